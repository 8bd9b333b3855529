//! A sparse matrix, read as rows in whatever order its entries are stored.

use std::ops::Range;

use super::compressed::{Compressed, Coordinates};
use super::container::Matrix;
use super::market::Market;
use crate::error::Result;
use crate::io::input::batch::{BATCH_VALUES, Predictors};
use crate::io::input::settings::Layout;
use crate::io::memory::require_room;

/// Rows in a batch, at most.
const MOST_ROWS: usize = 4096;
/// Entries that are not stored by rows are sorted into rows a band at a time, with one pass over
/// the file for each. A band holds this many entries, or a quarter of the share if that is more.
const BAND_ENTRIES: usize = 1 << 22;
/// A column and a value.
const ENTRY_BYTES: usize = 12;

pub enum Entries {
    Compressed(Compressed),
    Coordinates(Coordinates),
    Market(Market),
}

impl Entries {
    /// Shows `visit` the place of every entry, and its value if that is asked for.
    fn walk(
        &mut self,
        shape: [usize; 2],
        with_values: bool,
        mut visit: impl FnMut([usize; 2], f64),
    ) -> Result<()> {
        match self {
            Self::Compressed(entries) => {
                let axis = entries.axis;
                entries.walk(0..shape[axis], with_values, |lane, indices, values| {
                    for (k, &index) in indices.iter().enumerate() {
                        let place = if axis == 0 { [lane, index as usize] } else { [index as usize, lane] };
                        visit(place, values.get(k).copied().unwrap_or(0.0));
                    }
                })
            }
            Self::Coordinates(entries) => entries.walk(visit),
            Self::Market(entries) => entries.walk(visit),
        }
    }

    /// The entries, if they are stored in the order of `axis`.
    fn ordered_by(&mut self, axis: usize) -> Option<&mut Compressed> {
        match self {
            Self::Compressed(entries) if entries.axis == axis => Some(entries),
            _ => None,
        }
    }
}

pub struct SparseMatrix {
    label: String,
    shape: [usize; 2],
    stored: Entries,
    /// The axis of the observations.
    row_axis: usize,
    share: Range<usize>,
    entries: usize,
    /// Unless stored by rows: the entries of the share before each of its rows, and in all.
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
    pub fn new(label: String, shape: [usize; 2], stored: Entries) -> Self {
        let (row_axis, share, entries, row_starts, band, scratch) = Default::default();
        Self { label, shape, stored, row_axis, share, entries, row_starts, band, scratch }
    }

    fn band_entries(&self) -> usize {
        BAND_ENTRIES.max(self.entries.div_ceil(4)).min(self.entries)
    }

    /// Sorts the entries of the band that starts at row `first` of the share into rows.
    fn fill_band(&mut self, first: usize) -> Result<()> {
        let starts = &self.row_starts[first..];
        let mut next: Vec<usize> = starts[..=rows_within(starts, self.band_entries())].to_vec();
        let (base, entries) = (next[0], next.pop().unwrap_or(0));
        let (band, axis, first_row) = (&mut self.band, self.row_axis, self.share.start + first);
        band.rows = first..first + next.len();
        band.columns.resize(entries - base, 0);
        band.values.resize(entries - base, 0.0);
        self.stored.walk(self.shape, true, |place, value| {
            if let Some(slot) =
                next.get_mut(place[axis].wrapping_sub(first_row)).filter(|slot| **slot < entries)
            {
                (band.columns[*slot - base], band.values[*slot - base]) = (place[1 - axis] as u32, value);
                *slot += 1;
            }
        })
    }

    fn read_from_band(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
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

fn read_in_order(
    stored: &mut Compressed,
    rest: Range<usize>,
    x: &mut Predictors,
    scratch: &mut Vec<(u32, f64)>,
) -> Result<usize> {
    let rows = rows_within(&stored.starts(rest.start..rest.end.min(rest.start + MOST_ROWS))?, BATCH_VALUES);
    let mut end_rows_before = |row: usize, x: &mut Predictors| {
        while x.starts.len() <= row - rest.start {
            x.end_sparse_row(scratch);
        }
    };
    stored.walk(rest.start..rest.start + rows, true, |row, columns, values| {
        end_rows_before(row, x);
        x.columns.extend(columns.iter().map(|&column| column as u32));
        x.values.extend_from_slice(values);
    })?;
    end_rows_before(rest.start + rows, x);
    Ok(rows)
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
        let axis = usize::from(layout == Layout::Columns);
        (self.row_axis, self.share) = (axis, rows.clone());
        if let Some(stored) = self.stored.ordered_by(axis) {
            self.entries = stored.confine(&rows)?;
            return Ok(Some(self.entries));
        }
        require_room(
            format_args!("{} rows of {}", rows.len(), self.label),
            rows.len(),
            2 * size_of::<usize>(),
        )?;
        let mut starts = vec![0; rows.len() + 1];
        self.stored.walk(self.shape, false, |place, _| {
            if rows.contains(&place[axis]) {
                starts[place[axis] - rows.start + 1] += 1;
            }
        })?;
        (0..rows.len()).for_each(|row| starts[row + 1] += starts[row]);
        (self.entries, self.row_starts) = (starts[rows.len()], starts);
        self.release();
        Ok(Some(self.entries))
    }

    fn buffer_bytes(&self, _: usize) -> usize {
        let band = match self.row_starts.len() {
            0 => 0,
            rows => ENTRY_BYTES * self.band_entries() + 2 * size_of::<usize>() * rows,
        };
        let stored = match &self.stored {
            Entries::Compressed(entries) => entries.buffer_bytes(),
            Entries::Coordinates(entries) => entries.buffer_bytes(),
            Entries::Market(_) => 0,
        };
        band + stored + ENTRY_BYTES * BATCH_VALUES.min(self.entries)
    }

    fn read(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize> {
        x.width = self.shape[1 - self.row_axis];
        x.start_sparse();
        match self.stored.ordered_by(self.row_axis) {
            Some(stored) => read_in_order(stored, rest, x, &mut self.scratch),
            None => self.read_from_band(rest, x),
        }
    }

    fn release(&mut self) {
        self.band = Band::default();
        if let Entries::Compressed(entries) = &mut self.stored {
            entries.release();
        }
    }
}
