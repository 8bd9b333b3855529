//! `dlasso fit`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{RunArguments, genotypes, texts, values};
use super::forecast::Forecast;
use super::ranks::on_root;
use super::session::Session;
use crate::config::fit::{FitSettings, KEYS};
use crate::config::{Assignment, Keys, RunSettings};
use crate::control::{Observer, Status};
use crate::error::{Result, require};
use crate::io::fit::{read_checkpoint, write_checkpoint, write_coefficients, write_result, write_scores};
use crate::io::input::{Input, InputSettings, Schema};
use crate::io::{Checkpoint, Fingerprint, is_same_file};
use crate::linalg::{Footprint, RowSource};
use crate::network::{Graph, Network};
use crate::regression::{Features, Fit, Folds, Method, Model, Plan, Remarks, Size, Task};
use crate::report::fit::Description;
use crate::text::{bytes, counted, listing};

const EXAMPLES: &str = "Examples:
  dlasso fit --data houses.csv --response price --cv 10 -o fit.h5
  mpirun -n 4 dlasso fit --data 'shard-{rank}.h5' --groups groups --topology ring -o fit.h5
  mpirun -n 4 dlasso fit config.toml --set model.alpha=0.5";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    run: RunArguments,

    /// The column or dataset to predict, several as a,b,c; for cox, the time [data.y]
    #[arg(long, value_name = "NAME")]
    response: Option<String>,

    /// PLINK .bed files, or a pattern with * or {rank}; --data then has the phenotypes [data.genotypes]
    #[arg(long, value_name = "FILE.bed", num_args = 1..)]
    genotypes: Vec<String>,

    /// The dataset with each column's group label; without it, a Lasso [data.groups]
    #[arg(long, value_name = "NAME")]
    groups: Option<String>,

    /// The column or dataset of observation weights [data.weights]
    #[arg(long, value_name = "NAME")]
    weights: Option<String>,

    /// Cross-validate: a number of folds, "agents", or a column of fold labels [cv.folds]
    #[arg(long, value_name = "FOLDS", allow_negative_numbers = true)]
    cv: Option<String>,

    /// squared, logistic, poisson, multinomial or cox [model.loss]
    #[arg(long)]
    loss: Option<String>,

    /// Below 1, the elastic net [model.alpha]
    #[arg(long, allow_negative_numbers = true)]
    alpha: Option<String>,

    /// coordinate or consensus [solver.method]
    #[arg(long)]
    method: Option<String>,

    /// Also write the selected coefficients as a table [output.coefficients]
    #[arg(long, value_name = "FILE.csv")]
    coefficients: Option<String>,

    /// Also write the selected variants for `plink2 --score` [output.scores]
    #[arg(long, value_name = "FILE")]
    scores: Option<String>,
}

impl Arguments {
    fn flags(&self) -> Vec<Assignment> {
        let names = [
            ("data.y", &self.response),
            ("data.weights", &self.weights),
            ("output.coefficients", &self.coefficients),
            ("output.scores", &self.scores),
        ];
        let others = [
            ("data.groups", &self.groups),
            ("cv.folds", &self.cv),
            ("model.loss", &self.loss),
            ("model.alpha", &self.alpha),
            ("solver.method", &self.method),
        ];
        [texts(names), values(others), Vec::from_iter(genotypes(&self.genotypes))].concat()
    }
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    let mut session = Session::start("fit", KEYS, &arguments.run, arguments.flags(), network)?;
    let FitSettings { input, mut model, unpenalized, algorithm, coefficients, scores } =
        FitSettings::read(&mut session.keys, &session.run)?;
    let outputs = [
        ("output.path", Some(session.run.output.clone())),
        ("output.coefficients", coefficients.clone()),
        ("output.scores", scores.clone()),
    ];
    prepare_outputs(&mut session, outputs, &input)?;
    if algorithm.method == Method::Coordinate
        && session.keys.optional("output.history", "true or false")? == Some(true)
    {
        session
            .console
            .warn("output.history is ignored: under `coordinate` the agents have no estimates of their own");
    }

