//! The swept columns in blocks, each of which costs one message.
//!
//! The columns of a block move at once, so they are chosen to share few rows. A pass takes them by the number of
//! entries that this agent has in them. Most are short, and in any other order the processor would guess wrong at
//! the end of each.

use std::cmp::Reverse;
use std::iter::zip;
use std::ops::Range;

use super::columns::{Column, Unit};
use super::hessian::Schedule;
use crate::linalg::Entries;
use crate::regression::loss::RowLoss;
use crate::regression::problem::Problem;

/// An entry's row is asked into the cache this many entries before its turn.
const ENTRIES_AHEAD: usize = 64;
/// How much of what a column shares with the others of its block counts in its bound. Four thirds of that
/// is Gershgorin's bound, which is what keeps momentum stable.
const SHARED_PART: f32 = 0.75;
/// The entries of a block for each row. Fuller blocks need fewer messages and more sweeps.
const BLOCK_FILL: f64 = 0.25;
/// A block with fewer entries costs less than its message.
const LEAST_BLOCK_ENTRIES: f64 = 2000.0;

/// Entries, column after column and block after block.
#[derive(Default)]
pub struct Blocks {
    /// Each one's row and value. [`ENTRIES_AHEAD`] spare ones follow.
    entries: Vec<(u32, f32)>,
    /// Each one's place within its block, and its entries.
    columns: Vec<(u32, u32)>,
    /// Each one's columns, and its first entry.
    blocks: Vec<(Range<usize>, usize)>,
    /// For each entry, its part in the bound on its column's curvature: its square, and more for the others in its
    /// row and block.
    squares: Vec<f32>,
}

/// This agent's entries of one column.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    /// That of the column within its block.
    pub place: usize,
    /// That of its first entry among all.
    first: usize,
    /// With [`ENTRIES_AHEAD`] more.
    entries: &'a [(u32, f32)],
}

/// The entries of a block, for a shard of so many rows.
pub fn block_entries(rows: f64) -> f64 {
    (rows * BLOCK_FILL).max(rows.min(LEAST_BLOCK_ENTRIES))
}

/// Blocks of about `room` entries. Units that fill one have their own, and the others are dealt out in turn.
pub fn deal<L>(problems: &[&Problem<L>], units: Vec<Unit>, room: f64) -> Schedule {
    let (full, rest): (Vec<_>, Vec<_>) = units.into_iter().partition(|unit| 2.0 * unit.entries >= room);
    let count = (rest.iter().map(|unit| unit.entries).sum::<f64>() / room) as usize + 1;
    let (mut sizes, mut dealt) = (vec![1; full.len()], full);
    for block in 0..count.min(rest.len()) {
        let first = dealt.len();
        dealt.extend(rest[block..].iter().step_by(count).cloned());
        // They move at once, so they may as well lie in the order in which iterates hold them.
        dealt[first..].sort_by_key(|unit| unit.coefficients.start);
        sizes.push(dealt.len() - first);
    }
    Schedule::new(problems, dealt, sizes.into_iter())
}

/// This agent's entries of `columns`.
pub fn by_column<'a>(loss: &RowLoss<'_>, columns: impl Iterator<Item = &'a Column> + Clone) -> Entries<f32> {
    let (design, count) = (&loss.shard.design, loss.shard.rows());
    let mut all = Entries::with_room(stored_entries(loss, columns.clone()));
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for column in columns {
        let stored = loss.scaling.split(column.coefficient).0;
        design.copy_shifted(stored, column.center, count, (&mut rows, &mut values));
        let (first_row, filled) =
            ((column.response * count) as u32, rows.iter().zip(&values).filter(|entry| *entry.1 != 0.0));
        all.push(filled.map(|(row, value)| (first_row + row, (column.scale * value) as f32)));
    }
    all
}

fn stored_entries<'a>(loss: &RowLoss<'_>, columns: impl Iterator<Item = &'a Column>) -> usize {
    columns.map(|column| loss.shard.design.entries(loss.scaling.split(column.coefficient).0)).sum()
}

