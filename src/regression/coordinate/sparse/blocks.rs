//! The swept columns in blocks, each of which costs one message.
//!
//! The columns of a block move at once, so they are chosen to share few rows. A block's entries are kept
//! in the order of their rows, which makes a pass one loop without a branch.

use std::iter::zip;

use super::columns::{Column, Unit};
use super::hessian::Schedule;
use crate::linalg::{Entries, prefetch};
use crate::regression::loss::RowLoss;
use crate::regression::problem::Problem;

/// An entry's row is asked into the cache this many entries before its turn.
pub const ENTRIES_AHEAD: usize = 24;
/// How much of what a column shares with the others of its block counts in its bound. Four thirds of that
/// is Gershgorin's bound, which is what keeps momentum stable.
pub const SHARED_PART: f32 = 0.75;
/// The entries of a block for each row. Fuller blocks need fewer messages and more sweeps.
const BLOCK_FILL: f64 = 0.25;
/// A block with fewer entries costs less than its message.
const LEAST_BLOCK_ENTRIES: f64 = 2000.0;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub row: u32,
    /// Counted within its block.
    pub column: u32,
    pub value: f32,
}

/// Entries, block after block.
#[derive(Default)]
pub struct Blocks {
    /// With [`ENTRIES_AHEAD`] spare ones at either end.
    entries: Vec<Entry>,
    starts: Vec<usize>,
    /// Every entry's row is below the first, and its column below that of its block among the others.
    rows: usize,
    sizes: Vec<usize>,
    /// For each entry, the sizes of the others in its row and block, as they weigh on it.
    crowds: Vec<f32>,
}

/// The entries of a block, for a shard of so many rows.
pub fn block_entries(rows: f64) -> f64 {
    (rows * BLOCK_FILL).max(rows.min(LEAST_BLOCK_ENTRIES))
}

/// Blocks of about `room` entries. Units that fill one have their own, and the others are dealt out in turn.
pub fn deal<L>(problems: &[&Problem<L>], units: Vec<Unit>, room: f64) -> Schedule {
    let (full, rest): (Vec<_>, Vec<_>) = units.into_iter().partition(|unit| 2.0 * unit.entries >= room);
    let count = (rest.iter().map(|unit| unit.entries).sum::<f64>() / room) as usize + 1;
    let mut dealt: Vec<Vec<Unit>> = full.into_iter().map(|unit| vec![unit]).collect();
    for block in 0..count.min(rest.len()) {
        let mut own = Vec::from_iter(rest[block..].iter().step_by(count).cloned());
        // They move at once, so they may as well lie in the order in which iterates hold them.
        own.sort_by_key(|unit| unit.coefficients.start);
        dealt.push(own);
    }
    Schedule::new(problems, dealt.concat(), dealt.iter().map(Vec::len))
}

/// This agent's entries of `columns`.
pub fn by_column<'a>(loss: &RowLoss<'_>, columns: impl Iterator<Item = &'a Column> + Clone) -> Entries<f32> {
    let (design, count) = (&loss.shard.design, loss.shard.rows());
    let stored = |column: &Column| loss.scaling.split(column.coefficient).0;
    let mut all = Entries::with_room(columns.clone().map(|column| design.entries(stored(column))).sum());
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for column in columns {
        design.copy_shifted(stored(column), column.center, count, (&mut rows, &mut values));
        let (first_row, filled) =
            ((column.response * count) as u32, rows.iter().zip(&values).filter(|entry| *entry.1 != 0.0));
        all.push(filled.map(|(row, value)| (first_row + row, (column.scale * value) as f32)));
    }
    all
}

impl Blocks {
    pub fn clear(&mut self) {
        self.sizes.clear();
        self.starts.clear();
    }

    /// Adds blocks with these `sizes` in columns, from the entries of so many `rows`.
    pub fn append(&mut self, by_column: Entries<f32>, rows: usize, sizes: impl Iterator<Item = usize>) {
        let Self { entries, starts, .. } = self;
        let (first, mut block_of) = (starts.pop().unwrap_or(ENTRIES_AHEAD), Vec::new());
        for size in sizes {
            starts.push(first + by_column.starts[block_of.len()]);
            block_of.extend((0..size as u32).map(|column| (self.sizes.len() as u32, column)));
            self.sizes.push(size);
        }
        starts.push(first + by_column.entries.len());
        let (by_row, mut next) = (by_column.transposed(rows), starts.clone());
        drop(by_column);
        entries.resize(first + by_row.entries.len() + ENTRIES_AHEAD, Entry::default());
        for row in 0..rows {
            for &(column, value) in by_row.of(row) {
                let (block, column) = block_of[column as usize];
                entries[next[block as usize]] = Entry { row: row as u32, column, value };
                next[block as usize] += 1;
            }
        }
        self.rows = rows;
    }

