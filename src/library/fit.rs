//! A regression on a shard in memory, from the checks of its settings to its path.

use super::agents::{Run, require_alike};
use super::choices::Method;
use super::labels::index_among_all;
use super::path::Path;
use super::shard::Shard;
use super::source::Source;
use crate::error::{Result, require};
use crate::network::Network;
use crate::regression::{
    self, Algorithm, Features, Lambdas, Model, Plan, Remarks, Response, Size, Storage, Task,
};
use crate::text::counted;

/// As the caller gave them.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    pub model: Model,
    /// But for its method, which follows from the next three.
    pub algorithm: Algorithm,
    pub method: Option<Method>,
    pub penalty: Option<f64>,
    pub relaxation: Option<f64>,
    pub groups: Option<Vec<usize>>,
    pub names: Option<Vec<String>>,
    pub classes: Option<Vec<String>>,
}

/// Collective.
pub(super) fn fit(settings: &Settings, shard: Shard<'_>, mut run: Run<'_>) -> Result<Path> {
    let (mut model, algorithm) = (settings.model.clone(), settings.algorithm(run.names_topology));
    let (names, groups) = run.network.agree(settings.validated_features(shard))?;
    require_alike(
        (settings, shard.outline()),
        "their settings, their number of columns, or what their rows have",
        run.network,
    )?;

    let classes = settings.classes(shard.y, run.network)?;
    let mut source = Source::new(shard, classes, run.watch, run.network)?;
    model.folds = source.own_folds.take().or(model.folds);
    model.validate()?;
    algorithm.validate(&model)?;
    let footprint = run.network.agree(source.footprint())?;
    let own = ((shard.rows(), footprint), run.memory);
    let (shards, budgets): (Vec<_>, Vec<_>) = run.network.all_gather(own)?.into_iter().unzip();
    let size = Size { responses: model.predictors(&source), ..Size::of(&shards, 0) };
    model.check_source(&source, size.total_rows)?;
    let algorithm = Algorithm {
        storage: algorithm.storage.or(storage_at_hand(&model, &algorithm, groups.len())),
        ..algorithm
    };
    let plan = Plan::new(&model, &algorithm, &groups, size, budgets.into_iter().flatten().min())?;
    run.require_memory(plan.bytes)?;

    let features = Features { names, groups: &groups };
    let task = Task::read(&mut source, features, &model, &algorithm, plan, run.network, &mut run.watch)?;
    let fit = run.watch.control(|control| task.solve(&mut source, None, run.network, control))?;
    Ok(Path::new(fit, &Remarks { names, model: &model, algorithm: &algorithm, plan: &plan }))
}

/// The plan counts on rows that must be read. Where they are at hand, a few fits make fewer passes over
/// them than the moments of many columns cost.
fn storage_at_hand(model: &Model, algorithm: &Algorithm, columns: usize) -> Option<Storage> {
    const FEW_FITS: usize = 3;
    const MANY_COLUMNS: usize = 700;
    let is_few = matches!(&model.lambdas, Lambdas::Given(lambdas) if lambdas.len() <= FEW_FITS && !lambdas.contains(&0.0));
    let is_descent = algorithm.method == regression::Method::Coordinate;
    (is_few && is_descent && model.folds.is_none() && columns >= MANY_COLUMNS).then_some(Storage::Rows)
}

impl Settings {
    fn algorithm(&self, names_topology: bool) -> Algorithm {
        let Self { penalty, relaxation, .. } = *self;
        let needs_consensus = self.model.fusion > 0.0 || penalty.is_some() || relaxation.is_some();
        let method = match self.method.map_or(needs_consensus || names_topology, |it| it == Method::Consensus)
        {
            true => regression::Method::Consensus { penalty, relaxation, history: false },
            false => regression::Method::Coordinate,
        };
        Algorithm { method, ..self.algorithm }
    }

    /// The columns' names, if they have any, and each one's group numbered without gaps.
    fn validated_features(&self, shard: Shard<'_>) -> Result<(&[String], Vec<usize>)> {
        let ways = [self.model.folds.is_some(), shard.folds.is_some(), shard.holdout.is_some()];
        require!(
            ways.iter().filter(|&&is_given| is_given).count() <= 1,
            "give cv.folds or cv.holdout, and only once"
        );
        let columns = shard.x.shape()[1];
        require!(columns > 0, "the data has no columns to predict from");
        let lists = [
            ("data.groups", self.groups.as_ref().map(Vec::len)),
            ("the list of names", self.names.as_ref().map(Vec::len)),
        ];
        for (list, count) in lists.map(|(list, count)| (list, count.unwrap_or(columns))) {
            require!(
                count == columns,
                "{list} has {}, but X has {}",
                counted(count, "label"),
                counted(columns, "column")
            );
        }
        let names = self.names.as_deref().unwrap_or_default();
        shard.validate(names)?;
        let groups = match &self.groups {
            Some(labels) => index_among_all(labels, &mut Network::alone())?.1,
            None => (0..columns).collect(),
        };
        Ok((names, groups))
    }

    /// Collective: the names of the classes that `y` numbers.
    fn classes(&self, y: &[f64], network: &mut Network) -> Result<Vec<String>> {
        /// Far more than the solver takes, which then says so.
        const MOST_NAMED: f64 = 1e4;
        Ok(match (self.model.family.response(), &self.classes) {
            (Response::Classes | Response::TwoClasses, Some(names)) => names.clone(),
            (Response::Classes, None) => {
                let mut last = [y.iter().copied().fold(0.0, f64::max).min(MOST_NAMED)];
                network.max(&mut last)?;
                (0..=last[0] as usize).map(|class| class.to_string()).collect()
            }
            _ => Vec::new(),
        })
    }
}
