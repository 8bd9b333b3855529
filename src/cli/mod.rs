//! The command line: one file for each command, which reads, solves, writes and prints.

mod allocator;
mod arguments;
mod check;
mod console;
mod convert;
mod denoise;
mod dictionary;
mod example;
mod fit;
mod forecast;
mod generate;
mod predict;
mod ranks;
mod reading_watch;
mod report;
mod robust;
mod session;
mod signals;
mod spatial;

use std::net::IpAddr;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::control::Status;
use crate::error::{Error, ErrorKind, Result};
use crate::io;
use crate::network::launch::{self, Job, LauncherMismatch};
use crate::network::{Network, watchdog};
pub use allocator::Allocator;
use console::{print, print_diagnostic};
use ranks::{invocation, on_root, require_same_job};

const EXIT_STATUSES: &str = "Exit status: 0 converged; 2 bad input or config; 3 result written but tolerance not reached; \
    4 stopped by a signal or time limit with a checkpoint written, if solving had begun; 1 anything else.";

/// Sparse estimation on data spread over MPI ranks, with a duality gap behind every answer.
///
/// Start the solvers with mpirun or srun for several agents; alone they run as one.
#[derive(Parser)]
#[command(name = "dlasso", arg_required_else_help = true, args_override_self = true, after_help = EXIT_STATUSES)]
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
    /// Draw a result as one HTML file that opens offline
    Report(report::Arguments),
    /// Validate a config, and print shard sizes and memory per rank; solve nothing
    Check(check::Arguments),
    /// Convert a table or a matrix in another format to HDF5
    Convert(convert::Arguments),
    /// Write a synthetic problem
    #[command(subcommand)]
    Generate(generate::Problem),
    /// Write out a built-in example with its data; without a name, list them
    Example(example::Arguments),
    /// Print a script that completes dlasso's commands and flags in a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    fn is_solver(&self) -> bool {
        matches!(self, Self::Fit(_) | Self::Robust(_) | Self::Spatial(_) | Self::Dictionary(_))
    }

    /// Whether every rank has work of its own.
    fn is_parallel(&self) -> bool {
        match self {
            Self::Predict(arguments) => arguments.is_per_agent(),
            Self::Convert(arguments) => arguments.is_per_agent(),
            _ => self.is_solver(),
        }
    }

    fn run(self, network: &mut Network) -> Result<Status> {
        match self {
            Self::Fit(arguments) => fit::run(arguments, network),
            Self::Predict(arguments) => predict::run(arguments, network),
            Self::Robust(arguments) => robust::run(arguments, network),
            Self::Spatial(arguments) => spatial::run(arguments, network),
            Self::Dictionary(arguments) => dictionary::run(arguments, network),
            Self::Report(arguments) => on_root(network, || report::run(arguments)),
            Self::Check(arguments) => on_root(network, || check::run(arguments)),
            Self::Convert(arguments) => convert::run(arguments, network),
            Self::Generate(arguments) => generate::run(arguments, network),
            Self::Example(arguments) => on_root(network, || example::run(arguments)),
            Self::Completions { shell } => on_root(network, || {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut definition(), "dlasso", &mut script);
                print(&String::from_utf8_lossy(&script));
                Ok(())
            }),
        }
    }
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
        crate::network::shortcut::hasten_start_on_one_node();
    }
    abort_on_panic();
    signals::survive_file_size_limit();
    let matches = definition().try_get_matches();
    let name = matches.as_ref().ok().and_then(|it| it.subcommand_name()).unwrap_or("not valid").to_string();
    let parsed = matches.and_then(|matches| Cli::from_arg_matches(&matches)).map(|cli| cli.command);
    let [is_solver, is_parallel] =
        [Command::is_solver, Command::is_parallel].map(|is| parsed.as_ref().is_ok_and(is));
    let only_prints = match &parsed {
        Ok(command) => matches!(command, Command::Completions { .. }),
        Err(usage) => !usage.use_stderr(),
    };
    // A rank's variables pass to its children, which have no part in the job. So work for one process
    // involves MPI only if the launcher itself started it several times, and then to be done once.
    let place = launch::place_if_started_by_launcher();
    if only_prints && place.is_some_and(|place| place > 0) {
        return ExitCode::SUCCESS;
    }
    let job = if is_parallel || (place.is_some() && !only_prints) { join(is_solver) } else { None };
    if job.is_some() {
        crate::network::sockets::hasten_local_messages();
    }
    let mut network = job.as_ref().map_or_else(Network::alone, Job::network);
    if let Some(mismatch) = LauncherMismatch::detect(&network).filter(|_| is_parallel) {
        return refuse_launch(&mismatch).into();
    }
    if network.size() > 1 {
        watchdog::watch_links(network.is_root(), give_up_on_host);
    }
    let outcome = match require_same_job(&invocation(&name, is_solver), &mut network) {
        Ok(()) => parsed.map(|command| command.run(&mut network)),
        Err(difference) => Ok(Err(difference)),
    };
    ExitCode::from(match outcome {
        Ok(Ok(Status::Converged)) => 0,
        Ok(Ok(Status::NotConverged)) => 3,
        Ok(Err(error)) => fail(job.as_ref(), &network, error.exit_status(), || show_error(&error)),
        Err(usage) => fail(job.as_ref(), &network, usage.exit_code() as u8, || drop(usage.print())),
    })
}

fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        print_diagnostic(&format!("error: this is a bug in dlasso, which {panic}"));
        launch::abort(1)
    }));
}

/// A request to stop may come while MPI starts, and MPI may put in handlers of its own meanwhile.
fn join(catches_signals: bool) -> Option<Job> {
    if !catches_signals {
        return Job::join();
    }
    signals::catch_stop_requests();
    let job = Job::join();
    signals::catch_stop_requests();
    job
}

/// The first process explains. The others give it time, since their exit may get it killed.
fn refuse_launch(mismatch: &LauncherMismatch) -> u8 {
    if mismatch.is_first {
        show_error(&mismatch.error);
    } else {
        std::thread::sleep(Duration::from_secs(2));
    }
    mismatch.error.exit_status()
}

fn give_up_on_host(host: IpAddr, silence: Duration) -> ! {
    print_diagnostic(&format!(
        "error: lost the link to the host at {host}, which has not answered for {} s (network.link_timeout); \
         --resume continues from the last checkpoint",
        silence.as_secs()
    ));
    launch::abandon(1)
}

/// Ends every rank with `status`, after one of them has called `explain`.
fn fail(job: Option<&Job>, network: &Network, status: u8, explain: impl FnOnce()) -> u8 {
    if job.is_some_and(|job| !job.all_ranks_failed()) {
        explain();
        launch::abort(status);
    }
    if network.is_root() {
        explain();
        if signals::stop_requested() && launch::forgets_status_after_signal() {
            launch::abort(status);
        }
    }
    status
}

fn show_error(error: &Error) {
    let prefix = if error.kind() == ErrorKind::Stopped { "" } else { "error: " };
    print_diagnostic(&format!("{prefix}{error}"));
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No input is known to cause a panic, so this test launches itself as the ranks.
    #[test]
    fn a_panic_on_one_rank_ends_every_rank() {
        const AS_RANK: &str = "DLASSO_TEST_AS_RANK";
        if std::env::var_os(AS_RANK).is_some() {
            abort_on_panic();
            let job = Job::join().unwrap();
            let mut network = job.network();
            assert_ne!(network.rank(), 1, "a planted fault");
            network.sum(&mut [0.0]).unwrap();
            return;
        }
        let outcome = std::process::Command::new("timeout")
            .args([
                "120".into(),
                std::env::var_os("MPIRUN").unwrap_or("mpirun".into()),
                "-n".into(),
                "2".into(),
            ])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap()])
            .envs(
                [AS_RANK, "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")),
            )
            .env("OMPI_MCA_rmaps_base_oversubscribe", "1")
            .output()
            .unwrap();
        let stderr = String::from_utf8_lossy(&outcome.stderr);
        assert_eq!(outcome.status.code(), Some(1), "{stderr}");
        assert!(stderr.contains("a bug in dlasso") && stderr.contains("a planted fault"), "{stderr}");
    }
}
