//! The problem restricted to the candidates: check the gap, take a Newton step, search the line, and again.

use super::minimizer::{Minimizer, Request};
use super::subspace::Subspace;
use crate::control::{Stopping, StoppingRule};
use crate::error::Result;
use crate::network::Network;
use crate::regression::certificate::Certificate;
use crate::regression::iterate::{Iterate, Recorder, evaluate};
use crate::regression::line_search::backtrack;
use crate::regression::loss::Loss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// Steps without a gain after which a fit has stalled.
const PATIENCE: usize = 20;
/// The same where a step knows only a part of the Hessian, and so gains less.
const COUPLED_PATIENCE: usize = 200;
/// An objective has not risen if it is within this share of the null objective, beside its rounding.
const SLACK: f64 = 1e-13;
/// A step of which less would be left is given up.
const LEAST_SHARE: f64 = 1e-12;

/// An iterate with its place in the batch.
pub type Placed<'a, 'b, L> = (usize, &'a mut Iterate<'b, L>);

/// The iterates that take their steps together, in the order in which they joined. They are zero outside the
/// candidates, which stay the same.
pub struct OpenFits<'a, 'b, L>(Vec<Open<'a, 'b, L>>);

/// An iterate that is not finished.
struct Open<'a, 'b, L> {
    iterate: &'a mut Iterate<'b, L>,
    place: usize,
    stopping: Stopping,
    last_gap: Option<f64>,
    steps: usize,
    rule: StoppingRule,
    is_finished: bool,
    subspace: Subspace,
}

/// Where a step began.
struct Origin {
    beta: Vec<f64>,
    certificate: Certificate,
}

/// Collective: brings evaluated `iterates` to the gap of their `stopping` on `candidates`, unless they stall or run
/// out of iterations.
pub fn solve_restricted<'a, 'b: 'a, L: Loss + 'b>(
    iterates: impl Iterator<Item = (Placed<'a, 'b, L>, Stopping)>,
    candidates: &Subset,
    minimizer: &mut impl Minimizer<L>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let mut open = OpenFits::default();
    open.join(iterates);
    loop {
        open.take_finished();
        if open.is_empty() {
            return Ok(());
        }
        open.step(candidates, minimizer, network, recorder)?;
    }
}

impl<L> Default for OpenFits<'_, '_, L> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'a, 'b, L: Loss> OpenFits<'a, 'b, L> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iterates(&self) -> impl Iterator<Item = (usize, &Iterate<'b, L>)> {
        self.0.iter().map(|open| (open.place, &*open.iterate))
    }

    /// Takes in `iterates`, which have been evaluated on the candidates.
    pub fn join(&mut self, iterates: impl Iterator<Item = (Placed<'a, 'b, L>, Stopping)>) {
        self.0.extend(iterates.map(Open::new));
    }

    pub fn take_finished(&mut self) -> Vec<Placed<'a, 'b, L>> {
        self.0.extract_if(.., |open| open.is_finished).map(|open| (open.place, open.iterate)).collect()
    }

    /// Collective: a Newton step for each, of which there is at least one.
    pub fn step(
        &mut self,
        candidates: &Subset,
        minimizer: &mut impl Minimizer<L>,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<()> {
        let open = &mut self.0;
        recorder.pause(&Vec::from_iter(open.iter().map(|open| &*open.iterate)), network)?;
        let origins: Vec<Origin> = open.iter().map(|open| Origin::of(open.iterate, candidates)).collect();
        minimizer.minimize(&mut Vec::from_iter(open.iter_mut().map(Open::request)), candidates, network)?;
        search_lines(open, &origins, candidates, network)?;
        open.iter_mut().for_each(Open::judge);
        Ok(())
    }
}

/// Collective: evaluates the iterates, and takes each back towards its origin until it is no worse.
fn search_lines<L: Loss>(
    open: &mut [Open<'_, '_, L>],
    origins: &[Origin],
    candidates: &Subset,
    network: &mut Network,
) -> Result<()> {
    open.iter_mut().zip(origins).for_each(|(open, origin)| {
        (open.last_gap, open.steps) = (Some(origin.certificate.gap), open.steps + 1)
    });
    let mut pending: Vec<_> = open.iter_mut().zip(origins).collect();
    backtrack(|share| {
        pending.iter_mut().filter(|_| share < 1.0).for_each(|(open, origin)| {
            origin.halve_step(open.iterate, candidates, share < LEAST_SHARE);
            open.subspace.forget();
        });
        evaluate(
            &mut Vec::from_iter(pending.iter_mut().map(|(open, _)| &mut *open.iterate)),
            candidates,
            network,
        )?;
        pending.retain(|(open, origin)| !origin.accepts(open.iterate));
        Ok(pending.is_empty())
    })
    .map(drop)
}

/// By how much rounding may move an objective.
fn rounding<L>(certificate: &Certificate, problem: &Problem<L>) -> f64 {
    (SLACK + certificate.floor) * problem.null_objective
}

impl<'a, 'b, L: Loss> Open<'a, 'b, L> {
    fn new(((place, iterate), stopping): (Placed<'a, 'b, L>, Stopping)) -> Self {
        let patience = if iterate.problem.loss.is_coupled() { COUPLED_PATIENCE } else { PATIENCE };
        let (rule, subspace) = (StoppingRule::new(stopping, patience), Subspace::default());
        let mut open =
            Self { iterate, place, stopping, last_gap: None, steps: 0, rule, is_finished: false, subspace };
        open.judge();
        open
    }

    /// Once after each evaluation.
    fn judge(&mut self) {
        let Iterate { certificate, problem, .. } = &self.iterate;
        let ending = self.rule.check_within(self.iterate.standing(), Some(rounding(certificate, problem)));
        self.is_finished = ending.is_some() || certificate.is_at_floor(self.stopping.tolerance);
    }

    fn request(&mut self) -> Request<'_, 'b, L> {
        let Self { iterate, place, stopping, last_gap, steps, subspace, .. } = self;
        let (target, sweeps_left) = (stopping.tolerance, stopping.max_iterations - iterate.iterations);
        Request { iterate, place: *place, target, sweeps_left, last_gap: *last_gap, steps: *steps, subspace }
    }
}

impl Origin {
    fn of<L>(iterate: &Iterate<'_, L>, candidates: &Subset) -> Self {
        Self { beta: candidates.gather(&iterate.beta), certificate: iterate.certificate }
    }

    fn accepts<L>(&self, Iterate { certificate, problem, .. }: &Iterate<'_, L>) -> bool {
        certificate.objective <= self.certificate.objective + rounding(&self.certificate, problem)
    }

    fn halve_step<L>(&self, iterate: &mut Iterate<'_, L>, candidates: &Subset, is_hopeless: bool) {
        for (&coefficient, &from) in candidates.coefficients.iter().zip(&self.beta) {
            let halfway = 0.5 * (iterate.beta[coefficient] + from);
            iterate.beta[coefficient] = if halfway.is_finite() && !is_hopeless { halfway } else { from };
        }
    }
}
