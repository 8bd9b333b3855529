//! The HDF5 library trusts a file's inner structures, and can crash where they are corrupt.

use std::path::Path;
use std::sync::OnceLock;

use crate::error::bad_input;

const FAULTS: [libc::c_int; 3] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE];

/// The line to print and the exit status, made in advance because a handler must not allocate.
static REFUSAL: OnceLock<(String, u8)> = OnceLock::new();

extern "C" fn refuse(_signal: libc::c_int) {
    let (line, status) = REFUSAL.get().map_or(("", 1), |(line, status)| (line.as_str(), *status));
    // SAFETY: both calls are allowed in a signal handler, and `line` lives for ever.
    unsafe {
        libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len());
        libc::_exit(status.into())
    }
}

/// Runs `read`, during which a crash ends the program with `file` refused as damaged. Nothing is
/// cleaned up then, so `read` must write nothing. It serves one file in a process.
pub fn blaming<T>(file: &Path, read: impl FnOnce() -> T) -> T {
    let error = bad_input!("{} is damaged: the HDF5 library crashed while reading it", file.display());
    REFUSAL.get_or_init(|| (format!("error: {error}\n"), error.exit_status()));
    // SAFETY: all zeros is an action with no flags and an empty mask.
    let mut refusal: libc::sigaction = unsafe { std::mem::zeroed() };
    refusal.sa_sigaction = refuse as *const () as libc::sighandler_t;
    let earlier = exchange([refusal; FAULTS.len()]);
    let outcome = read();
    exchange(earlier);
    outcome
}

/// Installs an action for each of [`FAULTS`], and returns those that it replaced.
fn exchange(actions: [libc::sigaction; FAULTS.len()]) -> [libc::sigaction; FAULTS.len()] {
    let mut replaced = actions;
    for ((signal, action), replaced) in FAULTS.into_iter().zip(&actions).zip(&mut replaced) {
        // SAFETY: an action is `refuse`, or one that was installed before.
        unsafe { libc::sigaction(signal, action, replaced) };
    }
    replaced
}
