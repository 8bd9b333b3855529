//! `dlasso generate`: synthetic problems with a planted answer.

mod genotypes;
mod regression;
mod robust;

use clap::Subcommand;

use super::ranks::on_root;
use crate::control::Status;
use crate::error::Result;
use crate::network::Network;

#[derive(Subcommand)]
pub enum Problem {
    /// Correlated Gaussian columns and a response that depends on a few groups of them, for `fit`
    Regression(regression::Arguments),
    /// PLINK genotypes with linkage and a trait that depends on a few variants, for `fit --genotypes`
    Genotypes(genotypes::Arguments),
    /// Jointly sparse signals and corrupted measurements of them, for `robust`
    Robust(robust::Arguments),
}

pub fn run(problem: Problem, network: &mut Network) -> Result<Status> {
    match problem {
        Problem::Regression(arguments) => on_root(network, || regression::run(arguments)),
        Problem::Genotypes(arguments) => on_root(network, || genotypes::run(arguments)),
        Problem::Robust(arguments) => robust::run(arguments, network),
    }
}
