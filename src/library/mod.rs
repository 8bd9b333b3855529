//! The public interface, for programs whose data is already in memory.

mod agents;
mod denoise;
mod lasso;
mod robust;
mod spatial;

pub use agents::Agents;
pub use denoise::{Denoise, Denoised};
pub use lasso::{Estimate, Lasso, Shard};
pub use robust::{Recovery, Robust, Sensors};
pub use spatial::{Coding, Image, Spatial};
