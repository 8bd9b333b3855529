//! `dlasso convert`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::arguments::{data_keys, own_output, texts};
use super::console::{print, print_diagnostic};
use super::ranks::on_root;
use crate::config::data::{DATA_KEYS, settings_for};
use crate::control::Status;
use crate::error::{Result, bad_input};
use crate::io::input::{Input, Purpose, Role};
use crate::io::{DataPath, Header, OutputFormat, write_converted};
use crate::linalg::RowSource;
use crate::network::Network;
use crate::text::counted;

#[derive(Args)]
pub struct Arguments {
    /// A table or a matrix, or a pattern with {rank} for one file per agent
    data: PathBuf,

    /// The HDF5 file to write, or a pattern with {rank} for one file per agent
    #[arg(short, long, value_name = "OUT.h5")]
    output: PathBuf,

    /// The column or dataset to write as /y [data.y]
    #[arg(long, value_name = "NAME")]
    response: Option<String>,

    /// The column or dataset to write as /weights [data.weights]
    #[arg(long, value_name = "NAME")]
    weights: Option<String>,

    /// The column or dataset of fold labels to write as /folds
    #[arg(long, value_name = "NAME")]
    folds: Option<String>,

    /// The dataset of group labels to write as /groups [data.groups]
    #[arg(long, value_name = "NAME")]
    groups: Option<String>,

    /// Set any data key: the value is TOML, and a bare word is a string
    #[arg(long, value_name = "data.key=VALUE")]
    set: Vec<String>,
}

impl Arguments {
    /// Whether each rank writes a file of its own.
    pub fn is_per_agent(&self) -> bool {
        DataPath(self.output.clone()).is_per_agent()
    }
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    if arguments.is_per_agent() {
        convert(&arguments, network).map(|()| Status::Converged)
    } else {
        on_root(network, || convert(&arguments, &mut Network::alone()))
    }
}

/// Collective: each rank writes its own share.
fn convert(arguments: &Arguments, network: &mut Network) -> Result<()> {
    let flags = [
        ("data.y", &arguments.response),
        ("data.weights", &arguments.weights),
        ("data.groups", &arguments.groups),
    ];
    let mut keys = data_keys(texts(flags), &arguments.set, DATA_KEYS)?;
    let settings = settings_for(
        Purpose::Conversion,
        &mut keys,
        Some(DataPath(arguments.data.clone())),
        arguments.folds.clone(),
    )?;
    if !matches!(OutputFormat::of(&arguments.output), Ok(OutputFormat::Hdf5)) {
        return Err(bad_input!("the output {} must end in .h5", arguments.output.display()));
    }
    let output = network.agree(own_output(&arguments.output, &settings.path, network.rank(), None))?;
    let mut input = Input::open(&settings, network)?;
    let header = Header::new("convert", "complete", keys.to_toml(), network.size());
    let written = network.agree(write_converted(&output, &mut input, &header))?;
    let [rows] = network.sum_scalars([input.rows() as f64])?;
    if network.is_root() {
        input.notes().iter().for_each(|note| print_diagnostic(&format!("note: {note}")));
        print(&summary(&arguments.output, &input, rows as usize, &written));
    }
    Ok(())
}

fn summary(output: &Path, input: &Input, rows: usize, written: &[&str]) -> String {
    let flags = [
        ("weights", "--weights "),
        ("groups", "--groups "),
        ("folds", "--cv "),
        ("strata", "--set data.strata="),
        ("offset", "--set data.offset="),
    ];
    let flags =
        flags.iter().filter(|(name, _)| written.contains(name)).map(|(name, flag)| format!(" {flag}{name}"));
    let loss = match input.labels(Role::Response).map(<[_]>::len) {
        Some(3..) => " --loss multinomial",
        Some(_) => " --loss logistic",
        None if written.contains(&"event") => " --loss cox",
        None => "",
    };
    let next = match written.contains(&"y") {
        true => {
            format!("To fit it: dlasso fit --data {}{}{loss}", output.display(), flags.collect::<String>())
        }
        false => "It has no response; --response names one.".to_string(),
    };
    let kind = if input.stored_entries().is_some() { "sparse" } else { "dense" };
    format!(
        "Wrote {} and {}, {kind}, to {}.\n{next}",
        counted(rows, "row"),
        counted(input.columns(), "column"),
        output.display()
    )
}
