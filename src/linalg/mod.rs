//! Local linear algebra: vector kernels, dense factorisations, and the matrices that hold a shard.

#[cfg(test)]
pub mod allocations;
mod anderson;
pub mod batch;
mod dense;
mod design;
mod elementary;
mod entries;
pub mod genotypes;
mod gram;
mod kernels;
mod kronecker;
mod lanes;
mod moments;
mod pages;
mod products;
mod ridge;
mod rows;
mod sparse_moments;
mod summary;
mod threads;

pub use anderson::Anderson;
pub use dense::{Cholesky, Eigen, mirror_lower, multiply};
pub use design::{
    Array, Compressed, DenseColumns, Design, Footprint, GenotypeColumns, Repeats, Streamed, estimate_pairs,
    joined, load_design,
};
pub use elementary::{exp, ln_1p};
pub use entries::Entries;
pub use gram::add_gram;
pub use kernels::{
    axpy, dot, dot_of_sizes, norm, prefetch, prefetch_soon, shrink_factor, soft_threshold, total, vectorized,
};
pub use kronecker::Kronecker;
pub use lanes::{
    AnySingles, LANES, Lanes, SHORT_LANES, ShortSingles, Singles, WIDE_LANES, WideSingles, clear,
};
pub use moments::{Accumulator, Moments};
pub use pages::{matrix_storage, room_for};
pub use products::{Term, add_terms};
pub use ridge::{PseudoInverse, Ridge};
pub use rows::{Extras, RowBlock, RowSource, Rows};
pub use sparse_moments::{Pattern, SparseMoments};
pub use summary::{ColumnSummary, first_largest, mean_and_scatter};
pub use threads::{set_threads, threads};
