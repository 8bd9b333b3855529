//! Noticing a host that has dropped off the network. MPI over TCP would wait for it for ever.
//!
//! How long a rank waits says nothing, since its peer may be reading or solving for hours. But the
//! peer's kernel acknowledges TCP keep-alive probes whatever the peer is doing. So a thread turns
//! those on for the connections that MPI has opened, and watches for acknowledgements. It opens
//! no connection of its own, and never calls MPI.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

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
            if let Some(host) = sockets::silent_host(timeout) {
                if !is_root {
                    std::thread::sleep(timeout / PROBES_PER_TIMEOUT + 4 * ROUND);
                }
                on_loss(host, timeout);
            }
        }
    });
}

#[cfg(not(target_os = "linux"))]
mod sockets {
    /// Other systems do not tell.
    pub fn silent_host(_timeout: std::time::Duration) -> Option<std::net::IpAddr> {
        None
    }
}

#[cfg(target_os = "linux")]
mod sockets {
    use std::mem::ManuallyDrop;
    use std::net::{IpAddr, TcpStream};
    use std::os::fd::{FromRawFd, RawFd};
    use std::time::Duration;

    use libc::{IPPROTO_TCP, SO_KEEPALIVE, SOL_SOCKET, TCP_INFO, TCP_KEEPCNT, TCP_KEEPIDLE, TCP_KEEPINTVL};

    /// Linux's largest values. With so many probes the kernel does not give up before we do.
    const MOST_PROBES: i32 = 127;
    const LONGEST_INTERVAL: u64 = 32_767;

    /// Keeps this process's connections to other hosts under probing, and finds one that has had
    /// no answer for `timeout`.
    pub fn silent_host(timeout: Duration) -> Option<IpAddr> {
        let names = std::fs::read_dir("/proc/self/fd").ok()?.flatten().map(|entry| entry.file_name());
        let descriptors = names.filter_map(|name| name.to_str()?.parse().ok());
        descriptors.filter(|&socket| socket > libc::STDERR_FILENO).find_map(|socket| {
            let host = peer(socket).filter(|host| !host.is_loopback())?;
            let state = tcp_state(socket)?;
            keep_probing(socket, timeout);
            // A peer that is not reading is probed ever more rarely, so a long silence alone, or
            // with the one probe that is on its way, proves nothing.
            let unanswered = state.tcpi_probes.max(state.tcpi_retransmits);
            let silence = state.tcpi_last_ack_recv.min(state.tcpi_last_data_recv);
            (unanswered >= 2 && Duration::from_millis(silence.into()) >= timeout).then_some(host)
        })
    }

    fn peer(socket: RawFd) -> Option<IpAddr> {
        // SAFETY: the stream is never dropped, and the one call on it fails harmlessly if the
        // descriptor is no socket or has been closed meanwhile.
        let stream = ManuallyDrop::new(unsafe { TcpStream::from_raw_fd(socket) });
        Some(stream.peer_addr().ok()?.ip().to_canonical())
    }

    fn tcp_state(socket: RawFd) -> Option<libc::tcp_info> {
        let mut length = size_of::<libc::tcp_info>() as libc::socklen_t;
        // SAFETY: the structure holds only integers, and `length` is its size.
        unsafe {
            let mut state: libc::tcp_info = std::mem::zeroed();
            let outcome =
                libc::getsockopt(socket, IPPROTO_TCP, TCP_INFO, (&raw mut state).cast(), &mut length);
            (outcome == 0).then_some(state)
        }
    }

    fn keep_probing(socket: RawFd, timeout: Duration) {
        let interval = (timeout / super::PROBES_PER_TIMEOUT).as_secs().clamp(1, LONGEST_INTERVAL) as i32;
        for (level, option, value) in [
            (IPPROTO_TCP, TCP_KEEPCNT, MOST_PROBES),
            (IPPROTO_TCP, TCP_KEEPINTVL, interval),
            (IPPROTO_TCP, TCP_KEEPIDLE, interval),
            (SOL_SOCKET, SO_KEEPALIVE, 1),
        ] {
            let (mut current, mut length) = (0, size_of::<i32>() as libc::socklen_t);
            // SAFETY: each of these options is one `int`.
            unsafe {
                // Setting an option again would restart the kernel's timer.
                libc::getsockopt(socket, level, option, (&raw mut current).cast(), &mut length);
                if current != value {
                    libc::setsockopt(socket, level, option, (&raw const value).cast(), length);
                }
            }
        }
    }
}
