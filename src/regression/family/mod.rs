//! The losses of a linear predictor. To add one, write its file and name it in [`FAMILIES`].

mod ceilings;
mod cox;
mod interface;
mod logistic;
mod multinomial;
mod poisson;
mod pools;
mod risk_sets;
mod shift;
mod squared;
mod terms;
mod timeline;

pub use interface::{Directions, Family, LossValue, Observations, Response};
pub use logistic::Logistic;
pub use multinomial::{change_of_residual, expected};
pub use pools::{POOLS, Pools};
pub use risk_sets::{RiskSets, Ties};
pub use shift::{LARGEST_SHIFT, shift_rows};
pub use squared::Squared;
pub use timeline::Timeline;

pub const FAMILIES: [&dyn Family; 5] =
    [&Squared, &Logistic, &poisson::Poisson, &multinomial::Multinomial, &cox::Cox];
