//! What a rank keeps of its rows, by fold, and the problems and test errors that it makes of them.

use super::folds::{Dealer, Tally, label};
use super::layout::Layout;
use super::loss::{GramLoss, Loss, RowLoss, logistic_loss};
use super::path::Point;
use super::scaling::{Scaling, pool_means};
use super::settings::{Folds, LossKind, Model};
use crate::control::Observer;
use crate::error::{Result, bad_input};
use crate::linalg::{
    Accumulator, ColumnSummary, Columns, DenseColumns, Moments, RowBlock, RowSource, Rows, SparseColumns,
};
use crate::network::Network;

/// Columns are in the layout's order.
pub enum Data {
    /// The moments of each fold's columns and response.
    Moments(Vec<Moments>),
    Shard(Shard),
}

pub struct Shard {
    matrix: Box<dyn Columns>,
    response: Vec<f64>,
    weights: Vec<f64>,
    folds: Vec<u32>,
}

/// The rows of [`Data`] that are outside one fold.
pub enum Training<'a> {
    Moments(Moments),
    Shard(&'a Shard, Vec<f64>),
}

impl Data {
    /// Collective: one pass over the rows, in memory that does not grow with them.
    pub fn stream(
        source: &mut dyn RowSource,
        model: &Model,
        layout: &Layout,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<(Self, Vec<Tally>)> {
        let (columns, places, local_rows) = (layout.order.len(), places(layout), source.rows());
        let in_order = layout.order.is_sorted();
        let mut dealer = Dealer::new(model.folds.as_ref(), [local_rows, 0], network)?;
        let mut tallies = empty_tallies(model.folds.as_ref(), network);
        let mut accumulators: Vec<_> = tallies.iter().map(|_| Accumulator::new(columns + 1)).collect();
        let mut seen = 0;
        let outcome = source.scan(&mut |block| {
            observer.phase("solve");
            for (row, &response) in block.response.iter().enumerate() {
                let (fold, weight) = (dealer.deal(0, label(&block, row)), weight(&block, row));
                tallies[fold].add(0, weight);
                if weight == 0.0 {
                    continue;
                }
                accumulators[fold].push(weight, |values| {
                    match block.x {
                        Rows::Dense(all) if in_order => {
                            values[..columns].copy_from_slice(&all[row * columns..][..columns])
                        }
                        Rows::Dense(all) => all[row * columns..]
                            .iter()
                            .zip(&places)
                            .for_each(|(&value, &place)| values[place] = value),
                        Rows::Sparse { starts, columns, values: stored } => {
                            values.fill(0.0);
                            (starts[row]..starts[row + 1])
                                .for_each(|entry| values[places[columns[entry] as usize]] = stored[entry]);
                        }
                    }
                    values[columns] = response;
                });
            }
            seen += block.response.len();
            observer.progress(seen as f64 / local_rows as f64, format_args!("reading rows"));
            observer.phase("read");
        });
        observer.phase("solve");
        let moments = accumulators.into_iter().map(Accumulator::finish).collect();
        network.agree(outcome)?;
        Ok((Self::Moments(moments), tallies))
    }

    /// Collective: holds all rows in memory.
    pub fn load(
        source: &mut dyn RowSource,
        model: &Model,
        layout: &Layout,
        network: &mut Network,
        observer: &mut dyn Observer,
    ) -> Result<(Self, Vec<Tally>)> {
        let local_rows = source.rows();
        let (mut response, mut weights, mut folds) = (Vec::new(), Vec::new(), Vec::new());
        let mut note_rows = |block: &RowBlock<'_>| {
            let rows = 0..block.response.len();
            response.extend_from_slice(block.response);
            weights.extend(rows.clone().map(|row| weight(block, row)));
            folds.extend(rows.map(|row| label(block, row)));
            observer.progress(response.len() as f64 / local_rows as f64, format_args!("reading rows"));
        };
        let load_matrix = if source.stored_entries().is_some() { load_sparse } else { load_dense };
        let matrix = network.agree(load_matrix(source, layout, &mut note_rows))?;

        let class = |response: f64| usize::from(model.loss == LossKind::Logistic && response == 1.0);
        let ones = response.iter().map(|&response| class(response)).sum();
        let mut dealer = Dealer::new(model.folds.as_ref(), [local_rows - ones, ones], network)?;
        let mut tallies = empty_tallies(model.folds.as_ref(), network);
        for ((fold, &response), &weight) in folds.iter_mut().zip(&response).zip(&weights) {
            *fold = dealer.deal(class(response), *fold) as u32;
            tallies[*fold as usize].add(class(response), weight);
        }
        Ok((Self::Shard(Shard { matrix, response, weights, folds }), tallies))
    }

    /// Collective: gives every rank the moments of all agents' rows, so that it can solve alone.
    pub fn pool_moments(&mut self, network: &mut Network) -> Result<()> {
        let Self::Moments(folds) = self else { return Ok(()) };
        for moments in folds {
            let (weight, means) = pool_means(moments.weight, &moments.means, network)?;
            moments.recenter(&means);
            moments.weight = weight;
            network.sum(&mut moments.scatter)?;
        }
        Ok(())
    }