impl Blocks {
    /// Keeps its room.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.columns.clear();
        self.blocks.clear();
        self.squares.clear();
    }

    /// Adds blocks, each of which has a range of `columns`. Only one of them is copied at a time.
    pub fn append(
        &mut self,
        loss: &RowLoss<'_>,
        columns: &[Column],
        blocks: impl Iterator<Item = Range<usize>>,
    ) {
        self.entries.reserve_exact(stored_entries(loss, columns.iter()) + ENTRIES_AHEAD);
        blocks.for_each(|own| self.push(&by_column(loss, columns[own].iter())));
    }

    /// Adds a block.
    pub fn push(&mut self, by_column: &Entries<f32>) {
        let (Self { entries, columns, blocks, .. }, count) = (self, by_column.len());
        entries.truncate(entries.len().saturating_sub(ENTRIES_AHEAD));
        entries.reserve_exact(by_column.entries.len() + ENTRIES_AHEAD);
        let first = columns.len();
        blocks.push((first..first + count, entries.len()));
        columns.extend((0..count).map(|place| (place as u32, by_column.of(place).len() as u32)));
        columns[first..].sort_by_key(|&(_, count)| Reverse(count));
        columns[first..]
            .iter()
            .for_each(|&(place, _)| entries.extend_from_slice(by_column.of(place as usize)));
        entries.extend([(0, 0.0); ENTRIES_AHEAD]);
    }

    /// The columns of a block, in no particular order.
    #[inline(always)]
    pub fn runs(&self, block: usize) -> impl Iterator<Item = Run<'_>> {
        let ((columns, mut end), entries) = (self.blocks[block].clone(), &self.entries[..]);
        self.columns[columns].iter().map(
            #[inline(always)]
            move |&(place, count)| {
                let first = end;
                end += count as usize;
                Run { place: place as usize, first, entries: &entries[first..end + ENTRIES_AHEAD] }
            },
        )
    }

    /// Finds the squares of the columns that have been added, in so many `rows`. They have these `counts` of entries
    /// on an average rank.
    pub fn find_squares(&mut self, rows: usize, counts: impl Iterator<Item = f64>) {
        // Gershgorin's bound may take any weights. These spare the full columns, whose entries are small, some of what
        // the rare ones weigh on them.
        let weights = Vec::from_iter(counts.map(|count| (count as f32 + 1.0).sqrt().sqrt()));
        let (mut squares, mut totals) = (std::mem::take(&mut self.squares), vec![0.0; rows]);
        squares.reserve_exact(self.entries.len() - squares.len());
        let earlier = self.columns.len() - weights.len();
        for (block, (columns, _)) in self.blocks.iter().enumerate().filter(|(_, own)| own.0.start >= earlier)
        {
            let weights = &weights[columns.start - earlier..];
            for run in self.runs(block) {
                let weight = weights[run.place];
                run.entries().for_each(|(row, value)| totals[row] += value.abs() * weight);
            }
            for run in self.runs(block) {
                let inverse = weights[run.place].recip();
                let square = |size: f32, crowd: f32| size * (size + SHARED_PART * (crowd - size));
                squares.extend(run.entries().map(|(row, value)| square(value.abs(), totals[row] * inverse)));
            }
            totals.fill(0.0);
        }
        self.squares = squares;
    }

    /// Those of the entries of a `run`.
    #[inline(always)]
    pub fn squares(&self, run: Run<'_>) -> &[f32] {
        &self.squares[run.first..]
    }
}

impl Run<'_> {
    /// Each one's row and value.
    #[inline(always)]
    pub fn entries(self) -> impl Iterator<Item = (usize, f32)> {
        self.with_later_rows().map(|(row, value, _)| (row, value))
    }

    /// The same, each with the row of a later one to ask into the cache.
    #[inline(always)]
    pub fn with_later_rows(self) -> impl Iterator<Item = (usize, f32, usize)> {
        zip(self.entries, &self.entries[ENTRIES_AHEAD..])
            .map(|(&(row, value), &(later, _))| (row as usize, value, later as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_crowded_by_those_of_its_row_in_its_own_block() {
        let of = |columns: &[&[(u32, f32)]]| {
            let mut all = Entries::default();
            columns.iter().for_each(|column| all.push(column.iter().copied()));
            all
        };
        let mut blocks = Blocks::default();
        blocks.push(&of(&[&[(1, 1.0)], &[(0, 3.0), (1, -2.0)]]));
        blocks.push(&of(&[&[(1, 5.0)]]));
        blocks.find_squares(3, [0.0, 15.0, 0.0].into_iter());
        blocks.push(&of(&[&[], &[(1, 7.0), (2, 1.0)]]));
        blocks.find_squares(3, [0.0, 255.0].into_iter());
        let crowded =
            |run: Run<'_>| (run.place, Vec::from_iter(zip(run.entries(), blocks.squares(run).to_vec())));
        let found = [0, 1, 2].map(|block| Vec::from_iter(blocks.runs(block).map(crowded)));
        assert_eq!(found[0], [(1, vec![((0, 3.0), 9.0), ((1, -2.0), 4.75)]), (0, vec![((1, 1.0), 4.0)])]);
        assert_eq!(found[1], [(0, vec![((1, 5.0), 25.0)])]);
        assert_eq!(found[2], [(1, vec![((1, 7.0), 49.0), ((2, 1.0), 1.0)]), (0, vec![])]);
    }
}
