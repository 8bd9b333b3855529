//! Where a fit starts: on the line through the last two of its path, unless that leads astray.
//!
//! Among nearly dependent columns, large coefficients cancel, and they no longer do once one of them has reached zero.
//! The line can then predict worse than the null model, and the way back takes dozens of steps. So it is judged by its
//! objective, against that of the latest fit as it stands.

use super::Path;
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::restricted::Placed;
use crate::regression::iterate::{Iterate, evaluate};
use crate::regression::loss::Loss;
use crate::regression::path::{Coefficients, nonzero};
use crate::regression::penalty::Subset;
use crate::regression::trend::Trend;

/// How many of its last step a guess may go beyond the step that a batch has room for.
const REACH: f64 = 1.5;
/// The share of the objective's fall with λ that a guess may lose. Sweeps soon mend a small loss, and the line has
/// made the moves that they are slow at.
const LENIENCE: f64 = 0.05;

pub(super) struct Guesses {
    pub trend: Trend<Coefficients>,
    /// The two terms of the latest fit's objective.
    loss: f64,
    penalty: f64,
}

impl Guesses {
    /// Until there is a fit, the guess is where `iterate` stands.
    pub fn new<L>(iterate: &Iterate<'_, L>) -> Self {
        let start = nonzero(&iterate.beta, &iterate.problem.whole.coefficients);
        Self { trend: Trend::new(start), loss: 0.0, penalty: 0.0 }
    }

    /// Takes note of an evaluated `fit`, which is zero outside `subset`.
    pub fn push<L: Loss>(&mut self, fit: &Iterate<'_, L>, subset: &Subset) {
        self.trend.push(fit.lambda, nonzero(&fit.beta, &subset.coefficients));
        if self.trend.latest_lambda() == Some(fit.lambda) {
            (self.loss, self.penalty) = (fit.loss(), fit.certificate.objective - fit.loss());
        }
    }

    /// Puts `iterate` at the guess for `lambda`, which is so many `steps` of the grid from the latest fit.
    pub fn start<L: Loss>(&self, iterate: &mut Iterate<'_, L>, lambda: (usize, f64), steps: usize) {
        iterate.restart(lambda, &self.trend.at(lambda.1, REACH * steps as f64, &iterate.problem.penalty));
        iterate.certificate.gap = f64::INFINITY;
    }

    /// Whether an evaluated `iterate` had better start from the latest fit.
    fn misleads<L>(&self, Iterate { lambda, certificate, .. }: &Iterate<'_, L>) -> bool {
        self.trend.latest_lambda().is_some_and(|latest| {
            let fall = 1.0 - lambda / latest;
            let most = self.loss + self.penalty * (1.0 - (1.0 - LENIENCE) * fall);
            fall > 0.0 && (certificate.objective > most || certificate.objective.is_nan())
        })
    }
}

/// Collective: evaluates `fits` on `candidates`, and takes those whose guess misleads back to the latest of their path.
pub(super) fn evaluate_starts<L: Loss>(
    paths: &[Path<'_, L>],
    fits: &mut [Placed<'_, '_, L>],
    candidates: &Subset,
    network: &mut Network,
) -> Result<()> {
    let (guesses, mut iterates): (Vec<_>, Vec<_>) = fits
        .iter_mut()
        .map(|(place, iterate)| (&paths[*place % paths.len()].guesses, &mut **iterate))
        .unzip();
    evaluate(&mut iterates, candidates, network)?;
    let mut misled = Vec::new();
    for (guesses, iterate) in guesses.into_iter().zip(iterates).filter(|(own, fit)| own.misleads(fit)) {
        iterate.restart((iterate.lambda_index, iterate.lambda), guesses.trend.latest());
        misled.push(iterate);
    }
    evaluate(&mut misled, candidates, network)
}
