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
mod dictionary;
mod grid;
mod halo;
pub mod learning;
mod neighborhoods;
pub mod noise;
mod patches;
mod pursuit;
mod reconstruction;
mod solver;
#[cfg(test)]
mod tests;
mod tile;

pub use dictionary::Dictionary;
pub use grid::{Band, Grid};
pub use neighborhoods::{Neighborhoods, Offset, Partition};
pub use patches::{Patches, Pixels};
pub use reconstruction::{assemble, reconstruct};
pub use solver::{Check, Options, Problem, Progress, Solution, Solver, memory_needed};
