//! The losses of a linear predictor. To add one, write its file and name it in [`FAMILIES`].

mod interface;
mod logistic;
mod poisson;
mod squared;

pub use interface::{Family, LossValue, Observations};
pub use logistic::Logistic;
pub use squared::Squared;

pub const FAMILIES: [&dyn Family; 3] = [&Squared, &Logistic, &poisson::Poisson];
