//! How much rounding can change the two objectives of a certificate.

use super::compensated::{ROUNDOFF, residue};
use super::{Iterate, Problem, Share};
use crate::linalg::norm;

/// The square of a smaller number underflows.
const TINY: f64 = 1.5e-154;
/// The most roundings that the result of a compensated sum meets, besides one for each agent.
const ROUNDINGS: usize = 8;

/// Bounds, by Cauchy and Schwarz, on the terms of sums that may cancel. They add up over the agents.
#[derive(Default)]
pub struct Magnitudes {
    /// Of M − AY, weighted by the slope of its cost.
    residuals: f64,
    /// Of ⟨Z, M⟩.
    gain: f64,
    /// Of any row of [A_l'z_l], squared.
    correlations: f64,
    /// What the objectives may lose to underflow.
    underflow: f64,
}

/// Absolute errors of the gap.
pub struct Rounding {
    /// A bound, if the products were compensated.
    pub compensated: f64,
    /// About what the last digits of Y and Z are worth.
    pub last_digits: f64,
}

impl Magnitudes {
    /// This agent's part, at a feasible `point`.
    pub fn at(point: &Iterate, problem: &Problem) -> Self {
        let size =
            |values: &[f64]| if values.iter().all(|&value| value == 0.0) { 0.0 } else { norm(values) + TINY };
        let (shape, mut total) = (problem.share.shape, Self::default());
        for (index, signal) in point.signals.chunks_exact(shape.length).map(size).enumerate() {
            let [measured, errors, dual] = [&problem.measurements, &point.errors, &point.dual]
                .map(|all| size(problem.of_signal(all, index)));
            let matrix = (problem.sensing.column_norm(index) + TINY) * (shape.length as f64).sqrt();
            let terms = matrix * signal + measured;
            total.residuals +=
                terms * problem.model.steepest_slope(errors + ROUNDOFF * terms, shape.readings);
            total.gain += dual * measured;
            total.correlations += (matrix * dual).powi(2);
            total.underflow += signal.min(TINY) * shape.length as f64 + measured.min(TINY) * TINY;
        }
        total
    }

    pub fn to_message(&self) -> [f64; 4] {
        [self.residuals, self.gain, self.correlations, self.underflow]
    }

    pub fn from_message([residuals, gain, correlations, underflow]: [f64; 4]) -> Self {
        Self { residuals, gain, correlations, underflow }
    }

    /// For all agents' totals, with Z multiplied by `scale` to give `dual_objective`. `gross` is
    /// the sum of the sizes of all that the agents added to either objective.
    pub fn rounding(
        &self,
        scale: f64,
        dual_objective: f64,
        gross: f64,
        share: &Share,
        agents: usize,
    ) -> Rounding {
        // An error in a row of A'Z hides an infeasibility, which costs that share of the dual objective.
        let cancelling = self.residuals + scale * (self.gain + dual_objective * self.correlations.sqrt());
        let residue = residue(share.shape.length + share.total_signals * share.shape.readings);
        // Twice, since the norms of A'Z, which set the scale, are rounded as often as the objectives.
        let relative = residue + 2.0 * (ROUNDINGS + agents) as f64 * ROUNDOFF;
        Rounding {
            compensated: residue * cancelling + relative * gross + self.underflow,
            last_digits: ROUNDOFF * cancelling,
        }
    }
}
