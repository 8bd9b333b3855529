//! `dlasso spatial`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{RunArguments, texts, values};
use super::denoise;
use super::forecast::Forecast;
use super::session::Session;
use crate::config::image::max_pixels;
use crate::config::spatial::{Job, KEYS, Neighbors, Plan};
use crate::config::{Assignment, COMMON_KEYS, Keys, RunSettings};
use crate::control::{Observer, Status};
use crate::error::{Result, require};
use crate::io::spatial::{Coded, Images, Source, checkpoint};
use crate::network::{Graph, Network};
use crate::report::spatial::{black_and_white, label_map, plan_summary, shard_table, shortfall, summary};
use crate::spatial::{
    Dictionary, Neighborhoods, Outcome, Partition, Patches, Pixels, Problem, Solution, Solver, assemble,
    noise, reconstruct, save_if_stopped, similar,
};

const COMMAND: &str = "spatial";

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    run: RunArguments,

    /// Remove the image's noise as well as dlasso can [model.denoise]
    #[arg(long)]
    denoise: bool,

    /// With --denoise, the noise's standard deviation, if it is known [model.noise]
    #[arg(long, value_name = "SIGMA")]
    noise: Option<String>,

    /// dct, or a file with /dictionary and /groups [data.dictionary]
    #[arg(long, value_name = "FILE")]
    dictionary: Option<String>,

    /// The side of a patch, in pixels [model.patch]
    #[arg(long)]
    patch: Option<String>,

    /// Pixels from one patch to the next [model.stride]
    #[arg(long)]
    stride: Option<String>,

    /// none, right-down, four, eight, similar, or offsets such as [[0,1],[1,0]] [model.neighbors]
    #[arg(long)]
    neighbors: Option<String>,

    /// Reconstruct by least squares on the selected groups [model.refit]
    #[arg(long)]
    refit: bool,

    /// Write the reconstruction as PNG or TIFF [output.image]
    #[arg(long, value_name = "FILE")]
    image: Option<String>,

    /// Write the map of strongest groups as a picture [output.labels]
    #[arg(long, value_name = "FILE.png")]
    labels: Option<String>,
}

impl Arguments {
    fn flags(&self) -> Vec<Assignment> {
        let mut flags = texts([
            ("data.dictionary", &self.dictionary),
            ("output.image", &self.image),
            ("output.labels", &self.labels),
        ]);
        flags.extend(values([
            ("model.noise", &self.noise),
            ("model.patch", &self.patch),
            ("model.stride", &self.stride),
            ("model.neighbors", &self.neighbors),
        ]));
        flags.extend(self.denoise.then(|| Assignment::new("model.denoise", "true")));
        flags.extend(self.refit.then(|| Assignment::new("model.refit", "true")));
        flags
    }
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    let mut session =
        Session::start(COMMAND, &[COMMON_KEYS, KEYS], &arguments.run, arguments.flags(), network)?;
    match settle_job(&mut session)? {
        Job::Code(plan) => code(&plan, session),
        Job::Denoise(plan) => denoise::run(&plan, session),
    }
}

/// Gives every patch its code.
fn code(plan: &Plan, mut session: Session<'_>) -> Result<Status> {
    prepare(plan, &mut session)?;
    let partition = plan.partition(session.network.size());
    let shard = read_shard(plan, &partition, session.network.rank());
    let (dictionary, patches, listed) = session.network.agree(shard)?;
    let neighborhoods = find_neighbors(plan, &partition, &patches, listed, &mut session)?;
    if plan.shards.is_some() {
        require_one_dictionary(&dictionary, session.network)?;
    }
    let survey = Survey::of(&patches, session.network)?;
    let lambda = plan.lambda.unwrap_or_else(|| {
        let survey = survey.as_ref().expect("only images have an automatic λ");
        noise::lambda_for(survey.noise, &dictionary, plan.members(), plan.refit)
    });
    let problem = Problem {
        dictionary: &dictionary,
        patches: &patches,
        neighborhoods: &neighborhoods,
        partition: &partition,
        lambda,
    };

    let (solver, outcome, reconstruction) = solve(plan, &problem, &mut session)?;
    let solution = solver.solution(&outcome);

    let coded = collect(plan, &problem, &solution, survey.as_ref(), reconstruction, session.network)?;
    let [selected] = session.network.sum_scalars([solution.selected_groups() as f64])?;
    if let Some(shortfall) = shortfall(&solution) {
        session.console.warn(&shortfall);
    } else if selected == 0.0 {
        session.console.note("every code is zero: the patches are flat, or model.lambda is large for them");
    }

    session.console.phase("write");
    let drawn = if session.network.is_root() { draw(plan, &coded, survey.as_ref()) } else { Ok(()) };
    let drawn = session.network.agree(drawn);
    // A picture that cannot be written must not cost the result.
    let status = session.finish(solution.status(), &summary(plan, &coded, selected), |writer, network| {
        coded.write(writer, network)
    })?;
    drawn.map(|()| status)
}

