//! Which ranks share this rank's machine, and so its cores and its memory.

use super::Network;
use crate::error::Result;

/// This rank's part of its node.
#[derive(Clone, Copy, Debug)]
pub struct NodeShare {
    /// Ranks on the node, this one included.
    pub ranks: usize,
    /// Cores that this rank can keep busy without taking them from another.
    pub cores: usize,
}

impl NodeShare {
    /// Collective. Ranks compete for cores when they have the same host and overlapping affinity.
    pub fn survey(network: &mut Network) -> Result<Self> {
        let all =
            network.all_gather((rustix::system::uname().nodename().to_bytes().to_vec(), allowed_cores()))?;
        let (host, cores) = &all[network.rank()];
        let on_node = || all.iter().filter(|(other, _)| other == host).map(|(_, cores)| cores);
        let overlaps =
            |other: &&Vec<u64>| cores.is_empty() || other.iter().zip(cores).any(|(a, b)| a & b != 0);
        let available = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Self { ranks: on_node().count(), cores: (available / on_node().filter(overlaps).count()).max(1) })
    }
}

/// The affinity mask, in words of 64 cores; empty where the system does not tell.
fn allowed_cores() -> Vec<u64> {
    let mut mask = Vec::new();
    #[cfg(target_os = "linux")]
    if let Ok(allowed) = rustix::thread::sched_getaffinity(None) {
        for core in (0..rustix::thread::CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)) {
            mask.resize(core / 64 + 1, 0);
            mask[core / 64] |= 1 << (core % 64);
        }
    }
    mask
}
