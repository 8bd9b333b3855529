//! The HDF5 library trusts a file's inner structures, and can crash where they are corrupt. Such a
//! crash becomes the refusal of that file.

use std::cell::Cell;
use std::io::IoSlice;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::OnceLock;

use libc::{SIGABRT, SIGBUS, SIGFPE, SIGSEGV, c_int};

const FAULTS: [c_int; 4] = [SIGSEGV, SIGBUS, SIGFPE, SIGABRT];
const BAD_INPUT: c_int = 2;

/// The actions that ours replaced, for each of [`FAULTS`].
static EARLIER: OnceLock<[libc::sigaction; FAULTS.len()]> = OnceLock::new();

thread_local! {
    /// The name of the file that this thread is reading.
    static SUSPECT: Cell<Option<*const [u8]>> = const { Cell::new(None) };
}

/// Runs `read`, during which a crash ends the program at once, with `file` refused as damaged.
pub fn blaming<T>(file: &Path, read: impl FnOnce() -> T) -> T {
    EARLIER.get_or_init(|| FAULTS.map(catch));
    let outer = SUSPECT.replace(Some(file.as_os_str().as_bytes()));
    let outcome = read();
    SUSPECT.set(outer);
    outcome
}

/// Returns the action that it replaces.
fn catch(signal: c_int) -> libc::sigaction {
    // SAFETY: all zeros is an action with an empty mask, and `on_fault` is a handler.
    unsafe {
        let [mut action, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        action.sa_sigaction = on_fault as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
        libc::sigaction(signal, &action, &mut earlier);
        earlier
    }
}

/// A fault elsewhere is raised again, for whoever handled it before.
extern "C" fn on_fault(signal: c_int) {
    // SAFETY: these calls are allowed in a signal handler, and `blaming` keeps the name alive.
    unsafe {
        if let Some(name) = SUSPECT.get() {
            let line = [b"error: ", &*name, b" is damaged: the HDF5 library crashed while reading it\n"];
            let _ = rustix::io::writev(rustix::stdio::stderr(), &line.map(IoSlice::new));
            libc::_exit(BAD_INPUT);
        }
        for (fault, action) in FAULTS.into_iter().zip(EARLIER.get().into_iter().flatten()) {
            libc::sigaction(fault, action, std::ptr::null_mut());
        }
        libc::raise(signal);
    }
}
