//! How much memory the ranks on this node may use between them.

use std::path::Path;

/// The least of what the node has free, what the cgroup allows and what Slurm has granted, in
/// bytes; `None` where the system tells none of them.
pub fn available_memory() -> Option<u64> {
    [free_on_node(), cgroup_limit(), slurm_grant()].into_iter().flatten().min()
}

fn free_on_node() -> Option<u64> {
    let table = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = table.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// A limit on any ancestor of this process's group binds it too. Versions 1 and 2 are both read.
fn cgroup_limit() -> Option<u64> {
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
    memberships.lines().filter_map(limit_of).min()
}

/// Slurm counts in MiB, and `--mem=0` means all of the node.
fn slurm_grant() -> Option<u64> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok().filter(|&value| value > 0);
    let per_cpu = || Some(number("SLURM_MEM_PER_CPU")? * number("SLURM_CPUS_ON_NODE")?);
    Some(number("SLURM_MEM_PER_NODE").or_else(per_cpu)? << 20)
}
