//! The evaluation of a loss that is a sum over its rows.

use super::interface::{LEAST_CURVATURE, LossValue, Observations};
use crate::linalg::{total, vectorized};

/// What one response of weight 1 adds to each result of [`super::Family::evaluate`].
pub struct Terms {
    pub loss: f64,
    pub sensitivity: f64,
    pub residual: f64,
    pub curvature: f64,
}

/// A row's terms in three stages, each of which is a loop of its own: in one loop, their chain of operations would be
/// too long for the processor to overlap several rows. A loop is vectorised if its stage is inlined and calls nothing.
pub trait RowTerms {
    /// `given` is what the curvature held.
    #[inline(always)]
    fn exponential(_response: f64, _predictor: f64, _given: f64) -> f64 {
        0.0
    }

    #[inline(always)]
    fn logarithm(_response: f64, _exponential: f64) -> f64 {
        0.0
    }

    fn terms(response: f64, predictor: f64, exponential: f64, logarithm: f64) -> Terms;
}

/// [`super::Family::evaluate`] for such a loss.
pub fn sum_terms<T: RowTerms>(
    Observations { response, weights, .. }: Observations<'_>,
    predictor: &[f64],
    (residual, curvature): (&mut [f64], &mut [f64]),
) -> LossValue {
    const CHUNK: usize = 256;
    vectorized(
        #[inline(always)]
        || {
            // The loops write only to these, as the compiler gives up on slices that might overlap.
            let (mut exponentials, mut logarithms) = ([0.0; CHUNK], [0.0; CHUNK]);
            let (mut losses, mut sensitivities) = ([0.0; CHUNK], [0.0; CHUNK]);
            let (mut residuals, mut curvatures) = ([0.0; CHUNK], [0.0; CHUNK]);
            let (mut value, mut first) = (LossValue::default(), 0);
            while first < response.len() {
                let weights = &weights[first % weights.len()..];
                let count = weights.len().min(CHUNK);
                let (response, predictor) = (&response[first..][..count], &predictor[first..][..count]);
                let (given, weights) = (&curvature[first..][..count], &weights[..count]);
                for row in 0..count {
                    exponentials[row] = T::exponential(response[row], predictor[row], given[row]);
                }
                for row in 0..count {
                    logarithms[row] = T::logarithm(response[row], exponentials[row]);
                }
                for row in 0..count {
                    let terms = T::terms(response[row], predictor[row], exponentials[row], logarithms[row]);
                    let weight = weights[row];
                    let weighted = |term: f64| if weight > 0.0 { weight * term } else { 0.0 };
                    (losses[row], sensitivities[row]) = (weighted(terms.loss), weighted(terms.sensitivity));
                    residuals[row] = weighted(terms.residual);
                    curvatures[row] = weighted(terms.curvature.max(LEAST_CURVATURE));
                }
                residual[first..][..count].copy_from_slice(&residuals[..count]);
                curvature[first..][..count].copy_from_slice(&curvatures[..count]);
                value.loss += total(&losses[..count]);
                value.sensitivity += total(&sensitivities[..count]);
                first += count;
            }
            value
        },
    )
}
