//! The ADMM's loop: steps of [`Codes`] and sweeps of [`Coupling`] in turn, with a certificate and
//! new penalties every few iterations.

use serde::{Deserialize, Serialize};

use super::certificate::{Certifier, Terms};
use super::codes::Codes;
use super::coupling::Coupling;
use super::halo::Halo;
use super::tile::{Steps, TILE};
use super::{Dictionary, Neighborhoods, Partition, Patches, row};
use crate::control::{Control, Status, Stopping, share_converged};
use crate::error::Result;
use crate::linalg::threads;
use crate::network::Network;

/// Sweeps for each step. They cost less than steps do, and save most of them.
const SWEEPS: usize = 4;

/// After this many checks without a better gap, the solver keeps to one sweep for each step. That
/// is two-block ADMM, which converges whatever the data.
const PATIENCE: usize = 30;

/// ρ aims at `AIM_FACTOR`·κ^`AIM_POWER`, where κ = Ω(z)/‖z‖² is the penalty term's mean curvature,
/// both in units of the mean eigenvalue of DD'. The power is below 1 because at small λ a few long
/// groups set κ, while many short ones want a larger ρ.
const AIM_FACTOR: f64 = 0.6;
const AIM_POWER: f64 = 0.8;

/// The penalties are tuned at each of this many checks, and ever more rarely after them.
const EAGER_CHECKS: usize = 20;

pub struct Problem<'a> {
    pub dictionary: &'a Dictionary,
    pub patches: &'a Patches,
    pub neighborhoods: &'a Neighborhoods,
    pub partition: &'a Partition,
    pub lambda: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub stopping: Stopping,
    /// A fixed ρ.
    pub penalty: Option<f64>,
    /// Whether halos may travel only along the edges of the network's graph.
    pub follow_graph: bool,
}

/// One evaluation of the certificate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Check {
    pub iteration: usize,
    pub objective: f64,
    /// The duality gap divided by the objective.
    pub gap: f64,
    /// The ρ in force after it.
    pub penalty: f64,
}

/// All that a solver needs to go on, in one rank's share. The arrays have a row for each patch or membership.
pub struct Progress {
    pub history: Vec<Check>,
    pub points: Vec<f64>,
    /// Empty, as are `penalties`, when no patch has a neighbour.
    pub copies: Vec<f64>,
    pub penalties: Vec<f64>,
}

pub struct Solver<'a> {
    codes: Codes,
    /// `None` when no patch has a neighbour.
    coupling: Option<Coupling<'a>>,
    certifier: Certifier,
    /// The bounds t on the groups' lengths, by slot.
    bounds: Vec<f64>,
    lambda: f64,
    options: Options,
    /// ρ, and the most it is tuned to: the mean eigenvalue of DD'.
    penalty: f64,
    largest_penalty: f64,
    history: Vec<Check>,
}

impl<'a> Solver<'a> {
    /// Collective.
    pub fn new(problem: &Problem<'a>, options: Options, network: &mut Network) -> Self {
        let &Problem { dictionary, neighborhoods: hoods, partition, lambda, .. } = problem;
        let codes = Codes::new(dictionary, problem.patches);
        let [energy, memberships] = network.sum_scalars([codes.energy, hoods.memberships() as f64]);
        let (patches, width) = (partition.total() as f64, dictionary.groups.len());

        // A first guess at the curvature takes a code to be as long as its patch, in atoms' lengths.
        let largest_penalty = dictionary.energy() / dictionary.count().min(dictionary.length) as f64;
        let guess =
            lambda * (2.0 * memberships * dictionary.energy() / dictionary.count() as f64 / energy).sqrt();
        let penalty = options.penalty.unwrap_or(guess.min(largest_penalty));

        let mut bounds = vec![0.0; hoods.slots() * width];
        let coupling = (memberships > patches).then(|| {
            let halo = Halo::new(hoods, partition, options.follow_graph, network);
            let mut coupling = Coupling::new(hoods, halo, lambda, width, penalty);
            coupling.settle(&codes.norms, penalty, &mut bounds, network);
            coupling
        });
        let certifier = Certifier::new(lambda, width, hoods.slots(), coupling.is_some());
        Self {
            codes,
            coupling,
            certifier,
            bounds,
            lambda,
            options,
            penalty,
            largest_penalty,
            history: Vec::new(),
        }
    }

