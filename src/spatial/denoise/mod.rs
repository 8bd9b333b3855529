//! Denoising by the group Lasso over sets of similar patches.
//!
//! A stage gives each patch of a grid a set of the patches most like it. With B the set's noisy
//! patches, less their mean level, and D an orthonormal dictionary, it solves
//!
//! ```text
//! minimise ½‖B − DA‖² + Σ_g λ_g·‖A_g‖₂,
//! ```
//!
//! where the group A_g holds atom g's coefficients in all the patches. The minimiser is D'B with each
//! group shortened by λ_g, so there is no gap. Every pixel is averaged over all its estimates,
//! and that image is the *pilot* of the next stage: it chooses the sets, D and the weights λ_g.
//!
//! Each rank owns a run of rows, and repeats what it needs of the work just beyond them. So no
//! pixels travel, and the result has the same bits however the rows are shared out.

mod denoiser;
mod matching;
mod noise;
mod rows;
mod sets;
mod stage;
mod strip;
#[cfg(test)]
mod tests;
mod units;

pub use denoiser::Denoiser;
pub use noise::Noise;
