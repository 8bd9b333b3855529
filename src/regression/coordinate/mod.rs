//! Proximal Newton steps on working sets, by block coordinate descent, along paths.
//!
//! Groups fall in three tiers. The *working set* is swept. *Candidates* are checked between sweeps,
//! and join the working set when they want to move. The rest are seen only by the final
//! certificate, whose pass over all columns is bound by memory and so serves a batch of fits at once:
//! several λ values, several folds, or both.

mod by_cost;
mod dense;
mod full_check;
mod minimizer;
mod path;
mod restricted;
mod ridge_steps;
mod sparse;
mod subspace;

pub use by_cost::RowMinimizer;
pub use dense::GramMinimizer;
pub use path::solve_paths;
pub use sparse::MomentMinimizer;
