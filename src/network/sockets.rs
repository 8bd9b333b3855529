//! The TCP connections that MPI has opened in this process, as Linux shows them.

use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::time::Duration;

use rustix::net::{getpeername, sockopt};

/// Linux's largest values. With so many probes the kernel does not give up before we do.
const MOST_PROBES: u32 = 127;
const LONGEST_INTERVAL: u64 = 32_767;

/// Sends small messages within this host at once. Open MPI's last words to its launcher would
/// otherwise wait 40 ms for an acknowledgement.
pub fn hasten_local_messages() {
    for (socket, _) in connections().filter(|(_, host)| host.is_loopback()) {
        // A refusal only costs those milliseconds.
        let _ = sockopt::set_tcp_nodelay(socket, true);
    }
}

/// Keeps the connections to other hosts under a probe every `interval`, and finds one that has had
/// no answer for `timeout`.
pub fn silent_host(timeout: Duration, interval: Duration) -> Option<IpAddr> {
    connections().filter(|(_, host)| !host.is_loopback()).find_map(|(socket, host)| {
        let state = tcp_state(socket)?;
        keep_probing(socket, interval).ok()?;
        // A peer that is not reading is probed ever more rarely, so a long silence alone, or
        // with the one probe that is on its way, proves nothing.
        let unanswered = state.tcpi_probes.max(state.tcpi_retransmits);
        let silence = state.tcpi_last_ack_recv.min(state.tcpi_last_data_recv);
        (unanswered >= 2 && Duration::from_millis(silence.into()) >= timeout).then_some(host)
    })
}

/// Each with the host at its other end.
fn connections() -> impl Iterator<Item = (BorrowedFd<'static>, IpAddr)> {
    let entries = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let descriptors = entries.filter_map(|entry| entry.file_name().to_str()?.parse::<RawFd>().ok());
    descriptors.filter(|&descriptor| descriptor > std::io::stderr().as_raw_fd()).filter_map(|descriptor| {
        // SAFETY: the calls on it fail harmlessly if it is no socket or has been closed meanwhile.
        let socket = unsafe { BorrowedFd::borrow_raw(descriptor) };
        let peer = SocketAddr::try_from(getpeername(socket).ok()??).ok()?;
        Some((socket, peer.ip().to_canonical()))
    })
}

/// `rustix` has no wrapper for this option.
fn tcp_state(socket: BorrowedFd<'_>) -> Option<libc::tcp_info> {
    let (socket, mut length) = (socket.as_raw_fd(), size_of::<libc::tcp_info>() as libc::socklen_t);
    // SAFETY: the structure holds only integers, and `length` is its size.
    unsafe {
        let mut state: libc::tcp_info = std::mem::zeroed();
        let outcome =
            libc::getsockopt(socket, libc::IPPROTO_TCP, libc::TCP_INFO, (&raw mut state).cast(), &mut length);
        (outcome == 0).then_some(state)
    }
}

fn keep_probing(socket: BorrowedFd<'_>, interval: Duration) -> rustix::io::Result<()> {
    let interval = Duration::from_secs(interval.as_secs().clamp(1, LONGEST_INTERVAL));
    sockopt::set_tcp_keepcnt(socket, MOST_PROBES)?;
    sockopt::set_tcp_keepintvl(socket, interval)?;
    // Setting either of these again would restart the kernel's timer.
    if sockopt::tcp_keepidle(socket)? != interval {
        sockopt::set_tcp_keepidle(socket, interval)?;
    }
    if !sockopt::socket_keepalive(socket)? {
        sockopt::set_socket_keepalive(socket, true)?;
    }
    Ok(())
}
