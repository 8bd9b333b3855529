//! The loop that all three methods share: iterate, certify, stop or save, and tune.

use super::admm::Admm;
use super::certificate::{Certificate, Certifier};
use super::linearized::Linearized;
use super::pacing::{Pause, steps_in_stretch};
use super::projector::projectors;
use super::splitting::Splitting;
use super::{Check, Iterate, Method, Problem, Progress, Reference, Settings, Solution};
use crate::control::{Control, Ending, StopRequest, StoppingRule, share_converged};
use crate::error::{Result, require};
use crate::network::{Network, Traffic};

/// Penalties change at ever longer intervals, so that the ADMM has time to converge between them.
const TUNING_GROWTH: f64 = 1.3;

/// Collective: solves from zero, or from the `start` that a checkpoint held.
pub fn solve(
    problem: &Problem,
    settings: &Settings,
    start: Option<Progress>,
    reference: Option<&Reference>,
    network: &mut Network,
    control: &mut Control<'_, Progress>,
) -> Result<Solution> {
    let mut solver = Solver::new(problem, settings, start, reference, network, control)?;
    loop {
        solver.iterate(network, control)?;
        let (certificate, votes) = solver.certify(network, control)?;
        if let Some(ending) = solver.ending(&certificate) {
            return solver.finish(certificate, ending, network);
        }
        control.obey(votes, &solver.progress, network)?;
        solver.tune(network)?;
    }
}

struct Solver<'a> {
    problem: &'a Problem<'a>,
    settings: &'a Settings,
    admm: Box<dyn Admm + 'a>,
    certifier: Certifier<'a>,
    stopping: StoppingRule,
    progress: Progress,
    /// The iterate with the least gap so far. ADMM does not descend steadily.
    best: Iterate,
    best_gap: f64,
    iteration: usize,
    next_tuning: usize,
    /// The last check of earlier runs, and the traffic before this one.
    earlier: Check,
    traffic_before: Traffic,
}

impl<'a> Solver<'a> {
    fn new(
        problem: &'a Problem,
        settings: &'a Settings,
        start: Option<Progress>,
        reference: Option<&'a Reference>,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<Self> {
        let (shape, traffic_before) = (problem.share.shape, network.traffic());
        let progress =
            start.unwrap_or_else(|| Progress { iterate: Iterate::zero(shape), history: Vec::new() });
        let earlier = progress.history.last().copied().unwrap_or_default();
        let mut stopping = StoppingRule::new(settings.stopping, settings.method.patience());
        progress.history.iter().for_each(|check| _ = stopping.check(check));
        let pause = &mut |network: &mut Network| {
            let [votes] = network.sum_scalars([control.vote()])?;
            control.obey(votes, &progress, network)
        };
        Ok(Self {
            problem,
            settings,
            admm: prepare(problem, settings, &progress, network, pause)?,
            certifier: Certifier::new(problem, reference),
            stopping,
            progress,
            best: Iterate::zero(shape),
            best_gap: f64::INFINITY,
            iteration: earlier.iteration,
            next_tuning: 0,
            earlier,
            traffic_before,
        })
    }

    /// Iterates until a check is due, or until a stretch ends with an agent asked to stop.
    fn iterate(&mut self, network: &mut Network, control: &Control<'_, Progress>) -> Result<()> {
        let Settings { method, stopping, .. } = self.settings;
        let iterations =
            method.iterations_between_checks().min(stopping.max_iterations.saturating_sub(self.iteration));
        let stretch = steps_in_stretch(&self.problem.share, method.rounds_in_step());
        let mut steps = 0;
        while steps < iterations * method.steps_in_iteration() {
            if steps > 0 && steps.is_multiple_of(stretch) {
                let must_stop = control.observer.stop_request() == StopRequest::SaveAndStop;
                if network.sum_scalars([f64::from(must_stop)])? != [0.0] {
                    break;
                }
            }
            self.admm.step(&mut self.progress.iterate, network)?;
            steps += 1;
        }
        self.iteration += steps / method.steps_in_iteration();
        Ok(())
    }

