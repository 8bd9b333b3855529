//! Logistic regression: log(1 + e^η) − y·η, for y of 0 or 1.

use super::interface::{Family, LossValue, Observations, Response, twice_the_loss};
use super::terms::{RowTerms, Terms, sum_terms};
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
        sum_terms::<Self>(observations, predictor, (residual, curvature))
    }

    /// As in glmnet, probabilities are kept within [1e-5, 1 − 1e-5].
    fn deviance(&self, observations: Observations<'_>, predictor: &mut [f64]) -> f64 {
        let widest = (1e5 - 1.0f64).ln();
        predictor.iter_mut().for_each(|value| *value = value.clamp(-widest, widest));
        twice_the_loss(self, observations, predictor)
    }
}

impl RowTerms for Logistic {
    /// The odds of an error.
    #[inline(always)]
    fn exponential(response: f64, predictor: f64, _: f64) -> f64 {
        exp((1.0 - 2.0 * response) * predictor)
    }

    #[inline(always)]
    fn logarithm(_: f64, odds_of_error: f64) -> f64 {
        ln_1p(odds_of_error)
    }

    /// The sensitivity bounds a Kullback-Leibler divergence by the χ² divergence.
    #[inline(always)]
    fn terms(response: f64, predictor: f64, odds_of_error: f64, loss: f64) -> Terms {
        const WIDEST_MARGIN: f64 = 600.0;
        let sign = 2.0 * response - 1.0;
        let (margin, chance) = (sign * predictor, 1.0 / (1.0 + odds_of_error));
        Terms {
            loss: loss.max(-margin),
            sensitivity: if margin > -WIDEST_MARGIN { odds_of_error } else { f64::INFINITY },
            residual: sign * odds_of_error * chance,
            curvature: odds_of_error * chance * chance,
        }
    }
}
