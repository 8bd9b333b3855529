//! The group Lasso with spatial correlation (Cao): codes αᵢ of patches bᵢ that minimise
//!
//! ```text
//! Σᵢ ½‖bᵢ − Dαᵢ‖² + λ·Σᵢ Σ_g ‖(α_{k,g}) for k in the neighbourhood of i‖₂,
//! ```
//!
//! and the learning of a grouped dictionary D. Each rank owns a run of consecutive patches.

mod certificate;
mod codes;
mod coupling;
pub mod defaults;
pub mod denoise;
mod dictionary;
mod grid;
mod halo;
mod iteration;
pub mod learning;
mod neighborhoods;
pub mod noise;
mod patches;
mod reconstruction;
mod schedule;
mod solution;
mod solver;
mod table;
#[cfg(test)]
mod tests;
mod tile;
mod transform;

pub use dictionary::Dictionary;
pub use grid::{Band, Grid, Shape};
pub use neighborhoods::{Neighborhoods, Offset, Partition};
pub use patches::{Patches, Pixels};
pub use reconstruction::{assemble, reconstruct};
pub use solution::Solution;
pub use solver::{Check, Options, Problem, Progress, Solver, memory_needed};

/// Values in one message to the root.
const PIECE: usize = 1 << 17;

/// One row of an array of rows of `width` values.
#[inline(always)]
fn row(values: &[f64], index: usize, width: usize) -> &[f64] {
    &values[index * width..][..width]
}

#[inline(always)]
fn row_mut(values: &mut [f64], index: usize, width: usize) -> &mut [f64] {
    &mut values[index * width..][..width]
}
