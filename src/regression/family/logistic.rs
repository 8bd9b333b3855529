//! Logistic regression: log(1 + e^η) − y·η, for y of 0 or 1.

use super::interface::{Family, LossValue, Observations, Response, Terms, sum_terms};
use crate::linalg::{exp, ln_1p};

#[derive(Debug)]
pub struct Logistic;

impl Family for Logistic {
    fn name(&self) -> &'static str {
        "logistic"
    }

    fn response(&self) -> Response {
        Response::TwoClasses
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    fn link(&self, mean: f64) -> f64 {
        mean.ln() - (-mean).ln_1p()
    }

    fn mean(&self, predictor: f64) -> f64 {
        1.0 / (1.0 + (-predictor).exp())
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
            |y, predictor, _| terms(y, predictor),
        )
    }

    /// As in glmnet, probabilities are kept within [1e-5, 1 − 1e-5].
    fn deviance(&self, response: &[f64], predictor: &[f64]) -> f64 {
        let widest = (1e5 - 1.0f64).ln();
        2.0 * terms(response[0], predictor[0].clamp(-widest, widest)).loss
    }
}

/// The sensitivity bounds a Kullback-Leibler divergence by the χ² divergence.
#[inline(always)]
fn terms(response: f64, predictor: f64) -> Terms {
    const WIDEST_MARGIN: f64 = 600.0;
    let sign = 2.0 * response - 1.0;
    let margin = sign * predictor;
    let odds_of_error = exp(-margin);
    let chance = 1.0 / (1.0 + odds_of_error);
    Terms {
        loss: ln_1p(odds_of_error).max(-margin),
        sensitivity: if margin > -WIDEST_MARGIN { odds_of_error } else { f64::INFINITY },
        residual: sign * odds_of_error * chance,
        curvature: odds_of_error * chance * chance,
    }
}