    let mut input = Input::open(&input, session.network)?;
    input.notes().iter().for_each(|note| session.console.note(note));
    let schema = input.schema().clone();
    complete(&mut model, &unpenalized, &schema)?;
    let footprint = session.network.agree(Footprint::of(&mut input))?;
    let own =
        ((input.rows(), footprint), (input.buffer_bytes(), session.memory_budget.map(|budget| budget.bytes)));
    let (shards, limits): (Vec<_>, Vec<_>) = session.network.all_gather(own)?.into_iter().unzip();
    let reader_bytes = limits.iter().map(|limits| limits.0).max().unwrap_or(0);
    let size = Size {
        responses: model.predictors(&input),
        can_stream: input.can_stream(),
        ..Size::of(&shards, reader_bytes)
    };
    model.check_source(&input, size.total_rows)?;
    let budget = limits.iter().filter_map(|limits| limits.1).min();
    let plan_on = |ranks| Plan::new(&model, &algorithm, &schema.groups, size.on(ranks), budget);
    let plan = plan_on(size.ranks)?;
    session.require_memory(|ranks| plan_on(ranks).map_or(u64::MAX, |plan| plan.bytes))?;
    note_on_streaming(&plan).iter().for_each(|note| session.console.note(note));

    let features = Features { names: &schema.feature_names, groups: &schema.groups };
    let task =
        Task::read(&mut input, features, &model, &algorithm, plan, session.network, &mut session.console)?;
    let fingerprint = fingerprint(&input, &model, &schema, session.network)?;
    let read = |checkpoint: Checkpoint, network: &mut Network| {
        checkpoint.shared(network, |file| {
            read_checkpoint(file, task.problems(), [schema.groups.len(), size.responses])
        })
    };
    let resumed =
        session.checkpoint(fingerprint)?.map(|checkpoint| read(checkpoint, session.network)).transpose()?;
    if let Some(progress) = &resumed {
        let (done, all) =
            (progress.paths.iter().map(Vec::len).sum::<usize>(), task.problems() * progress.lambdas.len());
        session.console.note(&format!("{done} of {all} fits are already finished"));
        if matches!(algorithm.method, Method::Consensus { history: true, .. }) {
            session.console.warn(
                "a checkpoint holds no history, so /history has only the rounds that are still to come",
            );
        }
    }
    let fit = session.solve(
        fingerprint,
        |progress, writer, _| {
            write_checkpoint(progress, writer);
            Ok(())
        },
        |network, control| task.solve(&mut input, resumed, network, control),
    )?;
    drop(input);

    let description = Description { schema: &schema, model: &model, algorithm: &algorithm, plan: &plan };
    let remarks = Remarks { names: &schema.feature_names, model: &model, algorithm: &algorithm, plan: &plan };
    remarks.notes(&fit).iter().for_each(|note| session.console.note(note));
    let misses = remarks.misses(&fit);
    misses.iter().for_each(|misses| session.console.warn(misses));
    let status =
        session.finish(Status::of(misses.is_none()), &description.summary(&fit), |writer, network| {
            write_result(&fit, model.family, &schema, writer, network)
        })?;
    if let Some(table) = coefficients {
        on_root(network, || write_coefficients(&table, &fit, &schema, &table_columns(&fit)))?;
    }
    if let Some(scores) = scores {
        let index =
            fit.cross_validation.as_ref().map_or(fit.points.len() - 1, |validation| validation.within_one_se);
        on_root(network, || write_scores(&scores, &fit.points[index], &schema))?;
    }
    Ok(status)
}

/// Collective: refuses `outputs`, each with its key, that would replace each other or the data.
fn prepare_outputs(
    session: &mut Session<'_>,
    outputs: [(&str, Option<PathBuf>); 3],
    input: &InputSettings,
) -> Result<()> {
    let outputs = Vec::from_iter(outputs.iter().filter_map(|(key, path)| Some((key, path.as_ref()?))));
    let ranks = if session.network.is_root() { session.network.size() } else { 0 };
    let filesets = input.genotypes.as_ref().map_or(Vec::new(), |paths| paths.files(ranks));
    for (place, (key, path)) in outputs.iter().enumerate() {
        for (other_key, other) in &outputs[..place] {
            require!(!is_same_file(path, other), "{key} and {other_key} are the same file");
        }
        if place > 0 || input.genotypes.is_some() {
            session.prepare_output(path, &filesets)?;
        }
    }
    Ok(())
}

