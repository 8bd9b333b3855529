//! Seeded properties of whole fits, with the agents as threads.

mod curvature;
mod properties;
mod repeats;
mod rounding;
mod sparse;
mod table;
mod tall;
