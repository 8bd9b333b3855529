//! A value for each group, in a row for each patch, neighbourhood or membership.

use std::ops::Range;

use crate::linalg::{LANES, Lanes, matrix_storage, prefetch};

/// Rows are filled up to whole *lines* of [`Lanes`]. The groups that this adds have codes of zero.
pub struct Table {
    pub values: Vec<Lanes>,
    /// In a row.
    pub lines: usize,
    pub groups: usize,
}

impl Table {
    pub fn zeros(rows: usize, groups: usize) -> Self {
        let lines = groups.div_ceil(LANES);
        Self { values: matrix_storage(rows * lines), lines, groups }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.lines
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.values[row * self.lines..])[..self.groups]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.values[row * self.lines..])[..self.groups]
    }

    /// Sets the `rows` from their `values`, which are not filled up.
    pub fn set_rows(&mut self, rows: Range<usize>, values: &[f64]) {
        for (row, values) in rows.zip(values.chunks_exact(self.groups)) {
            self.row_mut(row).copy_from_slice(values);
        }
    }

    /// The lines of a row.
    #[inline(always)]
    pub fn read(&self, row: usize) -> impl Iterator<Item = Lanes> {
        self.values[row * self.lines..][..self.lines].iter().map(|line| {
            fetch_beyond(line);
            *line
        })
    }

    #[inline(always)]
    pub fn write(&mut self, row: usize) -> impl Iterator<Item = &mut Lanes> {
        self.values[row * self.lines..][..self.lines].iter_mut().inspect(|line| fetch_beyond(line))
    }

    /// Clears the rows from `first` on.
    pub fn clear_from(&mut self, first: usize) {
        self.values[first * self.lines..].fill(Lanes::ZERO);
    }
}

/// Passes walk a dozen runs of rows at once, more than the processor follows by itself.
#[inline(always)]
fn fetch_beyond(line: &Lanes) {
    const AHEAD: usize = 24;
    prefetch(std::ptr::from_ref(line).wrapping_add(AHEAD));
}

/// Copies the `rows` of a tile's patches, of `lines` each, into its lanes: one entry for each group.
pub fn into_lanes(rows: &[Lanes], lines: usize, by_group: &mut [Lanes]) {
    if rows.len() < LANES * lines {
        by_group.fill(Lanes::ZERO);
    }
    for (lane, row) in rows.chunks_exact(lines).take(LANES).enumerate() {
        let values: &[f64] = bytemuck::cast_slice(row);
        by_group.iter_mut().zip(values).for_each(|(group, &value)| group.0[lane] = value);
    }
}

/// The reverse of [`into_lanes`].
pub fn into_rows(by_group: &[Lanes], lines: usize, rows: &mut [Lanes]) {
    for (lane, row) in rows.chunks_exact_mut(lines).take(LANES).enumerate() {
        let values: &mut [f64] = bytemuck::cast_slice_mut(row);
        values.iter_mut().zip(by_group).for_each(|(value, group)| *value = group.0[lane]);
    }
}
