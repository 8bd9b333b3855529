//! `dlasso dictionary`.

use std::collections::BTreeMap;

use clap::Args;

use super::arguments::{RunArguments, texts, values};
use super::forecast::Forecast;
use super::session::Session;
use crate::config::dictionary::{KEYS, Pair, Plan};
use crate::config::{Assignment, COMMON_KEYS, Keys, RunSettings};
use crate::control::{Observer, Status};
use crate::error::{Result, require};
use crate::io::Fingerprint;
use crate::io::spatial::{Preview, checkpoint, write_dictionary, write_learning};
use crate::network::{Graph, Network};
use crate::report::spatial::{atom_sheet, learning_summary, shard_table};
use crate::spatial::learning::{Example, Learned, Region, count_regions, sample};
use crate::text::{counted, listing};

const COMMAND: &str = "dictionary";

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    run: RunArguments,

    /// An image of the same size, with one value for each region [data.mask]
    #[arg(long, value_name = "FILE")]
    mask: Option<String>,

    /// The side of a patch, in pixels [model.patch]
    #[arg(long)]
    patch: Option<String>,

    /// Atoms to learn from each region [model.atoms]
    #[arg(long)]
    atoms: Option<String>,

    /// The seed of the first atoms and of the choice of patches [model.seed]
    #[arg(long)]
    seed: Option<String>,

    /// Draw the atoms [output.atoms]
    #[arg(long, value_name = "FILE.png")]
    picture: Option<String>,
}

impl Arguments {
    fn flags(&self) -> Vec<Assignment> {
        let numbers =
            values([("model.patch", &self.patch), ("model.atoms", &self.atoms), ("model.seed", &self.seed)]);
        [texts([("data.mask", &self.mask), ("output.atoms", &self.picture)]), numbers].concat()
    }
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    let mut session =
        Session::start(COMMAND, &[COMMON_KEYS, KEYS], &arguments.run, arguments.flags(), network)?;
    let plan = plan(&mut session)?;
    let (options, grid) = (&plan.options, &plan.pairs[0].grid);
    let (regions, data, preview) = read_regions(&plan, &mut session)?;
    let mut samples: Vec<f64> =
        regions.iter().map(|region| (region.patches.len() / grid.length()) as f64).collect();
    session.network.sum(&mut samples)?;
    let samples: Vec<usize> = samples.into_iter().map(|count| count as usize).collect();

    let mut learned = Learned::start(regions.len(), grid.length(), options);
    if let Some(saved) = session.checkpoint(data)? {
        learned = checkpoint::load_learned(&learned, &saved, session.network)?;
    }
    let status = session.solve(data, checkpoint::save_learned, |network, control| {
        learned.learn(&regions, options, network, control)
    })?;
    if status == Status::NotConverged {
        session.console.warn("the error was still falling by more than solver.tol at solver.max_iterations");
    }

    session.console.phase("write");
    let dictionary = learned.dictionary(&regions, options);
    let picture = plan.atoms_output.as_ref().filter(|_| session.network.is_root());
    let drawn =
        picture.map(|path| atom_sheet(&dictionary, grid.patch, grid.channels).write(path)).transpose();
    let drawn = session.network.agree(drawn);
    // A picture that cannot be written must not cost the result.
    session.finish(
        status,
        &learning_summary(&dictionary, grid, &learned, &samples, status),
        |writer, _| {
            write_dictionary(writer, &dictionary, Some(grid));
            write_learning(writer, &learned, &samples);
            preview.iter().for_each(|preview| preview.write(writer));
            Ok(())
        },
    )?;
    drawn.map(|_| status)
}

