//! A regression on a shard in memory, from the checks of its settings to its path.

use std::collections::BTreeSet;

use super::agents::{Run, require_alike};
use super::choices::Method;
use super::path::Path;
use super::shard::Shard;
use super::source::Source;
use crate::error::{Result, require};
use crate::network::Network;
use crate::regression::{self, Algorithm, Features, Folds, Model, Plan, Remarks, Size, Task};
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
}

/// Collective.
pub(super) fn fit(settings: &Settings, shard: Shard<'_>, mut run: Run<'_>) -> Result<Path> {
    let (mut model, algorithm) = (settings.model.clone(), settings.algorithm(run.names_topology));
    let (names, groups) = run.network.agree(settings.validated_features(shard, &algorithm))?;
    require_alike((settings, shard.outline()), "their settings or their number of columns", run.network)?;

    let mut source = Source { shard, folds: None, watch: run.watch };
    if let Some(labels) = shard.folds {
        let (distinct, indices) = index_among_all(labels, run.network)?;
        model.folds = Some(Folds::Labelled(distinct.iter().map(usize::to_string).collect()));
        source.folds = Some(indices);
    }
    let footprint = run.network.agree(source.footprint())?;
    let own = ((shard.rows(), footprint), run.memory);
    let (shards, budgets): (Vec<_>, Vec<_>) = run.network.all_gather(own)?.into_iter().unzip();
    let plan =
        Plan::new(&model, &algorithm, &groups, Size::of(&shards, 0), budgets.into_iter().flatten().min())?;
    run.require_memory(plan.bytes)?;

    let features = Features { names: &names, groups: &groups };
    let task = Task::read(&mut source, features, &model, &algorithm, plan, run.network, &mut run.watch)?;
    let fit = run.watch.control(|control| task.solve(&mut source, None, run.network, control))?;
    Ok(Path::new(fit, &Remarks { names: &names, model: &model, algorithm: &algorithm, plan: &plan }))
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

    /// Each column's name, and its group numbered without gaps.
    fn validated_features(
        &self,
        shard: Shard<'_>,
        algorithm: &Algorithm,
    ) -> Result<(Vec<String>, Vec<usize>)> {
        self.model.validate()?;
        algorithm.validate(&self.model)?;
        require!(
            self.model.folds.is_none() || shard.folds.is_none(),
            "the rows have fold labels, so cv.folds must not be set as well"
        );
        let columns = shard.x.shape()[1];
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
        let names =
            self.names.clone().unwrap_or_else(|| (1..=columns).map(|column| format!("x{column}")).collect());
        shard.validate(&names, self.model.family.has_classes())?;
        let groups = match &self.groups {
            Some(labels) => index_among_all(labels, &mut Network::alone())?
                .1
                .into_iter()
                .map(|index| index as usize)
                .collect(),
            None => (0..columns).collect(),
        };
        Ok((names, groups))
    }
}

/// Collective: the distinct labels of all agents in order, and the index among them of each of `labels`.
fn index_among_all(labels: &[usize], network: &mut Network) -> Result<(Vec<usize>, Vec<u32>)> {
    let own: BTreeSet<usize> = labels.iter().copied().collect();
    let distinct = Vec::from_iter(network.merge(own, |a, b| &a | &b)?);
    let indices = labels.iter().map(|label| distinct.partition_point(|other| other < label) as u32).collect();
    Ok((distinct, indices))
}