    pub fn training(&self, held_out: Option<usize>) -> Training<'_> {
        match self {
            Self::Moments(folds) => {
                let kept = folds.iter().enumerate().filter(|&(fold, _)| Some(fold) != held_out);
                Training::Moments(Moments::pool(kept.map(|(_, moments)| moments)))
            }
            Self::Shard(shard) => {
                let weight = |(&weight, &fold): (&f64, &u32)| {
                    if Some(fold as usize) == held_out { 0.0 } else { weight }
                };
                Training::Shard(shard, shard.weights.iter().zip(&shard.folds).map(weight).collect())
            }
        }
    }

    /// The weighted sum of squared errors, or of deviances, of `point` on the rows of `fold` here.
    pub fn test_error(&self, fold: usize, point: &Point, loss: LossKind, layout: &Layout) -> f64 {
        let dense = point.dense(layout.order.len());
        let mut factors: Vec<f64> = layout.order.iter().map(|&column| dense[column]).collect();
        let shard = match self {
            Self::Shard(shard) => shard,
            Self::Moments(folds) => {
                factors.push(-1.0);
                return folds[fold].sum_of_squares(point.intercept, &factors);
            }
        };
        let mut predictor = vec![point.intercept; shard.response.len()];
        shard.matrix.add_combination(
            &Vec::from_iter(0..factors.len()),
            &vec![0.0; factors.len()],
            &factors,
            &mut predictor,
        );
        // As in glmnet, probabilities are kept within [1e-5, 1 − 1e-5].
        let widest_margin = (1e5 - 1.0f64).ln();
        let error = |row: usize| match loss {
            LossKind::Squared => (shard.response[row] - predictor[row]).powi(2),
            LossKind::Logistic => {
                2.0 * logistic_loss(
                    ((2.0 * shard.response[row] - 1.0) * predictor[row]).clamp(-widest_margin, widest_margin),
                )
            }
        };
        let tested =
            (0..predictor.len()).filter(|&row| shard.folds[row] as usize == fold && shard.weights[row] > 0.0);
        tested.map(|row| shard.weights[row] * error(row)).sum()
    }
}

impl<'a> Training<'a> {
    /// Of the data's `columns`, and then the response.
    pub fn summary(&self, columns: usize) -> ColumnSummary {
        match self {
            Self::Moments(moments) => moments.summary(),
            Self::Shard(shard, weights) => {
                ColumnSummary::of(shard.matrix.as_ref(), columns, &shard.response, weights)
            }
        }
    }

    pub fn into_loss(self, kind: LossKind, scaling: &Scaling) -> Box<dyn Loss + 'a> {
        match self {
            Self::Moments(moments) => Box::new(GramLoss::new(moments, scaling)),
            Self::Shard(shard, weights) => {
                Box::new(RowLoss::new(kind, shard.matrix.as_ref(), &shard.response, &weights, scaling))
            }
        }
    }
}

fn load_dense(
    source: &mut dyn RowSource,
    layout: &Layout,
    note_rows: &mut dyn FnMut(&RowBlock<'_>),
) -> Result<Box<dyn Columns>> {
    let mut matrix = DenseColumns::zeros(source.rows(), layout.columns());
    let mut first_row = 0;
    source.scan(&mut |block| {
        let Rows::Dense(values) = block.x else { unreachable!("a dense source yields dense blocks") };
        matrix.set_rows(first_row, values, &layout.order);
        first_row += block.response.len();
        note_rows(&block);
    })?;
    Ok(Box::new(matrix))
}

/// Counts in a first pass and fills in a second, so that only one copy is ever held.
fn load_sparse(
    source: &mut dyn RowSource,
    layout: &Layout,
    note_rows: &mut dyn FnMut(&RowBlock<'_>),
) -> Result<Box<dyn Columns>> {
    fn for_each_entry(block: &RowBlock<'_>, mut visit: impl FnMut(usize, usize, f64)) {
        let Rows::Sparse { starts, columns, values } = block.x else {
            unreachable!("a sparse source yields sparse blocks")
        };
        for (row, ends) in starts.windows(2).enumerate() {
            (ends[0]..ends[1]).for_each(|entry| visit(row, columns[entry] as usize, values[entry]));
        }
    }
    let places = places(layout);
    let mut counts = vec![0; layout.columns()];
    source.scan(&mut |block| for_each_entry(&block, |_, column, _| counts[places[column]] += 1))?;
    let mut matrix = SparseColumns::with_room(source.rows(), &counts);
    let (mut first_row, mut fits) = (0, source.rows() <= u32::MAX as usize);
    source.scan(&mut |block| {
        for_each_entry(&block, |row, column, value| {
            fits &= matrix.push(first_row + row, places[column], value)
        });
        first_row += block.response.len();
        note_rows(&block);
    })?;
    if fits {
        Ok(Box::new(matrix))
    } else {
        Err(bad_input!("the data changed while it was read, or a rank has more than 2³² sparse rows"))
    }
}

/// Where each of the user's columns stands in the layout.
fn places(layout: &Layout) -> Vec<usize> {
    let mut places = vec![0; layout.order.len()];
    layout.order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
    places
}

fn weight(block: &RowBlock<'_>, row: usize) -> f64 {
    block.weights.map_or(1.0, |weights| weights[row])
}

fn empty_tallies(folds: Option<&Folds>, network: &Network) -> Vec<Tally> {
    vec![Tally::default(); folds.map_or(1, |folds| folds.count(network.size()))]
}
