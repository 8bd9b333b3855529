//! The course that every solver command takes: settle the settings, resume, solve under the
//! user's control, and publish the result.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::arguments::RunArguments;
use super::console::{Console, print};
use super::ranks::{on_root, require_same_job, without_pattern};
use super::reading_watch::ReadingWatch;
use crate::config::{Assignment, Given, Keys, RunSettings};
use crate::control::{Control, Observer, Status, StopRequest};
use crate::error::{Error, ErrorKind, Result, bad_input};
use crate::io::{Budget, Checkpoint, Fingerprint, Header, RunRecord, Writer, prepare_output};
use crate::linalg::set_threads;
use crate::network::{Network, NodeShare, watchdog};
use crate::report::run_summary;
use crate::text::{bytes, counted};

/// One run of a solver command. All methods are collective.
pub struct Session<'a> {
    pub network: &'a mut Network,
    pub console: Console,
    pub keys: Keys,
    pub run: RunSettings,
    /// What this rank may use, where that is known.
    pub memory_budget: Option<Budget>,
    /// Until solving begins.
    reading: Option<ReadingWatch>,
    command: &'static str,
    resume: bool,
    config: Option<PathBuf>,
}

impl<'a> Session<'a> {
    /// Reads the config, whose keys must be among `known`, and sets up network and threads.
    pub fn start(
        command: &'static str,
        known: &[&[&'static str]],
        arguments: &RunArguments,
        flags: Vec<Assignment>,
        network: &'a mut Network,
    ) -> Result<Self> {
        let given = network.agree(arguments.given(flags))?;
        require_same_job(&job_description(command, &given, arguments.resume), network)?;
        let mut keys = Keys::new(given, known)?;
        let run = RunSettings::read(&mut keys, command)?;
        let console = Console::new(&run, network.is_root(), arguments.quiet);
        watchdog::set_link_timeout(run.link_timeout);
        network.configure(&run.network)?;
        let node = NodeShare::survey(network)?;
        set_threads(run.threads.map_or(node.cores, |threads| threads.min(node.cores)));
        let reading = Some(network.agree(ReadingWatch::start(run.time_limit))?);
        let memory_budget = run.memory_budget(node.ranks).inspect(|budget| budget.impose());
        let mut session = Self {
            network,
            console,
            keys,
            run,
            memory_budget,
            reading,
            command,
            resume: arguments.resume,
            config: arguments.config.clone(),
        };
        for output in [session.run.output.clone(), Checkpoint::path_beside(&session.run.output)] {
            session.prepare_output(&output, &[])?;
        }
        Ok(session)
    }

    /// Refuses an output that cannot be written, or is the data, the config or one of `other_inputs`.
    pub fn prepare_output(&mut self, output: &Path, other_inputs: &[PathBuf]) -> Result<()> {
        let data = (0..self.network.size()).map(|rank| self.run.data.of_rank(rank));
        let inputs = data.chain(self.config.clone()).chain(other_inputs.iter().cloned());
        let inputs: Vec<PathBuf> = inputs.collect();
        on_root(self.network, || prepare_output(output, &inputs)).map(drop)
    }

    /// Refuses a job that does not fit. `needed(ranks)` is this rank's peak in bytes, were the
    /// same data shared among `ranks` ranks.
    pub fn require_memory(&mut self, needed: impl Fn(usize) -> u64) -> Result<()> {
        const MOST_RANKS: usize = 4096;
        let ranks = self.network.size();
        let refuse = |budget: Budget| {
            let counts: Vec<usize> = (ranks + 1..=MOST_RANKS).collect();
            let remedy = match counts.get(counts.partition_point(|&more| needed(more) > budget.bytes)) {
                Some(enough) => format!("{enough} ranks with that much each would do"),
                None => {
                    format!("no number of ranks would do with less than {} each", bytes(needed(MOST_RANKS)))
                }
            };
            Err(bad_input!(
                "this job needs about {} of memory a rank on {}, and a rank may use {budget}; {remedy}",
                bytes(needed(ranks)),
                counted(ranks, "rank")
            ))
        };
        let outcome = self.memory_budget.filter(|budget| needed(ranks) > budget.bytes).map_or(Ok(()), refuse);
        self.network.agree(outcome)
    }

    /// The checkpoint to continue from, if `--resume` was given and there is one. `data` is the
    /// total over all ranks. Call it once every key that sets the problem has been resolved.
    pub fn checkpoint(&mut self, data: Fingerprint) -> Result<Option<Checkpoint>> {
        let path = Checkpoint::path_beside(&self.run.output);
        let shown = path.display();
        if !self.resume {
            if self.network.is_root() && path.exists() {
                self.console
                    .note(&format!("starting afresh; with --resume the run would continue from {shown}"));
            }
            return Ok(None);
        }
        let Some(checkpoint) = Checkpoint::open(&path, self.command, data, self.network)? else {
            self.console.note(&format!("there is no checkpoint at {shown}; starting afresh"));
            return Ok(None);
        };
        if let Some(difference) = self.keys.difference_from(&checkpoint.config)? {
            return Err(bad_input!(
                "the checkpoint {shown} was made with other settings: {difference}; remove it, or run without --resume"
            ));
        }
        self.console.note(&format!("resuming from {shown}"));
        Ok(Some(checkpoint))
    }

    /// Runs `solve` as the phase of that name. Whenever a checkpoint is due, `save` is called on
    /// every rank to add the solver's state to it.
    pub fn solve<State: ?Sized, T>(
        &mut self,
        data: Fingerprint,
        save: impl Fn(&State, &mut Writer, &mut Network) -> Result<()>,
        solve: impl FnOnce(&mut Network, &mut Control<'_, State>) -> Result<T>,
    ) -> Result<T> {
        let path = Checkpoint::path_beside(&self.run.output);
        let mut save = |state: &State, network: &mut Network| {
            let mut writer = Checkpoint::create(&path, self.command, self.keys.to_toml(), data, network);
            save(state, &mut writer, network)?;
            writer.publish(network)
        };
        drop(self.reading.take());
        self.console.phase("solve");
        if self.console.stop_request() == StopRequest::SaveAndStop {
            self.console.warn(
                "the time was up before solving began; reading is not saved, so allow more time for it",
            );
        }
        let outcome = solve(self.network, &mut Control { observer: &mut self.console, save: &mut save });
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Stopped => Error::new(
                ErrorKind::Stopped,
                format!("{error}; progress is saved in {}, and --resume continues from it", path.display()),
            ),
            _ => error,
        })
    }

    /// Publishes the result, to which `write` adds the solver's datasets on every rank, removes
    /// the checkpoint, and prints the root's `summary` followed by what the run cost.
    pub fn finish(
        mut self,
        status: Status,
        summary: &str,
        write: impl FnOnce(&mut Writer, &mut Network) -> Result<()>,
    ) -> Result<Status> {
        self.console.phase("write");
        let mut writer = Writer::create(&self.run.output, self.network);
        Header::new(self.command, status.name(), self.keys.to_toml(), self.network.size()).write(&mut writer);
        write(&mut writer, self.network)?;
        let record = RunRecord::collect(self.network, self.console.finish())?;
        record.write(&mut writer);
        writer.publish(self.network)?;
        if self.network.is_root() {
            // Most runs never wrote one.
            let _ = std::fs::remove_file(Checkpoint::path_beside(&self.run.output));
            print(&format!("{}\n\n{}", summary.trim_end(), run_summary(&record, &self.run.output)));
        }
        Ok(status)
    }
}

/// All that the ranks must have in common, by name.
fn job_description(command: &str, given: &Given, resume: bool) -> BTreeMap<String, String> {
    let mut own = given.texts();
    for key in ["data.path", "data.genotypes"] {
        own.entry(key.into()).and_modify(|path| *path = without_pattern(path).into());
    }
    own.insert("the command".into(), format!("{command}{}", if resume { " --resume" } else { "" }));
    own
}