/// Validates the settings and the images' sizes, and tells what each of `ranks` ranks would hold.
pub fn check(keys: &mut Keys, run: &RunSettings, graph: &Graph) -> Result<Forecast> {
    /// The masks are not read here.
    const ASSUMED_REGIONS: usize = 8;
    let ranks = graph.agents();
    let mut plan = Plan::new(keys, run, 0)?;
    let mut shards = Vec::new();
    for rank in 0..ranks {
        if plan.per_agent {
            plan = Plan::new(keys, run, rank)?;
        }
        let patches = plan.pairs.iter().map(|pair| plan.share(pair, rank, ranks).len()).sum();
        shards.push((patches, plan.memory(ASSUMED_REGIONS, rank, ranks)));
    }
    let images = counted(plan.pairs.len() * if plan.per_agent { ranks } else { 1 }, "training image");
    let peak_bytes = shards.iter().map(|&(_, bytes)| bytes).max().unwrap_or(0);
    let text = format!(
        "data     {images}; memory is for {ASSUMED_REGIONS} regions\n\n{}",
        shard_table("patches", shards)
    );
    Ok(Forecast { text, peak_bytes })
}

/// Collective: settles the job, and refuses what can be refused before any pixel is read.
fn plan(session: &mut Session<'_>) -> Result<Plan> {
    let rank = session.network.rank();
    let plan = session.network.agree(Plan::new(&mut session.keys, &session.run, rank))?;
    let channels = session.network.all_gather(plan.pairs[0].grid.channels)?;
    require!(
        channels.iter().all(|&count| count == channels[0]),
        "only some agents' images are in colour; set model.color"
    );
    let inputs: Vec<_> =
        plan.pairs.iter().flat_map(|pair| [pair.image.path.clone(), pair.mask.path.clone()]).collect();
    for output in [Some(session.run.output.clone()), plan.atoms_output.clone()].iter().flatten() {
        session.prepare_output(output, &inputs)?;
    }
    session.require_memory(|ranks| plan.memory(1, rank, ranks))?;
    Ok(plan)
}

/// Collective: this rank's training patches, the fingerprint of all ranks', and a preview unless
/// the images are the agents' own, which must not travel with the dictionary.
fn read_regions(
    plan: &Plan,
    session: &mut Session<'_>,
) -> Result<(Vec<Region>, Fingerprint, Option<Preview>)> {
    let (rank, ranks) = (session.network.rank(), session.network.size());
    let first_number = if plan.per_agent { rank * plan.pairs.len() } else { 0 };
    let read = |(number, pair): (usize, &Pair)| {
        let (grid, own) = (pair.grid, plan.share(pair, rank, ranks));
        let rows = grid.rows_under(&own);
        Ok(Example {
            number,
            grid,
            own,
            image: pair.image.read_image(rows.clone(), grid.channels)?,
            mask: pair.mask.read_labels(rows)?,
        })
    };
    let examples: Vec<Example> =
        session.network.agree((first_number..).zip(&plan.pairs).map(read).collect())?;
    let counts = usable_regions(plan, count_regions(&examples, session.network)?, session)?;
    session.require_memory(|ranks| plan.memory(counts.len(), rank, ranks))?;
    let mut data = Fingerprint::default();
    let regions = sample(&examples, &counts, &plan.options, |example, index, label, patch| {
        let place = ((example.number as u64) << 40).wrapping_add(index as u64);
        data.add(0, place.wrapping_mul(patch.len() as u64), patch);
        data.add(1, place, &[0.5 + label as f64]);
    });
    let preview = (!plan.per_agent).then(|| Preview::collect(&examples[0], session.network)).transpose()?;
    Ok((regions, data.total(session.network)?, preview))
}

/// Leaves out the regions too small to learn from, such as the greys along a smoothed border.
fn usable_regions(
    plan: &Plan,
    mut counts: BTreeMap<i64, usize>,
    session: &mut Session<'_>,
) -> Result<BTreeMap<i64, usize>> {
    counts.retain(|&label, _| Some(label) != plan.ignore);
    let (atoms, patch) = (plan.options.atoms, plan.pairs[0].grid.patch);
    let (usable, small): (BTreeMap<_, _>, BTreeMap<_, _>) =
        counts.into_iter().partition(|&(_, count)| count >= atoms);
    let enough = format!("{atoms} whole patches of {patch} × {patch} pixels, one for each of model.atoms");
    require!(
        !usable.is_empty(),
        "no region of the mask holds {enough}; a mask has one value for each region"
    );
    if !small.is_empty() {
        let labels = listing(small.keys(), 8);
        session.console.warn(&format!(
            "no atoms are learned for the mask's values {labels}: their regions do not hold {enough}"
        ));
    }
    Ok(usable)
}
