//! Noticing a host that has dropped off the network. MPI over TCP would wait for it for ever.
//!
//! How long a rank waits says nothing, since its peer may be reading or solving for hours. But the
//! peer's kernel acknowledges TCP keep-alive probes whatever the peer is doing. So a thread turns
//! those on for the connections that MPI has opened, and watches for acknowledgements. It opens
//! no connection of its own, and never calls MPI.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::sockets;

/// Long enough for a switch to restart.
pub const DEFAULT_LINK_TIMEOUT: usize = 60;

const ROUND: Duration = Duration::from_secs(1);
const PROBES_PER_TIMEOUT: u32 = 6;

static TIMEOUT_SECONDS: AtomicU64 = AtomicU64::new(DEFAULT_LINK_TIMEOUT as u64);

/// Sets how long a host may be silent.
pub fn set_link_timeout(seconds: usize) {
    TIMEOUT_SECONDS.store(seconds as u64, Ordering::Relaxed);
}

/// Starts the thread, which calls `on_loss` with the address of the first host that stays silent,
/// and the time it was given. The root notices every loss, so the others leave it time to act first.
pub fn watch_links(is_root: bool, on_loss: fn(IpAddr, Duration) -> !) {
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(ROUND);
            let timeout = Duration::from_secs(TIMEOUT_SECONDS.load(Ordering::Relaxed));
            if let Some(host) = sockets::silent_host(timeout, timeout / PROBES_PER_TIMEOUT) {
                if !is_root {
                    std::thread::sleep(timeout / PROBES_PER_TIMEOUT + 4 * ROUND);
                }
                on_loss(host, timeout);
            }
        }
    });
}
