//! The consensus method along a path: agents exchange estimates with their neighbours, and after
//! each cycle of rounds all evaluate one common point and sum their descents for its certificate.
//!
//! With a fixed penalty that is all, and the iterates are the papers'. With `auto`, each λ starts
//! from an extrapolation of the path, the agents iterate on a working set of groups only, and a
//! [`Tuner`] steers the rounds.

mod agent;
mod history;
mod local_step;
mod tuning;

use agent::{Agent, Parameters};
pub use history::History;
use tuning::Tuner;

use super::certificate::Stall;
use super::path::{Recorder, Solution, dense, nonzero};
use super::penalty::Subset;
use super::problem::{Evaluation, Problem};
use super::screening::select;
use super::trend::Trend;
use crate::control::Stopping;
use crate::error::Result;
use crate::network::Network;

/// Rounds between two certificates.
const CYCLE: usize = 10;
const DEFAULT_RELAXATION: f64 = 1.8;
/// A group is iterated on if its dual norm is above this share of λ.
const WORKING_SHARE: f64 = 0.95;
/// Up to this size, decomposing an agent's Hessian anew costs less than idle groups would.
const CHEAP_DECOMPOSITION: usize = 128;

#[derive(Clone, Copy)]
pub struct Settings {
    /// `None` lets it tune itself.
    pub penalty: Option<f64>,
    pub relaxation: Option<f64>,
    pub stopping: Stopping,
    /// On the rank that has most.
    pub shard_rows: usize,
}

/// Collective: solves for each of `lambdas` in turn, from `start`.
pub fn solve_path(
    problem: Problem<'_>,
    lambdas: &[f64],
    start: Vec<f64>,
    settings: Settings,
    history: Option<&mut History>,
    network: &mut Network,
    recorder: &mut dyn Recorder,
) -> Result<()> {
    let mut solver = Solver::new(problem, settings, history, network)?;
    let mut coefficients = Trend::new(nonzero(&start, 0..start.len()));
    for &lambda in lambdas {
        let guess = match solver.steering {
            Steering::Tuned(_) => dense(&coefficients.at(lambda, solver.problem.penalty()), start.len()),
            Steering::Fixed(_) => dense(coefficients.latest(), start.len()),
        };
        let solution = solver.solve(lambda, guess, network, recorder)?;
        if let Some(history) = &mut solver.history {
            match solution.iterations {
                0 => history.end_lambda(&solver.problem.whole.columns, &dense(&solution.beta, start.len())),
                _ => history.end_lambda(&solver.agent.subset.columns, &solver.agent.estimate),
            }
        }
        coefficients.push(lambda, solution.beta.clone());
        recorder.record(solution, network)?;
    }
    Ok(())
}

enum Steering {
    Fixed(Parameters),
    Tuned(Box<Tuner>),
}

struct Solver<'a, 'b> {
    problem: Problem<'a>,
    agent: Agent,
    steering: Steering,
    settings: Settings,
    history: Option<&'b mut History>,
    /// The point that all agents certify, on the agent's columns.
    common: Vec<f64>,
}

impl<'a, 'b> Solver<'a, 'b> {
    fn new(
        mut problem: Problem<'a>,
        settings: Settings,
        history: Option<&'b mut History>,
        network: &mut Network,
    ) -> Result<Self> {
        let relaxation = settings.relaxation.unwrap_or(DEFAULT_RELAXATION);
        let steering = match settings.penalty {
            Some(c) => Steering::Fixed(Parameters { local: c, edge: c, relaxation }),
            None => Steering::Tuned(Box::new(Tuner::new(relaxation, network)?)),
        };
        let agent = Agent::new(problem.loss.as_mut(), Subset::default(), Vec::new());
        Ok(Self { problem, agent, steering, settings, history, common: Vec::new() })
    }

    /// Collective.
    fn solve(
        &mut self,
        lambda: f64,
        mut beta: Vec<f64>,
        network: &mut Network,
        recorder: &mut dyn Recorder,
    ) -> Result<Solution> {
        let Stopping { tolerance, max_iterations } = self.settings.stopping;
        let (mut iterations, mut stall, mut is_stalled) = (0, Stall::after(2000), false);
        let mut evaluation = self.problem.evaluate(None, &mut beta, network)?;
        loop {
            let certificate = self.problem.certify(&self.problem.whole, lambda, &beta, &evaluation);
            if certificate.gap <= tolerance || iterations >= max_iterations || is_stalled {
                return Ok(Solution { beta: nonzero(&beta, 0..beta.len()), certificate, iterations });
            }
            let is_cut_short = self.prepare(lambda, &beta, &evaluation, iterations == 0, network);
            // Look at all columns again before much is spent on a working set that may be too small.
            let target = tolerance.max(if is_cut_short { 1e-1 } else { 1e-2 } * certificate.gap);
            loop {
                recorder.pause(&beta, network)?;
                let rounds = CYCLE.min(max_iterations - iterations);
                self.cycle(lambda, rounds, &mut beta, network)?;
                iterations += rounds;
                self.problem.evaluate_into(&mut evaluation, Some(&self.agent.subset), &mut beta, network)?;
                let restricted = self.problem.certify(&self.agent.subset, lambda, &beta, &evaluation);
                is_stalled = stall.is_stalled(restricted) || !restricted.objective.is_finite();
                if restricted.gap <= target || iterations >= max_iterations || is_stalled {
                    break;
                }
            }
            if self.agent.subset.columns.len() < beta.len() {
                self.problem.evaluate_into(&mut evaluation, None, &mut beta, network)?;
            }
        }
    }

