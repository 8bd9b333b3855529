//! How much memory a rank may use, and the check that what a file claims to hold fits in it.

use std::path::Path;
use std::sync::OnceLock;

use rustix::process::{Resource, getrlimit};

use crate::error::{Result, bad_input};
use crate::text::bytes;

/// The budget of this process's run, once it has one.
static IMPOSED: OnceLock<Budget> = OnceLock::new();

/// The bytes that a rank may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Budget {
    pub bytes: u64,
    /// The limit that binds.
    origin: &'static str,
}

impl Budget {
    /// What `solver.memory` is `configured` to, or else an even share of the least that the node,
    /// the cgroup and Slurm allow; but never more than `ulimit` lets this process allocate.
    pub fn of_rank(configured: Option<u64>, ranks_on_node: usize) -> Option<Self> {
        let share = || {
            let node = [free_on_node(), cgroup_limit()].into_iter().chain(slurm_grants()).flatten().min()?;
            Some(Self { bytes: node.bytes / ranks_on_node as u64, ..node })
        };
        let granted = configured.map(|bytes| Self { bytes, origin: "solver.memory" }).or_else(share);
        granted.into_iter().chain(process_limits().into_iter().flatten()).min()
    }

    /// From now on [`require_room`] holds to this budget.
    pub fn impose(self) {
        IMPOSED.get_or_init(|| self);
    }
}

/// `4.0 GB (ulimit -v)`.
impl std::fmt::Display for Budget {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} ({})", bytes(self.bytes), self.origin)
    }
}

/// Refuses to hold `what`, which is `count` items of so many bytes, if that alone exceeds the budget.
pub(super) fn require_room(what: impl std::fmt::Display, count: usize, item_bytes: usize) -> Result<()> {
    /// Less is left to the solver's own estimate, which can also tell how many ranks would do.
    const NEGLIGIBLE: u64 = 64 << 20;
    let needed = (count as u64).saturating_mul(item_bytes as u64);
    let budget = || IMPOSED.get().copied().or_else(|| Budget::of_rank(None, 1));
    match (needed > NEGLIGIBLE).then(budget).flatten().filter(|budget| needed > budget.bytes) {
        Some(budget) => Err(bad_input!(
            "{what} would take about {} of memory, and a rank may use {budget}",
            bytes(needed)
        )),
        None => Ok(()),
    }
}

/// A size in a table of the kernel's, such as `MemAvailable:  1024 kB`.
fn kernel_figure(table: &str, heading: &str) -> Option<u64> {
    let table = std::fs::read_to_string(table).ok()?;
    let line = table.lines().find_map(|line| line.strip_prefix(heading))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

fn free_on_node() -> Option<Budget> {
    let bytes = kernel_figure("/proc/meminfo", "MemAvailable:")?;
    Some(Budget { bytes, origin: "its share of the free memory, unless solver.memory is set" })
}

/// What is left of this process's address space and of its data segment.
fn process_limits() -> [Option<Budget>; 2] {
    let limits = [(Resource::As, "VmSize:", "ulimit -v"), (Resource::Data, "VmData:", "ulimit -d")];
    limits.map(|(resource, heading, origin)| {
        let limit = getrlimit(resource).current?;
        let used = kernel_figure("/proc/self/status", heading).unwrap_or(0);
        Some(Budget { bytes: limit.saturating_sub(used), origin })
    })
}

/// A limit on any ancestor of this process's group binds it too. Versions 1 and 2 are both read.
fn cgroup_limit() -> Option<Budget> {
    let memberships = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group| {
            std::fs::read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse::<u64>().ok()
        };
        Path::new(group).ancestors().filter_map(read).min()
    };
    let bytes = memberships.lines().filter_map(limit_of).min()?;
    Some(Budget { bytes, origin: "its share of the cgroup's limit, unless solver.memory is set" })
}

/// A job has one of these grants, but may inherit the variable of another from the shell that
/// submitted it, and nothing tells which is its own. Slurm counts in MiB, and 0 means the whole node.
fn slurm_grants() -> [Option<Budget>; 3] {
    let number = |name: &str| std::env::var(name).ok()?.parse::<u64>().ok().filter(|&value| value > 0);
    let grant = |variable: &str, units: Option<u64>, origin| {
        Some(Budget { bytes: number(variable)?.saturating_mul(units?).saturating_mul(1 << 20), origin })
    };
    let [cpus, gpus] = ["SLURM_CPUS_ON_NODE", "SLURM_GPUS_ON_NODE"].map(number);
    [
        grant("SLURM_MEM_PER_NODE", Some(1), "its share of SLURM_MEM_PER_NODE, unless solver.memory is set"),
        grant("SLURM_MEM_PER_CPU", cpus, "by SLURM_MEM_PER_CPU, unless solver.memory is set"),
        grant("SLURM_MEM_PER_GPU", gpus, "by SLURM_MEM_PER_GPU, unless solver.memory is set"),
    ]
}
