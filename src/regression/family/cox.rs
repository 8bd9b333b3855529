//! Cox's proportional hazards: the negative log partial likelihood, less its infimum. The response is
//! 1 for an event, and the times are in the risk sets.

use faer::Mat;

use super::interface::{Directions, Family, LEAST_CURVATURE, LossValue, Observations, Response};
use super::poisson;
use super::risk_sets::RiskSets;
use crate::error::Result;
use crate::linalg::{add_gram, mirror_lower};
use crate::network::Network;

#[derive(Debug)]
pub struct Cox;

fn risk_sets<'a>(observations: Observations<'a>) -> &'a RiskSets<'a> {
    observations.risk_sets.expect("times of survival come with risk sets")
}

impl Family for Cox {
    fn name(&self) -> &'static str {
        "cox"
    }

    fn response(&self) -> Response {
        Response::Survival
    }

    fn objection_to(&self, time: f64) -> Option<&'static str> {
        (time < 0.0).then_some("times, which are not negative")
    }

    /// The baseline hazard takes the place of an intercept.
    fn link(&self, _: f64) -> f64 {
        0.0
    }

    /// The relative risk.
    fn mean(&self, predictor: f64) -> f64 {
        predictor.exp()
    }

    /// With the baseline hazard held where the agents last found it together, the loss is Poisson's. Up
    /// to a constant that lies above the partial likelihood's, and touches it at that predictor.
    fn evaluate(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        residual: &mut [f64],
        curvature: &mut [f64],
    ) -> LossValue {
        let sets = risk_sets(observations);
        sets.for_each_row(|row, exposure| curvature[row] = exposure.hazard);
        poisson::evaluate_exposed(observations, &sets.lowered(predictor), residual, curvature)
    }

    /// The sensitivity is the χ² divergence between who had each event and who was expected to.
    fn evaluate_together(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        (residual, curvature): (&mut [f64], &mut [f64]),
        network: &mut Network,
    ) -> Result<LossValue> {
        let (Observations { response, weights, .. }, mut value) = (observations, LossValue::default());
        risk_sets(observations).renew(weights, predictor, curvature, network)?;
        let predictor = risk_sets(observations).lowered(predictor);
        risk_sets(observations).for_each_row(|row, exposure| {
            let (risk, weight) = (curvature[row], weights[row]);
            let expected = risk * exposure.hazard;
            let variance = expected - risk * (risk * exposure.squares);
            residual[row] = weight * response[row] - expected;
            curvature[row] =
                if variance.is_finite() { variance } else { expected }.max(weight * LEAST_CURVATURE);
            if weight * response[row] > 0.0 {
                value.loss += weight * (exposure.log_crowding - predictor[row]);
                value.sensitivity += weight * (exposure.crowding * weight / risk - 1.0);
            }
        });
        Ok(value)
    }

    /// The sum over events of the directions' covariance within the risk set.
    fn coupled_hessian(
        &self,
        observations: Observations<'_>,
        (predictor, _): (&[f64], &[f64]),
        directions: Directions<'_>,
        network: &mut Network,
    ) -> Result<Mat<f64>> {
        let (Directions::Columns { columns, .. } | Directions::Combinations(columns)) = directions;
        let (sets, mut risks) = (risk_sets(observations), vec![0.0; predictor.len()]);
        sets.renew(observations.weights, predictor, &mut risks, network)?;
        let spread = sets.spread_of_means(&risks, columns, network)?;
        sets.for_each_row(|row, exposure| risks[row] = (risks[row] * exposure.hazard).sqrt());
        let root = Mat::from_fn(columns.nrows(), columns.ncols(), |row, j| risks[row] * columns[(row, j)]);
        let mut squares = Mat::zeros(root.ncols(), root.ncols());
        add_gram(squares.as_mut(), root.as_ref());
        mirror_lower(squares.as_mut());
        // A direction that is constant within each stratum would be left with rounding error.
        (0..root.ncols()).for_each(|j| squares[(j, j)] *= 1.0 + LEAST_CURVATURE);
        Ok(squares - spread)
    }

    /// A row has none of its own: see [`Response::Survival`].
    fn deviance(&self, _: Observations<'_>, _: &mut [f64]) -> f64 {
        f64::NAN
    }
}
