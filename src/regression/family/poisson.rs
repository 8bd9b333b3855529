//! Poisson regression: e^η − y·η, less the value that a perfect fit has.

use super::interface::{Family, LossValue, Observations};
use super::terms::{RowTerms, Terms, sum_terms};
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
        sum_terms::<Counts<false>>(observations, predictor, (residual, curvature))
    }
}

/// [`Family::evaluate`] for means that are e^η times the exposures with which `curvature` comes in.
pub fn evaluate_exposed(
    observations: Observations<'_>,
    predictor: &[f64],
    residual: &mut [f64],
    curvature: &mut [f64],
) -> LossValue {
    sum_terms::<Counts<true>>(observations, predictor, (residual, curvature))
}

/// The loss of a count is y·log(y/μ) − (y − μ), for its mean μ.
struct Counts<const IS_EXPOSED: bool>;

impl<const IS_EXPOSED: bool> RowTerms for Counts<IS_EXPOSED> {
    #[inline(always)]
    fn exponential(_: f64, predictor: f64, exposure: f64) -> f64 {
        exp(predictor) * if IS_EXPOSED { exposure } else { 1.0 }
    }

    /// log(y/μ). It is taken of one plus the relative error, so that large counts cost it no digits.
    #[inline(always)]
    fn logarithm(response: f64, mean: f64) -> f64 {
        ln_1p((response - mean).abs() / response.min(mean)).copysign(response - mean)
    }

    /// The sensitivity is the χ² divergence.
    #[inline(always)]
    fn terms(response: f64, predictor: f64, mean: f64, log_ratio: f64) -> Terms {
        let residual = response - mean;
        let loss = if response > 0.0 { response * log_ratio - residual } else { mean };
        let is_in_range = predictor.abs() < 600.0 || (response == 0.0 && predictor < 0.0);
        Terms {
            loss: if is_in_range { loss } else { f64::INFINITY },
            sensitivity: if response > 0.0 { residual * (residual / mean) } else { mean },
            residual,
            curvature: mean,
        }
    }
}
