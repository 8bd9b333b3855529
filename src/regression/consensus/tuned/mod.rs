//! Consensus that tunes itself: a proximal quasi-Newton method whose gradients the neighbours average.
//!
//! Each agent proposes an estimate, and finds the gradient of its own rows there. Neighbours average
//! both, which gives every agent a point and the gradient of all rows. From how that gradient has
//! changed, along the whole path, it learns the curvature that shapes its next proposal. No agent's own
//! curvature plays a part, so it does not matter how the rows are shared out.

mod agent;
mod curvature;
mod face;
mod pace;
mod path;
mod proposal;
mod singles;

pub use path::solve_path;
