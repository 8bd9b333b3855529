//! Images and maps, made small as they are read.

use super::reader::{as_grid, each_cell};
use crate::error::Result;
use crate::io::H5Array;

pub struct Thumbnail {
    /// Rows, columns and channels.
    pub shape: [usize; 3],
    /// The rows and columns in the file.
    pub original: [usize; 2],
    /// The side of the square of the original that one pixel stands for.
    pub factor: usize,
    /// By row, column and channel.
    pub values: Vec<f64>,
}

impl Thumbnail {
    /// At most `side` pixels each way, each the mean of its square.
    pub(super) fn averaged(array: &H5Array, side: usize) -> Result<Self> {
        let mut small = Self::blank(array, side);
        let ([rows, columns], factor) = (small.original, small.factor);
        let covered = |place: usize, extent: usize| factor.min(extent - place / factor * factor);
        each_cell(array, |row, column, cell| {
            let area = (covered(row, rows) * covered(column, columns)) as f64;
            small.pixel(row, column).iter_mut().zip(cell).for_each(|(mean, value)| *mean += value / area);
        })?;
        Ok(small)
    }

    /// For labels, which have no mean: each pixel is a corner of its square. `note` sees every label.
    pub(super) fn sampled(array: &H5Array, side: usize, mut note: impl FnMut(f64)) -> Result<Self> {
        let mut small = Self::blank(array, side);
        each_cell(array, |row, column, cell| {
            note(cell[0]);
            if row.is_multiple_of(small.factor) && column.is_multiple_of(small.factor) {
                small.pixel(row, column).copy_from_slice(cell);
            }
        })?;
        Ok(small)
    }

    /// The least and the greatest value.
    pub fn extremes(&self) -> [f64; 2] {
        self.values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
    }

    fn blank(array: &H5Array, side: usize) -> Self {
        let [rows, columns, channels] = as_grid(array);
        let factor = rows.max(columns).div_ceil(side);
        let shape = [rows.div_ceil(factor), columns.div_ceil(factor), channels];
        Self { shape, original: [rows, columns], factor, values: vec![0.0; shape.iter().product()] }
    }

    /// The pixel that stands for a place in the original.
    fn pixel(&mut self, row: usize, column: usize) -> &mut [f64] {
        let [_, width, channels] = self.shape;
        &mut self.values[(row / self.factor * width + column / self.factor) * channels..][..channels]
    }
}
