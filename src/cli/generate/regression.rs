//! `dlasso generate regression`.

use std::path::PathBuf;

use clap::Args;

use crate::cli::console::print;
use crate::error::{Result, require};
use crate::io::{DataPath, Writer, prepare_output};
use crate::network::{Network, even_share};
use crate::regression::synthetic::{Generator, Recipe};
use crate::text::counted;

/// Values written at a time.
const BLOCK: usize = 1 << 18;
const MOST_COLUMNS: usize = 100_000_000;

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

    /// logistic makes a response of 0 and 1
    #[arg(long, default_value = "squared", value_parser = ["squared", "logistic"])]
    loss: String,

    /// Split the rows over this many files
    #[arg(long, default_value_t = 1)]
    shards: usize,

    /// The same seed gives the same data
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { output, rows, columns, group_size, active, correlation, snr, loss, shards, seed } =
        arguments;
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

    let two_classes = loss == "logistic";
    let mut generator = Generator::new(Recipe {
        columns,
        group_size,
        active_groups: active,
        correlation,
        signal_to_noise: snr,
        two_classes,
        seed,
    });
    let mut alone = Network::alone();
    for shard in 0..shards {
        let (path, rows) = (output.of_rank(shard), even_share(rows, shard, shards).len());
        prepare_output(&path, &[])?;
        let mut writer = Writer::create(&path, &alone);
        writer.integers("groups", (0..columns).map(|column| column / group_size));
        writer.vector("truth/coef", &generator.coefficients);
        write_rows(&mut generator, rows, &mut writer);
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

fn write_rows(generator: &mut Generator, rows: usize, writer: &mut Writer) {
    let columns = generator.coefficients.len();
    let (mut x, mut y) =
        (writer.begin::<f64>("X", &[rows, columns], false), writer.begin::<f64>("y", &[rows], false));
    let block_rows = BLOCK.div_ceil(columns);
    for first in (0..rows).step_by(block_rows) {
        let mut block = vec![0.0; block_rows.min(rows - first) * columns];
        let responses: Vec<f64> = block.chunks_mut(columns).map(|row| generator.next_row(row)).collect();
        writer.append(&mut x, &block);
        writer.append(&mut y, &responses);
    }
}
