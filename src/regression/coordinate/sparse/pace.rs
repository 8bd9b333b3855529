//! The momentum of the sweeps in one step, and when they end.

use std::array::from_fn;

use crate::linalg::{LANES, Singles};

/// The most nanoseconds of sweeps between two checks, and so between two chances to stop.
pub const TIME_PER_CHECK: f64 = 1e9;
/// By then the moves that are easy have been made.
const SETTLING_SWEEPS: usize = 20;
/// Sweeps have met the rounding of single precision if no force has halved in so many, and in the last half.
const PATIENCE: usize = 100;
const SLIDING_SWEEPS: f32 = 50.0;

/// What a sweep did in each lane.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    /// The largest force that a coefficient gave way to.
    pub largest_force: Singles,
    /// Negative if it worked against the direction in which the step had been going.
    pub alignment: Singles,
    pub squared_forces: Singles,
}

#[derive(Clone, Copy)]
struct Lane {
    /// The share of its first force that may remain, and then that force.
    goal: f32,
    /// The sweeps since it lost its momentum, and the least sum of squared forces in those.
    streak: f32,
    calmest: f32,
    /// Its force when that last halved.
    mark: f32,
    /// How many columns bore its force in the last sweep.
    spread: f32,
}

pub struct Pace {
    pub sweeps: usize,
    budget: usize,
    lanes: [Lane; LANES],
    /// The sweep at which any force last halved.
    last_gain: usize,
    /// The most columns that make a valley, and the sweeps before one may end them.
    valley: f32,
    least: usize,
    /// By how much the squared forces may grow under momentum.
    swing: f32,
}

impl Pace {
    pub fn new(reductions: Singles, budget: usize) -> Self {
        let lane =
            |goal: f32| Lane { goal, streak: 0.0, calmest: f32::INFINITY, mark: f32::INFINITY, spread: 0.0 };
        let lanes = reductions.0.map(lane);
        Self { sweeps: 0, budget, lanes, last_gain: 0, valley: 0.0, least: usize::MAX, swing: f32::INFINITY }
    }

    /// An exact model is worth staying with, and loses its momentum when it is left. Each of the
    /// `failures` to gain from a valley doubles the sweeps before one ends them.
    pub fn ending_in_valleys(self, is_exact: bool, failures: u32) -> Self {
        Self { valley: if is_exact { 3.0 } else { 10.0 }, least: SETTLING_SWEEPS << failures, ..self }
    }

    /// Where the bounds on the curvature are tight, sweeps can swing ever wider without working against their
    /// momentum. This drops it when their forces grow.
    pub fn wary(self) -> Self {
        Self { swing: 2.0, ..self }
    }

    pub fn goals(&self) -> Singles {
        Singles(from_fn(|lane| self.lanes[lane].goal))
    }

    /// Nesterov's.
    pub fn momentum(&self) -> Singles {
        Singles(from_fn(|lane| self.lanes[lane].streak / (self.lanes[lane].streak + 3.0)))
    }

    /// Takes note of a sweep. There is no use in another if each lane is at its goal or in a valley.
    pub fn goes_on(&mut self, outcome: Outcome) -> bool {
        self.sweeps += 1;
        let mut is_needed = false;
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            let (force, squares) = (outcome.largest_force.0[index], outcome.squared_forces.0[index]);
            lane.goal *= if self.sweeps == 1 { force } else { 1.0 };
            (lane.streak, lane.calmest) =
                match outcome.alignment.0[index] > 0.0 && squares / self.swing <= lane.calmest {
                    true => (lane.streak + 1.0, squares.min(lane.calmest)),
                    false => (0.0, f32::INFINITY),
                };
            lane.spread = squares / (force * force);
            if force > lane.goal {
                if force <= 0.5 * lane.mark {
                    (lane.mark, self.last_gain) = (force, self.sweeps);
                }
                // On a slide the force is constant, and only momentum gets anywhere.
                if lane.streak >= SLIDING_SWEEPS {
                    self.last_gain = self.sweeps;
                }
                is_needed |= self.sweeps < self.least || lane.spread > self.valley;
            }
        }
        is_needed && self.sweeps < self.budget.min(self.last_gain + self.last_gain.max(PATIENCE))
    }

    /// Whether the sweeps were slow in a lane, and ended with few columns on the move.
    pub fn is_near_valley(&self, lane: usize) -> bool {
        self.sweeps >= SETTLING_SWEEPS && self.lanes[lane].spread <= 3.0 * self.valley
    }
}
