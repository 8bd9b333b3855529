//! The course that every solver command takes: settle the settings, resume, solve under the
//! user's control, and publish the result.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::arguments::RunArguments;
use super::console::{Console, print};
use crate::config::{Assignment, Given, Keys, RunSettings};
use crate::control::{Control, Observer, Status, StopRequest};
use crate::error::{Error, ErrorKind, Result, bad_input, require};
use crate::io::{Checkpoint, Fingerprint, Header, RunRecord, Writer, prepare_output};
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
    /// Bytes that this rank may use, where that is known.
    pub memory_budget: Option<u64>,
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
        let memory_budget = run.memory_budget(node.ranks);
        let mut session = Self {
            network,
            console,
            keys,
            run,
            memory_budget,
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
        super::on_root(self.network, || prepare_output(output, &inputs)).map(drop)
    }

    /// Refuses a job that does not fit. `needed(ranks)` is this rank's peak in bytes, were the
    /// same data shared among `ranks` ranks.
    pub fn require_memory(&mut self, needed: impl Fn(usize) -> u64) -> Result<()> {
        const MOST_RANKS: usize = 4096;
        let ranks = self.network.size();
        let budget = self.memory_budget.unwrap_or(u64::MAX);
        let outcome = if needed(ranks) <= budget {
            Ok(())
        } else {
            let counts: Vec<usize> = (ranks + 1..=MOST_RANKS).collect();
            let remedy = match counts.get(counts.partition_point(|&more| needed(more) > budget)) {
                Some(enough) => format!("{enough} ranks with that much each would do"),
                None => {
                    format!("no number of ranks would do with less than {} each", bytes(needed(MOST_RANKS)))
                }
            };
            Err(bad_input!(
                "this job needs about {} of memory a rank on {}, and a rank may use {} (solver.memory); {remedy}",
                bytes(needed(ranks)),
                counted(ranks, "rank"),
                bytes(budget)
            ))
        };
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

const VERSION_KEY: &str = "the version of dlasso";

/// All that the ranks must have in common, by name.
fn job_description(command: &str, given: &Given, resume: bool) -> BTreeMap<String, String> {
    let mut own = given.texts();
    // Each agent may keep its data where it likes, as long as all have a file of their own or none has.
    own.entry("data.path".into()).and_modify(|path| {
        if path.contains("{rank}") {
            *path = "a pattern with {rank}".into();
        }
    });
    own.insert(VERSION_KEY.into(), env!("CARGO_PKG_VERSION").into());
    own.insert("the command".into(), format!("{command}{}", if resume { " --resume" } else { "" }));
    own
}

/// Ranks that read different configs, or are different programs, would wait for each other for ever.
fn require_same_job(own: &BTreeMap<String, String>, network: &mut Network) -> Result<()> {
    // Start-up traffic ignores the graph, so the settings themselves travel only when they differ.
    let mut digest = flate2::Crc::new();
    digest.update(format!("{own:?}").as_bytes());
    let mut extremes = [f64::from(digest.sum()), -f64::from(digest.sum())];
    network.max(&mut extremes)?;
    if extremes[0] == -extremes[1] {
        return Ok(());
    }
    let (rank, root) = (network.rank(), network.share(own.clone())?);
    let compare = |key: &String| {
        let [here, there] = [own, &root].map(|settings| settings.get(key).map_or("not set", String::as_str));
        require!(
            here == there,
            "the ranks were not started alike: {key} is {there} on rank 0 and {here} on rank {rank}"
        );
        Ok(())
    };
    network.agree(root.keys().chain(own.keys()).try_for_each(compare))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology};

    #[test]
    fn a_rank_of_another_version_is_refused_by_all() {
        on_agents(3, Topology::Complete, Collectives::Allreduce, |network| {
            let mut own = job_description("fit", &Given::default(), false);
            assert_eq!(require_same_job(&own, network), Ok(()));
            if network.rank() == 2 {
                own.insert(VERSION_KEY.into(), "0.0.1".into());
            }
            let message = require_same_job(&own, network).unwrap_err().to_string();
            let expected = concat!(env!("CARGO_PKG_VERSION"), " on rank 0 and 0.0.1 on rank 2");
            assert!(message.ends_with(expected), "{message}");
        });
    }
}
