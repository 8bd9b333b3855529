//! What the three methods have in common: each is an ADMM on the same iterate.

use super::Shape;
use crate::error::Result;
use crate::network::Network;

/// How far past the plain update `projection` and `consensus` step.
pub const RELAXATION: f64 = 1.7;

/// One agent's part of an iterate. It meets the measurements only in the limit.
pub struct Iterate {
    /// Y.
    pub signals: Vec<f64>,
    /// S, as its shrinkage left it.
    pub errors: Vec<f64>,
    /// Z, the multipliers of the measurements.
    pub dual: Vec<f64>,
}

impl Iterate {
    pub fn zero(shape: Shape) -> Self {
        let zeros = |each: usize| vec![0.0; shape.signals * each];
        Self { signals: zeros(shape.length), errors: zeros(shape.readings), dual: zeros(shape.readings) }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.signals.copy_from_slice(&other.signals);
        self.errors.copy_from_slice(&other.errors);
        self.dual.copy_from_slice(&other.dual);
    }
}

/// One of the methods.
pub trait Admm {
    /// Collective: one pass over the matrices, which is an iteration or one slot of it.
    fn step(&mut self, iterate: &mut Iterate, network: &mut Network) -> Result<()>;

    fn penalty(&self) -> f64;

    /// Collective: at most one sum.
    fn tune_penalty(&mut self, iterate: &Iterate, network: &mut Network) -> Result<()>;

    /// Is told, now and then, the norms of the rows of Y over all agents.
    fn learn_row_norms(&mut self, _norms: &[f64]) {}
}
