//! A small change δ of all predictors, without evaluating the loss again.
//!
//! The residual r − h·δ, for the curvature h, is that of the quadratic model. Where δ is Newton's step on the
//! intercept it adds up to zero, which is all that a dual point needs. Scaled by κ, it is a χ² divergence of at
//! most 2·(1 − κ)²·Σ r²/h + 2·δ²·Σ h from the fitted means before the change.

use std::iter::zip;

use super::interface::{LEAST_CURVATURE, LossValue};
use crate::linalg::{total, vectorized};

/// Up to this δ the residual stays within the domain of the conjugate, and the loss below its bound.
pub const LARGEST_SHIFT: f64 = 1e-2;

/// For a self-concordant family. Returns a bound on the loss, which is exact to second order. The caller
/// adds 2·δ²·Σ h to the gap.
pub fn shift_rows(
    change: f64,
    value: LossValue,
    (weights, curvature): (&[f64], &[f64]),
    (predictor, residual): (&mut [f64], &mut [f64]),
) -> LossValue {
    const ROWS_IN_CACHE: usize = 1024;
    let (mut curvatures, mut residuals) = (0.0, 0.0);
    for first in (0..residual.len()).step_by(ROWS_IN_CACHE) {
        let rows = first..residual.len().min(first + ROWS_IN_CACHE);
        let (predictor, residual) = (&mut predictor[rows.clone()], &mut residual[rows.clone()]);
        let (curvature, weights) = (&curvature[rows.clone()], &weights[rows]);
        (curvatures, residuals) = (curvatures + total(curvature), residuals + total(residual));
        vectorized(
            #[inline(always)]
            move || {
                predictor.iter_mut().for_each(|value| *value += change);
                for (residual, (&curvature, weight)) in zip(residual, zip(curvature, weights)) {
                    // A curvature that was raised to its floor could take the residual out of that domain.
                    *residual -= if curvature > weight * LEAST_CURVATURE { curvature * change } else { 0.0 };
                }
            },
        );
    }
    // e^δ − 1 − δ is below δ²·(1/2 + |δ|/5).
    let rise = change * (change * (0.5 + 0.2 * change.abs()) * curvatures - residuals);
    LossValue { loss: value.loss + rise, sensitivity: 2.0 * value.sensitivity }
}

#[cfg(test)]
mod tests {
    use super::super::interface::{Family, Observations};
    use super::super::logistic::Logistic;
    use super::super::poisson::Poisson;
    use super::*;

    #[test]
    fn a_shift_bounds_the_loss_closely_from_above() {
        let (response, weights) = ([0.0, 1.0, 1.0, 0.0, 1.0], [0.5, 2.0, 1.0, 1.0, 0.0]);
        let observations = Observations { response: &response, weights: &weights, risk_sets: None };
        for family in [&Logistic as &dyn Family, &Poisson] {
            for change in [-LARGEST_SHIFT, 1e-3, LARGEST_SHIFT] {
                let (mut predictor, mut residual, mut curvature) =
                    ([-3.0, 0.2, -1.0, -40.0, 1.0], [0.0; 5], [0.0; 5]);
                let before = family.evaluate(observations, &predictor, &mut residual, &mut curvature);
                let bound =
                    shift_rows(change, before, (&weights, &curvature), (&mut predictor, &mut residual));
                let mut exact = [0.0; 5];
                let after = family.evaluate(observations, &predictor, &mut exact, &mut curvature);
                assert!((0.0..2.0 * change.abs().powi(3)).contains(&(bound.loss - after.loss)), "{family:?}");
                assert!(
                    zip(residual, exact).all(|(a, b)| (a - b).abs() < 2.0 * change * change && a * b >= 0.0)
                );
            }
        }
    }
}