    /// Collective: iterates until the gap is within the tolerance, or up to the cap.
    pub fn solve(mut self, network: &mut Network, control: &mut Control<'_, Self>) -> Result<Solution> {
        let Stopping { tolerance, max_iterations } = self.options.stopping;
        loop {
            let done = self.history.last().map_or(0, |check| check.iteration);
            let steps = self.steps_to_next_check().min(max_iterations.saturating_sub(done)).max(1);
            self.iterate(steps, network);
            let Terms { misfit, penalty, dual, code_squares } =
                self.certifier.terms(&mut self.codes, self.coupling.as_mut(), &self.bounds, network);
            let [misfit, penalty_term, dual, code_squares, votes] =
                network.sum_scalars([misfit, penalty, dual, code_squares, control.vote()]);
            let (iteration, objective) = (done + steps, misfit + penalty_term);
            let gap = if objective == 0.0 { 0.0 } else { (1.0 - dual / objective).abs() };
            let finished = gap <= tolerance || iteration >= max_iterations;
            if !finished && self.is_time_to_tune() {
                self.tune(penalty_term / code_squares, gap, network);
            }
            self.history.push(Check { iteration, objective, gap, penalty: self.penalty });
            if finished {
                let Self { codes, certifier, history, .. } = self;
                return Ok(Solution { codes, certifier, history, status: Status::of(gap <= tolerance) });
            }
            let detail = format_args!("iteration {iteration}, gap {gap:.1e}");
            control.observer.progress(share_converged(gap, tolerance), detail);
            control.obey(votes, &self, network)?;
        }
    }

    /// Collective: takes up where the solver that saved `progress` left off.
    pub fn resume(&mut self, progress: Progress, atoms: usize, network: &mut Network) {
        self.penalty = progress.history.last().map_or(self.penalty, |check| check.penalty);
        self.history = progress.history;
        for (patch, point) in progress.points.chunks_exact(atoms).enumerate() {
            self.codes.set_point(patch, point);
        }
        match &mut self.coupling {
            Some(coupling) => {
                (coupling.copies, coupling.penalties) = (progress.copies, progress.penalties);
                coupling.settle(&self.codes.norms, self.penalty, &mut self.bounds, network);
            }
            None => self.shrink_alone(),
        }
    }

    pub fn history(&self) -> &[Check] {
        &self.history
    }

    /// Copies out one row of [`Progress::points`].
    pub fn point(&self, patch: usize, point: &mut [f64]) {
        self.codes.point(patch, point);
    }

    /// [`Progress::copies`] and [`Progress::penalties`], if any patch has a neighbour.
    pub fn copies_and_penalties(&self) -> Option<(&[f64], &[f64])> {
        self.coupling.as_ref().map(|coupling| (&coupling.copies[..], &coupling.penalties[..]))
    }

    /// Collective: `count` iterations, of which the last is measured for the certificate.
    fn iterate(&mut self, count: usize, network: &mut Network) {
        let Some(coupling) = &mut self.coupling else {
            let steps = Steps::Alone { count, threshold: self.lambda / self.penalty };
            self.codes.step(&self.bounds, self.penalty, steps, true);
            return self.shrink_alone();
        };
        let sweeps = if has_stalled(&self.history) { 1 } else { SWEEPS };
        for step in 1..=count {
            self.codes.step(&self.bounds, self.penalty, Steps::One, step == count);
            (0..sweeps)
                .for_each(|_| coupling.sweep(&self.codes.norms, self.penalty, &mut self.bounds, network));
        }
    }

