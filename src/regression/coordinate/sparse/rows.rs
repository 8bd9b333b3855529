//! The Hessian as passes over the sharded rows, with one message for each block of columns.
//! Each column takes a step that is shorter by what it shares with the others of its block.

use std::iter::zip;

use super::blocks::{Blocks, block_entries, by_column, deal};
use super::columns::{Column, units};
use super::curvatures::weigh_rows;
use super::gram::GramHessian;
use super::hessian::{ByColumn, Diagonal, HessianOf, InexactEffort, Schedule, SparseHessian, extrapolate};
use super::row_part::RowPart;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{Lanes, Singles, matrix_storage, prefetch_soon, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::RowLoss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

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

/// The columns of a focus.
#[derive(Default)]
pub struct Part {
    columns: RowPart,
    /// They are one block.
    blocks: Blocks,
    /// How often W had changed when their products were formed.
    weighed_at: Option<usize>,
}

#[derive(Default)]
pub struct RowHessian {
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    cost: f64,
    schedule: Schedule,
    /// How often groups have been added to it.
    additions: usize,
    blocks: Blocks,
    diagonal: Vec<Diagonal>,
    rows: Vec<Row>,
    last_predictions: Vec<Singles>,
    /// How often W has changed.
    weighings: usize,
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

    fn add(&mut self, problems: &[&Problem<RowLoss<'_>>], added: &Subset) {
        let (loss, responses) = (&problems[0].loss, problems[0].scaling.responses());
        let (rows, mean_rows) =
            (loss.shard.rows() * responses, self.entries[self.entries.len() - 1] * responses as f64);
        let later = deal(problems, units(problems[0], added, &self.entries), block_entries(mean_rows));
        self.blocks.append(loss, &later.columns, later.blocks.iter().map(|block| block.1.clone()));
        let count = |own: &Column| self.entries[loss.scaling.split(own.coefficient).0];
        self.blocks.find_squares(rows, later.columns.iter().map(count));
        self.schedule.append(later);
        let entries = self.schedule.units.iter().map(|unit| unit.entries).sum();
        self.cost = Self::cost(mean_rows, self.schedule.columns.len() as f64, entries);
        if self.rows.is_empty() {
            (self.rows, self.last_predictions) = (matrix_storage(rows), matrix_storage(rows));
        }
    }

    /// Collective.
    fn find_diagonal(&mut self, network: &mut Network) -> Result<()> {
        self.diagonal.clear();
        self.diagonal.resize(self.schedule.columns.len(), Diagonal::default());
        let (blocks, rows) = (&self.blocks, &self.rows[..]);
        for (block, (_, columns)) in self.schedule.blocks.iter().enumerate() {
            let diagonal = &mut self.diagonal[columns.clone()];
            vectorized(
                #[inline(always)]
                || {
                    for run in blocks.runs(block) {
                        let mut own = Diagonal::default();
                        for ((row, value, later), &square) in zip(run.with_later_rows(), blocks.squares(run))
                        {
                            prefetch_soon(rows.as_ptr().wrapping_add(later));
                            let curvature = rows[row].curvature;
                            own.sum += curvature * value;
                            own.bound += curvature * square;
                        }
                        diagonal[run.place] = own;
                    }
                },
            );
        }
        network.sum_singles(bytemuck::cast_slice_mut(&mut self.diagonal))
    }
}

impl<'a> HessianOf<RowLoss<'a>> for RowHessian {
    type Part = Part;

    const INEXACT: InexactEffort = InexactEffort { sweeps: 16, floor: 1e-1 };

    /// A few more groups get blocks of their own, which spares sorting the others' entries again.
    fn arrange(&mut self, problems: &[&Problem<RowLoss<'a>>], subset: &Subset) {
        const MOST_ADDITIONS: usize = 3;
        const LARGEST_ADDITION: f64 = 0.2;
        let is_small =
            |added: &Vec<usize>| added.len() as f64 <= LARGEST_ADDITION * subset.groups.len() as f64;
        if let Some(added) =
            self.schedule.lacks(&subset.groups).filter(is_small).filter(|_| self.additions < MOST_ADDITIONS)
        {
            self.additions += 1;
            return self.add(problems, &Subset::of(&problems[0].penalty, added));
        }
        (self.schedule, self.additions) = Default::default();
        self.blocks.clear();
        self.add(problems, subset);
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
        let totals =
            weigh_rows(problems, requests, self.rows.iter_mut().map(|row| &mut row.curvature), network)?;
        self.weighings += 1;
        self.find_diagonal(network)?;
        Ok(totals)
    }

    fn part(
        &self,
        problems: &[&Problem<RowLoss<'a>>],
        places: &[usize],
        most: usize,
        network: &mut Network,
    ) -> Result<Option<(Part, Triangle)>> {
        let columns = places.iter().map(|&place| &self.schedule.columns[place]);
        let found = RowPart::new(by_column(&problems[0].loss, columns), self.rows.len(), most, network)?;
        Ok(found.map(|(columns, triangle)| {
            let mut blocks = Blocks::default();
            blocks.push(&columns.by_column);
            (Part { columns, blocks, weighed_at: None }, triangle)
        }))
    }

    fn weigh_part(
        &self,
        (part, _): (&mut Part, &[usize]),
        triangle: &mut Triangle,
        network: &mut Network,
    ) -> Result<()> {
        match part.weighed_at.replace(self.weighings) == Some(self.weighings) {
            true => Ok(()),
            false => part
                .columns
                .weigh(
                    #[inline(always)]
                    |row| self.rows[row].curvature,
                    triangle,
                    network,
                )
                .map(drop),
        }
    }

    fn part_products(
        &self,
        (part, _): (&Part, &[usize]),
        products: &mut [Singles],
        network: &mut Network,
    ) -> Result<()> {
        vectorized(
            #[inline(always)]
            || gather(&part.blocks, 0, &self.rows, products),
        );
        network.sum_singles(bytemuck::cast_slice_mut(products))
    }

    fn advance_part(&mut self, (part, _): (&Part, &[usize]), changes: &[Singles]) {
        vectorized(
            #[inline(always)]
            || scatter(&part.blocks, 0, &mut self.rows, changes),
        );
    }
}

impl SparseHessian for RowHessian {
    const REST: u8 = 7;

    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonals(&self) -> &[Diagonal] {
        &self.diagonal
    }

    fn by_column(&mut self) -> Option<&mut impl ByColumn> {
        None::<&mut GramHessian>
    }

    fn restart(&mut self) {
        self.rows.iter_mut().for_each(|row| row.prediction = Singles::ZERO);
        self.last_predictions.fill(Singles::ZERO);
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], network: &mut Network) -> Result<()> {
        gather(&self.blocks, block, &self.rows, products);
        network.sum_singles(bytemuck::cast_slice_mut(products))
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        scatter(&self.blocks, block, &mut self.rows, changes);
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        for (row, last) in self.rows.iter_mut().zip(&mut self.last_predictions) {
            extrapolate(&mut row.prediction, last, momentum);
        }
    }
}

/// This agent's share of H·δ on the columns of a block.
#[inline(always)]
fn gather(blocks: &Blocks, block: usize, rows: &[Row], products: &mut [Singles]) {
    for run in blocks.runs(block) {
        // Two sums hide the latency of adding.
        let mut sums = [Singles::ZERO; 2];
        for (row, value, later) in run.with_later_rows() {
            prefetch_soon(rows.as_ptr().wrapping_add(later));
            sums = [sums[1], sums[0] + rows[row].curvature * rows[row].prediction * value];
        }
        products[run.place] = sums[0] + sums[1];
    }
}

#[inline(always)]
fn scatter(blocks: &Blocks, block: usize, rows: &mut [Row], changes: &[Singles]) {
    for run in blocks.runs(block) {
        let change = changes[run.place];
        for (row, value, later) in run.with_later_rows() {
            prefetch_soon(rows.as_ptr().wrapping_add(later));
            rows[row].prediction += change * value;
        }
    }
}
