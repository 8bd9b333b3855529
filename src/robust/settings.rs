//! The choice of a method, and what it costs in memory.

use super::Shape;
use super::shadow::Shadow;
use super::splitting::ANDERSON_MEMORY;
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

    /// An agent's peak in bytes. A common matrix needs fewer factors if few signals miss readings.
    pub fn memory(&self, shape: Shape) -> u64 {
        const PROGRAM_BYTES: f64 = 40e6;
        let [signals, readings, length] =
            [shape.signals, shape.readings, shape.length].map(|size| size as f64);
        let (vectors, squares) = match self {
            Self::Projection => (14 + 2 * ANDERSON_MEMORY, (0.5 * signals + 2.0) * readings * readings),
            Self::Consensus => (14, (0.5 * signals + 2.0) * readings * readings),
            Self::Linearized(_) => (8, 5.0 * readings.min(length).powi(2)),
        };
        let copies = if Shadow::suits(shape) && !matches!(self, Self::Linearized(_)) { 1.5 } else { 1.0 };
        let matrices = copies * shape.matrices() as f64 * readings * length;
        (PROGRAM_BYTES + 8.0 * (matrices + squares + vectors as f64 * (signals + 1.0) * (length + readings)))
            as u64
    }
}
