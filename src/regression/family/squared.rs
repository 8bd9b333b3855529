//! Least squares: ½(y − η)².

use super::interface::{Family, LossValue, Observations};
use super::terms::{RowTerms, Terms, sum_terms};

#[derive(Debug)]
pub struct Squared;

impl Family for Squared {
    fn name(&self) -> &'static str {
        "squared"
    }

    fn is_quadratic(&self) -> bool {
        true
    }

    fn link(&self, mean: f64) -> f64 {
        mean
    }

    fn mean(&self, predictor: f64) -> f64 {
        predictor
    }

    fn evaluate(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        residual: &mut [f64],
        curvature: &mut [f64],
    ) -> LossValue {
        sum_terms::<Self>(observations, predictor, (residual, curvature))
    }
}

impl RowTerms for Squared {
    #[inline(always)]
    fn terms(response: f64, predictor: f64, _: f64, _: f64) -> Terms {
        let residual = response - predictor;
        let loss = 0.5 * residual * residual;
        Terms { loss, sensitivity: loss, residual, curvature: 1.0 }
    }
}
