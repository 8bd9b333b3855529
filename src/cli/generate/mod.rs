//! `dlasso generate`: synthetic problems with a planted answer.

mod robust;

use clap::Subcommand;

use crate::control::Status;
use crate::error::Result;
use crate::network::Network;

#[derive(Subcommand)]
pub enum Problem {
    /// Jointly sparse signals and corrupted measurements of them, for `robust`
    Robust(robust::Arguments),
}

pub fn run(problem: Problem, network: &mut Network) -> Result<Status> {
    match problem {
        Problem::Robust(arguments) => robust::run(arguments, network),
    }
}
