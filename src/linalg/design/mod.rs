//! A shard held in memory by columns: dense in its stored type, sparse, or some columns of each kind.
//!
//! The stored values are never changed. Every operation subtracts the columns' centres as it goes,
//! so that all cross-validation folds share one copy, and sparse data stays sparse.

mod dense;
mod interface;
mod load;
mod mixed;
mod sparse;
#[cfg(test)]
mod tests;

pub use interface::Design;
pub use load::{Footprint, load_design};
