//! The life of an MPI job: joining it, and leaving it without stranding the other ranks.

use std::io::IsTerminal;
use std::os::unix::process::{CommandExt, parent_id};
use std::path::Path;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::Network;
use super::mpi_transport::MpiTransport;
use super::shared_memory::SharedMemory;
use crate::error::{Error, bad_input};

/// Variables that launchers set for the processes they start.
const LAUNCHER_VARIABLES: [&str; 8] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_SIZE",
    "PMI_PORT",
    "MV2_COMM_WORLD_SIZE",
    "PALS_RANKID",
    "ALPS_APP_PE",
];

/// The variables in which launchers tell a process their number of processes, and its place among
/// them. Slurm's come last, since other launchers start their helpers through it; and they are
/// those of a step, which a batch script does not have.
const LAUNCHERS: [(&str, &str, &str); 5] = [
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("MPICH's mpiexec", "MPI_LOCALNRANKS", "PMI_ID"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// The part of MPICH's launcher that starts a host's ranks.
const HYDRA_PROXY: &str = "hydra_pmi_proxy";

/// How the names of the programs start that are the parents of ranks.
const RANK_PARENTS: [&str; 10] =
    ["mpirun", "mpiexec", "orte", "prte", "hydra_", "pmi_proxy", "slurmstepd", "mpispawn", "pals", "apinit"];

/// Open MPI's `mpirun` and its daemon, up to version 4 and from version 5 on.
const OPEN_MPI_LAUNCHERS: [&str; 4] = ["orterun", "orted", "prte", "prted"];

/// Set to 1, it makes a process one agent, whatever started it.
const ALONE: &str = "DLASSO_ALONE";

/// How long a failed rank waits for the others to fail in the same way.
const PATIENCE: Duration = Duration::from_secs(10);

/// This process's membership of an MPI job. Dropping it finalises MPI, which is collective.
pub struct Job {
    /// Apart from the world, so that a rank can meet the others here whatever they are doing.
    exit: SimpleCommunicator,
    /// Only if it is to finalise MPI, since freeing that memory makes the ranks wait for each other too.
    shared_memory: Option<Rc<SharedMemory>>,
    /// `None` if the program around this library has initialised MPI, and so will finalise it.
    _universe: Option<Universe>,
}

impl Job {
    /// Joins the job that started this process. Without a launcher there is none, and MPI is not
    /// initialised at all.
    pub fn join() -> Option<Self> {
        let is_launched = LAUNCHER_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
        if wants_to_be_alone() || !is_launched {
            return None;
        }
        assert!(!mpi::is_finalized(), "MPI cannot start again once it has been finalised");
        let universe = mpi::initialize_with_threading(Threading::Funneled).map(|(universe, _)| universe);
        let exit = SimpleCommunicator::world().duplicate();
        let job = Self { exit, shared_memory: universe.is_some().then(Rc::default), _universe: universe };
        job.connect_to_root();
        Some(job)
    }

    /// MPI connects two ranks at their first message, and only a connection can be watched. A
    /// gather of varying counts goes straight from each rank to the root, and not along a tree.
    fn connect_to_root(&self) {
        let root = self.exit.process_at_rank(0);
        if self.exit.rank() != 0 {
            return root.gather_varcount_into(&0u8);
        }
        let places: Vec<i32> = (0..self.exit.size()).collect();
        let (mut bytes, counts) = (vec![0u8; places.len()], vec![1; places.len()]);
        root.gather_varcount_into_root(&0u8, &mut PartitionMut::new(&mut bytes[..], counts, places));
    }

    /// It must not outlive the job.
    pub fn network(&self) -> Network {
        let transport = MpiTransport::new(SimpleCommunicator::world().duplicate(), self.must_yield());
        Network::over(Box::new(transport.sharing(self.shared_memory.clone())))
    }

    /// Collective: whether any node has more ranks than cores. Open MPI sees to that itself, but
    /// under MPICH a waiting rank would spin through the time of the one that it waits for.
    fn must_yield(&self) -> bool {
        if !is_mpich() {
            return false;
        }
        let ranks = std::env::var("MPI_LOCALNRANKS").ok().and_then(|ranks| ranks.parse().ok()).unwrap_or(1);
        let is_crowded = std::thread::available_parallelism().is_ok_and(|cores| cores.get() < ranks);
        let mut any = 0u8;
        self.exit.all_reduce_into(&u8::from(is_crowded), &mut any, SystemOperation::max());
        any > 0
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

/// Over TCP, MPICH up to 4.1 hangs in its finalisation if one rank is through before another has
/// begun. It cannot get through while the others are outside MPI, so all leave it first.
impl Drop for Job {
    fn drop(&mut self) {
        if let Some(memory) = &self.shared_memory {
            // SAFETY: its network ends with the job.
            unsafe { memory.free() };
        }
        if is_mpich() {
            SimpleCommunicator::world().barrier();
            std::thread::sleep(Duration::from_millis(50));
        }
    }
}

/// One of several processes that were started together, of which each finds itself alone. They
/// would all solve the whole problem, and write the same file.
pub struct LauncherMismatch {
    /// Whether the launcher counts it as the first.
    pub is_first: bool,
    pub error: Error,
}

impl LauncherMismatch {
    /// Compares the size of `network` with what the launcher says it has started.
    pub fn detect(network: &Network) -> Option<Self> {
        let (launcher, size, place) = launcher()?;
        // With -pmi-port, MPICH's launcher tells only how many it has started on this host.
        let started = size.max(place.map_or(0, |place| place + 1));
        (network.size() == 1 && started > 1 && !wants_to_be_alone()).then(|| Self {
            is_first: place.is_none_or(|place| place == 0),
            error: bad_input!(
                "{launcher} started {started} processes, but each is alone in an MPI job of its own: this is the \
                 wrong launcher for {}, with which dlasso was built. Use that library's mpirun, or srun with \
                 --mpi=pmix (Open MPI) or --mpi=pmi2 (MPICH). For independent runs, set {ALONE}=1",
                library_version()
            ),
        })
    }
}

fn is_mpich() -> bool {
    library_version().starts_with("MPICH")
}

/// The launcher whose variables this process has, its number of processes, and this one's place.
fn launcher() -> Option<(&'static str, usize, Option<usize>)> {
    let number = |name| std::env::var(name).ok()?.parse::<usize>().ok();
    LAUNCHERS.iter().find_map(|&(launcher, size, rank)| Some((launcher, number(size)?, number(rank))))
}

/// This process's place among the ranks, if a launcher started this very program as one of several.
/// `None` in a shell or any other program that a launcher started.
pub fn place_if_started_by_launcher() -> Option<usize> {
    let (_, _, place) = launcher().filter(|_| !wants_to_be_alone())?;
    // A shell may replace itself by its last command. Open MPI notes what it started, and bash what it runs.
    let own = std::env::args_os().next()?;
    let names_this =
        |name| Some(Path::new(&std::env::var_os(name)?).file_name() == Path::new(&own).file_name());
    let is_through_shell = names_this("OMPI_COMMAND") == Some(false) || names_this("_") == Some(true);
    place.filter(|_| has_launcher_for_parent() && !is_through_shell)
}

fn has_launcher_for_parent() -> bool {
    let name = std::fs::read_to_string(format!("/proc/{}/comm", parent_id()));
    name.is_ok_and(|name| RANK_PARENTS.iter().any(|start| name.starts_with(start)))
}

fn wants_to_be_alone() -> bool {
    std::env::var_os(ALONE).is_some_and(|value| !value.is_empty() && value != "0") || is_typed_in_srun_shell()
}

/// The shell of `srun --pty` has a step's variables, but what is typed there runs in no other task.
fn is_typed_in_srun_shell() -> bool {
    let is_set = |name: &str| std::env::var_os(name).is_some();
    let is_launched_again =
        ["OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"].into_iter().any(is_set);
    is_set("SLURM_PTY_PORT")
        && std::io::stdin().is_terminal()
        && !is_launched_again
        && !has_launcher_for_parent()
}

/// Ends every rank at once, from any one of them.
pub fn abort(status: u8) -> ! {
    if mpi::is_initialized() && !mpi::is_finalized() {
        SimpleCommunicator::world().abort(status.into());
    }
    std::process::exit(status.into())
}

/// Once MPICH's launcher has passed a signal on, it may report status 0 unless the job aborts.
pub fn forgets_status_after_signal() -> bool {
    runs(parent_id(), HYDRA_PROXY)
}

/// Leaves a job that has lost a host, without a word to MPI and so from any thread.
///
/// The launcher ends the ranks that it can reach. Open MPI's and MPICH's would then wait for the
/// lost host until TCP gives up, a quarter of an hour later, unless told to stop more than once.
pub fn abandon(status: u8) -> ! {
    const INSIST: &str =
        "sleep 2; for signal in TERM TERM TERM KILL; do kill -$signal $0 || break; sleep 1; done";
    if let Some(launcher) = local_launcher() {
        let mut shell = Command::new("sh");
        shell.args(["-c", INSIST, &launcher.to_string()]).process_group(0);
        // If this fails the ranks still end.
        let _ = shell.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    }
    leave(status)
}

/// Ends this process at once, from any thread. The launcher then ends the other ranks.
pub fn leave(status: u8) -> ! {
    // SAFETY: no code of this process runs afterwards.
    unsafe { libc::_exit(status.into()) }
}

/// The process of the `mpirun` or its daemon that started this rank, if that is on this host.
fn local_launcher() -> Option<u32> {
    let parent = parent_id();
    if OPEN_MPI_LAUNCHERS.iter().any(|program| runs(parent, program)) {
        return Some(parent);
    }
    let status = std::fs::read_to_string(format!("/proc/{parent}/status")).ok()?;
    let grandparent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()?;
    (runs(parent, HYDRA_PROXY) && runs(grandparent, "mpiexec.hydra")).then_some(grandparent)
}

fn runs(process: u32, program: &str) -> bool {
    std::fs::read_link(format!("/proc/{process}/exe")).is_ok_and(|path| path.ends_with(program))
}

/// The name and version of the MPI library in use.
pub fn library_version() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().collect::<Vec<_>>().join(" ")
}
