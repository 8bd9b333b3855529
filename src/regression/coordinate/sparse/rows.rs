//! The Hessian as passes over the sharded rows, with one message for each block of columns.
//!
//! The columns of a block move at once, so they are chosen to share few rows, and each takes a step
//! that is shorter by what it shares. A block's entries are kept in the order of their rows, which
//! makes a pass one loop without a branch.

use super::columns::{Entries, Unit, columns};
use super::hessian::{Curvatures, Diagonal, Schedule, SparseHessian, extrapolate};
use crate::error::Result;
use crate::linalg::{Singles, matrix_storage, prefetch, vectorized};
use crate::network::Network;
use crate::regression::loss::RowLoss;
use crate::regression::problem::Problem;

/// An entry's row is asked into the cache this many entries before its turn.
const ENTRIES_AHEAD: usize = 24;
/// The entries of a block for each row. Fuller blocks need fewer messages and more sweeps.
const BLOCK_FILL: f64 = 0.25;
/// A block with fewer entries costs less than its message.
const LEAST_BLOCK_ENTRIES: f64 = 2000.0;
/// How much of what a column shares with the others of its block counts in its bound.
const SHARED_PART: f32 = 0.75;
/// A row is left out if it has less than this share of the mean curvature in each of its columns.
const NEGLIGIBLE: f64 = 0.01;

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
    rows: usize,
}

impl Blocks {
    #[inline(always)]
    fn of(&self, block: usize) -> &[Entry] {
        &self.entries[self.starts[block]..self.starts[block + 1]]
    }
}

#[derive(Default)]
pub struct RowHessian {
    schedule: Schedule,
    all: Blocks,
    /// The entries of the rows whose curvature matters, if those are few. Their rows are numbered anew.
    thinned: Option<Blocks>,
    diagonal: Vec<Diagonal>,
    rows: Vec<Row>,
    last_predictions: Vec<Singles>,
}

impl RowHessian {
    /// The entries of a block, for a shard of so many rows.
    pub fn block_entries(rows: f64) -> f64 {
        (rows * BLOCK_FILL).max(rows.min(LEAST_BLOCK_ENTRIES))
    }

    /// Takes new `units`, the fullest first. An average rank has `mean_rows` for all responses together.
    pub fn arrange(&mut self, problems: &[&Problem<RowLoss<'_>>], units: Vec<Unit>, mean_rows: f64) {
        // Those that fill a block have their own, and the others are dealt out in turn.
        let room = Self::block_entries(mean_rows);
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
        let by_column = Entries::by_column(loss, &schedule.columns);
        let Blocks { entries, starts, .. } = &mut self.all;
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
        self.all.rows = rows;
        if self.rows.is_empty() {
            (self.rows, self.last_predictions) = (matrix_storage(rows), matrix_storage(rows));
        }
    }

    #[inline(always)]
    fn swept(&self) -> &Blocks {
        self.thinned.as_ref().unwrap_or(&self.all)
    }

    /// Collective. The bound is Gershgorin's, with three quarters of its terms off the diagonal.
    /// Four thirds of that is still a bound, which is what keeps momentum stable.
    fn find_diagonal(&mut self, network: &mut Network) -> Result<()> {
        self.diagonal.clear();
        self.diagonal.resize(self.schedule.columns.len(), Diagonal::default());
        let (swept, rows) = (self.thinned.as_ref().unwrap_or(&self.all), &self.rows[..]);
        for (block, (_, columns)) in self.schedule.blocks.iter().enumerate() {
            let diagonal = &mut self.diagonal[columns.clone()];
            vectorized(
                #[inline(always)]
                || {
                    for shared in swept.of(block).chunk_by(|a, b| a.row == b.row) {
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

    /// Leaves out the rows that add next to nothing to any of their columns in any fit, as most do when
    /// classes separate. It moves the others to the front. `None` if that would save little.
    fn thin(&mut self, ranks: usize) -> Option<Blocks> {
        const SAVING: f64 = 0.2;
        let mut is_kept = vec![false; self.all.rows];
        let (mut least, rows) = (Vec::new(), &self.rows[..]);
        // A first look at the rows alone spares the pass where none is light.
        let mean = 1.0 / (ranks * rows.len()) as f32;
        let light = rows
            .iter()
            .filter(|row| row.curvature.0.iter().all(|&curvature| curvature < NEGLIGIBLE as f32 * mean));
        if (light.count() as f64) <= SAVING * rows.len() as f64 {
            return None;
        }
        for (block, (units, columns)) in self.schedule.blocks.iter().enumerate() {
            let shares = self.schedule.units[units.clone()].iter().flat_map(|unit| {
                let size = unit.coefficients.len();
                std::iter::repeat_n((NEGLIGIBLE * size as f64 / (unit.entries * ranks as f64)) as f32, size)
            });
            least.clear();
            least.extend(
                self.diagonal[columns.clone()]
                    .iter()
                    .zip(shares)
                    .map(|(diagonal, share)| diagonal.bound * share),
            );
            vectorized(
                #[inline(always)]
                || {
                    for &Entry { row, column, value } in self.all.of(block) {
                        let own = rows[row as usize].curvature * (value * value);
                        is_kept[row as usize] |=
                            own.at_least(least[column as usize]) != least[column as usize];
                    }
                },
            );
        }
        let (mut thinned, mut numbers) =
            (Blocks { starts: vec![0], ..Blocks::default() }, vec![0; is_kept.len()]);
        for row in (0..is_kept.len()).filter(|&row| is_kept[row]) {
            (self.rows[thinned.rows], numbers[row]) = (self.rows[row], thinned.rows as u32);
            thinned.rows += 1;
        }
        for block in 0..self.schedule.blocks.len() {
            let kept = self.all.of(block).iter().filter(|entry| is_kept[entry.row as usize]);
            thinned.entries.extend(kept.map(|&entry| Entry { row: numbers[entry.row as usize], ..entry }));
            thinned.starts.push(thinned.entries.len());
        }
        Some(thinned)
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

impl SparseHessian for RowHessian {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonal(&self, column: usize) -> Diagonal {
        self.diagonal[column]
    }

    fn set_curvatures(&mut self, curvatures: Curvatures<'_>, network: &mut Network) -> Result<()> {
        for (index, row) in self.rows.iter_mut().enumerate() {
            row.curvature = Singles(curvatures.map(|(curvature, factor)| (factor * curvature[index]) as f32));
        }
        self.thinned = None;
        self.find_diagonal(network)?;
        self.thinned = self.thin(network.size());
        if network.sum_scalars([f64::from(self.thinned.is_some())])? == [0.0] {
            Ok(())
        } else {
            self.find_diagonal(network)
        }
    }

    fn restart(&mut self) {
        self.rows.iter_mut().for_each(|row| row.prediction = Singles::ZERO);
        self.last_predictions.fill(Singles::ZERO);
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], network: &mut Network) -> Result<()> {
        let (entries, rows) = (self.swept().of(block), &self.rows[..]);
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
        let rows = &mut self.rows[..];
        for &Entry { row, column, value } in self.thinned.as_ref().unwrap_or(&self.all).of(block) {
            rows[row as usize].prediction += changes[column as usize] * value;
        }
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        let count = self.swept().rows;
        for (row, last) in self.rows[..count].iter_mut().zip(&mut self.last_predictions) {
            extrapolate(&mut row.prediction, last, momentum);
        }
    }
}