    /// Renews the bounds of patches without neighbours.
    fn shrink_alone(&mut self) {
        let threshold = self.lambda / self.penalty;
        self.bounds
            .iter_mut()
            .zip(&self.codes.norms)
            .for_each(|(bound, norm)| *bound = (norm - threshold).max(0.0));
    }

    /// Collective. `curvature` is NaN while all codes are zero.
    fn tune(&mut self, curvature: f64, gap: f64, network: &mut Network) {
        let aim =
            self.largest_penalty * (AIM_FACTOR * (curvature / self.largest_penalty).powf(AIM_POWER)).min(1.0);
        let ratio = (self.penalty / aim).clamp(1.0 / 3.0, 3.0);
        if self.options.penalty.is_none() && !(0.8..1.25).contains(&ratio) {
            self.codes.rescale_prices(&self.bounds, ratio);
            self.penalty /= ratio;
        }
        if let Some(coupling) = &mut self.coupling {
            // Stiff copies hold tiny groups precisely but pass on prices slowly: stiffen as the gap closes.
            let stiffest = (0.5 / gap.sqrt()).clamp(10.0, 1e6);
            coupling.retune(&self.bounds, [0.1, stiffest].map(|factor| factor * self.penalty), network);
        }
    }

    /// A check costs about a step. It comes sooner when a quick solve is nearly done.
    fn steps_to_next_check(&self) -> usize {
        match self.history.last() {
            Some(last) if last.iteration >= 32 => (4 + last.iteration / 16).min(10),
            Some(last) if last.gap < 2.0 * self.options.stopping.tolerance => 2,
            _ => 4,
        }
    }

    fn is_time_to_tune(&self) -> bool {
        let checks = self.history.len();
        checks.is_multiple_of((checks / EAGER_CHECKS + 1).next_power_of_two())
    }
}

fn has_stalled(history: &[Check]) -> bool {
    let (mut best, mut since) = (f64::INFINITY, 0);
    history.iter().any(|check| {
        (best, since) = if check.gap < best { (check.gap, 0) } else { (best, since + 1) };
        since >= PATIENCE
    })
}

/// The codes of one rank's patches.
pub struct Solution {
    codes: Codes,
    certifier: Certifier,
    /// The last check is of these codes.
    pub history: Vec<Check>,
    pub status: Status,
}

impl Solution {
    pub fn last_check(&self) -> Check {
        *self.history.last().expect("a solve ends on a check")
    }

    /// The length of each group of a patch's code.
    pub fn lengths(&self, patch: usize) -> &[f64] {
        row(&self.certifier.lengths, patch, self.certifier.width)
    }

    pub fn code(&self, patch: usize, code: &mut [f64]) {
        self.codes.code(patch, self.lengths(patch), code);
    }

    /// The longest group of a patch's code. For a code of zero, the group that matches the patch best.
    pub fn strongest_group(&self, patch: usize) -> usize {
        let lengths = self.lengths(patch);
        let is_zero = lengths.iter().all(|&length| length == 0.0);
        let scores =
            if is_zero { row(&self.codes.residuals.correlations, patch, lengths.len()) } else { lengths };
        (0..scores.len()).fold(0, |best, group| if scores[group] > scores[best] { group } else { best })
    }
}

/// About the bytes that solving for `patches` patches takes, with `members` patches to a neighbourhood.
pub fn memory_needed(patches: usize, members: f64, [atoms, length, groups]: [usize; 3]) -> f64 {
    let [patches, atoms, length, groups] = [patches, atoms, length, groups].map(|count| count as f64);
    let rank = atoms.min(length);
    let coupling = if members > 1.0 { (members + 6.0) * groups } else { 0.0 };
    let tiled = (patches + (TILE * (1 + threads())) as f64) * (atoms + rank);
    8.0 * (tiled
        + patches * (4.0 * groups + coupling + 3.0 * members + 4.0)
        + 4.0 * (atoms * length + rank * rank))
}
