//! The life of an MPI job: joining it, and leaving it without stranding the other ranks.

use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::Network;
use super::mpi_transport::MpiTransport;

/// Variables that launchers set for the processes they start.
const LAUNCHER_VARIABLES: [&str; 7] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PALS_RANKID",
    "ALPS_APP_PE",
];

/// How long a failed rank waits for the others to fail in the same way.
const PATIENCE: Duration = Duration::from_secs(10);

/// This process's membership of an MPI job. Dropping it finalises MPI, which is collective.
pub struct Job {
    /// Apart from the world, so that a rank can meet the others here whatever they are doing.
    exit: SimpleCommunicator,
    universe: Universe,
}

impl Job {
    /// Joins the job that started this process. Without a launcher there is none, and MPI is not
    /// initialised at all.
    pub fn join() -> Option<Self> {
        if !LAUNCHER_VARIABLES.iter().any(|name| std::env::var_os(name).is_some()) {
            return None;
        }
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)?;
        Some(Self { exit: universe.world().duplicate(), universe })
    }

    pub fn network(&self) -> Network {
        let world = self.universe.world();
        Network::over(world.rank() as usize, world.size() as usize, Box::new(MpiTransport::new(world)))
    }

    /// Called by a rank that is ending on an error: whether all the others are too. If not, they
    /// are waiting for this rank, and only [`abort`] frees them.
    pub fn all_ranks_failed(&self) -> bool {
        let start = Instant::now();
        let mut barrier = self.exit.immediate_barrier();
        while let Err(pending) = barrier.test() {
            if start.elapsed() > PATIENCE {
                std::mem::forget(pending);
                return false;
            }
            barrier = pending;
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }
}

/// Ends every rank at once, from any one of them.
pub fn abort(status: u8) -> ! {
    if mpi::is_initialized() && !mpi::is_finalized() {
        SimpleCommunicator::world().abort(status.into());
    }
    std::process::exit(status.into())
}

/// The name and version of the MPI library in use.
pub fn library_version() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().collect::<Vec<_>>().join(" ")
}
