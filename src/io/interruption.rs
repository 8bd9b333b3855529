//! Ends the reading of data early. Every reader looks here between two pieces of a file.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, ErrorKind, Result};

pub const INTERRUPTED_READING: &str = "stopped by a signal or the time limit while the data was being read; \
    there is no new checkpoint, so allow more time for reading";

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// While this is set, all reading in this process fails with [`ErrorKind::Stopped`].
pub fn interrupt_reading(is_interrupted: bool) {
    IS_INTERRUPTED.store(is_interrupted, Ordering::Relaxed);
}

pub(super) fn check() -> Result<()> {
    match IS_INTERRUPTED.load(Ordering::Relaxed) {
        true => Err(Error::new(ErrorKind::Stopped, INTERRUPTED_READING)),
        false => Ok(()),
    }
}
