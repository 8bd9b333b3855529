//! Local linear algebra: vector kernels, dense factorisations, and the matrices that hold a shard.

mod dense;
mod kernels;
mod rows;
mod threads;

pub use dense::{Cholesky, Eigen, add_gram, mirror_lower, multiply, multiply_add};
pub use kernels::{axpy, dot, norm, shrink_factor, soft_threshold, vectorized};
pub use rows::{RowBlock, RowSource, Rows};
pub use threads::{set_threads, threads};
