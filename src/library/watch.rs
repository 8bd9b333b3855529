//! The caller's view of a running solver, and the means to cancel it.

use std::cell::{Cell, RefCell};
use std::fmt::{Arguments, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::control::{Control, Observer, StopRequest};
use crate::error::{Error, ErrorKind};

/// The least time between two reports.
const INTERVAL: Duration = Duration::from_millis(50);

/// How far a solver has come. See [`Agents::watch`](crate::Agents::watch).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The share of the present stage that is finished, from 0 to 1.
    pub done: f64,
    /// Such as `reading rows` or `fold 3, λ 20 of 100`.
    pub detail: String,
}

pub(super) type Watcher<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// Reports to a watcher now and then, and remembers if it has cancelled.
pub(super) struct Watch<'a> {
    watcher: &'a dyn Fn(&Progress) -> ControlFlow<()>,
    latest: RefCell<Progress>,
    last_report: Cell<Option<Instant>>,
    is_cancelled: Cell<bool>,
}

impl<'a> Watch<'a> {
    pub fn new(watcher: &'a dyn Fn(&Progress) -> ControlFlow<()>) -> Self {
        Self {
            watcher,
            latest: RefCell::default(),
            last_report: Cell::new(None),
            is_cancelled: Cell::new(false),
        }
    }

    /// Local: reports first, if it is time.
    pub fn is_cancelled(&self) -> bool {
        if !self.is_cancelled.get() && self.last_report.get().is_none_or(|last| last.elapsed() >= INTERVAL) {
            self.is_cancelled.set((self.watcher)(&self.latest.borrow()).is_break());
            self.last_report.set(Some(Instant::now()));
        }
        self.is_cancelled.get()
    }

    /// Runs a solver under this watch. It saves no checkpoints.
    pub fn control<State: ?Sized, T>(&self, solve: impl FnOnce(&mut Control<'_, State>) -> T) -> T {
        solve(&mut Control { observer: &mut &*self, save: &mut |_, _| Ok(()) })
    }
}

impl Observer for &Watch<'_> {
    fn progress(&mut self, done: f64, detail: Arguments<'_>) {
        let mut latest = self.latest.borrow_mut();
        latest.done = done;
        latest.detail.clear();
        let _ = latest.detail.write_fmt(detail);
        drop(latest);
        self.is_cancelled();
    }

    fn stop_request(&self) -> StopRequest {
        if self.is_cancelled() { StopRequest::SaveAndStop } else { StopRequest::None }
    }
}

pub(super) fn cancelled() -> Error {
    Error::new(ErrorKind::Stopped, "the solver was cancelled")
}
