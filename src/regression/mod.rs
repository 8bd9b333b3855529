//! Penalised regression on rows that are spread over agents. Minimises, over b and β,
//!
//! ```text
//! s·Σᵢ wᵢ·loss(yᵢ, b + xᵢ'β) + λ·Σ_g [ α(1−τ)·ω_g‖β_g‖₂ + ατ·‖β_g‖₁ + ½(1−α)·ω_g‖β_g‖₂² ]
//! ```
//!
//! by two methods, [`coordinate`] and [`consensus`], that stop on one [`certificate`].
//!
//! Inside this module coefficients belong to standardised columns in the order of a
//! [`layout::Layout`]. Only a [`Point`] is in the user's units and order.

mod adaptive;
mod bounded_step;
mod certificate;
pub mod cohort;
mod concordance;
mod consensus;
mod coordinate;
mod cross_validation;
mod family;
mod fit;
mod folds;
mod grid;
mod iterate;
mod layout;
mod line_search;
mod loss;
mod path;
mod penalty;
mod plan;
mod problem;
mod progress;
mod scaling;
mod screening;
mod settings;
pub mod synthetic;
#[cfg(test)]
mod tests;
mod trend;
mod unpenalized;

pub use consensus::History;
pub use cross_validation::CrossValidation;
pub use family::{FAMILIES, Family, Response, Ties};
pub use fit::{Fit, Remarks, Task};
pub use path::Point;
pub use plan::{Plan, Size};
pub use progress::Progress;
pub use settings::{Algorithm, Features, Folds, GroupWeights, Lambdas, Measure, Method, Model, Storage};
