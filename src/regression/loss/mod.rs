//! One agent's share of the loss, as a function of the standardised coefficients: from the moments of
//! its rows, or from the rows themselves. The solvers sum what these return.
//! Only a loss that spans agents, and a measure that ranks their rows, communicate here.

mod gram;
mod held_out;
mod interface;
mod moments;
mod passes;
mod rows;
mod shard;

pub use gram::{Gram, SparseGram};
pub use interface::{Loss, MOST_POINTS, Position, Precision};
pub use moments::MomentLoss;
pub use rows::RowLoss;
pub use shard::Shard;
