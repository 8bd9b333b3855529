//! One optimisation problem, on all rows or on the training rows of a fold, as both methods see it.

use super::loss::{Loss, Position};
use super::penalty::{Penalty, Subset};
use super::scaling::Scaling;
use super::unpenalized::Unpenalized;
use crate::error::Result;
use crate::linalg::total;
use crate::network::Network;

/// A loss below this share of its total curvature is rounding error.
const PERFECT_FIT: f64 = 1e-14;
/// One step should change the predictors by no more than this on a column, as the root of their mean square.
const TRUSTED_SPREAD: f64 = 0.5;

pub struct Problem<L> {
    /// 0 for the reported path, and k + 1 with fold k held out.
    pub index: usize,
    /// This agent's share of it.
    pub loss: L,
    pub penalty: Penalty,
    pub scaling: Scaling,
    /// All groups.
    pub whole: Subset,
    /// Of each coefficient's column.
    pub lengths: Vec<f64>,
    /// With no coefficient but the intercept. It is zero for a constant response.
    pub null_objective: f64,
    /// The second derivative of the loss there, for a row of weight 1.
    pub null_curvature: f64,
    pub unpenalized: Unpenalized,
    /// The dual norm of the lengths, which turns an error of the gradient into one of its dual norm.
    pub dual_norm_of_lengths: f64,
}

impl<L: Loss> Problem<L> {
    /// The change of a coefficient beyond which a quadratic model of the loss is not to be trusted.
    pub fn reach(&self, coefficient: usize) -> f64 {
        let spread = self.lengths[coefficient] / self.scaling.total_weight.sqrt();
        if self.loss.is_quadratic() { f64::INFINITY } else { TRUSTED_SPREAD / spread }
    }

    /// Collective.
    pub fn new(
        index: usize,
        loss: L,
        mut penalty: Penalty,
        scaling: Scaling,
        network: &mut Network,
    ) -> Result<Self> {
        let lengths = scaling.lengths();
        (0..lengths.len())
            .filter(|&j| scaling.scales[scaling.split(j).0] == 0.0)
            .for_each(|j| penalty.pin_to_zero(j));
        let null = Position::null_together(&loss, network)?;
        let [null_objective, curvature] = network.sum_scalars([null.value.loss, total(&null.curvature)])?;
        let null_curvature = if loss.is_quadratic() {
            1.0
        } else {
            curvature / (scaling.total_weight * scaling.responses() as f64)
        };

        let magnitude = |j: usize| {
            let column = scaling.split(j).0;
            let offset =
                (scaling.centers[column] * scaling.scales[column]).abs() * scaling.total_weight.sqrt();
            (lengths[j] + offset) * null_curvature.sqrt()
        };
        let magnitudes: Vec<f64> = (0..lengths.len()).map(magnitude).collect();
        let free = Subset::free(&penalty);
        let is_perfect = scaling.response_is_constant
            || (!loss.is_quadratic() && null_objective <= PERFECT_FIT * curvature);
        let (free, bounds) = penalty.bounds(&free).filter(|&(j, _)| lengths[j] > 0.0 && !is_perfect).unzip();
        let unpenalized = Unpenalized::new(&null, free, bounds, (&scaling, &magnitudes), network)?;
        drop(null);
        Ok(Self {
            index,
            whole: Subset::all(&penalty),
            null_objective: if is_perfect { 0.0 } else { null_objective },
            null_curvature,
            unpenalized,
            dual_norm_of_lengths: penalty.dual_norm_of_sizes(&lengths),
            lengths,
            loss,
            penalty,
            scaling,
        })
    }
}
