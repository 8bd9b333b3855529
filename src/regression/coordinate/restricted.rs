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

/// Steps without a gain after which a fit has stalled.
const PATIENCE: usize = 20;
/// The same where a step knows only a part of the Hessian, and so gains less.
const COUPLED_PATIENCE: usize = 200;
/// An objective has not risen if it is within this share of the null objective, beside its rounding.
const SLACK: f64 = 1e-13;

/// An iterate that is not finished.
struct Open<'a, 'b, L> {
    request: Request<'a, 'b, L>,
    rule: StoppingRule,
    max_iterations: usize,
    subspace: Subspace,
}

/// Where a step began.
struct Origin {
    beta: Vec<f64>,
    certificate: Certificate,
}

/// Collective: brings `iterates`, each with its place in the batch, to the gap of `stopping` on
/// `candidates`, unless they stall or run out of iterations. They are zero outside the candidates.
pub fn solve_restricted<'a, 'b: 'a, L: Loss + 'b>(
    iterates: impl Iterator<Item = (usize, &'a mut Iterate<'b, L>, Stopping)>,
    candidates: &Subset,
    minimizer: &mut impl Minimizer<L>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let mut open: Vec<_> = iterates.map(Open::new).collect();
    evaluate(
        &mut Vec::from_iter(open.iter_mut().map(|open| &mut *open.request.iterate)),
        candidates,
        network,
    )?;
    loop {
        open.retain_mut(|open| !open.is_finished());
        if open.is_empty() {
            return Ok(());
        }
        recorder.pause(&Vec::from_iter(open.iter().map(|open| &*open.request.iterate)), network)?;
        let origins: Vec<Origin> =
            open.iter().map(|open| Origin::of(open.request.iterate, candidates)).collect();
        for Open { request, subspace, .. } in
            open.iter_mut().filter(|open| open.request.iterate.problem.loss.is_coupled())
        {
            subspace.minimize(request.iterate, candidates, network)?;
        }
        minimizer.minimize(&mut Vec::from_iter(open.iter_mut().map(Open::request)), candidates, network)?;
        search_lines(&mut open, &origins, candidates, network)?;
    }
}

/// Collective: evaluates the iterates, and takes each back towards its origin until it is no worse.
fn search_lines<L: Loss>(
    open: &mut [Open<'_, '_, L>],
    origins: &[Origin],
    candidates: &Subset,
    network: &mut Network,
) -> Result<()> {
    open.iter_mut()
        .zip(origins)
        .for_each(|(open, origin)| open.request.last_gap = Some(origin.certificate.gap));
    let mut pending: Vec<_> = open.iter_mut().zip(origins).collect();
    backtrack(|share| {
        pending.iter_mut().filter(|_| share < 1.0).for_each(|(open, origin)| {
            origin.halve_step(open.request.iterate, candidates);
            open.subspace.forget();
        });
        evaluate(
            &mut Vec::from_iter(pending.iter_mut().map(|(open, _)| &mut *open.request.iterate)),
            candidates,
            network,
        )?;
        pending.retain(|(open, origin)| !origin.accepts(open.request.iterate));
        Ok(pending.is_empty())
    })
    .map(drop)
}

impl<'a, 'b, L: Loss> Open<'a, 'b, L> {
    fn new((place, iterate, stopping): (usize, &'a mut Iterate<'b, L>, Stopping)) -> Self {
        let patience = if iterate.problem.loss.is_coupled() { COUPLED_PATIENCE } else { PATIENCE };
        let request = Request { iterate, place, target: stopping.tolerance, sweeps_left: 0, last_gap: None };
        let (rule, subspace) = (StoppingRule::new(stopping, patience), Subspace::default());
        Self { request, rule, max_iterations: stopping.max_iterations, subspace }
    }

    fn is_finished(&mut self) -> bool {
        let Request { iterate, target, .. } = &self.request;
        self.rule.check(iterate.standing()).is_some() || iterate.certificate.is_at_floor(*target)
    }

    fn request(&mut self) -> Request<'_, 'b, L> {
        let sweeps_left = self.max_iterations - self.request.iterate.iterations;
        Request { iterate: &mut *self.request.iterate, sweeps_left, ..self.request }
    }
}

impl Origin {
    fn of<L>(iterate: &Iterate<'_, L>, candidates: &Subset) -> Self {
        Self { beta: candidates.gather(&iterate.beta), certificate: iterate.certificate }
    }

    fn accepts<L>(&self, Iterate { certificate, problem, .. }: &Iterate<'_, L>) -> bool {
        let slack = (SLACK + self.certificate.floor) * problem.null_objective;
        certificate.objective <= self.certificate.objective + slack
    }

    fn halve_step<L>(&self, iterate: &mut Iterate<'_, L>, candidates: &Subset) {
        for (&coefficient, &from) in candidates.coefficients.iter().zip(&self.beta) {
            let halfway = 0.5 * (iterate.beta[coefficient] + from);
            iterate.beta[coefficient] = if halfway.is_finite() { halfway } else { from };
        }
    }
}