fn note_on_streaming(plan: &Plan) -> Option<String> {
    let (shard, room) = (plan.size.shard.bytes, plan.room.filter(|&room| room < plan.size.shard.bytes)?);
    Some(format!(
        "a shard takes {}, so a rank holds {} of it and reads the rest from the file in each pass; more ranks or \
         more memory would be faster",
        bytes(shard as u64),
        bytes(room as u64)
    ))
}

/// What `run` would do on so many ranks, from one process and without solving.
pub fn check(keys: &mut Keys, run: &RunSettings, graph: &Graph) -> Result<Forecast> {
    let FitSettings { input, mut model, unpenalized, algorithm, .. } = FitSettings::read(keys, run)?;
    let ranks = graph.agents();
    let found = Input::inspect(&input, ranks)?;
    let schema = found.input.schema();
    complete(&mut model, &unpenalized, schema)?;
    let (responses, can_stream) = (model.predictors(&found.input), found.input.can_stream());
    let size = Size { responses, can_stream, ..Size::of(&found.shards, found.buffer_bytes) };
    model.check_source(&found.input, size.total_rows)?;
    let budget = run.memory_budget(ranks).map(|budget| budget.bytes);
    let plan = Plan::new(&model, &algorithm, &schema.groups, size, budget)?;
    let mut lines = vec![
        Description { schema, model: &model, algorithm: &algorithm, plan: &plan }.heading(),
        format!("network  {}", counted(graph.edges().count(), "edge")),
        format!("shards   {} rows", listing(found.shards.iter().map(|shard| shard.0), 16)),
        format!("memory   about {} a rank", bytes(plan.bytes)),
    ];
    lines.extend(
        found.input.notes().iter().chain(&note_on_streaming(&plan)).map(|note| format!("note     {note}")),
    );
    Ok(Forecast { text: lines.join("\n"), peak_bytes: plan.bytes })
}

/// Gives `model` what only the data can tell: the labels of its folds, and where the `unpenalized`
/// and the covariates of variants are.
fn complete(model: &mut Model, unpenalized: &[String], schema: &Schema) -> Result<()> {
    if let Some(Folds::Labelled(labels)) = &mut model.folds {
        labels.clone_from(&schema.fold_names);
    }
    model.unpenalized.extend(schema.panel.iter().flat_map(|_| 0..schema.covariates()));
    for name in unpenalized {
        model.unpenalized.extend(schema.features_named(name, "model.unpenalized")?);
    }
    Ok(())
}

/// Collective: all that sets the problem but is not in the config.
fn fingerprint(input: &Input, model: &Model, schema: &Schema, network: &mut Network) -> Result<Fingerprint> {
    const GROUPS: u32 = 100;
    const SHARD_SIZES: u32 = 101;
    let mut own = input.fingerprint();
    if network.is_root() {
        own.add(GROUPS, 0, &schema.groups.iter().map(|&group| group as f64).collect::<Vec<_>>());
    }
    if matches!(model.folds, Some(Folds::Agents)) || model.strata_are_agents {
        own.add(SHARD_SIZES, network.rank() as u64, &[input.rows() as f64]);
    }
    own.total(network)
}

/// The two choices of cross-validation, or else every λ.
fn table_columns(fit: &Fit) -> Vec<(String, usize)> {
    match &fit.cross_validation {
        Some(validation) => {
            vec![("lambda_min".into(), validation.best), ("lambda_1se".into(), validation.within_one_se)]
        }
        None => fit
            .lambdas
            .iter()
            .enumerate()
            .map(|(index, lambda)| (format!("lambda {lambda:.6e}"), index))
            .collect(),
    }
}
