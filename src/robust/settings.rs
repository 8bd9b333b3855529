//! The choice of a method, its rhythm, and what it costs in memory.

use super::Shape;
use super::single_precision::SinglePrecision;
use super::splitting::ANDERSON_MEMORY;
use crate::bounds::{Range, Validity, must_be};
use crate::control::Stopping;
use crate::network::tracker::Tracking;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub method: Method,
    /// The ADMM's penalty; `None` lets it tune itself.
    pub penalty: Option<f64>,
    pub stopping: Stopping,
}

#[derive(Clone, Copy, Debug)]
pub enum Method {
    Projection,
    Consensus,
    Linearized(Slots),
}

/// The inner loop of [`Method::Linearized`].
#[derive(Clone, Copy, Debug)]
pub struct Slots {
    /// P, the slots in one iteration.
    pub count: usize,
    /// How the agents estimate the row-support detector; `None` for exact sums.
    pub tracking: Option<Tracking>,
    /// The least and the most that is believed of a tracker's mean square h.
    pub safeguards: [f64; 2],
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Projection,
            penalty: None,
            stopping: Stopping { tolerance: 1e-6, max_iterations: 100_000 },
        }
    }
}

impl Settings {
    pub fn validate(&self) -> Validity {
        self.penalty.map_or(Ok(()), |penalty| Range::POSITIVE.check("solver.penalty", penalty))?;
        self.stopping.validate()
    }
}

impl Slots {
    pub fn validate(&self) -> Validity {
        let [least, most] = self.safeguards;
        Range::NOT_NEGATIVE.check("solver.h_min", least)?;
        must_be(most > least, "solver.h_max", format_args!("above solver.h_min, which is {least}"), most)
    }
}

impl Method {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Projection => "projection",
            Self::Consensus => "consensus",
            Self::Linearized(_) => "linearized",
        }
    }

    /// `None` if the method converges to the minimiser itself.
    pub fn tracking(&self) -> Option<Tracking> {
        match self {
            Self::Linearized(slots) => slots.tracking,
            _ => None,
        }
    }

    /// A check costs about one step, and one global sum.
    pub(super) fn iterations_between_checks(&self) -> usize {
        const SLOTS_BETWEEN_CHECKS: usize = 50;
        match self {
            Self::Projection => 10,
            Self::Consensus => 20,
            Self::Linearized(slots) => SLOTS_BETWEEN_CHECKS.div_ceil(slots.count),
        }
    }

    pub(super) fn steps_in_iteration(&self) -> usize {
        if let Self::Linearized(slots) = self { slots.count } else { 1 }
    }

    /// About how many rounds of messages one step takes.
    pub(super) fn rounds_in_step(&self) -> usize {
        if let Some(Tracking::Static { rounds }) = self.tracking() { rounds } else { 1 }
    }

    /// The checks without a gain that make a stall. Exact methods stall only on rounding errors,
    /// but can rest on long plateaus.
    pub(super) fn patience(&self) -> usize {
        if self.tracking().is_some() { 40 } else { 1000 }
    }

    /// An agent's peak in bytes. A common matrix needs fewer factors if few signals miss readings.
    pub fn memory(&self, shape: Shape) -> u64 {
        const PROGRAM_BYTES: f64 = 40e6;
        let [signals, readings, length] =
            [shape.signals, shape.readings, shape.length].map(|size| size as f64);
        let (vectors, squares) = match self {
            Self::Projection => (15 + 2 * ANDERSON_MEMORY, (0.5 * signals + 2.0) * readings * readings),
            Self::Consensus => (15, (0.5 * signals + 2.0) * readings * readings),
            Self::Linearized(_) => (9, 5.0 * readings.min(length).powi(2)),
        };
        let copies =
            if SinglePrecision::suits(shape) && !matches!(self, Self::Linearized(_)) { 1.5 } else { 1.0 };
        let matrices = copies * shape.matrices() as f64 * readings * length;
        (PROGRAM_BYTES + 8.0 * (matrices + squares + vectors as f64 * (signals + 1.0) * (length + readings)))
            as u64
    }
}
