//! The Hessian as passes over the sharded rows, with one message for each block of columns.
//!
//! The columns of a block move at once, so they are chosen to share few rows, and each takes a step
//! that is shorter by what it shares. A block's entries are kept in the order of their rows, which
//! makes a pass one loop without a branch.

use std::array::from_fn;

use super::columns::{Column, Unit, columns, units};
use super::hessian::{Diagonal, HessianOf, Schedule, SparseHessian, extrapolate};
use crate::error::Result;
use crate::linalg::{Entries, LANES, Lanes, Singles, matrix_storage, prefetch, total, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// An entry's row is asked into the cache this many entries before its turn.
const ENTRIES_AHEAD: usize = 24;
/// The entries of a block for each row. Fuller blocks need fewer messages and more sweeps.
const BLOCK_FILL: f64 = 0.25;
/// A block with fewer entries costs less than its message.
const LEAST_BLOCK_ENTRIES: f64 = 2000.0;
/// How much of what a column shares with the others of its block counts in its bound.
const SHARED_PART: f32 = 0.75;

#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    /// Counted within its block.
    column: u32,
    value: f32,
}

/// A cache line: W, and X·δ.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Row {
    curvature: Singles,
    prediction: Singles,
}

// SAFETY: it is two `Singles`, without padding.
unsafe impl bytemuck::Zeroable for Row {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Row {}

/// Entries, block after block.
#[derive(Default)]
struct Blocks {
    entries: Vec<Entry>,
    starts: Vec<usize>,
}

impl Blocks {
    #[inline(always)]
    fn of(&self, block: usize) -> &[Entry] {
        &self.entries[self.starts[block]..self.starts[block + 1]]
    }
}

#[derive(Default)]
pub struct RowHessian {
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    cost: f64,
    /// Each response's total curvature, while the rows have it.
    totals: Option<Vec<Lanes>>,
    schedule: Schedule,
    blocks: Blocks,
    diagonal: Vec<Diagonal>,
    rows: Vec<Row>,
    last_predictions: Vec<Singles>,
}

/// The entries of a block, for a shard of so many rows.
fn block_entries(rows: f64) -> f64 {
    (rows * BLOCK_FILL).max(rows.min(LEAST_BLOCK_ENTRIES))
}

/// This agent's entries of `columns`.
fn by_column(loss: &RowLoss<'_>, columns: &[Column]) -> Entries<f32> {
    let (design, count) = (&loss.shard.design, loss.shard.rows());
    let stored = |column: &Column| loss.scaling.split(column.coefficient).0;
    let mut all = Entries::with_room(columns.iter().map(|column| design.entries(stored(column))).sum());
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for column in columns {
        design.copy_shifted(stored(column), column.center, count, (&mut rows, &mut values));
        let (first_row, filled) =
            ((column.response * count) as u32, rows.iter().zip(&values).filter(|entry| *entry.1 != 0.0));
        all.push(filled.map(|(row, value)| (first_row + row, (column.scale * value) as f32)));
    }
    all
}

impl RowHessian {
    pub fn new(entries: Vec<f64>) -> Self {
        Self { entries, ..Self::default() }
    }

    /// The nanoseconds of a sweep over so many rows, columns and entries.
    pub fn cost(rows: f64, columns: f64, entries: f64) -> f64 {
        const MESSAGE: f64 = 2000.0;
        10.0 * columns + 1.5 * entries + 2.0 * rows + MESSAGE * entries / block_entries(rows)
    }

    /// Collective. The bound is Gershgorin's, with three quarters of its terms off the diagonal.
    /// Four thirds of that is still a bound, which is what keeps momentum stable.
    fn find_diagonal(&mut self, network: &mut Network) -> Result<()> {
        self.diagonal.clear();
        self.diagonal.resize(self.schedule.columns.len(), Diagonal::default());
        let (blocks, rows) = (&self.blocks, &self.rows[..]);
        for (block, (_, columns)) in self.schedule.blocks.iter().enumerate() {
            let diagonal = &mut self.diagonal[columns.clone()];
            vectorized(
                #[inline(always)]
                || {
                    for shared in blocks.of(block).chunk_by(|a, b| a.row == b.row) {
                        let total: f32 = shared.iter().map(|entry| entry.value.abs()).sum();
                        for &Entry { row, column, value } in shared {
                            let (own, weighted) =
                                (&mut diagonal[column as usize], rows[row as usize].curvature * value);
                            own.sum += weighted;
                            own.bound += weighted * (value + SHARED_PART * (total.copysign(value) - value));
                        }
                    }
                },
            );
        }
        network.sum_singles(bytemuck::cast_slice_mut(&mut self.diagonal))
    }

