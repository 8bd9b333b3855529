//! One agent's share of the loss, as a function of the standardised coefficients: from the moments of
//! its rows, or from the rows themselves. Nothing here communicates: the solvers sum what these return.

mod interface;
mod moments;
mod rows;

pub use interface::{Loss, MOST_POINTS, Position};
pub use moments::MomentLoss;
pub use rows::{RowLoss, Shard};