/// Validates the settings and the data's shapes, and tells what each of `ranks` ranks would hold.
pub fn check(keys: &mut Keys, run: &RunSettings, graph: &Graph) -> Result<Forecast> {
    let ranks = graph.agents();
    let limit = max_pixels(keys)?;
    let open = |rank| Source::open(&run.data.of_rank(rank), limit);
    let files = if run.data.is_per_agent() { ranks } else { 1 };
    let layouts = (0..files).map(|rank| Ok(open(rank)?.0.layout())).collect::<Result<Vec<_>>>()?;
    let plan = match Job::new(keys, run, 0, open(0)?, &layouts)? {
        Job::Code(plan) => plan,
        Job::Denoise(plan) => return Ok(denoise::forecast(&plan, ranks)),
    };
    let partition = plan.partition(ranks);
    let shards = (0..ranks).map(|rank| {
        let own = partition.share(rank).len();
        (own, plan.memory(own, rank == 0))
    });
    let peak_bytes = shards.clone().map(|(_, bytes)| bytes).max().unwrap_or(0);
    Ok(Forecast {
        text: format!("{}\n\n{}", plan_summary(&plan), shard_table("patches", shards)),
        peak_bytes,
    })
}

/// Collective: from the keys and the data's shapes.
fn settle_job(session: &mut Session<'_>) -> Result<Job> {
    let Session { network, keys, run, console, .. } = session;
    let rank = network.rank();
    let opened = network.agree(Source::open(&run.data.of_rank(rank), max_pixels(keys)?))?;
    let layouts = if run.data.is_per_agent() {
        network.all_gather(opened.0.layout())?
    } else {
        vec![opened.0.layout()]
    };
    if matches!(&opened.0, Source::Image(raster) if raster.has_alpha()) {
        console.note("the image's alpha channel is ignored");
    }
    network.agree(Job::new(keys, run, rank, opened, &layouts))
}

/// Collective: refuses what can be refused before any data is read.
fn prepare(plan: &Plan, session: &mut Session<'_>) -> Result<()> {
    let (rank, result) = (session.network.rank(), session.run.output.clone());
    let inputs: Vec<PathBuf> = plan.atoms.file().map(|file| file.path.clone()).into_iter().collect();
    for output in [Some(&result), plan.image_path(), plan.labels_output.as_ref()].into_iter().flatten() {
        session.prepare_output(output, &inputs)?;
    }
    session.require_memory(|ranks| plan.memory(plan.partition(ranks).share(rank).len(), rank == 0))
}

/// The dictionary, a rank's patches, and their neighbours if the data lists them.
fn read_shard(
    plan: &Plan,
    partition: &Partition,
    rank: usize,
) -> Result<(Dictionary, Patches, Vec<[usize; 2]>)> {
    let (own, per_agent) = (partition.share(rank), plan.shards.is_some());
    let mut pairs = Vec::new();
    let pixels = match &plan.source {
        Source::Image(raster) => {
            let grid = plan.grid.expect("an image has a grid");
            let is_searched = matches!(plan.neighbors, Neighbors::Similar);
            let rows = if is_searched { similar::rows_searched(&grid, &own) } else { grid.rows_under(&own) };
            Pixels::Image { grid, band: raster.read_image(rows, grid.channels)? }
        }
        Source::Patches { patches, neighbors, .. } => {
            if let (Some(list), Neighbors::Listed(_)) = (neighbors, &plan.neighbors) {
                pairs = Source::read_pairs(list, &own, partition.total(), per_agent)?;
            }
            Pixels::Listed(Source::read_patches(patches, if per_agent { 0..own.len() } else { own.clone() })?)
        }
    };
    let dictionary = plan.atoms.load()?;
    let patches = Patches { pixels, own, length: dictionary.length, remove_mean: plan.remove_mean };
    Ok((dictionary, patches, pairs))
}

/// Collective.
fn find_neighbors(
    plan: &Plan,
    partition: &Partition,
    patches: &Patches,
    listed: Vec<[usize; 2]>,
    session: &mut Session<'_>,
) -> Result<Neighborhoods> {
    let own = patches.own.clone();
    Ok(match (&plan.neighbors, &plan.extents[..], &patches.pixels) {
        (Neighbors::Offsets(offsets), &[rows, columns], _) => {
            Neighborhoods::on_grid([rows, columns], offsets, own)
        }
        (Neighbors::Similar, _, Pixels::Image { grid, band }) => Neighborhoods::from_pairs(
            similar::pairs(grid, band, partition, &session.console, session.network)?,
            own,
        ),
        _ => Neighborhoods::from_pairs(listed, own),
    })
}