    #[inline(always)]
    fn for_each_entry(entries: &[Entry], rows: *const Row, mut visit: impl FnMut(usize, usize, f32)) {
        for (place, entry) in entries.iter().enumerate() {
            if let Some(later) = entries.get(place + ENTRIES_AHEAD) {
                prefetch(rows.wrapping_add(later.row as usize));
            }
            visit(entry.row as usize, entry.column as usize, entry.value);
        }
    }
}

impl<'a> HessianOf<RowLoss<'a>> for RowHessian {
    fn arrange(&mut self, problems: &[&Problem<RowLoss<'a>>], subset: &Subset) {
        let units = units(problems[0], subset, &self.entries);
        let mean_rows = self.entries[self.entries.len() - 1] * problems[0].scaling.responses() as f64;
        self.cost = Self::cost(
            mean_rows,
            subset.coefficients.len() as f64,
            units.iter().map(|unit| unit.entries).sum(),
        );
        self.totals = None;
        // Those that fill a block have their own, and the others are dealt out in turn.
        let room = block_entries(mean_rows);
        let (full, rest): (Vec<_>, Vec<_>) = units.into_iter().partition(|unit| 2.0 * unit.entries >= room);
        let count = (rest.iter().map(|unit| unit.entries).sum::<f64>() / room) as usize + 1;
        let mut blocks: Vec<Vec<Unit>> = full.into_iter().map(|unit| vec![unit]).collect();
        blocks.extend(
            (0..count.min(rest.len())).map(|block| rest[block..].iter().step_by(count).cloned().collect()),
        );

        let (schedule, mut block_of) = (&mut self.schedule, Vec::new());
        *schedule = Schedule { columns: columns(problems, blocks.iter().flatten()), ..Schedule::default() };
        for (index, block) in blocks.into_iter().enumerate() {
            let (first_unit, first_column) = (schedule.units.len(), block_of.len());
            let size = block.iter().map(|unit| unit.coefficients.len() as u32).sum();
            block_of.extend((0..size).map(|column| (index as u32, column)));
            schedule.units.extend(block);
            schedule.blocks.push((first_unit..schedule.units.len(), first_column..block_of.len()));
        }

        let (loss, rows) =
            (&problems[0].loss, problems[0].loss.shard.rows() * problems[0].scaling.responses());
        let by_column = by_column(loss, &schedule.columns);
        let Blocks { entries, starts, .. } = &mut self.blocks;
        *starts = schedule.blocks.iter().map(|block| by_column.starts[block.1.start]).collect();
        starts.push(by_column.entries.len());
        let (by_row, mut next) = (by_column.transposed(rows), starts.clone());
        drop(by_column);
        entries.resize(by_row.entries.len(), Entry::default());
        for row in 0..rows {
            for &(column, value) in by_row.of(row) {
                let (block, column) = block_of[column as usize];
                entries[next[block as usize]] = Entry { row: row as u32, column, value };
                next[block as usize] += 1;
            }
        }
        if self.rows.is_empty() {
            (self.rows, self.last_predictions) = (matrix_storage(rows), matrix_storage(rows));
        }
    }

    fn sweep_cost(&self) -> f64 {
        self.cost
    }

    fn take_curvatures(
        &mut self,
        problems: &[&Problem<RowLoss<'a>>],
        requests: &[Request<'_, '_, RowLoss<'a>>],
        network: &mut Network,
    ) -> Result<Vec<Lanes>> {
        let Problem { loss, scaling, .. } = problems[0];
        if let Some(totals) = self.totals.as_ref().filter(|_| loss.is_quadratic()) {
            return Ok(totals.clone());
        }
        let constant = problems.iter().filter(|_| loss.is_quadratic());
        let weights: Vec<Vec<f64>> =
            constant.map(|problem| problem.loss.weights.repeat(scaling.responses())).collect();
        let curvatures: [&[f64]; LANES] = from_fn(|lane| {
            let request = requests.iter().find(|request| request.place == lane).unwrap_or(&requests[0]);
            &weights.get(lane % problems.len()).unwrap_or(&request.iterate.position.curvature)[..]
        });
        let rows = loss.shard.rows();
        let of_response =
            |response: usize| Lanes(curvatures.map(|curvature| total(&curvature[response * rows..][..rows])));
        let mut totals: Vec<Lanes> = (0..scaling.responses()).map(of_response).collect();
        network.sum(bytemuck::cast_slice_mut(&mut totals))?;
        let factors = Lanes::from(1.0) / totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
        for (index, row) in self.rows.iter_mut().enumerate() {
            row.curvature = Singles::nearest(Lanes(curvatures.map(|curvature| curvature[index])) * factors);
        }
        self.find_diagonal(network)?;
        Ok(self.totals.insert(totals).clone())
    }
}

impl SparseHessian for RowHessian {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonal(&self, column: usize) -> Diagonal {
        self.diagonal[column]
    }

    fn restart(&mut self) {
        self.rows.iter_mut().for_each(|row| row.prediction = Singles::ZERO);
        self.last_predictions.fill(Singles::ZERO);
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], network: &mut Network) -> Result<()> {
        let (entries, rows) = (self.blocks.of(block), &self.rows[..]);
        if let [product] = products {
            let mut sum = Singles::ZERO;
            Self::for_each_entry(
                entries,
                rows.as_ptr(),
                #[inline(always)]
                |row, _, value| sum += rows[row].curvature * rows[row].prediction * value,
            );
            *product = sum;
        } else {
            products.fill(Singles::ZERO);
            Self::for_each_entry(
                entries,
                rows.as_ptr(),
                #[inline(always)]
                |row, column, value| products[column] += rows[row].curvature * rows[row].prediction * value,
            );
        }
        network.sum_singles(bytemuck::cast_slice_mut(products))
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        // Backwards, as the last rows of the products are still in cache.
        let (entries, rows) = (self.blocks.of(block), &mut self.rows[..]);
        for (place, &Entry { row, column, value }) in entries.iter().enumerate().rev() {
            prefetch(rows.as_ptr().wrapping_add(entries[place.saturating_sub(ENTRIES_AHEAD)].row as usize));
            rows[row as usize].prediction += changes[column as usize] * value;
        }
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        for (row, last) in self.rows.iter_mut().zip(&mut self.last_predictions) {
            extrapolate(&mut row.prediction, last, momentum);
        }
    }
}
