//! The momentum of the sweeps in one step, and when they end.

use super::model::Outcome;
use crate::linalg::{LANES, Singles};

/// By then the moves that are easy have been made.
const SETTLING_SWEEPS: usize = 20;
/// Sweeps have met the rounding of single precision if no force has halved in so many, and in the last half.
const PATIENCE: usize = 100;
const SLIDING_SWEEPS: f32 = 50.0;

pub struct Pace {
    pub sweeps: usize,
    budget: usize,
    /// The share of each lane's first force that may remain, and then that force.
    goals: Singles,
    /// The sweeps since one worked against a lane's momentum.
    streaks: Singles,
    /// Each lane's force when it last halved, and the sweep at which any did.
    marks: Singles,
    last_gain: usize,
    /// How many columns bore each lane's force in the last sweep, and the most that make a valley.
    spreads: Singles,
    valley: f32,
    /// The sweeps before a valley may end them.
    least: usize,
}

impl Pace {
    /// An exact model is worth staying with, and loses its momentum when it is left. Each of the
    /// `failures` to gain from a valley doubles the sweeps before one ends them.
    pub fn new(reductions: Singles, budget: usize, is_exact: bool, failures: u32) -> Self {
        let (streaks, marks, spreads) = (Singles::ZERO, f32::INFINITY.into(), Singles::ZERO);
        let valley = if is_exact { 3.0 } else { 10.0 };
        Self {
            sweeps: 0,
            budget,
            goals: reductions,
            streaks,
            marks,
            last_gain: 0,
            spreads,
            valley,
            least: SETTLING_SWEEPS << failures,
        }
    }

    /// Nesterov's.
    pub fn momentum(&self) -> Singles {
        self.streaks / (self.streaks + 3.0)
    }

    /// Takes note of a sweep. There is no use in another if each lane is at its goal or in a valley.
    pub fn goes_on(&mut self, Outcome { largest_force, alignment, squared_forces }: Outcome) -> bool {
        self.sweeps += 1;
        if self.sweeps == 1 {
            self.goals = self.goals * largest_force;
        }
        self.spreads = squared_forces / largest_force.squared();
        self.streaks =
            self.streaks.zip(alignment, |streak, alignment| if alignment > 0.0 { streak + 1.0 } else { 0.0 });
        let mut is_needed = false;
        for (lane, force) in
            (0..LANES).zip(largest_force.0).filter(|&(lane, force)| force > self.goals.0[lane])
        {
            if force <= 0.5 * self.marks.0[lane] {
                (self.marks.0[lane], self.last_gain) = (force, self.sweeps);
            }
            // On a slide the force is constant, and only momentum gets anywhere.
            if self.streaks.0[lane] >= SLIDING_SWEEPS {
                self.last_gain = self.sweeps;
            }
            is_needed |= self.sweeps < self.least || self.spreads.0[lane] > self.valley;
        }
        is_needed && self.sweeps < self.budget.min(self.last_gain + self.last_gain.max(PATIENCE))
    }

    /// Whether the sweeps were slow in a lane, and ended with few columns on the move.
    pub fn is_near_valley(&self, lane: usize) -> bool {
        self.sweeps >= SETTLING_SWEEPS && self.spreads.0[lane] <= 3.0 * self.valley
    }
}
