//! What the user sees of a run, and what the user's clock and signals ask of it.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::signals::stop_requested;
use crate::config::RunSettings;
use crate::control::{Observer, StopRequest};

const BAR_STEPS: u64 = 1000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Prints to stdout. A closed pipe is the reader's choice and no error.
pub fn print(text: &str) {
    let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
}

/// Prints one line to stderr in one write, so that launchers do not split it.
pub fn print_diagnostic(text: &str) {
    let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// The observer of a command-line run. Only the root's shows anything.
pub struct Console {
    is_root: bool,
    shows_progress: bool,
    bar: Option<ProgressBar>,
    started: Instant,
    last_shown: Instant,
    last_saved: Instant,
    phase: (&'static str, Instant),
    times: Vec<(String, f64)>,
    time_limit: Option<f64>,
    checkpoint_seconds: f64,
}

impl Console {
    pub fn new(run: &RunSettings, is_root: bool, quiet: bool) -> Self {
        let now = Instant::now();
        let shows_progress = is_root && !quiet;
        Self {
            is_root,
            shows_progress,
            bar: (shows_progress && ends_on_terminal()).then(new_bar),
            started: now,
            last_shown: now,
            last_saved: now,
            phase: ("read", now),
            times: Vec::new(),
            time_limit: run.time_limit,
            checkpoint_seconds: run.checkpoint_seconds,
        }
    }

    /// Something worth knowing that is no cause for concern.
    pub fn note(&self, message: &str) {
        self.show(&format!("note: {message}"));
    }

    /// Takes the progress bar off the screen, and returns the seconds spent in each phase.
    pub fn finish(&mut self) -> Vec<(String, f64)> {
        self.phase(self.phase.0);
        self.clear();
        self.times.clone()
    }

    fn show(&self, line: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| print_diagnostic(line)),
            None if self.is_root => print_diagnostic(line),
            None => {}
        }
    }

    fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Observer for Console {
    fn progress(&mut self, done: f64, detail: std::fmt::Arguments<'_>) {
        let interval = if self.bar.is_some() { BAR_INTERVAL } else { LOG_INTERVAL };
        if !self.shows_progress || self.last_shown.elapsed() < interval {
            return;
        }
        self.last_shown = Instant::now();
        match &self.bar {
            Some(bar) => {
                bar.set_position((done * BAR_STEPS as f64) as u64);
                bar.set_message(detail.to_string());
            }
            None => print_diagnostic(&format!(
                "[{:5.0} s] {:3.0}% {detail}",
                self.started.elapsed().as_secs_f64(),
                100.0 * done
            )),
        }
    }

    fn warn(&mut self, message: &str) {
        self.show(&format!("warning: {message}"));
    }

    fn phase(&mut self, name: &'static str) {
        let (ended, start) = std::mem::replace(&mut self.phase, (name, Instant::now()));
        let seconds = start.elapsed().as_secs_f64();
        match self.times.iter_mut().find(|(phase, _)| phase == ended) {
            Some((_, total)) => *total += seconds,
            None => self.times.push((ended.to_string(), seconds)),
        }
    }

    fn stop_request(&self) -> StopRequest {
        let out_of_time = self.time_limit.is_some_and(|limit| self.started.elapsed().as_secs_f64() >= limit);
        if out_of_time || stop_requested() {
            StopRequest::SaveAndStop
        } else if self.last_saved.elapsed().as_secs_f64() >= self.checkpoint_seconds {
            StopRequest::Save
        } else {
            StopRequest::None
        }
    }

    fn saved(&mut self) {
        self.last_saved = Instant::now();
    }
}

/// `mpirun` gives a rank a pipe for stderr and copies it to its own, so look there as well.
fn ends_on_terminal() -> bool {
    let launcher_stderr =
        || std::fs::read_link(format!("/proc/{}/fd/2", std::os::unix::process::parent_id()));
    let launched = std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some();
    std::io::stderr().is_terminal()
        || (launched && launcher_stderr().is_ok_and(|target| target.starts_with("/dev/pts")))
}

fn new_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{elapsed:>4} [{bar:24}] {wide_msg}").expect("the template is valid");
    let target = ProgressDrawTarget::term_like(Box::new(console::Term::buffered_stderr()));
    ProgressBar::with_draw_target(Some(BAR_STEPS), target).with_style(style.progress_chars("=> "))
}
