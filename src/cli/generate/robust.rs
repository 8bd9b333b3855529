//! `dlasso generate robust`. The defaults are the experiment of Wang, Li, Wei and Ling.

use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::Args;

use crate::cli::console::print;
use crate::cli::ranks::on_root;
use crate::control::Status;
use crate::error::{Result, require};
use crate::io::{Budget, DataPath, Writer, prepare_output};
use crate::network::{Network, even_share};
use crate::robust::{Planted, Recipe, Shape};
use crate::text::{bytes, counted};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// The file to write, or a pattern with {rank} for one file per agent
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// The number of signals
    #[arg(short = 'L', long, default_value_t = 30)]
    signals: usize,

    /// The length of each signal
    #[arg(short = 'N', long, default_value_t = 200)]
    length: usize,

    /// The readings of each signal
    #[arg(short = 'M', long, default_value_t = 30)]
    measurements: usize,

    /// The size of the common support [default: 5% of the length]
    #[arg(long)]
    support: Option<usize>,

    /// The share of all readings that have a gross error
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    corrupted: f64,

    /// The share of all readings that are missing
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    missing: f64,

    /// Use one sensing matrix for all signals
    #[arg(long)]
    common: bool,

    /// How many files a pattern with {rank} stands for [default: one for each signal]
    #[arg(long)]
    agents: Option<usize>,

    /// The same seed gives the same problem, however many files hold it
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    on_root(network, || {
        let (recipe, output) = (arguments.recipe()?, DataPath(arguments.output));
        let signals = recipe.shape.signals;
        require!(
            output.is_per_agent() || arguments.agents.is_none(),
            "--agents needs an output pattern with {{rank}}, such as agent-{{rank}}.h5"
        );
        let files = if output.is_per_agent() { arguments.agents.unwrap_or(signals) } else { 1 };
        require!(files > 0, "--agents must be at least 1");
        (0..files).try_for_each(|file| prepare_output(&output.of_rank(file), &[]))?;
        let planted = Planted::new(recipe);
        for file in 0..files {
            write(&planted, even_share(signals, file, files), &output.of_rank(file))?;
        }
        print(&format!(
            "wrote {} to {} ({}), with {} corrupted and {} missing",
            counted(signals, "signal"),
            output.0.display(),
            counted(files, "file"),
            counted(recipe.corrupted, "reading"),
            recipe.missing
        ));
        Ok(())
    })
}

impl Arguments {
    fn recipe(&self) -> Result<Recipe> {
        let (signals, readings, length) = (self.signals, self.measurements, self.length);
        require!(
            signals.min(readings).min(length) > 0,
            "--signals, --length and --measurements must be at least 1"
        );
        let needed = 24.0 * readings as f64 * (length as f64 + signals as f64);
        require!(
            Budget::of_rank(None, 1).is_none_or(|budget| needed <= budget.bytes as f64),
            "a problem of this size needs about {} of memory to generate",
            bytes(needed as u64)
        );
        let support = self.support.unwrap_or(length.div_ceil(20));
        require!(support <= length, "--support must be at most the length, {length}, got {support}");
        require!(
            self.corrupted >= 0.0 && self.missing >= 0.0 && self.corrupted + self.missing <= 1.0,
            "--corrupted and --missing must be shares that add up to at most 1, got {} and {}",
            self.corrupted,
            self.missing
        );
        let count = |share: f64| (share * (signals * readings) as f64).round() as usize;
        let corrupted = count(self.corrupted);
        Ok(Recipe {
            shape: Shape { signals, readings, length, common: self.common },
            support,
            corrupted,
            missing: count(self.missing).min(signals * readings - corrupted),
            seed: self.seed,
        })
    }
}

/// Writes one matrix at a time, so that the file may be larger than memory.
fn write(planted: &Planted, signals: Range<usize>, path: &Path) -> Result<()> {
    let Shape { readings, length, common, .. } = planted.recipe.shape;
    let (count, network) = (signals.len(), &mut Network::alone());
    let mut writer = Writer::create(path, network);
    let mut matrix = planted.matrix(0);
    let mut matrices = writer.begin::<f64>("A", &[count, readings, length][usize::from(common)..], false);
    let mut measurements = writer.begin::<f64>("M", &[count, readings], false);
    let mut true_signals = writer.begin::<f64>("truth/Y", &[count, length], false);
    let mut true_errors = writer.begin::<f64>("truth/S", &[count, readings], false);
    if common {
        writer.append(&mut matrices, &matrix);
    }
    for signal in signals {
        if !common {
            matrix = planted.matrix(signal);
            writer.append(&mut matrices, &matrix);
        }
        writer.append(&mut measurements, &planted.measurements(signal, &matrix));
        writer.append(&mut true_signals, &planted.signal(signal));
        writer.append(&mut true_errors, planted.errors(signal));
    }
    drop((matrices, measurements, true_signals, true_errors));
    writer.integers("truth/support", planted.support.iter().copied());
    writer.publish(network)
}
