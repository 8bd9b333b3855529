//! The curvature that a working set's Gram matrices have, which is that of some earlier iterate.
//!
//! It is renewed when the steps that its age has wasted have cost as much as that does.

use super::block::Block;
use super::coarse::Coarse;
use super::sizes::Sizes;
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::family::Pools;
use crate::regression::iterate::Iterate;
use crate::regression::loss::{Loss, MOST_POINTS, Precision};
use crate::regression::penalty::Subset;

/// So many steps at one λ may be the fault of rough Gram matrices. A coarse one that several fits share may just be
/// another's, unless it has been renewed for this one in vain.
const MOST_ROUGH_STEPS: usize = 12;
const MOST_COARSE_STEPS: usize = 18;
/// With fewer columns, a whole Gram matrix costs no more than a few steps.
const LEAST_COARSE_COLUMNS: usize = 160;
/// Beside its rows, following a coarse curvature costs as much as all rows of so many columns for its passes, and
/// as so many rows for each column for its message and its new factor.
const FOLLOWING_COLUMNS: f64 = 40.0;
const FOLLOWING_ROWS: f64 = 4.0;

#[derive(Default)]
pub struct Curvature {
    pub values: Vec<f64>,
    /// The loss's pools at these values.
    pub pools: Option<Pools>,
    /// Whether rough Gram matrices will not do.
    needs_digits: bool,
    coarse: Coarse,
    /// If the values are coarse: about the rows that their next renewal will change.
    changing_rows: Option<f64>,
    /// The place in the grid of the λ that it was renewed for, if that was at the last step.
    renewed_for: Option<usize>,
    /// Steps lost to its age, and the share of the gap that each place's last was to leave.
    wasted_steps: f64,
    pub intended_contractions: [Option<f64>; MOST_POINTS],
}

impl Curvature {
    pub fn precision(&self) -> Precision {
        if self.needs_digits { Precision::Full } else { Precision::Rough }
    }

    pub fn is_coarse(&self) -> bool {
        self.changing_rows.is_some()
    }

    /// Turns to full precision if `requests` call for it. Returns whether it has just done so.
    pub fn turns_exact<L: Loss>(&mut self, requests: &[&Request<'_, '_, L>]) -> bool {
        let renewed_for = self.renewed_for.take();
        let is_slow = |request: &&Request<'_, '_, L>| {
            let is_in_vain = request.has_gained_little() && renewed_for == Some(request.iterate.lambda_index);
            request.steps
                >= if self.is_coarse() && !is_in_vain { MOST_COARSE_STEPS } else { MOST_ROUGH_STEPS }
        };
        let is_due = requests[0].iterate.problem.loss.is_quadratic() || requests.iter().any(is_slow);
        is_due && !std::mem::replace(&mut self.needs_digits, true)
    }

    /// Judges the last steps, made on blocks of up to so many `columns`, which may have been the `whole` Hessian.
    /// Returns the iterate that a renewal should take, and whether one is due.
    pub fn review<'a, 'b, L: Loss>(
        &mut self,
        requests: &[&'a Request<'_, 'b, L>],
        (columns, is_whole): (usize, bool),
        sizes: Sizes,
    ) -> (&'a Iterate<'b, L>, bool) {
        let (loss, mut worst) = (&requests[0].iterate.problem.loss, (0.0, requests[0]));
        for &request in requests.iter().filter(|_| !loss.is_quadratic()) {
            let Some((before, intended)) = request.last_gap.zip(self.intended_contractions[request.place])
            else {
                continue;
            };
            let contraction = request.iterate.certificate.gap / before;
            self.wasted_steps += (1.0 - contraction.ln() / intended.ln()).clamp(0.0, 1.0);
            worst = if contraction > worst.0 { (contraction, request) } else { worst };
        }
        let columns = columns as f64;
        let following = self.changing_rows.zip(sizes.skippable_rows).map_or(columns, |(changing, rows)| {
            FOLLOWING_COLUMNS + columns * (changing + FOLLOWING_ROWS * columns) / rows
        });
        let is_old = worst.0 > 0.0 && self.wasted_steps >= sizes.cost_per_column * following.min(columns);
        // Requests come in the order of the path, and a late one's curvature stays fresh for longer.
        let source = if worst.0 > 0.0 && worst.1.has_gained_little() {
            worst.1
        } else {
            requests[3 * requests.len() / 4]
        };
        (source.iterate, is_old || (worst.0 > 1.0 && is_whole))
    }

    /// Collective: takes the curvature of `source`, for a working set that is to have so many `columns`. Returns
    /// whether the Gram matrix of `blocks` has followed.
    pub fn renew<L: Loss>(
        &mut self,
        Iterate { problem, position, lambda_index, .. }: &Iterate<'_, L>,
        blocks: &mut [Block],
        (candidates, columns): (&Subset, usize),
        sizes: Sizes,
        network: &mut Network,
    ) -> Result<bool> {
        (self.wasted_steps, self.pools) = (0.0, L::pools(position, network)?);
        self.renewed_for = Some(*lambda_index);
        let suits = !self.needs_digits && (LEAST_COARSE_COLUMNS..=sizes.merged).contains(&columns);
        if !suits || sizes.skippable_rows.is_none() {
            self.values.clone_from(&position.curvature);
            self.changing_rows = None;
            return Ok(false);
        }
        let (loss, coefficients) = (&problem.loss, &candidates.coefficients);
        let rounded = self.coarse.round((loss, &position.curvature), coefficients, columns, network)?;
        let old = std::mem::replace(&mut self.values, rounded);
        if let ([block], false) = (blocks, self.coarse.has_drifted()) {
            self.changing_rows = Some(block.follow(loss, [&old, &self.values], network)?);
            return Ok(true);
        }
        self.coarse.restart();
        self.changing_rows.get_or_insert(0.0);
        Ok(false)
    }
}
