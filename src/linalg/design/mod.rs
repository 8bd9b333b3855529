//! A shard held in memory by columns: dense in its stored type, sparse, some columns of each kind,
//! the caller's own array, or packed genotypes. Of a shard that exceeds memory only some columns are held.
//!
//! The stored values are never changed. Every operation subtracts the columns' centres as it goes,
//! so that all cross-validation folds share one copy, and sparse data stays sparse.

mod array;
mod column_cache;
mod compressed;
mod dense;
mod footprint;
mod genotypes;
mod interface;
mod load;
mod mixed;
mod pairs;
mod repeats;
mod row_major;
mod sparse;
mod streamed;
mod tenancy;
#[cfg(test)]
mod tests;

pub use array::Array;
pub use compressed::Compressed;
pub use dense::DenseColumns;
pub use footprint::Footprint;
pub use genotypes::GenotypeColumns;
pub use interface::Design;
pub use load::load_design;
pub use mixed::joined;
pub use pairs::estimate_pairs;
pub use repeats::Repeats;
pub use streamed::Streamed;