    /// Adds a check to the history. Returns its certificate, and the agents' votes.
    fn certify(
        &mut self,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<(Certificate, f64)> {
        let Self { iteration, earlier, traffic_before: before, .. } = *self;
        let tolerance = self.settings.stopping.tolerance;
        let mut extras = [control.vote(), (network.traffic().bytes() - before.bytes()) as f64];
        let certificate = self.certifier.certify(&self.progress.iterate, tolerance, &mut extras, network)?;
        let (Certificate { objective, gap, relative_error, .. }, [votes, bytes]) = (certificate, extras);
        require!(
            gap.is_finite(),
            "the numbers overflowed at iteration {iteration}: model.lambda, solver.penalty or the units of \
             the data are too extreme"
        );
        if gap <= self.best_gap {
            self.best_gap = gap;
            self.best.copy_from(&self.progress.iterate);
        }
        self.progress.history.push(Check {
            iteration,
            rounds: earlier.rounds + (network.traffic().rounds() - before.rounds()) as usize,
            exchanges: earlier.exchanges + (network.traffic().exchanges - before.exchanges) as usize,
            bytes: earlier.bytes + bytes as usize,
            objective,
            gap,
            penalty: self.admm.penalty(),
            relative_error,
        });
        let detail = format_args!("iteration {iteration}, gap {gap:.1e}");
        control.observer.progress(share_converged(gap, tolerance), detail);
        Ok((certificate, votes))
    }

    /// Within the tolerance, the run goes on until the support has settled too.
    fn ending(&mut self, certificate: &Certificate) -> Option<Ending> {
        match self.stopping.check(self.progress.history.last()?)? {
            Ending::Converged if !certificate.is_settled => self.stopping.exhaustion(self.iteration),
            ending => Some(ending),
        }
    }

    fn tune(&mut self, network: &mut Network) -> Result<()> {
        if self.iteration >= self.next_tuning {
            self.next_tuning = (TUNING_GROWTH * self.iteration as f64).ceil() as usize;
            if self.settings.penalty.is_none() {
                self.admm.tune_penalty(&self.progress.iterate, network)?;
            }
            self.admm.learn_row_norms(self.certifier.row_norms());
        }
        Ok(())
    }

    /// A run that was given up answers with its best iterate, which may yet be within the tolerance.
    fn finish(
        mut self,
        mut certificate: Certificate,
        mut ending: Ending,
        network: &mut Network,
    ) -> Result<Solution> {
        if ending != Ending::Converged {
            self.progress.iterate = self.best;
            certificate = self.certifier.certify_unsettled(
                &self.progress.iterate,
                self.settings.stopping.tolerance,
                network,
            )?;
            if certificate.gap <= self.settings.stopping.tolerance {
                ending = Ending::Converged;
            }
        }
        Solution::new(self.problem, self.certifier, certificate, self.progress, ending, network)
    }
}

/// Collective: factorises what the method needs, and sets it to go on from `start`.
fn prepare<'a>(
    problem: &'a Problem,
    settings: &Settings,
    start: &Progress,
    network: &mut Network,
    pause: &mut Pause<'_>,
) -> Result<Box<dyn Admm + 'a>> {
    let earlier = start.history.last();
    let penalty = settings.penalty.or(earlier.map(|check| check.penalty));
    if let Method::Linearized(slots) = settings.method {
        return Ok(Box::new(Linearized::new(problem, slots, earlier.is_some(), penalty, network, pause)?));
    }
    let projectors = projectors(problem, network, pause)?;
    let by_neighbors = matches!(settings.method, Method::Consensus);
    Ok(Box::new(Splitting::new(problem, projectors, &start.iterate, penalty, by_neighbors, network)?))
}
