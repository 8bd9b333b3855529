//! One path: for each λ, steps with the neighbours between checks, on a working set of groups.

use super::agent::Agent;
use super::pace::Pace;
use crate::control::{Stopping, StoppingRule};
use crate::error::Result;
use crate::network::{Mixer, Network};
use crate::regression::consensus::History;
use crate::regression::iterate::{Iterate, PathToSolve, Recorder, evaluate, extend};
use crate::regression::loss::Loss;
use crate::regression::path::nonzero;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;
use crate::regression::screening::Screen;
use crate::regression::trend::Trend;

/// Checks without a gain after which a fit has stalled.
const PATIENCE: usize = 300;
/// How many of the path's last step a guess may go.
const REACH: f64 = 1.5;
/// Groups join well before they leave zero, so that their curvature is known by then.
const WORKING_SET: Screen = Screen { share: 0.8, for_each_active: 1, besides: 30 };
/// The share of the gap at which all groups are looked at again; sooner if some had to wait.
const REDUCTION: f64 = 1e-5;
const HASTY_REDUCTION: f64 = 1e-1;
/// The checks of one λ after which the Hessian's diagonal is renewed.
const DIAGONAL_AGE: usize = 10;

/// Collective.
pub fn solve_path<L: Loss>(
    PathToSolve { problem, lambdas, start }: PathToSolve<'_, L>,
    stopping: Stopping,
    column_entries: usize,
    history: Option<&mut History>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let (mixer, mut iterate) = (Mixer::new(network)?, Iterate::new(problem));
    iterate.restart(lambdas[0], &start);
    iterate.evaluate_whole(network)?;
    let (mut coefficients, mut gradients) = (Trend::new(start), Trend::new(iterate.gradient.clone()));
    let pace = Pace::new(mixer.rounds().max(1), column_entries);
    let mut solver =
        Solver { iterate, agent: Agent::default(), mixer, pace, stopping, history, is_cut_short: false };
    for (index, lambda) in lambdas {
        solver.pace.begin_lambda();
        solver.history.iter_mut().for_each(|history| history.begin_lambda(index));
        solver.choose_working_set(lambda, Some(&gradients.at(lambda, REACH)), network)?;
        solver.iterate.restart((index, lambda), &coefficients.at(lambda, REACH, &problem.penalty));
        solver.solve(network, recorder)?;

        let Solver { iterate, agent, history, .. } = &mut solver;
        history.iter_mut().for_each(|history| history.end_lambda(&problem.whole.coefficients, &iterate.beta));
        coefficients.push(lambda, nonzero(&iterate.beta, &agent.subset.coefficients));
        gradients.push(lambda, iterate.gradient.clone());
        recorder.record(&[iterate], network)?;
    }
    Ok(())
}

struct Solver<'a, 'b, L> {
    /// The point that all agents check. Between checks its position serves the agent's own estimates.
    iterate: Iterate<'a, L>,
    agent: Agent,
    mixer: Mixer,
    pace: Pace,
    stopping: Stopping,
    history: Option<&'b mut History>,
    /// Whether groups that want to move are missing from the working set.
    is_cut_short: bool,
}

impl<L: Loss> Solver<'_, '_, L> {
    /// Collective: solves the iterate's λ, from the guess that it holds.
    fn solve(&mut self, network: &mut Network, recorder: &mut impl Recorder<L>) -> Result<()> {
        let (Problem { penalty, whole, .. }, tolerance) = (self.iterate.problem, self.stopping.tolerance);
        let mut rule = StoppingRule::new(self.stopping, PATIENCE);
        self.check(network)?;
        loop {
            let reduction = if self.is_cut_short { HASTY_REDUCTION } else { REDUCTION };
            let target = tolerance.max(reduction * self.iterate.certificate.gap.min(1.0));
            let mut checks = 0;
            while rule.check(self.iterate.standing()).is_none() && !self.has_reached(target) {
                recorder.pause(&[&self.iterate], network)?;
                self.cycle(target, network)?;
                checks += 1;
                if checks % DIAGONAL_AGE == 0 && self.agent.better_than(&self.iterate).is_none() {
                    self.renew_diagonal(network)?;
                }
            }
            if let Some(best) = self.agent.better_than(&self.iterate).filter(|_| !self.has_reached(tolerance))
            {
                self.agent.subset.scatter(best, &mut self.iterate.beta);
                evaluate(&mut [&mut self.iterate], &self.agent.subset, network)?;
            }
            if self.agent.subset.groups.len() < whole.groups.len() {
                extend(&mut [&mut self.iterate], &self.agent.subset.complement(penalty), whole, network)?;
            }
            if self.has_reached(tolerance) || rule.exhaustion(self.iterate.iterations).is_some() {
                return Ok(());
            }
            self.choose_working_set(self.iterate.lambda, None, network)?;
            self.agent.judge_check(&self.iterate);
        }
    }

