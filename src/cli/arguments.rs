//! The arguments that several commands take. Each flag is shorthand for a key.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::config::{Assignment, Given, Keys};
use crate::error::{Result, require};
use crate::io::{DataPath, prepare_output};

#[derive(Args, Clone, Debug, Default)]
pub struct RunArguments {
    /// A TOML config; flags and --set override it
    #[arg(value_name = "CONFIG.toml")]
    pub config: Option<PathBuf>,

    /// Set any key: the value is TOML, and a bare word is a string
    #[arg(long, value_name = "section.key=VALUE")]
    pub set: Vec<String>,

    /// The data file, or a pattern with {rank} for one file per agent [data.path]
    #[arg(long, value_name = "FILE")]
    pub data: Option<String>,

    /// The result file [output.path]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<String>,

    /// The weight of the penalty [model.lambda]
    #[arg(long, allow_negative_numbers = true)]
    pub lambda: Option<String>,

    /// The relative duality gap to reach [solver.tol]
    #[arg(long, allow_negative_numbers = true)]
    pub tol: Option<String>,

    /// complete, ring, line, star, grid, geometric, random or edges [network.topology]
    #[arg(long)]
    pub topology: Option<String>,

    /// Threads for each rank [solver.threads]
    #[arg(long)]
    pub threads: Option<String>,

    /// Save a checkpoint and stop after this long [solver.time_limit]
    #[arg(long, value_name = "SECONDS")]
    pub time_limit: Option<String>,

    /// Continue from the checkpoint beside the result file, if there is one
    #[arg(long)]
    pub resume: bool,

    /// Show no progress
    #[arg(short, long)]
    pub quiet: bool,
}

impl RunArguments {
    /// The config, overridden by these flags, the command's own `flags`, and then `--set`.
    pub fn given(&self, flags: Vec<Assignment>) -> Result<Given> {
        let mut assignments = texts([
            ("data.path", &self.data),
            ("output.path", &self.output),
            ("network.topology", &self.topology),
        ]);
        assignments.extend(values([
            ("model.lambda", &self.lambda),
            ("solver.tol", &self.tol),
            ("solver.threads", &self.threads),
            ("solver.time_limit", &self.time_limit),
        ]));
        assignments.extend(flags);
        load(self.config.as_deref(), assignments, &self.set)
    }
}

/// The `config`, overridden by `flags` and then by the arguments of `--set`.
fn load(config: Option<&Path>, mut flags: Vec<Assignment>, set: &[String]) -> Result<Given> {
    for argument in set {
        flags.push(Assignment::parse(argument)?);
    }
    Given::load(config, flags)
}

/// The flags that were given, as strings.
pub fn texts<const N: usize>(flags: [(&str, &Option<String>); N]) -> Vec<Assignment> {
    flags.into_iter().filter_map(|(key, text)| Some(Assignment::text(key, text.as_ref()?))).collect()
}

/// The files of `--genotypes`, if there are any.
pub fn genotypes(paths: &[String]) -> Option<Assignment> {
    let value = if let [path] = paths { path.clone().into() } else { paths.to_vec().into() };
    (!paths.is_empty()).then(|| Assignment { key: "data.genotypes".into(), value })
}

/// The flags that were given, as TOML values. Numbers with commas between them are a list.
pub fn values<const N: usize>(flags: [(&str, &Option<String>); N]) -> Vec<Assignment> {
    let assign = |key, text: &str| {
        let items: Vec<_> = text.split(',').map(|item| Assignment::new(key, item.trim()).value).collect();
        let is_list = items.len() > 1 && items.iter().all(|item| item.is_float() || item.is_integer());
        if is_list { Assignment { key: key.into(), value: items.into() } } else { Assignment::new(key, text) }
    };
    flags.into_iter().filter_map(|(key, text)| Some(assign(key, text.as_ref()?))).collect()
}

/// The keys of a command without a config: its `flags`, and then `--set`.
pub fn data_keys(flags: Vec<Assignment>, set: &[String], known: &[&'static str]) -> Result<Keys> {
    Keys::new(load(None, flags, set)?, &[known])
}

/// The file that `rank` writes. Rows stay with their agent, so agents with data of their own need
/// outputs of their own.
pub fn own_output(
    output: &Path,
    data: &DataPath,
    rank: usize,
    other_input: Option<&Path>,
) -> Result<PathBuf> {
    let output = DataPath(output.into());
    require!(
        output.is_per_agent() || !data.is_per_agent(),
        "the data has a file for each agent, so the output needs {{rank}} in its name too"
    );
    let inputs: Vec<PathBuf> =
        other_input.map(Path::to_path_buf).into_iter().chain([data.of_rank(rank)]).collect();
    prepare_output(&output.of_rank(rank), &inputs).map(|()| output.of_rank(rank))
}
