//! One agent: its estimate, its exchange with its neighbours, and what it makes of the outcome.
//!
//! Agents that start alike stay alike to within the error of averaging, so each decides for itself
//! whether a step was good. What all must agree on is decided at the checks, from global sums.

use std::iter::zip;

use super::curvature::{Curvature, Sample};
use super::proposal::Proposer;
use crate::error::Result;
use crate::linalg::axpy;
use crate::network::{Mixer, Network};
use crate::regression::iterate::Iterate;
use crate::regression::loss::{Loss, Position};
use crate::regression::penalty::{Penalty, Subset};

/// The factors by which the reach falls after a bad step, at least and at most, and grows after a good one.
const RETREAT: [f64; 2] = [0.1, 0.5];
const ADVANCE: f64 = 4.0;
/// Below this reach the learnt curvature is to blame. It never falls below the second.
const MISLED_REACH: f64 = 1e-4;
const LEAST_REACH: f64 = 1e-20;
/// An objective has not risen if its change is within this share of the terms that it was taken from.
const SLACK: f64 = 1e-13;

/// Vectors have the coefficients of `subset` only.
#[derive(Default)]
pub struct Agent {
    pub subset: Subset,
    pub estimate: Vec<f64>,
    pub curvature: Curvature,
    /// On the subset alone, and all its groups.
    penalty: Penalty,
    all: Subset,
    /// Where steps begin, and the share of a full step that the next may take.
    origin: Sample,
    reach: f64,
    /// Where the last step led.
    trial: Sample,
    /// The check of this λ with the least objective, and that objective.
    best: Option<(Sample, f64)>,
    /// Messages are changes since this point, so that the error of averaging vanishes with the steps.
    anchor: Sample,
    own_anchor_gradient: Vec<f64>,
    message: Vec<f64>,
    proposer: Proposer,
}

impl Agent {
    /// Starts from `iterate`, which has been evaluated on all groups, on the working set `subset`.
    pub fn start_at<L>(&mut self, iterate: &Iterate<'_, L>, subset: Subset) {
        if subset.groups != self.subset.groups {
            self.curvature.renumber(&self.subset.coefficients, &subset.coefficients);
            (self.penalty, self.subset) = (iterate.problem.penalty.restricted(&subset), subset);
            self.all = Subset::all(&self.penalty);
        }
        (self.origin, self.reach, self.best) = (self.sample_of(iterate), 1.0, None);
    }

    /// Makes the next estimate.
    pub fn propose(&mut self, lambda: f64) {
        let Self { origin, reach, curvature, penalty, estimate, proposer, .. } = self;
        proposer.propose(origin, *reach, curvature, (penalty, lambda), estimate);
    }

    /// Takes the check that `iterate` has just had for the anchor, unless it was far astray.
    pub fn anchor_at<L: Loss>(&mut self, iterate: &Iterate<'_, L>) {
        self.own_anchor_gradient.clear();
        self.own_anchor_gradient.resize(self.subset.coefficients.len(), 0.0);
        if iterate.certificate.objective <= 2.0 * iterate.problem.null_objective {
            self.anchor = self.sample_of(iterate);
            iterate.position.gradient(&self.subset.coefficients, &mut self.own_anchor_gradient);
        } else {
            self.anchor =
                Sample { beta: self.own_anchor_gradient.clone(), gradient: self.own_anchor_gradient.clone() };
        }
    }

    /// Collective: averages the estimate and the gradient of its own rows there with its neighbours'.
    pub fn exchange<L: Loss>(
        &mut self,
        position: &mut Position<'_, L>,
        mixer: &mut Mixer,
        network: &mut Network,
    ) -> Result<()> {
        let Self { subset: Subset { coefficients, .. }, estimate, anchor, message, trial, .. } = self;
        L::move_together_to(&mut [position], coefficients, |_, place| estimate[place], network)?;
        message.clear();
        message.extend(zip(&*estimate, &anchor.beta).map(|(now, before)| now - before));
        message.resize(2 * coefficients.len(), 0.0);
        let own_gradient = &mut message[coefficients.len()..];
        position.gradient(coefficients, own_gradient);
        axpy(-1.0, &self.own_anchor_gradient, own_gradient);

        mixer.average(message, network)?;

        let (mean_step, mean_change) = message.split_at(coefficients.len());
        trial.beta.clone_from(&anchor.beta);
        trial.gradient.clone_from(&anchor.gradient);
        axpy(1.0, mean_step, &mut trial.beta);
        axpy(network.size() as f64, mean_change, &mut trial.gradient);
        self.penalty.confine(&self.all, &mut trial.beta);
        Ok(())
    }

