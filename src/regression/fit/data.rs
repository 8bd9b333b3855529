//! What a rank keeps of its rows, by fold: their moments, or the rows themselves.

use std::cell::OnceCell;

use super::offsets::fit_intercepts;
use super::targets::{Targets, kind_count};
use crate::control::{Observer, Stopping};
use crate::error::Result;
use crate::linalg::{
    Accumulator, ColumnSummary, Moments, RowBlock, RowSource, Rows, load_design, mean_and_scatter, total,
};
use crate::network::Network;
use crate::regression::coordinate::{GramMinimizer, RowMinimizer, solve_paths};
use crate::regression::folds::{FoldAssigner, FoldSize};
use crate::regression::iterate::{PathToSolve, Recorder};
use crate::regression::layout::Layout;
use crate::regression::loss::{Gram, Loss, MomentLoss, RowLoss, Shard};
use crate::regression::plan::Plan;
use crate::regression::scaling::{Scaling, pool_means};
use crate::regression::settings::Model;

/// What reading an agent's rows has found beside them.
pub struct Reading {
    /// Of each fold on this agent.
    pub sizes: Vec<FoldSize>,
    pub events_were_shifted: bool,
}

/// Columns are in the layout's order.
pub trait Data<'s>: Sized {
    type Loss<'a>: Loss
    where
        Self: 'a;

    /// Of the columns and then the responses, on the rows outside a fold.
    fn summary(&self, held_out: Option<usize>) -> ColumnSummary;

    /// Collective. It completes the null model of `scaling`.
    fn loss(
        &self,
        held_out: Option<usize>,
        model: &Model,
        scaling: &mut Scaling,
        network: &mut Network,
    ) -> Result<Self::Loss<'_>>;

    /// Collective: least squares on the rows of `loss`.
    fn least_squares<'a>(loss: Self::Loss<'a>, _: &mut Network) -> Result<Self::Loss<'a>>
    where
        Self: 'a,
    {
        Ok(loss)
    }

    /// Collective: `coordinate`, with the Newton steps that suit this data. It may amend the `plan` for later paths.
    fn descend<'a>(
        paths: Vec<PathToSolve<'_, Self::Loss<'a>>>,
        stopping: Stopping,
        plan: &mut Plan,
        network: &mut Network,
        recorder: &mut impl Recorder<Self::Loss<'a>>,
    ) -> Result<()>
    where
        Self: 'a;
}

/// The moments of each fold's columns and responses.
pub struct FoldMoments(Vec<Moments>);

impl FoldMoments {
    /// Collective: one pass over the rows, in memory that does not grow with them.
    pub fn read(
        source: &mut dyn RowSource,
        model: &Model,
        layout: &Layout,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<(Self, Reading)> {
        let (columns, responses, local_rows) = (layout.order.len(), source.responses(), source.rows());
        let mut assigner = FoldAssigner::new(model.folds.as_ref(), &[local_rows], network)?;
        let (width, extras) = (source.response_width(), source.extras());
        let mut sizes = vec![FoldSize::empty(1); model.fold_count(network.size())];
        let mut accumulators: Vec<_> = sizes.iter().map(|_| Accumulator::new(columns + responses)).collect();
        let (mut seen, is_in_order) = (0, layout.order.is_sorted());
        let outcome = source.scan(&mut |block| {
            observer.phase("solve");
            for (row, response) in block.response.chunks(width).enumerate() {
                let (fold, weight) = (assigner.assign(0, label(&block, row)), weight(&block, row));
                sizes[fold].add(0, weight);
                if weight > 0.0 {
                    accumulators[fold].push(weight, |values| {
                        write_row(block.x, row, &layout.places, is_in_order, &mut values[..columns]);
                        (0..responses)
                            .for_each(|k| values[columns + k] = response[k] - extras.offset(response, k));
                    });
                }
                seen += 1;
            }
            observer.progress(seen as f64 / local_rows as f64, format_args!("reading rows"));
            observer.phase("read");
        });
        observer.phase("solve");
        let moments = accumulators.into_iter().map(Accumulator::finish).collect();
        network.agree(outcome)?;
        Ok((Self(moments), Reading { sizes, events_were_shifted: false }))
    }

    /// Collective: gives every rank the moments of all agents' rows, so that it can solve alone.
    pub fn pool(&mut self, network: &mut Network) -> Result<()> {
        for moments in &mut self.0 {
            let (weight, means) = pool_means(moments.weight, &moments.means, network)?;
            moments.recenter(&means);
            moments.weight = weight;
            network.sum(&mut moments.scatter)?;
        }
        Ok(())
    }

    fn training(&self, held_out: Option<usize>) -> impl Iterator<Item = &Moments> + Clone {
        self.0.iter().enumerate().filter(move |&(fold, _)| Some(fold) != held_out).map(|(_, moments)| moments)
    }
}

impl<'s> Data<'s> for FoldMoments {
    type Loss<'a> = MomentLoss<'a>;

    fn summary(&self, held_out: Option<usize>) -> ColumnSummary {
        ColumnSummary::pool(&Vec::from_iter(self.training(held_out).map(Moments::summary)))
    }

