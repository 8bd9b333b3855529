//! Simulated people: genotypes with linkage, and a trait that a few of their variants cause.

mod genome;
mod phenotype;

pub use genome::{Genome, Variant};
pub use phenotype::{Person, Phenotype};
