//! What the solvers ask of a loss.

use faer::{Mat, MatRef};

use super::risk_sets::RiskSets;
use crate::error::{Result, failure};
use crate::network::Network;

/// Keeps a quadratic model bounded where the fitted means reach the end of their range.
pub const LEAST_CURVATURE: f64 = 1e-10;

/// What a loss takes as its response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Response {
    Numbers,
    /// Coded 0 and 1, with one predictor.
    TwoClasses,
    /// With a predictor for each. Only the differences of a row's predictors matter.
    Classes,
    /// A time, and whether it ended in an event. Only differences between rows matter, so there is
    /// no intercept, and rows have a loss only together.
    Survival,
}

/// One agent's responses. With K of them, vectors hold all rows of one response after the other.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    pub response: &'a [f64],
    /// One for each row. Held-out rows have the weight zero.
    pub weights: &'a [f64],
    /// For [`Response::Survival`].
    pub risk_sets: Option<&'a RiskSets<'a>>,
}

/// Changes of the predictor, in which a Hessian is wanted.
#[derive(Clone, Copy)]
pub enum Directions<'a> {
    /// Number j·K + k adds column j to the k-th of the K `responses`.
    Columns { columns: MatRef<'a, f64>, responses: usize },
    /// Each column changes all responses, one after the other.
    Combinations(MatRef<'a, f64>),
}

/// What a certificate needs of the loss at one point. The agents' shares add up.
#[derive(Clone, Copy, Debug, Default)]
pub struct LossValue {
    /// Never negative.
    pub loss: f64,
    /// Scaling the residual by κ costs the dual objective at most (1 − κ)² times this. Infinity is
    /// always true, and leaves the certificate with the bound that convexity alone gives.
    pub sensitivity: f64,
}

/// A convex loss of the linear predictor η.
pub trait Family: Sync + std::fmt::Debug {
    /// The value of `model.loss`.
    fn name(&self) -> &'static str;

    /// Whether this is ½(y − η)², for which moments can stand in for the rows.
    fn is_quadratic(&self) -> bool {
        false
    }

    fn response(&self) -> Response {
        Response::Numbers
    }

    fn has_classes(&self) -> bool {
        matches!(self.response(), Response::TwoClasses | Response::Classes)
    }

    /// Whether the Hessian by the predictor has more than its diagonal.
    fn is_coupled(&self) -> bool {
        matches!(self.response(), Response::Classes | Response::Survival)
    }

    /// Whether it is a sum over rows, each with a third derivative that is no larger than its second, and with a
    /// χ² divergence for its sensitivity. A small change of the intercept then needs no new evaluation.
    fn is_self_concordant(&self) -> bool {
        false
    }

    /// What a response must be, if this finite one is not.
    fn objection_to(&self, _response: f64) -> Option<&'static str> {
        None
    }

    /// The predictor that fits a mean response. It is not finite if there is none.
    fn link(&self, mean: f64) -> f64;

    /// The inverse of [`Self::link`].
    fn mean(&self, predictor: f64) -> f64;

    /// Turns the predictors of one row into its means.
    fn means(&self, predictors: &mut [f64]) {
        predictors.iter_mut().for_each(|value| *value = self.mean(*value));
    }

    /// The weighted loss. Writes minus its first derivatives by the predictor to `residual`, and the
    /// diagonal of its Hessian to `curvature`. A loss that spans agents gives a local stand-in, which
    /// has the same gradient where [`Self::evaluate_together`] last was.
    fn evaluate(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        residual: &mut [f64],
        curvature: &mut [f64],
    ) -> LossValue;

    /// Collective: [`Self::evaluate`] where all agents stand at the same coefficients.
    fn evaluate_together(
        &self,
        observations: Observations<'_>,
        predictor: &[f64],
        (residual, curvature): (&mut [f64], &mut [f64]),
        _: &mut Network,
    ) -> Result<LossValue> {
        Ok(self.evaluate(observations, predictor, residual, curvature))
    }

    /// Collective: this agent's share of the whole Hessian of a loss that [`Self::is_coupled`], at a
    /// predictor with its residual.
    fn coupled_hessian(
        &self,
        _: Observations<'_>,
        _predictor_and_residual: (&[f64], &[f64]),
        _: Directions<'_>,
        _: &mut Network,
    ) -> Result<Mat<f64>> {
        Err(failure!("the Hessian of the {} loss is its curvature", self.name()))
    }

    /// For classes: a vector u, laid out as the `curvature` is, such that −uₖ·uₗ is a row's Hessian between
    /// classes k and l. Each row of that Hessian adds up to zero.
    fn couplings(&self, _weights: &[f64], _curvature: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The weighted error of held-out rows. It may change their `predictor`.
    fn deviance(&self, observations: Observations<'_>, predictor: &mut [f64]) -> f64 {
        twice_the_loss(self, observations, predictor)
    }
}

pub fn twice_the_loss(
    family: &(impl Family + ?Sized),
    observations: Observations<'_>,
    predictor: &[f64],
) -> f64 {
    let [mut residual, mut curvature] = [(); 2].map(|()| vec![0.0; predictor.len()]);
    2.0 * family.evaluate(observations, predictor, &mut residual, &mut curvature).loss
}