    fn loss(
        &self,
        held_out: Option<usize>,
        _: &Model,
        scaling: &mut Scaling,
        _: &mut Network,
    ) -> Result<MomentLoss<'_>> {
        Ok(MomentLoss::new(
            Gram::dense(Moments::pool(self.training(held_out)), scaling),
            held_out.map(|fold| &self.0[fold] as _),
            scaling,
        ))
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
        let mut solve =
            |path| solve_paths(vec![path], stopping, &mut GramMinimizer::default(), network, recorder);
        paths.into_iter().try_for_each(&mut solve)
    }
}

impl<'s> Shard<'s> {
    /// Collective. With a `room`, it holds columns of no more bytes.
    pub fn read(
        source: &mut (dyn RowSource + 's),
        model: &Model,
        layout: &Layout,
        room: Option<usize>,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<(Self, Reading)> {
        let (rows, width) = (source.rows(), source.response_width());
        let (mut values, mut weights, mut folds) = (vec![0.0; rows * width], vec![0.0; rows], vec![0; rows]);
        let design = load_design(source, &layout.order, room, &mut |first, block| {
            values[first * width..][..block.response.len()].copy_from_slice(block.response);
            for row in 0..block.response.len() / width {
                (weights[first + row], folds[first + row]) = (weight(block, row), label(block, row));
            }
            observer.progress(first as f64 / rows as f64, format_args!("reading rows"));
        });
        let design = network.agree(design)?;
        let Targets { response, offsets, timeline, kinds, events_were_shifted } =
            Targets::new((&values, &weights), source, model, network)?;

        let mut counts = vec![0; kind_count(model, source)];
        kinds.iter().for_each(|&kind| counts[kind] += 1);
        let mut assigner = FoldAssigner::new(model.folds.as_ref(), &counts, network)?;
        let mut sizes = vec![FoldSize::empty(counts.len()); model.fold_count(network.size())];
        for ((fold, &kind), &weight) in folds.iter_mut().zip(&kinds).zip(&weights) {
            *fold = assigner.assign(kind, *fold) as u32;
            sizes[*fold as usize].add(kind, weight);
        }
        let (columns, responses, common_centers) =
            (layout.order.len(), model.predictors(source), OnceCell::new());
        let shard = Self {
            design,
            is_streamed: room.is_some(),
            columns,
            responses,
            response,
            offsets,
            timeline,
            weights,
            folds,
            places: None,
            common_centers,
        };
        Ok((shard, Reading { sizes, events_were_shifted }))
    }
}

impl<'s> Data<'s> for Shard<'s> {
    type Loss<'a>
        = RowLoss<'a>
    where
        Self: 'a;

    fn summary(&self, held_out: Option<usize>) -> ColumnSummary {
        let weights = self.training_weights(held_out, 1.0);
        let weight = total(&weights);
        if weight == 0.0 {
            let zeros = vec![0.0; self.columns + self.responses];
            return ColumnSummary { weight, means: zeros.clone(), scatters: zeros };
        }
        let of_columns = self.design.means_and_scatters(&Vec::from_iter(0..self.columns), &weights, weight);
        let of_responses =
            self.response.chunks(self.rows()).map(|response| mean_and_scatter(response, &weights, weight));
        let (means, scatters) = of_columns.into_iter().chain(of_responses).unzip();
        ColumnSummary { weight, means, scatters }
    }

    fn loss(
        &self,
        held_out: Option<usize>,
        model: &Model,
        scaling: &mut Scaling,
        network: &mut Network,
    ) -> Result<RowLoss<'_>> {
        if let Some(offsets) = &self.offsets {
            fit_intercepts((self, offsets), held_out, model, scaling, network)?;
        }
        RowLoss::new(self, held_out, model, scaling, network)
    }

    fn least_squares<'a>(loss: RowLoss<'a>, network: &mut Network) -> Result<RowLoss<'a>>
    where
        Self: 'a,
    {
        loss.into_least_squares(network)
    }

    fn descend<'a>(
        paths: Vec<PathToSolve<'_, RowLoss<'a>>>,
        stopping: Stopping,
        plan: &mut Plan,
        network: &mut Network,
        recorder: &mut impl Recorder<RowLoss<'a>>,
    ) -> Result<()>
    where
        Self: 'a,
    {
        let problems = paths.iter().map(|path| path.problem).collect();
        let mut minimizer = RowMinimizer::new(problems, plan.allowance(paths.len()), network)?;
        let outcome = solve_paths(paths, stopping, &mut minimizer, network, recorder);
        plan.make_room_for(minimizer.widest_gram());
        outcome
    }
}

/// Writes a row of `x` to `values`, with column j at `places[j]`.
#[inline]
fn write_row(x: Rows<'_>, row: usize, places: &[usize], is_in_order: bool, values: &mut [f64]) {
    match x {
        Rows::Dense(all) if is_in_order => values.copy_from_slice(&all[row * places.len()..][..places.len()]),
        Rows::Dense(all) => {
            all[row * places.len()..].iter().zip(places).for_each(|(&value, &place)| values[place] = value)
        }
        Rows::Sparse { starts, columns, values: stored } => {
            values.fill(0.0);
            (starts[row]..starts[row + 1])
                .for_each(|entry| values[places[columns[entry] as usize]] = stored[entry]);
        }
    }
}

fn weight(block: &RowBlock<'_>, row: usize) -> f64 {
    block.weights.map_or(1.0, |weights| weights[row])
}

/// The fold label of a row, or 0 where the data has none.
fn label(block: &RowBlock<'_>, row: usize) -> u32 {
    block.folds.map_or(0, |labels| labels[row])
}
