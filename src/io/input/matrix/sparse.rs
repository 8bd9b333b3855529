//! A sparse matrix in HDF5, compressed by rows or by columns, read as rows.

use std::ops::Range;

use super::Matrix;
use super::array::Vector;
use crate::error::{Result, bad_input, require};
use crate::io::H5File;
use crate::io::input::batch::{BATCH_VALUES, Predictors};
use crate::io::input::settings::Layout;

/// Rows in a batch, at most.
const MOST_ROWS: usize = 4096;
/// A matrix compressed by columns is turned into rows a band at a time, with one pass over the
/// file for each. A band holds this many entries, or a quarter of the share if that is more.
const BAND_ENTRIES: usize = 1 << 22;

pub struct SparseMatrix {
    label: String,
    shape: [usize; 2],
    /// The axis of `shape` that `pointers` runs along.
    compressed_axis: usize,
    pointers: Vector,
    indices: Vector,
    values: Vector,
    /// The axis of the observations.
    row_axis: usize,
    share: Range<usize>,
    entries: usize,
    /// If compressed by columns: the entries of the share before each of its rows, and in all.
    row_starts: Vec<usize>,
    band: Band,
    scratch: Vec<(u32, f64)>,
}

#[derive(Default)]
struct Band {
    /// Counted from the start of the share.
    rows: Range<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl SparseMatrix {
    /// `None` unless `name` is a group that holds a sparse matrix.
    pub fn open(file: &H5File, name: &str) -> Result<Option<Self>> {
        let members = file.members(name);
        let has = |part: &str| members.iter().any(|member| member == part);
        let parts = [["indptr", "indices"], ["jc", "ir"]];
        let Some([pointers, indices]) = parts.into_iter().find(|[pointers, _]| has(pointers)) else {
            return Ok(None);
        };
        let label = format!("sparse matrix '{name}' of {}", file.path().display());
        let array = |part: &str| file.array(&format!("{name}/{part}"));
        let vector = |part: &str| Vector::new(array(part)?);
        let (pointers, indices, values) = (vector(pointers)?, vector(indices)?, vector("data")?);
        let lanes = pointers.len().saturating_sub(1);

        let matlab_rows = file.number_attribute(name, "MATLAB_sparse");
        let shape = (matlab_rows.as_ref().map(|rows| [&rows[..], &[lanes as f64]].concat()))
            .or_else(|| ["shape", "h5sparse_shape"].iter().find_map(|key| file.number_attribute(name, key)))
            .or_else(|| array("shape").ok()?.read_all().ok());
        let Some(&[first, second]) = shape.as_deref() else {
            return Err(bad_input!("{label} needs a `shape` of two numbers, as an attribute or a dataset"));
        };
        let shape = [first as usize, second as usize];
        let format = ["encoding-type", "h5sparse_format", "format"]
            .iter()
            .find_map(|key| file.text_attribute(name, key));
        let format = format.or_else(|| array("format").ok()?.read_text().ok()).unwrap_or_default().concat();
        let compressed_axis = match format.get(..3) {
            _ if matlab_rows.is_some() => 1,
            Some("csr") => 0,
            Some("csc") => 1,
            _ if shape[0] != shape[1] => usize::from(lanes == shape[1]),
            _ => {
                return Err(bad_input!(
                    "{label} is square; give it the attribute `format`, \"csr\" or \"csc\""
                ));
            }
        };
        require!(
            pointers.len() > 0 && lanes == shape[compressed_axis],
            "{label} has the shape {shape:?}, which does not fit the {} values of {}",
            pointers.len(),
            pointers.label()
        );
        require!(
            indices.len() == values.len(),
            "{label} has {} indices for {} values",
            indices.len(),
            values.len()
        );
        let (row_starts, band, scratch) = Default::default();
        let (row_axis, share, entries) = (0, 0..0, 0);
        Ok(Some(Self {
            label,
            shape,
            compressed_axis,
            pointers,
            indices,
            values,
            row_axis,
            share,
            entries,
            row_starts,
            band,
            scratch,
        }))
    }

    /// Where each of the rows or columns `lanes` starts, and where the last one ends.
    fn starts(&mut self, lanes: Range<usize>) -> Result<Vec<usize>> {
        let pointers = self.pointers.numbers(lanes.start..lanes.end + 1)?;
        require!(
            pointers.is_sorted()
                && pointers[0] >= 0.0
                && pointers[lanes.len()] <= self.values.len() as f64
                && (lanes.start > 0 || pointers[0] == 0.0),
            "{} is damaged: its pointers must rise from 0 to the number of entries",
            self.label
        );
        Ok(pointers.iter().map(|&pointer| pointer as usize).collect())
    }

    /// Shows `visit` the lane, index and value of every entry in `lanes`, in stored order.
    /// The value is 0 unless values are asked for.
    fn walk(
        &mut self,
        lanes: Range<usize>,
        with_values: bool,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<()> {
        let (starts, limit) = (self.starts(lanes.clone())?, self.shape[1 - self.compressed_axis]);
        let (end, mut lane) = (starts[lanes.len()], 0);
        for first in (starts[0]..end).step_by(BATCH_VALUES) {
            let piece = first..end.min(first + BATCH_VALUES);
            let indices = self.indices.numbers(piece.clone())?;
            if let Some(index) = indices.iter().find(|index| !(0.0..limit as f64).contains(*index)) {
                return Err(bad_input!(
                    "{} is damaged: it has the index {index}, but the shape {:?}",
                    self.label,
                    self.shape
                ));
            }
            let values = if with_values { self.values.numbers(piece)? } else { &[] };
            for (offset, &index) in indices.iter().enumerate() {
                while starts[lane + 1] <= first + offset {
                    lane += 1;
                }
                visit(lanes.start + lane, index as usize, values.get(offset).copied().unwrap_or(0.0));
            }
        }
        Ok(())
    }

    fn band_entries(&self) -> usize {
        BAND_ENTRIES.max(self.entries.div_ceil(4)).min(self.entries)
    }

    /// Sorts the entries of the band that starts at row `first` of the share into rows.
    fn fill_band(&mut self, first: usize) -> Result<()> {
        let starts = &self.row_starts[first..];
        let mut next: Vec<usize> = starts[..=rows_within(starts, self.band_entries())].to_vec();
        let (base, entries) = (next[0], next.pop().unwrap_or(0));
        let mut band = std::mem::take(&mut self.band);
        band.rows = first..first + next.len();
        band.columns.resize(entries - base, 0);
        band.values.resize(entries - base, 0.0);
        let first_row = self.share.start + first;
        self.walk(0..self.shape[self.compressed_axis], true, |column, row, value| {
            if let Some(slot) = next.get_mut(row.wrapping_sub(first_row)).filter(|slot| **slot < entries) {
                (band.columns[*slot - base], band.values[*slot - base]) = (column as u32, value);
                *slot += 1;
            }
        })?;
        self.band = band;
        Ok(())
    }

    fn read_compressed_rows(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
        let rows = rows_within(&self.starts(rest.start..rest.end.min(rest.start + MOST_ROWS))?, BATCH_VALUES);
        let mut scratch = std::mem::take(&mut self.scratch);
        let mut end_rows_before = |row: usize, x: &mut Predictors| {
            while x.starts.len() <= row - rest.start {
                x.end_sparse_row(&mut scratch);
            }
        };
        self.walk(rest.start..rest.start + rows, true, |row, column, value| {
            end_rows_before(row, x);
            x.columns.push(column as u32);
            x.values.push(value);
        })?;
        end_rows_before(rest.start + rows, x);
        self.scratch = scratch;
        Ok(rows)
    }

    fn read_compressed_columns(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
        let first = rest.start - self.share.start;
        if !self.band.rows.contains(&first) {
            self.fill_band(first)?;
        }
        let starts = &self.row_starts[first..=self.band.rows.end.min(first + MOST_ROWS)];
        let (rows, base) = (rows_within(starts, BATCH_VALUES), self.row_starts[self.band.rows.start]);
        for ends in starts[..=rows].windows(2) {
            x.columns.extend(&self.band.columns[ends[0] - base..ends[1] - base]);
            x.values.extend(&self.band.values[ends[0] - base..ends[1] - base]);
            x.end_sparse_row(&mut self.scratch);
        }
        Ok(rows)
    }
}

/// How many of the rows that `starts` bounds have at most `entries` entries in all; at least one.
fn rows_within(starts: &[usize], entries: usize) -> usize {
    starts[1..].partition_point(|&end| end - starts[0] <= entries).max(1)
}

impl Matrix for SparseMatrix {
    fn label(&self) -> &str {
        &self.label
    }

    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn prepare(&mut self, layout: Layout, rows: Range<usize>) -> Result<Option<usize>> {
        (self.row_axis, self.share) = (usize::from(layout == Layout::Columns), rows.clone());
        if self.row_axis == self.compressed_axis {
            let (start, end) = (self.starts(rows.start..rows.start)?[0], self.starts(rows.end..rows.end)?[0]);
            self.entries = end.saturating_sub(start);
            [&mut self.indices, &mut self.values].into_iter().for_each(|vector| vector.stop_at(end));
            return Ok(Some(self.entries));
        }
        let mut starts = Vec::new();
        let fits = starts.try_reserve_exact(rows.len().saturating_add(1)).is_ok();
        require!(fits, "{} has the shape {:?}, which does not fit in memory", self.label, self.shape);
        starts.resize(rows.len() + 1, 0);
        self.walk(0..self.shape[self.compressed_axis], false, |_, row, _| {
            if rows.contains(&row) {
                starts[row - rows.start + 1] += 1;
            }
        })?;
        (0..rows.len()).for_each(|row| starts[row + 1] += starts[row]);
        (self.entries, self.row_starts) = (starts[rows.len()], starts);
        self.release();
        Ok(Some(self.entries))
    }

    fn buffer_bytes(&self, _: usize) -> usize {
        let band = if self.row_starts.is_empty() {
            0
        } else {
            12 * self.band_entries() + 16 * self.row_starts.len()
        };
        band + 28 * BATCH_VALUES.min(self.values.len())
            + self.indices.buffer_bytes()
            + self.values.buffer_bytes()
    }

    fn read(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
        x.width = self.shape[1 - self.row_axis];
        x.start_sparse();
        match self.row_axis == self.compressed_axis {
            true => self.read_compressed_rows(rest, x),
            false => self.read_compressed_columns(rest, x),
        }
    }

    fn release(&mut self) {
        self.band = Band::default();
        [&mut self.pointers, &mut self.indices, &mut self.values].into_iter().for_each(Vector::release);
    }
}
