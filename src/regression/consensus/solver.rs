//! One path: for each λ, cycles of rounds between certificates.

use super::agent::{Agent, Parameters};
use super::history::History;
use super::tuning::Tuner;
use crate::control::{Stopping, StoppingRule};
use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::{Iterate, PathToSolve, Recorder, evaluate, extend};
use crate::regression::loss::{Loss, Position};
use crate::regression::path::nonzero;
use crate::regression::penalty::{Group, Subset};
use crate::regression::problem::Problem;
use crate::regression::screening::Screen;
use crate::regression::trend::Trend;

/// Rounds between two certificates.
const CYCLE: usize = 10;
/// Cycles without a gain after which a fit has stalled.
const PATIENCE: usize = 2000;
const DEFAULT_RELAXATION: f64 = 1.8;
/// How many of the path's last step a guess may go.
const REACH: f64 = 1.5;
/// The groups that must be iterated on. Those above a lower share of λ are taken with them.
const VIOLATORS: Screen = Screen { share: 1.0, for_each_active: 1, besides: 20 };
const WORKING_SHARE: f64 = 0.95;
/// Up to this size, decomposing an agent's Hessian anew costs less than idle groups would.
const CHEAP_DECOMPOSITION: usize = 128;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The ADMM's c. `None` lets it tune itself.
    pub penalty: Option<f64>,
    pub relaxation: Option<f64>,
    pub stopping: Stopping,
    /// On the rank that has most.
    pub shard_rows: usize,
}

/// Collective.
pub fn solve_path<L: Loss>(
    PathToSolve { problem, lambdas, start }: PathToSolve<'_, L>,
    settings: Settings,
    history: Option<&mut History>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let mut solver = Solver::new(problem, settings, history, network)?;
    let mut coefficients = Trend::new(start);
    for (index, lambda) in lambdas {
        let reach = if solver.is_tuned() { REACH } else { 0.0 };
        solver.iterate.restart((index, lambda), &coefficients.at(lambda, reach, &problem.penalty));
        solver.history.iter_mut().for_each(|history| history.begin_lambda(index));
        solver.solve(network, recorder)?;
        let Solver { iterate, agent, history, .. } = &mut solver;
        match (history, iterate.iterations) {
            (Some(history), 0) => history.end_lambda(&problem.whole.coefficients, &iterate.beta),
            (Some(history), _) => history.end_lambda(&agent.subset.coefficients, &agent.estimate),
            (None, _) => {}
        }
        coefficients.push(lambda, nonzero(&iterate.beta, &problem.whole.coefficients));
        recorder.record(&[iterate], network)?;
    }
    Ok(())
}

enum Steering {
    Fixed(Parameters),
    Tuned(Box<Tuner>),
}

struct Solver<'a, 'b, L> {
    /// The point that all agents certify. Between certificates its position serves the agent's own steps.
    iterate: Iterate<'a, L>,
    agent: Agent,
    steering: Steering,
    settings: Settings,
    history: Option<&'b mut History>,
    /// That point, on the agent's coefficients.
    common: Vec<f64>,
}

impl<'a, 'b, L: Loss> Solver<'a, 'b, L> {
    fn new(
        problem: &'a Problem<L>,
        settings: Settings,
        history: Option<&'b mut History>,
        network: &mut Network,
    ) -> Result<Self> {
        let relaxation = settings.relaxation.unwrap_or(DEFAULT_RELAXATION);
        let steering = match settings.penalty {
            Some(c) => Steering::Fixed(Parameters { local: c, edge: c, relaxation }),
            None => Steering::Tuned(Box::new(Tuner::new(relaxation, network)?)),
        };
        let agent =
            Agent::new(&mut Position::null(&problem.loss), &problem.penalty, Subset::default(), Vec::new());
        Ok(Self { iterate: Iterate::new(problem), agent, steering, settings, history, common: Vec::new() })
    }

    fn is_tuned(&self) -> bool {
        matches!(self.steering, Steering::Tuned(_))
    }

