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
        let all = network.all_gather((host_name(), allowed_cores()))?;
        let (host, cores) = &all[network.rank()];
        let on_node = || all.iter().filter(|(other, _)| other == host).map(|(_, cores)| cores);
        let overlaps =
            |other: &&Vec<u64>| cores.is_empty() || other.iter().zip(cores).any(|(a, b)| a & b != 0);
        let available = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Self { ranks: on_node().count(), cores: (available / on_node().filter(overlaps).count()).max(1) })
    }
}

fn host_name() -> Vec<u8> {
    let mut name = [0u8; 256];
    // SAFETY: the length passed is that of the buffer.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len()) };
    name.into_iter().take_while(|&byte| byte != 0).collect()
}

/// The affinity mask without its trailing zeros; empty where the system does not tell.
fn allowed_cores() -> Vec<u64> {
    let mut mask = vec![0u64; 64];
    #[cfg(target_os = "linux")]
    // SAFETY: the size passed is that of the buffer, which is aligned as a `cpu_set_t` is.
    unsafe {
        libc::sched_getaffinity(0, size_of_val(&mask[..]), mask.as_mut_ptr().cast());
    }
    while mask.pop_if(|word| *word == 0).is_some() {}
    mask
}
