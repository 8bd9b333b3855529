//! `dlasso robust`.

use clap::Args;

use super::arguments::{RunArguments, texts};
use super::forecast::Forecast;
use super::session::Session;
use crate::config::robust::{KEYS, RobustSettings};
use crate::config::{COMMON_KEYS, Keys, RunSettings};
use crate::control::{Ending, Observer, Status};
use crate::error::Result;
use crate::io::Fingerprint;
use crate::io::robust::{Source, load_progress, read_reference, save_progress, shares, write_result};
use crate::network::{Collectives, Graph, Network};
use crate::report::robust::{plan, summary, warning};
use crate::robust::{self, Problem, Shape, Share};

const COMMAND: &str = "robust";

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    run: RunArguments,

    /// projection, consensus, or the paper's linearized [solver.method]
    #[arg(long)]
    method: Option<String>,

    /// For linearized: exact, static, dynamic1 or dynamic2 [solver.averaging]
    #[arg(long)]
    averaging: Option<String>,

    /// sparse or gaussian [model.noise]
    #[arg(long)]
    noise: Option<String>,
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    let flags = texts([
        ("solver.method", &arguments.method),
        ("solver.averaging", &arguments.averaging),
        ("model.noise", &arguments.noise),
    ]);
    let mut session = Session::start(COMMAND, &[COMMON_KEYS, KEYS], &arguments.run, flags, network)?;
    let settings = RobustSettings::read(&mut session.keys, &session.run)?;
    let solver = &settings.solver;
    if solver.method.tracking().is_some() && !session.keys.is_given("network.reduce") {
        keep_to_neighbors(&mut session)?;
    }
    session.prepare_output(&session.run.output.clone(), settings.reference.as_slice())?;
    let (problem, data) = read_problem(&mut session, &settings)?;
    let share = &problem.share;
    let reference = settings.reference.as_ref().map(|path| read_reference(path, share));
    let reference = session.network.agree(reference.transpose())?;
    let checkpoint = session.checkpoint(data)?;
    let start =
        checkpoint.map(|checkpoint| load_progress(&checkpoint, share, session.network)).transpose()?;

    let solution = session.solve(
        data,
        |progress, writer, network| save_progress(progress, share, writer, network),
        |network, control| robust::solve(&problem, solver, start, reference.as_ref(), network, control),
    )?;

    if let Some(warning) = warning(&problem, solver, &solution) {
        session.console.warn(&warning);
    }
    session.finish(
        Status::of(solution.ending == Ending::Converged),
        &summary(&problem, solver, &solution),
        |writer, network| write_result(&problem, &solution, writer, network),
    )
}

/// Validates a job of `ranks` ranks in one process, and describes its shards. It reads shapes, not values.
pub fn check(keys: &mut Keys, run: &RunSettings, graph: &Graph) -> Result<Forecast> {
    let ranks = graph.agents();
    let settings = RobustSettings::read(keys, run)?;
    let files = (0..ranks).map(|rank| Ok(Source::open(&run.data.of_rank(rank))?.shape));
    let shares = shares(&files.collect::<Result<Vec<_>>>()?, &run.data)?;
    if let Some(path) = &settings.reference {
        read_reference(path, &Share { shape: Shape { signals: 0, ..shares[0].shape }, ..shares[0] })?;
    }
    let memory = |share: &Share| settings.solver.method.memory(share.shape);
    Ok(Forecast {
        text: plan(&shares, &settings.solver, graph, memory),
        peak_bytes: shares.iter().map(memory).max().unwrap_or(0),
    })
}

/// Whoever averages among neighbours has no other links, so the certificate's sums follow the graph too.
fn keep_to_neighbors(session: &mut Session<'_>) -> Result<()> {
    session.run.network.collectives = Collectives::Tree;
    session.keys.resolve("network.reduce", "tree");
    session.network.configure(&session.run.network)
}

fn read_problem(
    session: &mut Session<'_>,
    settings: &RobustSettings,
) -> Result<(Problem<'static>, Fingerprint)> {
    let (data, rank, ranks) = (session.run.data.clone(), session.network.rank(), session.network.size());
    let source = session.network.agree(Source::open(&data.of_rank(rank)))?;
    let share = shares(&session.network.all_gather(source.shape)?, &data)?[rank];
    session.require_memory(|among| {
        let signals = if among == ranks { share.shape.signals } else { share.total_signals.div_ceil(among) };
        settings.solver.method.memory(Shape { signals, ..share.shape })
    })?;
    let (matrices, measurements, fingerprint) = session.network.agree(source.read(&share, &data))?;
    let problem = Problem::new(settings.model, share, matrices.into(), measurements, session.network)?;
    Ok((problem, fingerprint.total(session.network)?))
}