    /// Collective: solves the iterate's λ.
    fn solve(&mut self, network: &mut Network, recorder: &mut impl Recorder<L>) -> Result<()> {
        let (Stopping { tolerance, max_iterations }, Problem { whole, penalty, .. }) =
            (self.settings.stopping, self.iterate.problem);
        let (mut rule, mut is_hopeless) = (StoppingRule::new(self.settings.stopping, PATIENCE), false);
        self.iterate.evaluate_whole(network)?;
        loop {
            let certificate = self.iterate.certificate;
            let is_over = is_hopeless || self.iterate.iterations >= max_iterations;
            if certificate.gap <= tolerance || certificate.is_at_floor(tolerance) || is_over {
                return Ok(());
            }
            let is_cut_short = self.prepare(network);
            // Look at all columns again before much is spent on a working set that may be too small.
            let target = if is_cut_short { 1e-1 } else { 1e-2 } * certificate.gap;
            loop {
                recorder.pause(&[&self.iterate], network)?;
                self.cycle(CYCLE.min(max_iterations - self.iterate.iterations), network)?;
                evaluate(&mut [&mut self.iterate], &self.agent.subset, network)?;
                let (ending, restricted) = (rule.check(self.iterate.standing()), self.iterate.certificate);
                is_hopeless =
                    rule.exhaustion(self.iterate.iterations).is_some() || !restricted.objective.is_finite();
                if ending.is_some()
                    || is_hopeless
                    || restricted.gap <= target
                    || restricted.is_at_floor(tolerance)
                {
                    break;
                }
            }
            if self.agent.subset.groups.len() < whole.groups.len() {
                extend(&mut [&mut self.iterate], &self.agent.subset.complement(penalty), whole, network)?;
            }
        }
    }

    /// Gives the agent the groups that the iterate, evaluated on all of them, calls for, and a fresh
    /// start if they or λ are new. Returns whether some groups had to wait.
    fn prepare(&mut self, network: &Network) -> bool {
        let (problem, is_tuned) = (self.iterate.problem, self.is_tuned());
        let (subset, is_cut_short) = if is_tuned && problem.penalty.is_separable() {
            self.working_set()
        } else {
            (self.agent.subset.groups.is_empty().then(|| problem.whole.clone()), false)
        };
        let Iterate { beta, gradient, position, iterations, .. } = &mut self.iterate;
        let needs_start = if is_tuned {
            *iterations == 0 || subset.is_some()
        } else {
            subset.is_some() && beta.iter().any(|&value| value != 0.0)
        };
        let coefficients = &subset.as_ref().unwrap_or(&self.agent.subset).coefficients;
        let mut own_gradient = vec![0.0; coefficients.len()];
        if needs_start {
            position.gradient(coefficients, &mut own_gradient);
        }
        if let Some(subset) = subset {
            let metric =
                if is_tuned { metric(problem, &subset) } else { vec![1.0; subset.coefficients.len()] };
            self.agent = Agent::new(position, &problem.penalty, subset, metric);
        }
        if needs_start {
            let subset = &self.agent.subset;
            self.agent.start_at(subset.gather(beta), &own_gradient, &subset.gather(gradient), network);
            if let Steering::Tuned(tuner) = &mut self.steering {
                tuner.restart(&self.agent);
            }
        }
        is_cut_short
    }

    /// A new working set, unless the present one will do, and whether some groups had to wait.
    fn working_set(&self) -> (Option<Subset>, bool) {
        let Iterate { problem: Problem { penalty, whole, .. }, lambda, beta, gradient, iterations, .. } =
            &self.iterate;
        let (present, is_new_lambda) = (&self.agent.subset, *iterations == 0);
        let select = |share: f64| {
            Screen { share, ..VIOLATORS }.select(penalty, &whole.groups, *lambda, beta, gradient)
        };
        let is_cheap = present.coefficients.len().min(self.settings.shard_rows) <= CHEAP_DECOMPOSITION;
        let needed = select(VIOLATORS.share);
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
        let takes_all = !is_cheap && 2 * subset.coefficients.len() > whole.coefficients.len();
        let subset = if takes_all { whole.clone() } else { subset };
        ((subset.groups != present.groups).then_some(subset), needed.is_cut_short && !takes_all)
    }

    /// Collective: makes `rounds` rounds, and gives the iterate the point to certify.
    fn cycle(&mut self, rounds: usize, network: &mut Network) -> Result<()> {
        let parameters = match &self.steering {
            Steering::Fixed(parameters) => *parameters,
            Steering::Tuned(tuner) => tuner.parameters,
        };
        for _ in 0..rounds {
            self.agent.step(&mut self.iterate.position, self.iterate.lambda, parameters, network)?;
            if let Some(history) = &mut self.history {
                history.note_round(&self.agent.subset.coefficients, &self.agent.estimate);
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
        self.agent.subset.scatter(common, &mut self.iterate.beta);
        self.iterate.iterations += rounds;
        Ok(())
    }
}

/// Each group's mean curvature at the null model, so that the columns' units do not matter.
fn metric<L>(problem: &Problem<L>, subset: &Subset) -> Vec<f64> {
    let square = |coefficient: usize| problem.null_curvature * problem.lengths[coefficient].powi(2);
    let largest =
        subset.coefficients.iter().map(|&coefficient| square(coefficient)).fold(f64::MIN_POSITIVE, f64::max);
    let of_group = |Group { span, .. }: &Group| {
        let mean = span.clone().map(square).sum::<f64>() / span.len() as f64;
        span.clone().map(move |_| if mean > 0.0 { mean } else { largest })
    };
    subset.groups.iter().flat_map(|&group| of_group(&problem.penalty.groups()[group])).collect()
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
