//! A dense matrix, stored by rows or transposed.

use std::ops::Range;

use super::array::{Array, LARGEST_BAND, aligned_end};
use super::container::Matrix;
use crate::error::{Result, require};
use crate::io::input::batch::{Predictors, batch_rows};
use crate::io::input::settings::Layout;

pub struct DenseMatrix {
    array: Box<dyn Array>,
    /// Whether the file holds the transpose of what its user sees, as in column-major order.
    reversed: bool,
    transposed: bool,
    /// Rows of a transposed matrix, still transposed.
    band: Range<usize>,
    band_values: Vec<f64>,
}

impl DenseMatrix {
    pub fn new(array: impl Array + 'static, reversed: bool) -> Result<Self> {
        let (shape, label) = (array.shape(), array.label());
        require!((1..=2).contains(&shape.len()), "{label} must be a matrix, but has the shape {shape:?}");
        require!(!array.is_text(), "{label} must hold numbers, but holds text");
        Ok(Self { array: Box::new(array), reversed, transposed: false, band: 0..0, band_values: Vec::new() })
    }

    /// A vector is one column.
    fn stored_shape(&self) -> [usize; 2] {
        [self.array.shape()[0], self.array.shape().get(1).copied().unwrap_or(1)]
    }

    fn columns(&self) -> usize {
        self.stored_shape()[usize::from(!self.transposed)]
    }

    /// The rows to read at once, and the rows in a chunk.
    fn band_rows(&self) -> (usize, usize) {
        // A transposed band is one short read for each column; longer ones are cheaper.
        const TRANSPOSED_ROWS: usize = 8192;
        let fitting = |values: usize| (values / self.columns().max(1)).max(1);
        let chunk = self.array.chunk().get(usize::from(self.transposed)).copied().unwrap_or(1);
        let wanted = match self.transposed {
            true => TRANSPOSED_ROWS.min(fitting(LARGEST_BAND / 8)),
            false => batch_rows(self.columns()),
        };
        (wanted, chunk.clamp(1, fitting(LARGEST_BAND)))
    }

    /// Reads the band that starts `rest` into `values`, as stored.
    fn read_band(&self, rest: &Range<usize>, values: &mut Vec<f64>) -> Result<Range<usize>> {
        let (wanted, chunk) = self.band_rows();
        let band = rest.start..aligned_end(rest.start, wanted, chunk).min(rest.end);
        let mut block = [band.clone(), 0..self.columns()];
        block.rotate_left(usize::from(self.transposed));
        values.resize(band.len() * self.columns(), 0.0);
        self.array.numbers(&block[..self.array.shape().len()], values)?;
        Ok(band)
    }
}

impl Matrix for DenseMatrix {
    fn label(&self) -> &str {
        self.array.label()
    }

    fn shape(&self) -> [usize; 2] {
        let [first, second] = self.stored_shape();
        if self.reversed { [second, first] } else { [first, second] }
    }

    fn prepare(&mut self, layout: Layout, _: Range<usize>) -> Result<Option<usize>> {
        self.transposed = (layout == Layout::Columns) != self.reversed;
        Ok(None)
    }

    fn buffer_bytes(&self, rows: usize) -> usize {
        let (wanted, chunk) = self.band_rows();
        let block = if self.transposed { batch_rows(self.columns()) } else { 0 };
        8 * self.columns() * (wanted.max(chunk).min(rows) + block)
    }

    fn read(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
        x.width = self.columns();
        if !self.transposed {
            return Ok(self.read_band(&rest, &mut x.values)?.len());
        }
        if !self.band.contains(&rest.start) {
            let mut values = std::mem::take(&mut self.band_values);
            self.band = self.read_band(&rest, &mut values)?;
            self.band_values = values;
        }
        let rows = batch_rows(x.width).min(self.band.end - rest.start);
        x.values.resize(rows * x.width, 0.0);
        let band = faer::MatRef::from_column_major_slice(&self.band_values, self.band.len(), x.width);
        faer::MatMut::from_row_major_slice_mut(&mut x.values, rows, x.width)
            .copy_from(band.subrows(rest.start - self.band.start, rows));
        Ok(rows)
    }

    fn release(&mut self) {
        (self.band, self.band_values) = (0..0, Vec::new());
    }
}