    fn has_reached(&self, gap: f64) -> bool {
        self.iterate.certificate.gap <= gap || self.iterate.certificate.is_at_floor(self.stopping.tolerance)
    }

    /// Collective: some steps whose gradients the neighbours average, and one whose gradient is summed.
    fn cycle(&mut self, target: f64, network: &mut Network) -> Result<()> {
        let Iterate { lambda, certificate, iterations, .. } = self.iterate;
        let steps =
            self.pace.steps_before_check(certificate.gap, target, self.stopping.max_iterations - iterations);
        self.agent.curvature.keep_at_most(self.pace.pairs(self.agent.subset.coefficients.len()));
        if steps > 0 {
            self.agent.anchor_at(&self.iterate);
        }
        for _ in 0..steps {
            self.agent.propose(lambda);
            self.agent.exchange(&mut self.iterate.position, &mut self.mixer, network)?;
            self.agent.judge_step(lambda);
            self.count_rounds(self.mixer.rounds().max(1));
        }
        self.agent.propose(lambda);
        self.agent.agree(&mut self.iterate, network)?;
        self.count_rounds(1);
        self.check(network)
    }

    /// Collective: certifies the iterate on the working set, and shows it to the agent.
    fn check(&mut self, network: &mut Network) -> Result<()> {
        evaluate(&mut [&mut self.iterate], &self.agent.subset, network)?;
        self.agent.judge_check(&self.iterate);
        Ok(())
    }

    fn count_rounds(&mut self, rounds: usize) {
        self.iterate.iterations += rounds;
        if let Some(history) = &mut self.history {
            (0..rounds)
                .for_each(|_| history.note_round(&self.agent.subset.coefficients, &self.agent.estimate));
        }
    }

    /// Collective: starts the agent at the iterate, which has been evaluated on all groups. A new λ comes
    /// with the gradient that is `expected` there. Within one λ the set only grows, so that it cannot cycle.
    fn choose_working_set(
        &mut self,
        lambda: f64,
        expected: Option<&[f64]>,
        network: &mut Network,
    ) -> Result<()> {
        let Iterate { problem: Problem { penalty, whole, .. }, beta, gradient, .. } = &self.iterate;
        let wanted = WORKING_SET.select(penalty, &whole.groups, lambda, beta, expected.unwrap_or(gradient));
        let own = Vec::from_iter(wanted.groups());
        let mut groups = [&own[..], &self.agent.subset.groups].concat();
        groups.sort_unstable();
        groups.dedup();
        if expected.is_some() && groups.len() > 2 * own.len() + WORKING_SET.besides {
            groups = own;
            groups.sort_unstable();
        }
        let subset = Subset::of(penalty, groups);
        let takes_all =
            !penalty.is_separable() || 4 * subset.coefficients.len() > 3 * whole.coefficients.len();
        self.is_cut_short = wanted.is_cut_short && !takes_all;
        self.agent.start_at(&self.iterate, if takes_all { whole.clone() } else { subset });
        self.renew_diagonal(network)
    }

    /// Collective: gives the agent the diagonal of all agents' Hessian at the iterate.
    fn renew_diagonal(&mut self, network: &mut Network) -> Result<()> {
        let (Iterate { problem, position, .. }, subset) = (&self.iterate, &self.agent.subset);
        let mut diagonal: Vec<f64> =
            subset.coefficients.iter().map(|&j| problem.lengths[j].powi(2)).collect();
        if !problem.loss.is_quadratic() {
            problem.loss.hessian_diagonal(&position.curvature, &subset.coefficients, &mut diagonal);
            network.sum(&mut diagonal)?;
        }
        self.agent.curvature.set_diagonal(&diagonal);
        self.agent.curvature.keep_at_most(self.pace.pairs(diagonal.len()));
        Ok(())
    }
}