    #[inline(always)]
    pub fn of(&self, block: usize) -> &[Entry] {
        &self.entries[self.starts[block]..self.starts[block + 1]]
    }

    /// Shows `visit` the row, the column and the value of each entry of a block.
    #[inline(always)]
    pub fn gather<R, C>(
        &self,
        block: usize,
        rows: &[R],
        columns: &mut [C],
        mut visit: impl FnMut(&R, &mut C, f32),
    ) {
        assert!(rows.len() >= self.rows && columns.len() >= self.sizes[block]);
        for (entry, later) in zip(self.of(block), &self.entries[self.starts[block] + ENTRIES_AHEAD..]) {
            prefetch(rows.as_ptr().wrapping_add(later.row as usize));
            // SAFETY: the assertion.
            let (row, column) = unsafe {
                (rows.get_unchecked(entry.row as usize), columns.get_unchecked_mut(entry.column as usize))
            };
            visit(row, column, entry.value);
        }
    }

    /// The same backwards, as the last rows of [`Self::gather`] are still in cache.
    #[inline(always)]
    pub fn scatter<R, C>(
        &self,
        block: usize,
        rows: &mut [R],
        columns: &[C],
        mut visit: impl FnMut(&mut R, &C, f32),
    ) {
        assert!(rows.len() >= self.rows && columns.len() >= self.sizes[block]);
        let entries = self.of(block);
        for (entry, later) in
            zip(entries, &self.entries[self.starts[block] - ENTRIES_AHEAD..][..entries.len()]).rev()
        {
            prefetch(rows.as_ptr().wrapping_add(later.row as usize));
            // SAFETY: the assertion.
            let (row, column) = unsafe {
                (rows.get_unchecked_mut(entry.row as usize), columns.get_unchecked(entry.column as usize))
            };
            visit(row, column, entry.value);
        }
    }

    /// Finds the crowds of the last columns, for which Gershgorin's bound may take any `weights`.
    pub fn find_crowds(&mut self, mut weights: &[f32]) {
        let mut crowds = std::mem::take(&mut self.crowds);
        crowds.resize(self.entries.len(), 0.0);
        for (block, &size) in self.sizes.iter().enumerate().rev() {
            let Some(first) = weights.len().checked_sub(size) else { break };
            let (entries, weights) = (self.of(block), weights.split_off(first..).unwrap_or_default());
            let crowds = &mut crowds[self.starts[block]..self.starts[block + 1]];
            let mut run = (u32::MAX, 0.0);
            // The sum over the entries of the same row that it has just seen. A branch would be unpredictable.
            let seen = |run: &mut (u32, f32), entry: &Entry| {
                let sum = f32::from_bits(run.1.to_bits() & u32::from(run.0 == entry.row).wrapping_neg());
                *run = (entry.row, sum + entry.value.abs() * weights[entry.column as usize]);
                sum
            };
            zip(entries, &mut *crowds).for_each(|(entry, crowd)| *crowd = seen(&mut run, entry));
            run = (u32::MAX, 0.0);
            for (entry, crowd) in zip(entries, crowds).rev() {
                *crowd = (*crowd + seen(&mut run, entry)) / weights[entry.column as usize];
            }
        }
        self.crowds = crowds;
    }

    /// Shows `visit` each entry of a block, with its size and its crowd's added up. Meanwhile it fetches later `rows`.
    #[inline(always)]
    pub fn for_each_with_total<R>(&self, block: usize, rows: *const R, mut visit: impl FnMut(Entry, f32)) {
        let (first, entries) = (self.starts[block], self.of(block));
        for ((&entry, crowd), later) in
            zip(entries, &self.crowds[first..]).zip(&self.entries[first + ENTRIES_AHEAD..])
        {
            prefetch(rows.wrapping_add(later.row as usize));
            visit(entry, entry.value.abs() + crowd);
        }
    }
}