    /// Gives the agent the groups that `evaluation`, on all columns at `beta`, calls for, and a
    /// fresh start if they or λ are new. Returns whether some groups had to wait.
    fn prepare(
        &mut self,
        lambda: f64,
        beta: &[f64],
        evaluation: &Evaluation,
        is_new_lambda: bool,
        network: &Network,
    ) -> bool {
        let is_tuned = matches!(self.steering, Steering::Tuned(_));
        let (subset, is_cut_short) = if is_tuned && !self.problem.penalty().is_fused() {
            self.working_set(lambda, beta, &evaluation.descent, is_new_lambda)
        } else {
            (self.agent.subset.groups.is_empty().then(|| self.problem.whole.clone()), false)
        };
        let needs_start = if is_tuned {
            is_new_lambda || subset.is_some()
        } else {
            subset.is_some() && beta.iter().any(|&value| value != 0.0)
        };
        let columns = &subset.as_ref().unwrap_or(&self.agent.subset).columns;
        let mut own_descent = vec![0.0; columns.len()];
        if needs_start {
            self.problem.loss.descent(columns, &mut own_descent);
        }
        if let Some(subset) = subset {
            let metric = if is_tuned { self.metric(&subset) } else { vec![1.0; subset.columns.len()] };
            self.agent = Agent::new(self.problem.loss.as_mut(), subset, metric);
        }
        if needs_start {
            let subset = &self.agent.subset;
            self.agent.start_at(
                subset.gather(beta),
                &own_descent,
                &subset.gather(&evaluation.descent),
                network,
            );
            if let Steering::Tuned(tuner) = &mut self.steering {
                tuner.restart(&self.agent);
            }
        }
        is_cut_short
    }

    /// A new working set, unless the present one will do, and whether some groups had to wait.
    fn working_set(
        &self,
        lambda: f64,
        beta: &[f64],
        descent: &[f64],
        is_new_lambda: bool,
    ) -> (Option<Subset>, bool) {
        let (penalty, present) = (self.problem.penalty(), &self.agent.subset);
        let select = |share: f64| select(penalty, lambda, beta, descent, share, |active| active + 20);
        let is_cheap = present.columns.len().min(self.settings.shard_rows) <= CHEAP_DECOMPOSITION;
        let needed = select(1.0);
        if !(is_new_lambda && is_cheap)
            && needed.groups.iter().all(|group| present.groups.binary_search(group).is_ok())
        {
            return (None, needed.is_cut_short);
        }
        let mut groups = select(if is_cheap { WORKING_SHARE } else { 0.8 * WORKING_SHARE }).groups;
        // Within one λ the set only grows, so that it cannot cycle.
        groups.extend(present.groups.iter().filter(|_| !is_new_lambda));
        groups.sort_unstable();
        groups.dedup();
        let subset = Subset::of(penalty, groups);
        let takes_all = !is_cheap && 2 * subset.columns.len() > penalty.columns();
        let subset = if takes_all { self.problem.whole.clone() } else { subset };
        ((subset.groups != present.groups).then_some(subset), needed.is_cut_short && !takes_all)
    }

    /// Each group's mean squared column length, so that the columns' units do not matter.
    fn metric(&self, subset: &Subset) -> Vec<f64> {
        let diagonal = subset.gather(&self.problem.diagonal);
        let largest = diagonal.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let curvature = if self.problem.loss.is_quadratic() { 1.0 } else { 0.25 };
        let of_group = |columns: std::ops::Range<usize>| {
            let mean = diagonal[columns.clone()].iter().sum::<f64>() / columns.len() as f64;
            columns.map(move |_| curvature * if mean > 0.0 { mean } else { largest })
        };
        subset.penalty.groups().iter().flat_map(|group| of_group(group.columns.clone())).collect()
    }

    /// Collective: makes `rounds` rounds, and puts the point to certify in `beta`.
    fn cycle(&mut self, lambda: f64, rounds: usize, beta: &mut [f64], network: &mut Network) -> Result<()> {
        let parameters = match &self.steering {
            Steering::Fixed(parameters) => *parameters,
            Steering::Tuned(tuner) => tuner.parameters,
        };
        for _ in 0..rounds {
            self.agent.step(self.problem.loss.as_mut(), lambda, parameters, network)?;
            if let Some(history) = &mut self.history {
                history.note_round(&self.agent.subset.columns, &self.agent.estimate);
            }
        }
        let common = &mut self.common;
        common.clone_from(&self.agent.estimate);
        match &mut self.steering {
            Steering::Fixed(_) => network.broadcast(common)?,
            Steering::Tuned(tuner) => {
                common.extend(self.agent.estimate.iter().map(|&value| f64::from(value != 0.0)));
                tuner.end_cycle(&mut self.agent, common, network)?;
                take_mean_by_vote(common, network.size() as f64);
            }
        }
        self.agent.subset.scatter(common, beta);
        Ok(())
    }
}

/// `sums` has the totals of the agents' estimates, and then how many of them are not zero. The
/// totals become the mean estimate, in which the agents' errors largely cancel, with a zero wherever
/// most agents have one.
fn take_mean_by_vote(sums: &mut [f64], agents: f64) {
    let (totals, votes) = sums.split_at_mut(sums.len() / 2);
    for (total, &votes) in totals.iter_mut().zip(&*votes) {
        *total = if 2.0 * votes > agents { *total / agents } else { 0.0 };
    }
}
