//! The momentum of the sweeps in one step, and when they end.

use std::iter::zip;

use crate::linalg::{LANES, Singles};

/// The most nanoseconds of sweeps between two checks, and so between two chances to stop.
const TIME_PER_CHECK: f64 = 1e9;
/// Sweeps have met the rounding of single precision if no force has halved in so many, and in the last half.
const PATIENCE: usize = 100;
const SLIDING_SWEEPS: f32 = 50.0;
/// By how much the squared forces may grow under momentum.
const SWING: f32 = 2.0;

/// The sweeps of so many `nanoseconds` that have room between two checks.
pub fn affordable_sweeps(nanoseconds: f64) -> usize {
    (TIME_PER_CHECK / nanoseconds).max(1.0) as usize
}

/// The most sweeps on a model, after so many `steps` at one λ. Those of the `first` double now and then, in case
/// it is the lack of them that holds a fit back.
pub fn most_sweeps(first: usize, steps: usize) -> usize {
    const STEPS_PER_DOUBLING: usize = 6;
    const MOST_DOUBLINGS: usize = 4;
    first << (steps / STEPS_PER_DOUBLING).min(MOST_DOUBLINGS)
}

/// What a sweep did in each lane.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    /// The largest force that a coefficient gave way to.
    pub largest_force: Singles,
    /// Negative if it worked against the direction in which the step had been going.
    pub alignment: Singles,
    pub squared_forces: Singles,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    /// The share of its first force that may remain, and then that force, which is at least the `floor`.
    goal: f32,
    floor: f32,
    /// Those of the last sweep.
    force: f32,
    alignment: f32,
    /// The sweeps since it lost its momentum, unless it did in the last, and the least sum of squared forces in those.
    streak: f32,
    calmest: f32,
    /// Its force when that last halved.
    mark: f32,
}

impl Lane {
    fn streak(&self) -> f32 {
        if self.alignment > 0.0 { self.streak } else { 0.0 }
    }
}

pub struct Pace {
    pub sweeps: usize,
    budget: usize,
    lanes: [Lane; LANES],
    /// The sweep at which any force last halved.
    last_gain: usize,
    /// The sweeps in which the forces may grow under momentum as they like.
    trusting: usize,
}

impl Pace {
    pub fn new(reductions: Singles, budget: usize) -> Self {
        let lanes = reductions.0.map(|goal| Lane { goal, mark: f32::INFINITY, ..Lane::default() });
        Self { sweeps: 0, budget, lanes, last_gain: 0, trusting: usize::MAX }
    }

    /// No goal is below its lane's floor.
    pub fn down_to(mut self, floors: Singles) -> Self {
        zip(&mut self.lanes, floors.0).for_each(|(lane, floor)| lane.floor = floor);
        self
    }

    /// Where the bounds on the curvature are tight, or many columns are nearly equal, sweeps can swing ever wider
    /// without working against their momentum. After so many `sweeps`, this drops it when their forces grow.
    pub fn wary_after(self, sweeps: usize) -> Self {
        Self { trusting: sweeps, ..self }
    }

    pub fn goals(&self) -> Singles {
        Singles(self.lanes.map(|lane| lane.goal))
    }

    /// 1 in the lanes that are short of their goals, and 0 in the others.
    pub fn open(&self) -> Singles {
        Singles(self.lanes.map(|lane| f32::from(lane.force > lane.goal)))
    }

    pub fn is_at_goal(&self) -> bool {
        self.open() == Singles::ZERO
    }

    /// It grows a little faster than Nesterov's, which spares the slowest fits a tenth of their sweeps.
    pub fn momentum(&self) -> Singles {
        Singles(self.lanes.map(|lane| lane.streak() / (lane.streak() + 2.0)))
    }

    /// Takes note of a sweep. There is no use in another if each lane is at its goal.
    pub fn goes_on(&mut self, outcome: Outcome) -> bool {
        self.sweeps += 1;
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            let (force, squares) = (outcome.largest_force.0[index], outcome.squared_forces.0[index]);
            if self.sweeps == 1 {
                lane.goal = lane.floor.max(lane.goal * force);
            }
            let calmest = if lane.streak() > 0.0 { lane.calmest } else { f32::INFINITY };
            let is_calm = self.sweeps <= self.trusting || squares <= SWING * calmest;
            lane.streak = if is_calm { lane.streak() + 1.0 } else { 0.0 };
            (lane.force, lane.alignment, lane.calmest) =
                (force, outcome.alignment.0[index], squares.min(calmest));
            if force > lane.goal {
                if force <= 0.5 * lane.mark {
                    (lane.mark, self.last_gain) = (force, self.sweeps);
                }
                // On a slide the force is constant, and only momentum gets anywhere.
                if lane.streak() >= SLIDING_SWEEPS {
                    self.last_gain = self.sweeps;
                }
            }
        }
        !self.is_at_goal() && self.sweeps < self.budget.min(self.last_gain + self.last_gain.max(PATIENCE))
    }

    /// Counts a move of this `alignment` as part of the last sweep.
    pub fn add_move(&mut self, alignment: Singles) {
        zip(&mut self.lanes, alignment.0).for_each(|(lane, alignment)| lane.alignment += alignment);
    }
}
