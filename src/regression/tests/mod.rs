//! Seeded properties of whole fits, with the agents as threads.

mod curvature;
mod fixed_effects;
mod properties;
mod repeats;
mod rounding;
mod sparse;
mod survival;
mod table;
mod tall;
mod wide;
