//! What a sparse sweep asks of the Hessian H = X'WX of its uncentred columns, where each fit has its own W.

use std::ops::Range;

use super::columns::{Column, Unit};
use crate::error::Result;
use crate::linalg::{Lanes, Singles};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// The order of a sweep.
#[derive(Default)]
pub struct Schedule {
    pub units: Vec<Unit>,
    /// The columns of the units, one after the other.
    pub columns: Vec<Column>,
    /// The units and the columns that are updated from the same products.
    pub blocks: Vec<(Range<usize>, Range<usize>)>,
}

/// What is known of a column over all agents.
#[derive(Clone, Copy, Default)]
pub struct Diagonal {
    /// X'W·1.
    pub sum: Singles,
    /// H's diagonal, raised for the other columns of its block, which move at the same time.
    pub bound: Singles,
}

// SAFETY: it is two `Singles`, without padding.
unsafe impl bytemuck::Zeroable for Diagonal {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Diagonal {}

/// It follows a step δ, which starts at zero.
pub trait SparseHessian {
    fn schedule(&self) -> &Schedule;

    /// Of a column of the schedule.
    fn diagonal(&self, column: usize) -> Diagonal;

    fn restart(&mut self);

    /// Collective: H·δ on the columns of a block.
    fn products(&self, block: usize, products: &mut [Singles], network: &mut Network) -> Result<()>;

    /// Adds `changes` to δ on those columns.
    fn advance(&mut self, block: usize, changes: &[Singles]);

    /// δ ← δ + momentum·(δ − the δ that the last call found).
    fn extrapolate(&mut self, momentum: Singles);
}

/// That of the loss `L`. Lane k belongs to problem k mod m, and its W is scaled to add up to 1.
pub trait HessianOf<L>: SparseHessian {
    /// From now on it sweeps `subset`.
    fn arrange(&mut self, problems: &[&Problem<L>], subset: &Subset);

    /// The nanoseconds of a sweep, which are the same on all ranks.
    fn sweep_cost(&self) -> f64;

    /// Collective: takes each lane's W, and returns each response's total of it before scaling.
    fn take_curvatures(
        &mut self,
        problems: &[&Problem<L>],
        requests: &[Request<'_, '_, L>],
        network: &mut Network,
    ) -> Result<Vec<Lanes>>;
}

/// value ← value + momentum·(value − last), and last ← the value before that.
#[inline(always)]
pub fn extrapolate(value: &mut Singles, last: &mut Singles, momentum: Singles) {
    let before = std::mem::replace(last, *value);
    *value += momentum * (*value - before);
}
