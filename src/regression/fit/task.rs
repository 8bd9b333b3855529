//! A fit from the reading of its rows to its outcome.

use super::data::{FoldMoments, Reading};
use super::outcome::Fit;
use super::paths::Paths;
use super::sparse_moments::SparseFoldMoments;
use crate::control::{Control, Observer};
use crate::error::Result;
use crate::linalg::RowSource;
use crate::network::Network;
use crate::regression::cross_validation::CrossValidation;
use crate::regression::folds::{FoldSize, check_folds};
use crate::regression::layout::Layout;
use crate::regression::loss::Shard;
use crate::regression::plan::Plan;
use crate::regression::progress::Progress;
use crate::regression::settings::{Algorithm, Features, Model, Storage};

/// A fit whose rows have been read.
pub struct Task<'a> {
    paths: Paths<'a>,
    held: Held<'a>,
    events_were_shifted: bool,
}

enum Held<'a> {
    Moments(FoldMoments),
    SparseMoments(SparseFoldMoments),
    Rows(Shard<'a>),
}

impl<'a> Task<'a> {
    /// Collective: reads the rows, and refuses folds that cannot be fitted.
    pub fn read(
        source: &mut (dyn RowSource + 'a),
        features: Features<'a>,
        model: &'a Model,
        algorithm: &'a Algorithm,
        mut plan: Plan,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        model.check_source(source, plan.size.total_rows)?;
        let layout = Layout::new(model, features.groups)?;
        let (mut held, Reading { sizes, events_were_shifted }) = match plan.storage {
            Storage::Moments => FoldMoments::read(source, model, &layout, network, observer)
                .map(|(data, reading)| (Held::Moments(data), reading)),
            Storage::Rows => Shard::read(source, model, &layout, plan.room, network, observer)
                .map(|(data, reading)| (Held::Rows(data), reading)),
        }?;
        let folds = FoldSize::totals(&sizes, network)?;
        check_folds(model, &folds, source.classes())?;
        if let (Held::Moments(moments), true) = (&mut held, plan.is_divided(algorithm)) {
            moments.pool(network)?;
        }
        if let (Held::Rows(shard), Some((sparse, most))) = (&held, plan.on_sparse_moments())
            && let Some(moments) = SparseFoldMoments::of(shard, model, most, network)?
        {
            (held, plan) = (Held::SparseMoments(moments), sparse);
        }
        if let Held::Rows(shard) = &mut held {
            shard.merge_equal_rows();
        }
        Ok(Self {
            paths: Paths { model, algorithm, features, plan, layout, folds },
            held,
            events_were_shifted,
        })
    }

    /// The reported one, and one for each fold.
    pub fn problems(&self) -> usize {
        self.paths.problems()
    }

    /// Collective: solves what `resumed` has not. Where moments turn out to have too few digits for the
    /// tolerance, it reads `source` again and goes on with the rows, if they fit in memory.
    pub fn solve(
        self,
        source: &mut dyn RowSource,
        resumed: Option<Progress>,
        network: &mut Network,
        control: &mut Control<'_, Progress>,
    ) -> Result<Fit> {
        let Self { mut paths, held, events_were_shifted } = self;
        let (fit, progress) = match held {
            Held::Moments(moments) => paths.solve(&moments, resumed, network, control),
            Held::SparseMoments(moments) => paths.solve(&moments, resumed, network, control),
            Held::Rows(shard) => paths.solve(&shard, resumed, network, control),
        }?;
        let Some(plan) = paths.plan.on_rows().filter(|_| met_rounding(&progress, paths.algorithm)) else {
            return Ok(conclude(&paths, Fit { events_were_shifted, ..fit }, progress));
        };
        paths.plan = plan;
        let (shard, _) =
            Shard::read(source, paths.model, &paths.layout, plan.room, network, control.observer)?;
        let (on_rows, progress) = paths.solve(&shard, Some(progress), network, control)?;
        let ended_early = fit.ended_early || on_rows.ended_early;
        Ok(conclude(
            &paths,
            Fit { needed_rows: true, history: fit.history, ended_early, ..on_rows },
            progress,
        ))
    }
}

fn met_rounding(progress: &Progress, Algorithm { stopping, .. }: &Algorithm) -> bool {
    progress
        .paths
        .iter()
        .flatten()
        .any(|point| point.gap > stopping.tolerance && point.iterations < stopping.max_iterations)
}

fn conclude(Paths { model, algorithm, folds, .. }: &Paths<'_>, fit: Fit, progress: Progress) -> Fit {
    let met_rounding = met_rounding(&progress, algorithm);
    let Progress { lambdas, mut paths, .. } = progress;
    let cross_validation = CrossValidation::new(model, &paths, folds);
    Fit { lambdas, points: paths.swap_remove(0), met_rounding, cross_validation, ..fit }
}
