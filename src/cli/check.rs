//! `dlasso check`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{RunArguments, genotypes, texts};
use super::console::print;
use super::forecast::Forecast;
use crate::config::{self, COMMON_KEYS, Keys, RunSettings};
use crate::error::{Result, bad_input};
use crate::network::Graph;
use crate::text::bytes;

type Check = fn(&mut Keys, &RunSettings, &Graph) -> Result<Forecast>;

/// Each solver command, with its keys and its check.
const COMMANDS: [(&str, &[&[&str]], Check); 4] = [
    ("fit", config::fit::KEYS, super::fit::check),
    ("robust", &[COMMON_KEYS, config::robust::KEYS], super::robust::check),
    ("spatial", &[COMMON_KEYS, config::spatial::KEYS], super::spatial::check),
    ("dictionary", &[COMMON_KEYS, config::dictionary::KEYS], super::dictionary::check),
];

#[derive(Args)]
pub struct Arguments {
    /// The config to check
    #[arg(value_name = "CONFIG.toml")]
    config: Option<PathBuf>,

    /// The number of ranks that it will run on
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    ranks: u16,

    /// The command that it is for; by default, the one that fits its keys and data
    #[arg(long, value_parser = COMMANDS.map(|(name, ..)| name))]
    command: Option<String>,

    /// Set any key, as for the command itself
    #[arg(long, value_name = "section.key=VALUE")]
    set: Vec<String>,

    /// The data file [data.path]
    #[arg(long, value_name = "FILE")]
    data: Option<String>,

    /// The response of a fit [data.y]
    #[arg(long, value_name = "NAME")]
    response: Option<String>,

    /// The PLINK .bed files of a fit [data.genotypes]
    #[arg(long, value_name = "FILE.bed", num_args = 1..)]
    genotypes: Vec<String>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { config, ranks, command, set, data, response, genotypes: filesets } = arguments;
    let mut flags = texts([("data.y", &response)]);
    flags.extend(genotypes(&filesets));
    let given = RunArguments { config, set, data, ..RunArguments::default() }.given(flags)?;
    let unknown_keys =
        |known: &[&[&str]]| given.keys().filter(|key| !known.iter().any(|list| list.contains(key))).count();
    let mut commands: Vec<_> = COMMANDS
        .into_iter()
        .filter(|(name, ..)| command.as_deref().is_none_or(|wanted| wanted == *name))
        .collect();
    commands.sort_by_key(|(_, keys, _)| unknown_keys(keys));

    // If no command accepts the config, the error is that of the one that knows most of its keys.
    let mut outcomes = commands.into_iter().map(|(name, known, check)| -> Result<_> {
        let mut keys = Keys::new(given.clone(), known)?;
        let run = RunSettings::read(&mut keys, name)?;
        let budget = run.memory_budget(ranks.into()).inspect(|budget| budget.impose());
        Ok((name, budget, check(&mut keys, &run, &Graph::new(&run.network.topology, ranks.into())?)?))
    });
    let first = outcomes.next().expect("there is a command");
    let (name, budget, Forecast { text, peak_bytes }) =
        first.or_else(|error| outcomes.find_map(Result::ok).ok_or(error))?;
    let exceeded = budget.filter(|budget| peak_bytes > budget.bytes);
    let caveat = exceeded
        .map(|budget| format!(", but needs MORE than the {} that a rank may use here", bytes(budget.bytes)));
    print(&format!("{text}\nThe config is valid for `dlasso {name}`{}.", caveat.unwrap_or_default()));
    exceeded.map_or(Ok(()), |budget| {
        Err(bad_input!(
            "this job needs about {} of memory a rank, and a rank may use {budget}",
            bytes(peak_bytes)
        ))
    })
}
