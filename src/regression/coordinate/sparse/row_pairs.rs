//! The products of a sparse Gram matrix, formed from the rows at each step's curvature.
//!
//! The rows of a table of categories are short, and repeat the same few pairs of columns. One pass and one
//! message then give all of a step's sweeps their Hessian, whatever the loss.

use super::blocks::by_column;
use super::columns::units;
use super::curvatures::weigh_rows;
use super::gram::{GramHessian, PairSource, Weighing};
use super::hessian::Schedule;
use super::row_part::RowPart;
use super::rows::RowHessian;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::Singles;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::RowLoss;
use crate::regression::problem::Problem;

/// In nanoseconds: the product of two entries of a row; and all that a step does with a pair of columns.
const PRODUCT_COST: f64 = 1.5;
const PAIR_COST: f64 = 110.0;
/// Beyond so many entries in a row, its products cost each step more than the sweeps that they could spare.
const LONGEST_ROW: f64 = 64.0;
/// Nests make up for a sweep that costs so many of those over the rows.
const DEAREST_SWEEP: f64 = 1.5;
/// A pair takes the memory of so many swept entries.
const PAIR_ENTRIES: f64 = 4.0;

pub struct RowPairs {
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    /// Of all columns, so that the swept ones can change without a message.
    schedule: Schedule,
    part: RowPart,
    triangle: Triangle,
    weights: Vec<Singles>,
}

impl RowPairs {
    /// Collective: `None` if a step on them would cost more than so many `sweeps` over the rows, or if they take
    /// more memory than `most_entries`, or if some columns are in their file.
    pub fn new(
        problems: &[&Problem<RowLoss<'_>>],
        entries: &[f64],
        (sweeps, most_entries): (f64, f64),
        network: &mut Network,
    ) -> Result<Option<Self>> {
        let Problem { loss, scaling, whole, .. } = problems[0];
        let (shard, responses) = (loss.shard, scaling.responses() as f64);
        let (rows, filled) = (entries[shard.columns], entries[..shard.columns].iter().sum::<f64>());
        let of_sweep = RowHessian::cost(rows, 0.0, filled);
        let of_products = PRODUCT_COST * 0.5 * filled * filled / rows;
        let most = ((sweeps * of_sweep - of_products) / PAIR_COST)
            .min(DEAREST_SWEEP * of_sweep / GramHessian::PAIR_COST)
            .min((most_entries / responses - filled) / PAIR_ENTRIES);
        let is_hopeless = shard.is_streamed || filled > LONGEST_ROW * rows || most < shard.columns as f64;
        if is_hopeless || shard.has_far_more_pairs_than(most, network)? {
            return Ok(None);
        }
        let schedule = Schedule::one_by_one(problems, units(problems[0], whole, entries));
        let (by_column, rows) =
            (by_column(loss, schedule.columns.iter()), shard.rows() * scaling.responses());
        Ok(RowPart::new(by_column, rows, (most * responses) as usize, network)?.map(|(part, triangle)| {
            Self { entries: entries.to_vec(), schedule, part, triangle, weights: vec![Singles::ZERO; rows] }
        }))
    }
}

impl<'a> PairSource<RowLoss<'a>> for RowPairs {
    fn entries(&self, _: &Problem<RowLoss<'a>>) -> Vec<f64> {
        self.entries.clone()
    }

    fn weigh(
        &mut self,
        problems: &[&Problem<RowLoss<'a>>],
        requests: &[Request<'_, '_, RowLoss<'a>>],
        (schedule, triangle): (&mut Schedule, &mut Triangle),
        network: &mut Network,
    ) -> Result<Weighing> {
        let totals = weigh_rows(problems, requests, self.weights.iter_mut(), network)?;
        let weights = &self.weights[..];
        let sums = self.part.weigh(
            #[inline(always)]
            |row| weights[row],
            &mut self.triangle,
            network,
        )?;
        let places = self.schedule.places_of(&schedule.columns);
        let mut sums = Vec::from_iter(places.iter().map(|&place| sums[place]));
        network.sum_singles(bytemuck::cast_slice_mut(&mut sums))?;
        triangle.extend_from(&self.triangle, &places);
        Ok(Weighing { sums, totals })
    }
}
