//! The ADMM's loop: some iterations, a certificate, and a new ρ.

use super::codes::Codes;
use super::consensus::Consensus;
use super::coupled::Coupled;
use super::defaults;
use super::gap::{Certificate, Scales, Terms};
use super::halo::Halo;
use super::pace::{Pace, save_if_stopped};
use super::problem::{Check, Options, Problem, Progress};
use super::selection::{Incumbent, Selection};
use super::solution::{Outcome, Solution};
use super::splitting::{Splitting, Steps};
use super::table::Table;
use super::uncoupled::Uncoupled;
use crate::control::{Control, Ending, Observer, StallDetector, StoppingRule, share_converged};
use crate::error::Result;
use crate::network::Network;

/// Checks without a gain after which the solver keeps to plain ADMM, and after which it gives up.
const PATIENCE_WITH_SHORTCUTS: usize = 30;
const PATIENCE: usize = 200;

/// The tail of a run to a tight tolerance begins at the default one, or after this many iterations.
const LONG_RUN: usize = 1000;

/// ρ aims at `AIM_FACTOR`·κ^`AIM_POWER`, where κ = Ω(z)/‖z‖² is the penalty's mean curvature,
/// both in units of the mean eigenvalue of DD'. The power is below 1 because at small λ a few long
/// groups set κ, while many short ones want a larger ρ.
const AIM_FACTOR: f64 = 0.6;
const AIM_POWER: f64 = 0.8;

/// ρ is tuned at each of this many checks, and ever more rarely after them.
const EAGER_CHECKS: usize = 20;

pub struct Solver<'a> {
    codes: Codes,
    splitting: Box<dyn Splitting + 'a>,
    options: Options,
    scales: Scales,
    /// ρ, and the most it is tuned to: the mean eigenvalue of DD'.
    rho: f64,
    largest_rho: f64,
    history: Vec<Check>,
    stopping: StoppingRule,
    shortcuts: StallDetector,
    /// As in [`Steps`].
    in_tail: bool,
    plain: bool,
    /// The best codes of the tail, so that going on never makes the answer worse. Only a run to a
    /// tight tolerance has one.
    incumbent: Option<Incumbent>,
}

impl<'a> Solver<'a> {
    /// Collective: iterates until the gap is within the tolerance, or there is no going on.
    pub fn solve(&mut self, network: &mut Network, control: &mut Control<'_, Self>) -> Result<Outcome> {
        self.splitting.start(&mut self.codes, self.rho, network)?;
        loop {
            let steps = self.steps_to_next_check();
            let terms =
                self.splitting.iterate(&mut self.codes, steps, &mut Pace::new(control.observer), network);
            let terms = save_if_stopped(terms, self, control, network)?;
            let (terms, votes) = self.sum_terms(terms, control.vote(), network)?;

            let certificate = Certificate::new(terms, self.scales);
            if let Some(ending) = self.record(self.check(certificate, steps)) {
                return Ok(self.conclude(certificate, ending));
            }
            self.keep_if_best(certificate);
            self.tune(terms.penalty / terms.code_squares, network)?;

            self.show_progress(control.observer);
            control.obey(votes, self, network)?;
        }
    }

    /// Collective.
    pub fn new(
        problem: &Problem<'a>,
        options: Options,
        observer: &dyn Observer,
        network: &mut Network,
    ) -> Result<Self> {
        let &Problem { dictionary, neighborhoods, partition, lambda, .. } = problem;
        let codes = Codes::new(problem, &mut Pace::new(observer), network)?;
        let [energy, memberships] =
            network.sum_scalars([codes.energy, neighborhoods.memberships() as f64])?;
        let patches = partition.total() as f64;

        // A first guess at the curvature takes a code to be as long as its patch, in atoms' lengths.
        let largest_rho = dictionary.energy() / dictionary.count().min(dictionary.length) as f64;
        let guess =
            lambda * (2.0 * memberships * dictionary.energy() / dictionary.count() as f64 / energy).sqrt();
        let rho = options.rho.unwrap_or(guess.min(largest_rho));

        let has_tail = options.stopping.tolerance < defaults::STOPPING.tolerance;
        let splitting: Box<dyn Splitting> = if memberships > patches {
            let halo = Halo::new(neighborhoods, partition, options.follow_graph, network)?;
            Box::new(Coupled::new(Consensus::new(neighborhoods, halo, lambda, dictionary.groups.len(), rho)))
        } else {
            Box::new(Uncoupled::new(lambda, &codes, has_tail))
        };
        Ok(Self {
            scales: Scales { patches, data: (2.0 * energy).sqrt(), dictionary: codes.frame.norm, lambda },
            incumbent: has_tail.then(|| Incumbent::new(&codes)),
            codes,
            splitting,
            options,
            rho,
            largest_rho,
            history: Vec::new(),
            stopping: StoppingRule::new(options.stopping, PATIENCE),
            shortcuts: StallDetector::new(PATIENCE_WITH_SHORTCUTS),
            in_tail: false,
            plain: false,
        })
    }

    /// Takes up where the solver that saved `progress` left off.
    pub fn resume(&mut self, progress: Progress) {
        for &check in &progress.history {
            self.rho = check.rho;
            self.record(check);
        }
        for (patch, point) in progress.points.chunks_exact(self.codes.frame.atoms).enumerate() {
            self.codes.set_point(patch, point);
        }
        self.splitting.resume(&progress);
    }