    /// Learns from the last step, and goes on from its end unless the objective is higher there.
    /// Returns whether it does. The loss's change is taken from its slopes at both ends.
    pub fn judge_step(&mut self, lambda: f64) -> bool {
        let Self { origin, trial, .. } = self;
        self.curvature.learn(origin, trial);
        let (mut slope, mut bend, mut size) = (0.0, 0.0, 0.0);
        for (j, (to, from)) in zip(&trial.beta, &origin.beta).enumerate() {
            slope += (to - from) * origin.gradient[j];
            size += ((to - from) * origin.gradient[j]).abs();
            bend += (to - from) * (trial.gradient[j] - origin.gradient[j]);
        }
        let descent = -slope - lambda * self.penalty.change(&origin.beta, &trial.beta);
        let is_good = bend.is_finite() && 0.5 * bend - descent <= SLACK * size;
        if is_good {
            std::mem::swap(origin, trial);
            self.reach = (ADVANCE * self.reach).min(1.0);
        } else {
            self.retreat(descent / bend);
        }
        is_good
    }

    /// Collective: gives `iterate` the root's estimate, to be checked.
    pub fn agree<L>(&mut self, iterate: &mut Iterate<'_, L>, network: &mut Network) -> Result<()> {
        self.message.clone_from(&self.estimate);
        self.message.push(self.reach);
        network.broadcast(&mut self.message)?;
        self.subset.scatter(&self.message, &mut iterate.beta);
        self.reach = self.message[self.estimate.len()];
        Ok(())
    }

    /// As [`Self::judge_step`], for a step to the check that `iterate` has just had. If its objective
    /// shows that the slopes have misled, the agent goes back to the best check.
    pub fn judge_check<L>(&mut self, iterate: &Iterate<'_, L>) {
        self.trial = self.sample_of(iterate);
        let reach = self.reach;
        let is_good = self.judge_step(iterate.lambda);
        let is_worse = self.better_than(iterate).is_some();
        if !is_worse && iterate.certificate.objective.is_finite() {
            self.best = Some((self.sample_of(iterate), iterate.certificate.objective));
        }
        if let Some((best, _)) = self.best.as_ref().filter(|_| is_worse && is_good) {
            (self.origin, self.reach) = (best.clone(), reach);
            self.retreat(0.0);
        }
    }

    /// The coefficients of the best check, if `iterate` is worse.
    pub fn better_than<L>(&self, iterate: &Iterate<'_, L>) -> Option<&[f64]> {
        self.best
            .as_ref()
            .filter(|(_, objective)| is_above(iterate, *objective))
            .map(|(best, _)| &best.beta[..])
    }

    /// Shortens the next step towards the `share` of the last that would have been best.
    fn retreat(&mut self, share: f64) {
        let reach = self.reach * if share > RETREAT[0] { share.min(RETREAT[1]) } else { RETREAT[0] };
        if (reach..=self.reach).contains(&MISLED_REACH) {
            self.curvature.forget();
        }
        self.reach = reach.max(LEAST_REACH);
    }

    fn sample_of<L>(&self, iterate: &Iterate<'_, L>) -> Sample {
        Sample { beta: self.subset.gather(&iterate.beta), gradient: self.subset.gather(&iterate.gradient) }
    }
}

fn is_above<L>(Iterate { certificate, problem, .. }: &Iterate<'_, L>, objective: f64) -> bool {
    let slack = (SLACK + certificate.floor.min(1e-6)) * problem.null_objective;
    certificate.objective.is_nan() || certificate.objective > objective + slack
}
