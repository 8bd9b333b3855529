//! The Hessian as passes over the sharded rows, with one message for each block of columns.
//! Each column takes a step that is shorter by what it shares with the others of its block.

use std::array::from_fn;

use super::blocks::{Blocks, Entry, SHARED_PART, block_entries, by_column, deal};
use super::columns::units;
use super::hessian::{Diagonal, HessianOf, Schedule, SparseHessian, extrapolate};
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, matrix_storage, total, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, RowLoss};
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

impl RowHessian {
    pub fn new(entries: Vec<f64>) -> Self {
        Self { entries, ..Self::default() }
    }

    /// The nanoseconds of a sweep over so many rows, columns and entries.
    pub fn cost(rows: f64, columns: f64, entries: f64) -> f64 {
        const MESSAGE: f64 = 2000.0;
        10.0 * columns + 1.5 * entries + 2.0 * rows + MESSAGE * entries / block_entries(rows)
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
                    blocks.for_each_with_total(
                        block,
                        #[inline(always)]
                        |Entry { row, column, value }, total| {
                            let (own, weighted) =
                                (&mut diagonal[column as usize], rows[row as usize].curvature * value);
                            own.sum += weighted;
                            own.bound += weighted * (value + SHARED_PART * (total.copysign(value) - value));
                        },
                    );
                },
            );
        }
        network.sum_singles(bytemuck::cast_slice_mut(&mut self.diagonal))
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
        self.schedule = deal(problems, units, block_entries(mean_rows));
        let (loss, rows) =
            (&problems[0].loss, problems[0].loss.shard.rows() * problems[0].scaling.responses());
        let sizes = self.schedule.blocks.iter().map(|block| block.1.len());
        self.blocks.fill(by_column(loss, self.schedule.columns.iter()), rows, sizes);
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
        if let [product] = products {
            let mut sum = Singles::ZERO;
            self.blocks.gather(
                block,
                &self.rows,
                &mut [()],
                #[inline(always)]
                |row, (), value| sum += row.curvature * row.prediction * value,
            );
            *product = sum;
        } else {
            products.fill(Singles::ZERO);
            self.blocks.gather(
                block,
                &self.rows,
                products,
                #[inline(always)]
                |row, product, value| *product += row.curvature * row.prediction * value,
            );
        }
        network.sum_singles(bytemuck::cast_slice_mut(products))
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        self.blocks.scatter(
            block,
            &mut self.rows,
            changes,
            #[inline(always)]
            |row, &change, value| row.prediction += change * value,
        );
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        for (row, last) in self.rows.iter_mut().zip(&mut self.last_predictions) {
            extrapolate(&mut row.prediction, last, momentum);
        }
    }
}
