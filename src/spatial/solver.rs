//! The ADMM's loop: some iterations, a certificate, and new penalties.

use serde::{Deserialize, Serialize};

use super::certificate::Terms;
use super::codes::Codes;
use super::coupling::Coupling;
use super::halo::Halo;
use super::iteration::{Joint, Separate};
use super::table::Table;
use super::tile::Lengths;
use super::{Dictionary, Neighborhoods, Partition, Patches, Solution};
use crate::control::{Control, Status, Stopping, share_converged};
use crate::error::Result;
use crate::linalg::{LANES, threads};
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

enum Iteration<'a> {
    Separate(Separate),
    Joint(Box<Joint<'a>>),
}

pub struct Solver<'a> {
    codes: Codes,
    iteration: Iteration<'a>,
    options: Options,
    /// ρ, and the most it is tuned to: the mean eigenvalue of DD'.
    penalty: f64,
    largest_penalty: f64,
    history: Vec<Check>,
}

impl<'a> Solver<'a> {
    /// Collective.
    pub fn new(problem: &Problem<'a>, options: Options, network: &mut Network) -> Result<Self> {
        let &Problem { dictionary, neighborhoods: hoods, partition, lambda, .. } = problem;
        let codes = Codes::new(dictionary, problem.patches);
        let [energy, memberships] = network.sum_scalars([codes.energy, hoods.memberships() as f64])?;
        let (patches, width) = (partition.total() as f64, dictionary.groups.len());

        // A first guess at the curvature takes a code to be as long as its patch, in atoms' lengths.
        let largest_penalty = dictionary.energy() / dictionary.count().min(dictionary.length) as f64;
        let guess =
            lambda * (2.0 * memberships * dictionary.energy() / dictionary.count() as f64 / energy).sqrt();
        let penalty = options.penalty.unwrap_or(guess.min(largest_penalty));

        let iteration = if memberships > patches {
            let halo = Halo::new(hoods, partition, options.follow_graph, network)?;
            Iteration::Joint(Box::new(Joint::new(Coupling::new(hoods, halo, lambda, width, penalty))))
        } else {
            Iteration::Separate(Separate::new(lambda, &codes))
        };
        Ok(Self { codes, iteration, options, penalty, largest_penalty, history: Vec::new() })
    }

    /// Collective: iterates until the gap is within the tolerance, or up to the cap.
    pub fn solve(mut self, network: &mut Network, control: &mut Control<'_, Self>) -> Result<Solution> {
        let Stopping { tolerance, max_iterations } = self.options.stopping;
        if let Iteration::Joint(joint) = &mut self.iteration {
            joint.settle(&mut self.codes, self.penalty, network)?;
        }
        loop {
            let done = self.history.last().map_or(0, |check| check.iteration);
            let steps = self.steps_to_next_check().min(max_iterations.saturating_sub(done)).max(1);
            let (Terms { misfit, penalty, dual, code_squares }, outside) =
                (self.iterate(steps, network)?, self.codes.unreachable);
            let [misfit, penalty_term, dual, code_squares, votes] = network.sum_scalars([
                outside + misfit,
                penalty,
                outside + dual,
                code_squares,
                control.vote(),
            ])?;
            let (iteration, objective) = (done + steps, misfit + penalty_term);
            let gap = if objective == 0.0 { 0.0 } else { (1.0 - dual / objective).abs() };
            let finished = gap <= tolerance || iteration >= max_iterations;
            if !finished && self.is_time_to_tune() {
                self.tune(penalty_term / code_squares, gap, network)?;
            }
            self.history.push(Check { iteration, objective, gap, penalty: self.penalty });
            if finished {
                let lengths = match &self.iteration {
                    Iteration::Separate(separate) => separate.lengths(self.penalty),
                    Iteration::Joint(joint) => Lengths::Given(&joint.certifier.lengths, self.codes.patches()),
                };
                return Ok(Solution::new(self.codes, lengths, self.history, Status::of(gap <= tolerance)));
            }
            let detail = format_args!("iteration {iteration}, gap {gap:.1e}");
            control.observer.progress(share_converged(gap, tolerance), detail);
            control.obey(votes, &self, network)?;
        }
    }

