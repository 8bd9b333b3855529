//! A shard held in memory by columns: dense in its stored type, sparse, some columns of each kind,
//! or the caller's own array.
//!
//! The stored values are never changed. Every operation subtracts the columns' centres as it goes,
//! so that all cross-validation folds share one copy, and sparse data stays sparse.

mod array;
mod column_cache;
mod compressed;
mod dense;
mod interface;
mod load;
mod mixed;
mod row_major;
mod sparse;
#[cfg(test)]
mod tests;

pub use array::Array;
pub use compressed::Compressed;
pub use interface::Design;
pub use load::{Footprint, load_design};
