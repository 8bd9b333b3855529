//! Local linear algebra: vector kernels, dense factorisations, and the matrices that hold a shard.

#[cfg(test)]
pub mod allocations;
mod anderson;
pub mod batch;
mod columns;
mod dense;
mod dense_columns;
mod gram;
mod kernels;
mod kronecker;
mod lanes;
mod moments;
mod pages;
mod products;
mod ridge;
mod rows;
mod sparse_columns;
mod threads;

pub use anderson::Anderson;
pub use columns::{ColumnSummary, Columns};
pub use dense::{Cholesky, Eigen, mirror_lower, multiply};
pub use dense_columns::DenseColumns;
pub use gram::add_gram;
pub use kernels::{axpy, dot, norm, prefetch, shrink_factor, soft_threshold, vectorized};
pub use kronecker::Kronecker;
pub use lanes::{LANES, Lanes, SINGLE_LANES, Singles, clear};
pub use moments::{Accumulator, Moments};
pub use pages::matrix_storage;
pub use products::{Term, add_terms};
pub use ridge::{PseudoInverse, Ridge};
pub use rows::{RowBlock, RowSource, Rows};
pub use sparse_columns::SparseColumns;
pub use threads::{set_threads, threads};
