//! The public interface, for programs whose data is already in memory.

mod agents;
mod choices;
mod denoise;
mod fit;
mod image;
mod labels;
mod lasso;
mod matrix;
mod path;
mod relay;
mod robust;
mod shard;
mod source;
mod spatial;
#[cfg(test)]
mod tests;
mod watch;

pub use agents::Agents;
pub use choices::{Folds, GroupWeights, Loss, Measure, Method, Route};
pub use denoise::{Denoise, Denoised};
pub use image::Image;
pub use lasso::Lasso;
pub use matrix::{Element, Matrix};
pub use path::{CrossValidation, Estimate, Path};
pub use robust::{Averaging, Recovery, Robust, RobustMethod, Sensors};
pub use shard::Shard;
pub use spatial::{Coding, Spatial};
pub use watch::Progress;
