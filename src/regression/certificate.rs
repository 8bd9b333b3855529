//! The duality gap at given coefficients: an upper bound on how far their objective is from the least.
//!
//! The dual point is the residual times some κ ≤ 1. With g the gradient of the loss, the gap is the
//! sum of two Fenchel-Young terms, neither of which is negative:
//!
//! ```text
//! (the loss's, which vanishes at κ = 1)  +  (λP(β) + (λP)*(−κg) + κ·g'β)
//! ```
//!
//! κ makes the dual point feasible even if g is off by its rounding error, and what rounding may hide
//! of the two terms is added to them.

use super::family::LossValue;
use super::penalty::GapTerms;

#[derive(Clone, Copy, Debug, Default)]
pub struct Certificate {
    pub objective: f64,
    /// Divided by the objective of the null model.
    pub gap: f64,
    /// The part of the gap that allows for rounding, and that no iteration can remove.
    pub floor: f64,
}

/// What rounding may hide.
pub struct Allowance {
    pub dual_norm: f64,
    pub objective: f64,
    /// What a quick step of the intercept costs. It is not rounding, and so no part of the floor.
    pub of_shift: f64,
}

impl Certificate {
    /// At λ > 0, from the totals over all agents.
    pub fn new(
        lambda: f64,
        value: LossValue,
        terms: GapTerms,
        allowance: Allowance,
        null_objective: f64,
    ) -> Self {
        let objective = value.loss + terms.value;
        let gap_for = |dual_norm: f64| {
            let kappa = (lambda / dual_norm).min(1.0);
            let of_loss = (1.0 - kappa) * value.loss.min((1.0 - kappa) * value.sensitivity);
            let scaled = of_loss + terms.value + kappa * kappa * terms.ridge - kappa * terms.alignment;
            // No objective is negative, so the objective itself is always a bound.
            let gaps = [scaled, terms.value + terms.conjugate - terms.alignment, objective];
            gaps.into_iter().fold(f64::INFINITY, f64::min).max(0.0)
        };
        let gap = gap_for(terms.dual_norm + allowance.dual_norm) + allowance.objective;
        let (gap, floor) =
            if gap.is_nan() { (f64::INFINITY, 0.0) } else { (gap, gap - gap_for(terms.dual_norm)) };
        Self { objective, gap: (gap + allowance.of_shift) / null_objective, floor: floor / null_objective }
    }

    /// At λ = 0 there is no such gap. In its place stands the residual of the normal equations: the
    /// largest of the `cosines` between a column and the residual, with the response's length for the
    /// residual's.
    pub fn without_penalty(objective: f64, cosines: impl Iterator<Item = f64>) -> Self {
        let gap =
            cosines.map(|cosine| if cosine.is_nan() { f64::INFINITY } else { cosine }).fold(0.0, f64::max);
        Self { objective, gap, floor: 0.0 }
    }

    /// Whether rounding forbids the `tolerance`, and iterating has little left to gain.
    pub fn is_at_floor(&self, tolerance: f64) -> bool {
        const LITTLE: f64 = 1e-9;
        self.floor > tolerance && self.gap - self.floor <= tolerance.max(LITTLE.min(0.5 * self.floor))
    }
}