    /// The codes that [`Self::solve`] ended with.
    pub fn solution<'s>(&'s self, outcome: &'s Outcome) -> Solution<'s> {
        Solution { codes: &self.codes, history: &self.history, outcome }
    }

    pub fn history(&self) -> &[Check] {
        &self.history
    }

    /// Copies out one row of [`Progress::points`].
    pub fn point(&self, patch: usize, point: &mut [f64]) {
        self.codes.point(patch, point);
    }

    /// [`Progress::copies`] and [`Progress::sigmas`], if any patch has a neighbour.
    pub fn copies_and_sigmas(&self) -> Option<[&Table; 2]> {
        self.splitting.copies_and_sigmas()
    }

    fn iterations(&self) -> usize {
        self.history.last().map_or(0, |check| check.iteration)
    }

    /// A check costs about a step, so checks grow rarer. One comes sooner when a quick solve is nearly done.
    fn steps_to_next_check(&self) -> Steps {
        const QUICK_SOLVE: usize = 32;
        let (stopping, done) = (self.options.stopping, self.iterations());
        let count = match self.history.last() {
            _ if done >= QUICK_SOLVE => (4 + done / 16).min(10),
            Some(last) if last.gap < 2.0 * stopping.tolerance => 2,
            _ => 4,
        };
        let count = count.min(stopping.max_iterations.saturating_sub(done)).max(1);
        Steps { count, rho: self.rho, in_tail: self.in_tail, plain: self.plain }
    }

    /// Collective: the terms of all patches, and the votes of all ranks.
    fn sum_terms(&self, own: Terms, vote: f64, network: &mut Network) -> Result<(Terms, f64)> {
        let outside = self.codes.unreachable;
        let [misfit, penalty, dual, code_squares, votes] = network.sum_scalars([
            outside + own.misfit,
            own.penalty,
            outside + own.dual,
            own.code_squares,
            vote,
        ])?;
        Ok((Terms { misfit, penalty, dual, code_squares }, votes))
    }

    fn with_incumbent(&self, latest: Certificate) -> Certificate {
        self.incumbent.as_ref().map_or(latest, |incumbent| latest.best_of(incumbent.certificate))
    }

    fn check(&self, latest: Certificate, steps: Steps) -> Check {
        let best = self.with_incumbent(latest);
        Check {
            iteration: self.iterations() + steps.count,
            objective: best.objective,
            gap: best.gap(),
            rho: self.rho,
        }
    }

    /// Adds a check to the history, and tells whether it ends the solve.
    fn record(&mut self, check: Check) -> Option<Ending> {
        let usual = defaults::STOPPING.tolerance;
        self.history.push(check);
        self.shortcuts.record(check.objective, check.gap, None);
        self.plain |= self.shortcuts.has_stalled();
        self.in_tail |= self.incumbent.is_some() && (check.gap <= usual || check.iteration >= LONG_RUN);
        self.stopping.check(check)
    }

    fn keep_if_best(&mut self, latest: Certificate) {
        if let Some(incumbent) = self.incumbent.as_mut().filter(|_| self.in_tail) {
            incumbent.update(latest, &mut self.codes, self.splitting.certified_lengths(self.rho));
        }
    }

    fn conclude(&mut self, latest: Certificate, ending: Ending) -> Outcome {
        let is_at_rounding = self.with_incumbent(latest).is_at_rounding();
        let lengths = self.splitting.certified_lengths(self.rho);
        let selection = match self.incumbent.take() {
            Some(mut incumbent) => {
                incumbent.update(latest, &mut self.codes, lengths);
                incumbent.restore(&mut self.codes)
            }
            None => Selection::of_lengths(&mut self.codes, lengths),
        };
        Outcome { selection, ending, is_at_rounding }
    }

    /// Collective. `curvature` is NaN while all codes are zero.
    fn tune(&mut self, curvature: f64, network: &mut Network) -> Result<()> {
        let checks = self.history.len() - 1;
        if !checks.is_multiple_of((checks / EAGER_CHECKS + 1).next_power_of_two()) {
            return Ok(());
        }
        let aim = self.largest_rho * (AIM_FACTOR * (curvature / self.largest_rho).powf(AIM_POWER)).min(1.0);
        let ratio = (self.rho / aim).clamp(1.0 / 3.0, 3.0);
        if self.options.rho.is_none() && !(0.8..1.25).contains(&ratio) {
            let lengths = self.splitting.lengths(self.rho);
            self.codes.visit(0..self.codes.tiles(), |mut tile, _| {
                tile.cut(lengths);
                tile.rescale_multipliers(ratio);
            });
            self.rho /= ratio;
            self.history[checks].rho = self.rho;
        }
        self.splitting.tune(self.rho, self.history[checks].gap, network)
    }

    fn show_progress(&self, observer: &mut dyn Observer) {
        if let Some(&Check { iteration, gap, .. }) = self.history.last() {
            let done = share_converged(gap, self.options.stopping.tolerance);
            observer.progress(done, format_args!("iteration {iteration}, gap {gap:.1e}"));
        }
    }
}
