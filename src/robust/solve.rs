//! The loop that all three methods share: iterate, certify, stop or save, and tune.

use super::certificate::{Certificate, Verdict};
use super::linearized::Linearized;
use super::splitting::Splitting;
use super::{Check, Iterate, Method, Problem, Progress, Reference, Settings, Solution};
use crate::control::{Control, Ending, StoppingRule, share_converged};
use crate::error::{Result, require};
use crate::network::{Network, Traffic};

/// Penalties change at ever longer intervals, so that the ADMM has time to converge between them.
const TUNING_GROWTH: f64 = 1.3;
/// The checks without a gain that make a stall, where averaging is inexact.
const INEXACT_PATIENCE: usize = 40;
/// The same for exact methods, which stall only on rounding errors but can rest on long plateaus.
const EXACT_PATIENCE: usize = 1000;

/// One of the methods.
pub trait Recursion {
    /// Collective: one iteration.
    fn step(&mut self, iterate: &mut Iterate, network: &mut Network) -> Result<()>;

    fn steps_between_checks(&self) -> usize;

    fn penalty(&self) -> f64;

    /// Collective: at most one sum.
    fn tune_penalty(&mut self, iterate: &Iterate, network: &mut Network) -> Result<()>;

    /// Is told, now and then, the norms of the rows of Y over all agents.
    fn learn_row_norms(&mut self, _norms: &[f64]) {}
}

/// Collective: solves from zero, or from the `start` that a checkpoint held.
pub fn solve(
    problem: &Problem,
    settings: &Settings,
    start: Option<Progress>,
    reference: Option<&Reference>,
    network: &mut Network,
    control: &mut Control<'_, Progress>,
) -> Result<Solution> {
    let fresh = || Progress { iterate: Iterate::zero(problem.share.shape), history: Vec::new() };
    let mut progress = start.unwrap_or_else(fresh);
    let ledger =
        Ledger { earlier: progress.history.last().copied().unwrap_or_default(), start: network.traffic() };
    let mut recursion = recursion(problem, settings, &progress, network)?;
    let mut certificate = Certificate::new(problem, reference);
    let patience = if settings.method.tracking().is_some() { INEXACT_PATIENCE } else { EXACT_PATIENCE };
    let mut stopping = StoppingRule::new(settings.stopping, patience);
    progress.history.iter().for_each(|check| _ = stopping.check(check));
    let (tolerance, cap) = (settings.stopping.tolerance, settings.stopping.max_iterations);
    let (mut iteration, mut next_tuning) = (ledger.earlier.iteration, 0);
    let ending = loop {
        for _ in 0..recursion.steps_between_checks().min(cap.saturating_sub(iteration)) {
            recursion.step(&mut progress.iterate, network)?;
            iteration += 1;
        }

        let verdict =
            certificate.evaluate(&progress.iterate, [control.vote(), ledger.bytes(network)], network)?;
        require!(
            verdict.gap.is_finite(),
            "the numbers overflowed at iteration {iteration}: model.lambda, solver.penalty or the units of \
             the data are too extreme"
        );
        let reached = verdict.gap <= tolerance;
        let settled = reached
            .then(|| certificate.clear_inactive_rows(&progress.iterate, verdict, tolerance, network))
            .transpose()?
            .flatten();
        let check = ledger.check(iteration, settled.unwrap_or(verdict), recursion.penalty(), network);
        progress.history.push(check);
        match stopping.check(&check) {
            Some(Ending::Converged) if settled.is_none() && iteration < cap && !stopping.has_stalled() => {}
            Some(ending) => break ending,
            None => {}
        }

        let done = share_converged(check.gap, tolerance);
        control.observer.progress(done, format_args!("iteration {iteration}, gap {:.1e}", check.gap));
        control.obey(verdict.passengers[0], &progress, network)?;
        if iteration >= next_tuning {
            next_tuning = (TUNING_GROWTH * iteration as f64).ceil() as usize;
            if settings.penalty.is_none() {
                recursion.tune_penalty(&progress.iterate, network)?;
            }
            recursion.learn_row_norms(certificate.row_norms());
        }
    };
    Solution::new(problem, certificate, progress, ending, network)
}

fn recursion<'a>(
    problem: &'a Problem,
    settings: &Settings,
    start: &Progress,
    network: &mut Network,
) -> Result<Box<dyn Recursion + 'a>> {
    let earlier = start.history.last();
    let penalty = settings.penalty.or(earlier.map(|check| check.penalty));
    Ok(match settings.method {
        Method::Projection => Box::new(Splitting::projection(problem, &start.iterate, penalty, network)?),
        Method::Consensus => Box::new(Splitting::consensus(problem, &start.iterate, penalty, network)?),
        Method::Linearized(slots) => {
            Box::new(Linearized::new(problem, slots, earlier.is_some(), penalty, network)?)
        }
    })
}

/// Counts the traffic of the solve alone, that of earlier runs included.
struct Ledger {
    /// The last check before this run.
    earlier: Check,
    start: Traffic,
}

impl Ledger {
    /// What this agent has sent in this run.
    fn bytes(&self, network: &Network) -> f64 {
        (network.traffic().bytes() - self.start.bytes()) as f64
    }

    fn check(&self, iteration: usize, verdict: Verdict, penalty: f64, network: &Network) -> Check {
        let (now, [_, bytes]) = (network.traffic(), verdict.passengers);
        Check {
            iteration,
            rounds: self.earlier.rounds + (now.rounds() - self.start.rounds()) as usize,
            exchanges: self.earlier.exchanges + (now.exchanges - self.start.exchanges) as usize,
            bytes: self.earlier.bytes + bytes as usize,
            objective: verdict.objective,
            gap: verdict.gap,
            penalty,
            relative_error: verdict.relative_error,
        }
    }
}
