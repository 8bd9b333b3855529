//! The TCP connections that MPI has opened in this process, as Linux shows them.

use std::mem::ManuallyDrop;
use std::net::{IpAddr, TcpStream};
use std::os::fd::{FromRawFd, RawFd};
use std::time::Duration;

use libc::{
    IPPROTO_TCP, SO_KEEPALIVE, SOL_SOCKET, TCP_INFO, TCP_KEEPCNT, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_NODELAY,
};

/// Linux's largest values. With so many probes the kernel does not give up before we do.
const MOST_PROBES: i32 = 127;
const LONGEST_INTERVAL: u64 = 32_767;

/// Sends small messages within this host at once. Open MPI's last words to its launcher would
/// otherwise wait 40 ms for an acknowledgement.
pub fn hasten_local_messages() {
    for (socket, _) in connections().filter(|(_, host)| host.is_loopback()) {
        set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    }
}

/// Keeps the connections to other hosts under a probe every `interval`, and finds one that has had
/// no answer for `timeout`.
pub fn silent_host(timeout: Duration, interval: Duration) -> Option<IpAddr> {
    connections().filter(|(_, host)| !host.is_loopback()).find_map(|(socket, host)| {
        let state = tcp_state(socket)?;
        keep_probing(socket, interval);
        // A peer that is not reading is probed ever more rarely, so a long silence alone, or
        // with the one probe that is on its way, proves nothing.
        let unanswered = state.tcpi_probes.max(state.tcpi_retransmits);
        let silence = state.tcpi_last_ack_recv.min(state.tcpi_last_data_recv);
        (unanswered >= 2 && Duration::from_millis(silence.into()) >= timeout).then_some(host)
    })
}

/// Each with the host at its other end.
fn connections() -> impl Iterator<Item = (RawFd, IpAddr)> {
    let entries = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let descriptors = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    descriptors
        .filter(|&socket| socket > libc::STDERR_FILENO)
        .filter_map(|socket| Some((socket, peer(socket)?)))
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
        let outcome = libc::getsockopt(socket, IPPROTO_TCP, TCP_INFO, (&raw mut state).cast(), &mut length);
        (outcome == 0).then_some(state)
    }
}

fn keep_probing(socket: RawFd, interval: Duration) {
    let seconds = interval.as_secs().clamp(1, LONGEST_INTERVAL) as i32;
    set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, MOST_PROBES);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, seconds);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, seconds);
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
}

/// For options that are one `int`.
fn set_option(socket: RawFd, level: i32, option: i32, value: i32) {
    let (mut current, mut length) = (0, size_of::<i32>() as libc::socklen_t);
    // SAFETY: `length` is the size of both values.
    unsafe {
        // Setting an option again would restart the kernel's timer.
        libc::getsockopt(socket, level, option, (&raw mut current).cast(), &mut length);
        if current != value {
            libc::setsockopt(socket, level, option, (&raw const value).cast(), length);
        }
    }
}
