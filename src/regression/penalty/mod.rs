//! The penalty P(β) = Σ_g [ l2_g·‖β_g‖₂ + l1_g·‖β_g‖₁ + ½·ridge_g·‖β_g‖₂² ], perhaps with a fusion
//! term, and infinite outside its bounds. Its three weights are private to this module: solvers ask for values, steps and norms.

mod bounds;
mod classes;
mod fusion;
mod gap;
mod group;
mod side_by_side;
mod smooth;
mod step;
mod subset;
mod whole;

pub use bounds::{Bounds, confined};
pub use gap::GapTerms;
pub use group::{Group, GroupPenalty, Kink};
pub use side_by_side::{Member, minimize_side_by_side, untied_bound};
pub use smooth::Piece;
pub use step::GroupStep;
pub use subset::Subset;
pub use whole::Penalty;
