//! The command line: one file for each command, which reads, solves, writes and prints.

mod arguments;
mod check;
mod console;
mod convert;
mod dictionary;
mod fit;
mod generate;
mod predict;
mod robust;
mod session;
mod spatial;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::control::Status;
use crate::error::{Error, ErrorKind, Result};
use crate::io;
use crate::network::Network;
use crate::network::launch::{self, Job};
use console::{print, print_diagnostic};

const EXIT_STATUSES: &str = "Exit status: 0 converged; 2 bad input or config; 3 result written but tolerance not reached; \
    4 stopped by a signal or time limit with a checkpoint written; 1 anything else.";

/// Sparse estimation on data spread over MPI ranks, with a duality gap behind every answer.
///
/// Start the solvers with mpirun or srun for several agents; alone they run as one.
#[derive(Parser)]
#[command(name = "dlasso", arg_required_else_help = true, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Fit the Lasso or a relative: a path of λ values, with cross-validation if asked
    Fit(fit::Arguments),
    /// Predict new rows from the result of `fit`
    Predict(predict::Arguments),
    /// Recover jointly sparse signals from corrupted measurements
    Robust(robust::Arguments),
    /// Code an image with dictionary groups that neighbouring patches share
    Spatial(spatial::Arguments),
    /// Learn a grouped dictionary from images and rough label masks
    Dictionary(dictionary::Arguments),
    /// Validate a config, and print shard sizes and memory per rank; solve nothing
    Check(check::Arguments),
    /// Convert a table or a matrix in another format to HDF5
    Convert(convert::Arguments),
    /// Write a synthetic problem
    #[command(subcommand)]
    Generate(generate::Problem),
    /// Print a script that completes dlasso's commands and flags in a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    fn run(self, network: &mut Network) -> Result<Status> {
        match self {
            Self::Fit(arguments) => fit::run(arguments, network),
            Self::Predict(arguments) => predict::run(arguments, network),
            Self::Robust(arguments) => robust::run(arguments, network),
            Self::Spatial(arguments) => spatial::run(arguments, network),
            Self::Dictionary(arguments) => dictionary::run(arguments, network),
            Self::Check(arguments) => on_root(network, || check::run(arguments)),
            Self::Convert(arguments) => convert::run(arguments, network),
            Self::Generate(arguments) => generate::run(arguments, network),
            Self::Completions { shell } => on_root(network, || {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut definition(), "dlasso", &mut script);
                print(&String::from_utf8_lossy(&script));
                Ok(())
            }),
        }
    }
}

/// Runs a command that is no parallel work on the root alone, under a launcher too.
fn on_root(network: &mut Network, command: impl FnOnce() -> Result<()>) -> Result<Status> {
    let outcome = if network.is_root() { command() } else { Ok(()) };
    network.agree(outcome).map(|()| Status::Converged)
}

fn definition() -> clap::Command {
    Cli::command().version(format!(
        "{} ({}, {})",
        env!("CARGO_PKG_VERSION"),
        launch::library_version(),
        io::library_version()
    ))
}

/// Runs the `dlasso` program on this process's arguments.
///
/// # Safety
/// It sets an environment variable, so no other thread may be running.
pub unsafe fn main() -> ExitCode {
    // SAFETY: the caller's promise.
    unsafe {
        io::prepare_library();
        crate::network::shortcut::skip_fabrics_on_one_node();
    }
    std::panic::set_hook(Box::new(|panic| {
        print_diagnostic(&format!("error: this is a bug in dlasso, which {panic}"));
        launch::abort(1)
    }));
    let job = Job::join();
    let mut network = job.as_ref().map_or_else(Network::alone, Job::network);
    let parsed = definition().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    ExitCode::from(match parsed.map(|cli| cli.command.run(&mut network)) {
        Ok(Ok(Status::Converged)) => 0,
        Ok(Ok(Status::NotConverged)) => 3,
        Ok(Err(error)) => fail(job.as_ref(), &network, error.exit_status(), || show_error(&error)),
        Err(usage) => fail(job.as_ref(), &network, usage.exit_code() as u8, || drop(usage.print())),
    })
}

/// Ends every rank with `status`, after one of them has called `explain`.
fn fail(job: Option<&Job>, network: &Network, status: u8, explain: impl FnOnce()) -> u8 {
    if job.is_some_and(|job| !job.all_ranks_failed()) {
        explain();
        launch::abort(status);
    }
    if network.is_root() {
        explain();
    }
    status
}

fn show_error(error: &Error) {
    let prefix = if error.kind() == ErrorKind::Stopped { "" } else { "error: " };
    print_diagnostic(&format!("{prefix}{error}"));
}