/// Collective: agents with files of their own may each have found a dictionary there.
fn require_one_dictionary(dictionary: &Dictionary, network: &mut Network) -> Result<()> {
    let all = network.all_gather(checkpoint::fingerprint_of(dictionary).to_string())?;
    let other = all.iter().position(|fingerprint| *fingerprint != all[0]).unwrap_or(0);
    require!(other == 0, "ranks 0 and {other} have different dictionaries; name one in data.dictionary");
    Ok(())
}

/// What all ranks know of the whole image.
struct Survey {
    /// Its smallest and largest values.
    range: [f64; 2],
    noise: f64,
}

impl Survey {
    /// Collective. `None` unless the patches come from an image.
    fn of(patches: &Patches, network: &mut Network) -> Result<Option<Self>> {
        let Pixels::Image { grid, band } = &patches.pixels else { return Ok(None) };
        let range = band.range(network)?;
        let noise = noise::estimate(grid, band, patches.own.clone(), range[1] - range[0], network)?;
        Ok(Some(Self { range, noise }))
    }
}

/// Collective: the finished solver, and on the root the reconstruction of an image.
fn solve<'a>(
    plan: &Plan,
    problem: &Problem<'a>,
    session: &mut Session<'_>,
) -> Result<(Solver<'a>, Outcome, Vec<f64>)> {
    let data = checkpoint::fingerprint(problem, plan.atoms.file().is_none(), session.network)?;
    let saved = session.checkpoint(data)?;
    session.console.phase("solve");
    let mut solver = Solver::new(problem, plan.options, &session.console, session.network)?;
    if let Some(saved) = saved {
        solver.resume(checkpoint::load_progress(problem, &saved, session.network)?);
    }
    let (outcome, reconstruction) = session.solve(
        data,
        |solver, writer, network| checkpoint::save_solver(problem, solver, writer, network),
        |network, control| {
            let outcome = solver.solve(network, control)?;
            control.observer.phase("reconstruct");
            let image = plan.grid.as_ref().map_or(Ok(Vec::new()), |grid| {
                reconstruct(problem, &solver.solution(&outcome), grid, plan.refit, control.observer, network)
            });
            Ok((outcome, save_if_stopped(image, &solver, control, network)?))
        },
    )?;
    Ok((solver, outcome, reconstruction))
}

/// Collective: brings the labels and the images to the root.
fn collect<'a>(
    plan: &'a Plan,
    problem: &'a Problem<'a>,
    solution: &'a Solution<'a>,
    survey: Option<&Survey>,
    reconstruction: Vec<f64>,
    network: &mut Network,
) -> Result<Coded<'a>> {
    let (own, overwrite) = (&problem.patches.own, |_, new| new);
    let strongest: Vec<f64> = (0..own.len()).map(|patch| solution.strongest_group(patch) as f64).collect();
    let strongest = assemble(&strongest, own.start, plan.patches(), overwrite, network)?;
    let images = match (&problem.patches.pixels, survey) {
        (Pixels::Image { grid, band }, Some(survey)) => {
            let [first, total] = [band.first_row, grid.height].map(|rows| rows * grid.row_length());
            Some(Images {
                grid: *grid,
                input: assemble(&band.values, first, total, overwrite, network)?,
                reconstruction,
                noise: survey.noise,
            })
        }
        _ => None,
    };
    Ok(Coded {
        problem,
        solution,
        extents: &plan.extents,
        strongest: strongest.into_iter().map(|group| group as usize).collect(),
        group_names: plan.atoms.file().and_then(|file| file.names.as_deref()),
        images,
        lists_neighbors: matches!(plan.neighbors, Neighbors::Similar),
    })
}

/// On the root: writes the pictures that were asked for.
fn draw(plan: &Plan, coded: &Coded<'_>, survey: Option<&Survey>) -> Result<()> {
    if let (Some(file), Some(images), Some(survey)) = (&plan.image_output, &coded.images, survey) {
        file.write(
            images.grid.image(),
            black_and_white(survey.range),
            [Ok(&images.reconstruction)].into_iter(),
        )?;
    }
    if let (Some(path), &[rows, columns]) = (&plan.labels_output, coded.extents) {
        label_map(&coded.strongest, [rows, columns], plan.grid.as_ref()).write(path)?;
    }
    Ok(())
}
