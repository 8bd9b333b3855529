//! `dlasso generate regression`.

use std::path::PathBuf;

use clap::Args;

use crate::cli::console::print;
use crate::error::{Result, require};
use crate::io::{DataPath, Writer, prepare_output};
use crate::network::{Network, even_share};
use crate::regression::synthetic::{Generator, Recipe};
use crate::regression::{FAMILIES, Response};
use crate::text::counted;

/// Values written at a time.
const BLOCK: usize = 1 << 18;
const MOST_COLUMNS: usize = 100_000_000;
const MOST_RESPONSES: usize = 1000;

#[derive(Args)]
pub struct Arguments {
    /// The HDF5 file to write: /X, /y, /groups and the planted /truth/coef. With --shards, a pattern with {rank}
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// Rows in all
    #[arg(long, default_value_t = 1000)]
    rows: usize,

    /// Columns, each standard Gaussian
    #[arg(long, default_value_t = 100)]
    columns: usize,

    /// Columns in a group
    #[arg(long, default_value_t = 10)]
    group_size: usize,

    /// Groups with coefficients that are not zero
    #[arg(long, default_value_t = 3)]
    active: usize,

    /// The correlation of each column with the one before it
    #[arg(long, default_value_t = 0.6, allow_negative_numbers = true)]
    correlation: f64,

    /// The variance of the signal over that of the noise
    #[arg(long, default_value_t = 3.0, allow_negative_numbers = true)]
    snr: f64,

    /// The loss that the response suits. For cox, /y is the time and /event is written too
    #[arg(long, default_value = "squared", value_parser = FAMILIES.map(|family| family.name()))]
    loss: String,

    /// Responses of the squared loss, or classes of the multinomial [default: 1 response, 3 classes]
    #[arg(long, visible_alias = "classes", value_name = "K")]
    responses: Option<usize>,

    /// Split the rows over this many files
    #[arg(long, default_value_t = 1)]
    shards: usize,

    /// The same seed gives the same data
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments {
        output,
        rows,
        columns,
        group_size,
        active,
        correlation,
        snr,
        loss,
        responses,
        shards,
        seed,
    } = arguments;
    for (flag, count) in
        [("--rows", rows), ("--columns", columns), ("--group-size", group_size), ("--shards", shards)]
    {
        require!(count > 0, "{flag} must be at least 1");
    }
    require!(columns <= MOST_COLUMNS, "--columns must be at most {MOST_COLUMNS}, got {columns}");
    require!(correlation.abs() <= 1.0, "--correlation must be between -1 and 1, got {correlation}");
    require!(snr > 0.0, "--snr must be positive, got {snr}");
    let output = DataPath(output);
    require!(shards == 1 || output.is_per_agent(), "--shards needs {{rank}} in the output's name");

    let family = FAMILIES.into_iter().find(|family| family.name() == loss).expect("the flag is one of them");
    let has_classes = family.response() == Response::Classes;
    let predictors = responses.unwrap_or(if has_classes { 3 } else { 1 });
    let allowed = if has_classes {
        2..=MOST_RESPONSES
    } else {
        1..=if family.is_quadratic() { MOST_RESPONSES } else { 1 }
    };
    require!(
        allowed.contains(&predictors) && predictors * columns <= MOST_COLUMNS,
        "--responses or --classes must be from {} to {} for the {loss} loss and these columns, got {predictors}",
        allowed.start(),
        (*allowed.end()).min(MOST_COLUMNS / columns)
    );
    let mut generator = Generator::new(Recipe {
        columns,
        group_size,
        active_groups: active,
        correlation,
        signal_to_noise: snr,
        family,
        predictors,
        seed,
    });
    let mut alone = Network::alone();
    for shard in 0..shards {
        let (path, rows) = (output.of_rank(shard), even_share(rows, shard, shards).len());
        prepare_output(&path, &[])?;
        let mut writer = Writer::create(&path, &alone);
        writer.integers("groups", (0..columns).map(|column| column / group_size));
        writer.array(
            "truth/coef",
            &[predictors, columns][usize::from(predictors == 1)..],
            &generator.coefficients,
        );
        let responses = if has_classes { 1 } else { predictors };
        write_rows(
            &mut generator,
            [rows, columns, responses],
            family.response() == Response::Survival,
            &mut writer,
        );
        writer.publish(&mut alone)?;
    }
    print(&format!(
        "wrote {} of {} to {}",
        counted(rows, "row"),
        counted(columns, "column"),
        output.0.display()
    ));
    Ok(())
}

fn write_rows(
    generator: &mut Generator,
    [rows, columns, responses]: [usize; 3],
    has_events: bool,
    writer: &mut Writer,
) {
    let mut x = writer.begin::<f64>("X", &[rows, columns], false);
    let mut y = writer.begin::<f64>("y", &[rows, responses][..1 + usize::from(responses > 1)], false);
    let mut events = has_events.then(|| writer.begin::<f64>("event", &[rows], false));
    let block_rows = BLOCK.div_ceil(columns);
    for first in (0..rows).step_by(block_rows) {
        let mut block = vec![0.0; block_rows.min(rows - first) * columns];
        let targets: Vec<Vec<f64>> = block.chunks_mut(columns).map(|row| generator.next_row(row)).collect();
        writer.append(&mut x, &block);
        writer.append(&mut y, &Vec::from_iter(targets.iter().flat_map(|row| &row[..responses]).copied()));
        if let Some(events) = &mut events {
            writer.append(events, &Vec::from_iter(targets.iter().map(|row| row[1])));
        }
    }
}
