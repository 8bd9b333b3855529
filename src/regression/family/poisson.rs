//! Poisson regression: e^η − y·η, less the value that a perfect fit has.

use super::interface::{Family, LossValue, Observations, Terms, sum_terms};
use crate::linalg::{exp, ln_1p};

#[derive(Debug)]
pub struct Poisson;

impl Family for Poisson {
    fn name(&self) -> &'static str {
        "poisson"
    }

    fn objection_to(&self, response: f64) -> Option<&'static str> {
        (response < 0.0).then_some("counts, which are not negative")
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    fn link(&self, mean: f64) -> f64 {
        mean.ln()
    }

    fn mean(&self, predictor: f64) -> f64 {
        predictor.exp()
    }

    fn evaluate(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        residual: &mut [f64],
        curvature: &mut [f64],
    ) -> LossValue {
        sum_terms(
            observations,
            predictor,
            (residual, curvature),
            #[inline(always)]
            |y, predictor, _| terms(y, predictor, 1.0),
        )
    }

    fn deviance(&self, response: &[f64], predictor: &[f64]) -> f64 {
        2.0 * terms(response[0], predictor[0], 1.0).loss
    }
}

/// [`Family::evaluate`] for means that are e^η times the exposures with which `curvature` comes in.
pub fn evaluate_exposed(
    observations: Observations<'_>,
    predictor: &[f64],
    residual: &mut [f64],
    curvature: &mut [f64],
) -> LossValue {
    sum_terms(observations, predictor, (residual, curvature), terms)
}

/// The loss is y·log(y/μ) − (y − μ). With the logarithm taken of one plus the relative error, large
/// counts cost it no digits. The sensitivity is the χ² divergence.
#[inline(always)]
fn terms(response: f64, predictor: f64, exposure: f64) -> Terms {
    let mean = exposure * exp(predictor);
    let residual = response - mean;
    let log_ratio = ln_1p(residual.abs() / response.min(mean)).copysign(residual);
    let loss = if response > 0.0 { response * log_ratio - residual } else { mean };
    let is_in_range = predictor.abs() < 600.0 || (response == 0.0 && predictor < 0.0);
    Terms {
        loss: if is_in_range { loss } else { f64::INFINITY },
        sensitivity: if response > 0.0 { residual * (residual / mean) } else { mean },
        residual,
        curvature: mean,
    }
}