    /// Takes up where the solver that saved `progress` left off.
    pub fn resume(&mut self, progress: Progress) {
        self.penalty = progress.history.last().map_or(self.penalty, |check| check.penalty);
        self.history = progress.history;
        for (patch, point) in progress.points.chunks_exact(self.codes.frame.atoms).enumerate() {
            self.codes.set_point(patch, point);
        }
        if let Iteration::Joint(joint) = &mut self.iteration {
            let Coupling { copies, penalties, .. } = &mut joint.coupling;
            copies.set_rows(0..copies.rows(), &progress.copies);
            penalties.set_rows(0..penalties.rows(), &progress.penalties);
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
    pub fn copies_and_penalties(&self) -> Option<[&Table; 2]> {
        match &self.iteration {
            Iteration::Separate(_) => None,
            Iteration::Joint(joint) => Some([&joint.coupling.copies, &joint.coupling.penalties]),
        }
    }

    /// Collective: `count` iterations, and this rank's terms after them.
    fn iterate(&mut self, count: usize, network: &mut Network) -> Result<Terms> {
        Ok(match &mut self.iteration {
            Iteration::Separate(separate) => separate.iterate(&mut self.codes, count, self.penalty),
            Iteration::Joint(joint) => {
                let sweeps = if has_stalled(&self.history) { 1 } else { SWEEPS };
                joint.iterate(&mut self.codes, [count, sweeps], self.penalty, network)?
            }
        })
    }

    /// Collective. `curvature` is NaN while all codes are zero.
    fn tune(&mut self, curvature: f64, gap: f64, network: &mut Network) -> Result<()> {
        let aim =
            self.largest_penalty * (AIM_FACTOR * (curvature / self.largest_penalty).powf(AIM_POWER)).min(1.0);
        let ratio = (self.penalty / aim).clamp(1.0 / 3.0, 3.0);
        if self.options.penalty.is_none() && !(0.8..1.25).contains(&ratio) {
            let lengths = match &self.iteration {
                Iteration::Separate(separate) => separate.lengths(self.penalty),
                Iteration::Joint(joint) => Lengths::Given(&joint.coupling.bounds, self.codes.patches()),
            };
            self.codes.visit(0..self.codes.tiles(), |mut tile, _| {
                tile.cut(lengths);
                tile.rescale_prices(ratio);
            });
            self.penalty /= ratio;
        }
        if let Iteration::Joint(joint) = &mut self.iteration {
            // Stiff copies hold tiny groups precisely but pass on prices slowly: stiffen as the gap closes.
            let stiffest = (0.5 / gap.sqrt()).clamp(10.0, 1e6);
            joint.coupling.retune([0.1, stiffest].map(|factor| factor * self.penalty), network)?;
        }
        Ok(())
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

/// About the bytes that solving for `patches` patches takes, with `members` patches to a neighbourhood.
pub fn memory_needed(patches: usize, members: f64, [atoms, length, groups]: [usize; 3]) -> f64 {
    let groups = groups.next_multiple_of(LANES);
    let [patches, atoms, length, groups] = [patches, atoms, length, groups].map(|count| count as f64);
    let rank = atoms.min(length);
    // The tables, and the tasks of the sweeps.
    let coupling = if members > 1.0 { (members + 9.0) * groups + (LANES + 4 * SWEEPS) as f64 } else { 0.0 };
    let tiled = (patches + (3 * LANES * (1 + threads())) as f64) * (atoms + rank);
    8.0 * (tiled + patches * (coupling + 3.0 * members + 8.0) + 4.0 * (atoms * length + rank * rank))
}
