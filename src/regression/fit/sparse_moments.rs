//! The moments of a shard of categories, which are far smaller than its rows though they have thousands
//! of columns. Only the rows tell whether that is so.

use std::sync::Arc;

use super::data::Data;
use crate::control::Stopping;
use crate::error::Result;
use crate::linalg::{ColumnSummary, Entries, Pattern, SparseMoments};
use crate::network::Network;
use crate::regression::coordinate::{MomentMinimizer, solve_paths};
use crate::regression::iterate::{PathToSolve, Recorder};
use crate::regression::loss::{Gram, MomentLoss, Shard};
use crate::regression::plan::Plan;
use crate::regression::scaling::{Scaling, pool_summaries};
use crate::regression::settings::Model;

/// Multiplying the pairs of a row's entries must cost little beside the fits: it may have so many entries, or
/// so many for each fit.
const MOST_ROW_ENTRIES: f64 = 32.0;
const ROW_ENTRIES_PER_FIT: f64 = 0.2;

/// Of all agents' rows.
pub struct SparseFoldMoments {
    folds: Vec<SparseMoments>,
    /// Of all rows, and then without each fold. They come from the rows, so that a constant is exact.
    summaries: Vec<ColumnSummary>,
    rows: usize,
}

impl SparseFoldMoments {
    /// Collective: `None` if there are more than `most` products of two columns.
    pub fn of(shard: &Shard<'_>, model: &Model, most: usize, network: &mut Network) -> Result<Option<Self>> {
        let own: usize = (0..shard.columns).map(|column| shard.design.entries(column)).sum();
        let [entries, rows] = network.sum_scalars([own as f64, shard.rows() as f64])?;
        if entries > MOST_ROW_ENTRIES.max(ROW_ENTRIES_PER_FIT * model.fits(network.size()) as f64) * rows
            || shard.offsets.is_some()
            || shard.has_far_more_pairs_than(0.5 * most as f64, network)?
        {
            return Ok(None);
        }
        let whole = pool_summaries(&shard.summary(None), network)?;
        // A mean above the deviation shows that over half of a column is filled.
        let shift = |(&mean, scatter): (&f64, &f64)| {
            if model.intercept && mean * mean * whole.weight > *scatter { mean } else { 0.0 }
        };
        let shifts: Vec<f64> = whole.means.iter().zip(&whole.scatters).map(shift).collect();
        let by_column = shifted_columns(shard, &shifts, own);
        let by_row = by_column.transposed(shard.rows());
        let unite = |own: Option<_>, other: Option<_>| Pattern::unite(own?, other?, most);
        let Some(partners) =
            network.merge(Pattern::partners([&by_column, &by_row], |_| usize::MAX, most), unite)?
        else {
            return Ok(None);
        };

        let (pattern, count) = (Arc::new(Pattern::new(&partners, shifts)), model.fold_count(network.size()));
        let mut folds =
            SparseMoments::of_parts(&pattern, [&by_column, &by_row], (&shard.weights, &shard.folds), count);
        folds.iter_mut().try_for_each(|fold| network.sum(&mut fold.products))?;
        let mut summaries = vec![whole];
        for fold in (0..count).filter(|_| model.folds.is_some()) {
            summaries.push(pool_summaries(&shard.summary(Some(fold)), network)?);
        }
        Ok(Some(Self { folds, summaries, rows: rows as usize }))
    }
}

/// The columns and the responses less their `shifts`, and a column of ones.
fn shifted_columns(shard: &Shard<'_>, shifts: &[f64], entries: usize) -> Entries<f64> {
    let (count, mut rows, mut values) = (shard.rows(), Vec::new(), Vec::new());
    let mut columns = Entries::with_room(entries + (shard.responses + 1) * count);
    for (column, &shift) in shifts[..shard.columns].iter().enumerate() {
        shard.design.copy_shifted(column, shift, count, (&mut rows, &mut values));
        columns.push(rows.iter().copied().zip(values.iter().copied()).filter(|entry| entry.1 != 0.0));
    }
    for (response, shift) in shifts[shard.columns..].iter().enumerate() {
        columns
            .push((0..).zip(shard.response[response * count..][..count].iter().map(|value| value - shift)));
    }
    columns.push((0..count as u32).map(|row| (row, 1.0)));
    columns
}

impl<'s> Data<'s> for SparseFoldMoments {
    type Loss<'a> = MomentLoss<'a>;

    fn summary(&self, held_out: Option<usize>) -> ColumnSummary {
        self.summaries[held_out.map_or(0, |fold| fold + 1)].clone()
    }

    fn loss(
        &self,
        held_out: Option<usize>,
        _: &Model,
        scaling: &mut Scaling,
        _: &mut Network,
    ) -> Result<MomentLoss<'_>> {
        let training = self.folds.iter().enumerate().filter(|&(fold, _)| Some(fold) != held_out);
        let gram =
            Gram::sparse(SparseMoments::pool(training.map(|(_, moments)| moments)), self.rows, scaling);
        Ok(MomentLoss::new(gram, held_out.map(|fold| &self.folds[fold] as _), scaling))
    }

    fn descend<'a>(
        paths: Vec<PathToSolve<'_, MomentLoss<'a>>>,
        stopping: Stopping,
        _: &mut Plan,
        network: &mut Network,
        recorder: &mut impl Recorder<MomentLoss<'a>>,
    ) -> Result<()>
    where
        Self: 'a,
    {
        let mut minimizer = MomentMinimizer::new(paths.iter().map(|path| path.problem).collect());
        solve_paths(paths, stopping, &mut minimizer, network, recorder)
    }
}
