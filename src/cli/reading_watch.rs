//! Makes a signal or the time limit take effect while the data is read, when nothing can be saved.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::console::print_diagnostic;
use super::signals::stop_requested;
use crate::error::{Result, failure};
use crate::io::{INTERRUPTED_READING, interrupt_reading};
use crate::network::launch;

/// Reading that ends within this time still leads to a checkpoint, so it may go on.
const GRACE: Duration = Duration::from_secs(4);
/// By then a rank has stopped, unless it is inside a decoder or waits for ranks that got no signal.
const PATIENCE: Duration = Duration::from_secs(3);
const INTERVAL: Duration = Duration::from_millis(100);
const STOPPED: u8 = 4;

/// Watches until it is dropped.
pub struct ReadingWatch(Option<(Sender<()>, JoinHandle<()>)>);

impl ReadingWatch {
    pub fn start(time_limit: Option<f64>) -> Result<Self> {
        let (sender, receiver) = mpsc::channel();
        let thread = std::thread::Builder::new().spawn(move || watch(time_limit, &receiver));
        Ok(Self(Some((sender, thread.map_err(|error| failure!("cannot start a thread: {error}"))?))))
    }
}

impl Drop for ReadingWatch {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
        interrupt_reading(false);
    }
}

/// Returns as soon as the sender of `reading` is gone.
fn watch(time_limit: Option<f64>, reading: &Receiver<()>) {
    let started = Instant::now();
    let outlasts = |wait| reading.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
    while !stop_requested() && time_limit.is_none_or(|limit| started.elapsed().as_secs_f64() < limit) {
        if !outlasts(INTERVAL) {
            return;
        }
    }
    if outlasts(GRACE) {
        interrupt_reading(true);
        if outlasts(PATIENCE) {
            print_diagnostic(INTERRUPTED_READING);
            launch::leave(STOPPED);
        }
    }
}
