//! The group Lasso with spatial correlation (Cao): codes αᵢ of patches bᵢ that minimise
//!
//! ```text
//! Σᵢ ½‖bᵢ − Dαᵢ‖² + λ·Σᵢ Σ_g ‖(α_{k,g}) for k in the neighbourhood of i‖₂,
//! ```
//!
//! and the learning of a grouped dictionary D. Each rank owns a run of consecutive patches.
//! `solver.rs` is the place to start, and [`denoise`] holds the model that removes noise.

mod certificate;
mod codes;
mod consensus;
mod coupled;
pub mod defaults;
pub mod denoise;
mod dictionary;
mod flat;
mod gap;
mod grid;
mod halo;
pub mod learning;
mod memory;
mod neighborhoods;
pub mod noise;
mod pace;
mod patches;
mod problem;
mod reconstruction;
mod schedule;
mod selection;
pub mod similar;
mod solution;
mod solver;
mod splitting;
mod table;
#[cfg(test)]
mod tests;
mod tile;
mod transform;
mod uncoupled;

pub use dictionary::Dictionary;
pub use grid::{Band, Grid, Shape};
pub use memory::memory_needed;
pub use neighborhoods::{Neighborhoods, Offset, Partition};
pub use pace::save_if_stopped;
pub use patches::{Patches, Pixels};
pub use problem::{Check, Options, Problem, Progress};
pub use reconstruction::{assemble, reconstruct};
pub use solution::{Outcome, Solution};
pub use solver::Solver;
