//! Paths on which a finished fit hands its place to the next λ at once.
//!
//! The last fits of a batch take twice the steps of the first, being further from what is known, and a sparse sweep
//! or a pass over dense columns costs much the same however many of its lanes are in use. Here all lanes stay full, and every guess is a short way from
//! fits that are under way. All groups are candidates, so a finished fit needs no further check.

use super::guess::evaluate_starts;
use super::{BATCH_SPAN, Batch, Path, Solver};
use crate::error::Result;
use crate::network::Network;
use crate::regression::coordinate::minimizer::Minimizer;
use crate::regression::coordinate::restricted::{OpenFits, Placed};
use crate::regression::iterate::{Iterate, Recorder};
use crate::regression::loss::Loss;
use crate::regression::path::nonzero;

impl<L: Loss, M: Minimizer<L>> Solver<'_, L, M> {
    /// Collective: solves `batch` and what follows it, for as long as the minimizer gains by that.
    pub(super) fn roll(
        &mut self,
        batch: &Batch,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<()> {
        let Self { paths, iterates, minimizer, stopping, .. } = self;
        let (count, whole) = (paths.len(), &batch.candidates);
        batch.fits.iter().rev().for_each(|&(place, lambda)| paths[place % count].lambdas.push(lambda));
        let mut idle: Vec<Placed<'_, '_, L>> = iterates.iter_mut().enumerate().collect();
        let (mut open, mut finished) = (OpenFits::default(), Vec::new());
        loop {
            if let Some(most) = minimizer.rolling_fits() {
                let mut started = start_next(paths, &mut idle, &open, most);
                evaluate_starts(paths, &mut started, whole, network)?;
                open.join(started.into_iter().map(|placed| (placed, *stopping)));
            }
            let waiting = finished.len();
            finished.extend(open.take_finished());
            while finished.len() == waiting {
                if open.is_empty() {
                    return Ok(());
                }
                open.step(whole, *minimizer, network, recorder)?;
                finished.extend(open.take_finished());
            }
            finished.sort_by_key(|(_, iterate)| iterate.lambda_index);
            follow(paths, open.iterates().chain(finished.iter().map(|(place, own)| (*place, &**own))));

            // A path is recorded in its order, so a fit waits for those before it.
            let is_next = |(place, own): &mut Placed<'_, '_, L>| {
                of_path(&open, *place, count).all(|other| other.lambda_index > own.lambda_index)
            };
            let recorded: Vec<_> = finished.extract_if(.., is_next).collect();
            for (place, iterate) in &recorded {
                paths[place % count].gradients.push(iterate.lambda, iterate.gradient.clone());
            }
            if !recorded.is_empty() {
                recorder.record(&Vec::from_iter(recorded.iter().map(|(_, iterate)| &**iterate)), network)?;
            }
            idle.extend(recorded);
        }
    }
}

/// The open fits of the path to which `place` belongs, of `count` paths.
fn of_path<'s, 'b, L: Loss>(
    open: &'s OpenFits<'_, 'b, L>,
    place: usize,
    count: usize,
) -> impl Iterator<Item = &'s Iterate<'b, L>> {
    open.iterates().filter(move |(other, _)| other % count == place % count).map(|(_, iterate)| iterate)
}

/// Takes from `idle` those whose paths have a λ for them, up to the `most` that may be open, and puts each at its guess.
fn start_next<'a, 'b, L: Loss>(
    paths: &mut [Path<'b, L>],
    idle: &mut Vec<Placed<'a, 'b, L>>,
    open: &OpenFits<'a, 'b, L>,
    most: usize,
) -> Vec<Placed<'a, 'b, L>> {
    let count = paths.len();
    let first_of = |(index, path): (usize, &Path<'b, L>)| {
        let under_way = of_path(open, index, count).map(|iterate| iterate.lambda);
        under_way.chain(path.lambdas.last().map(|next| next.1)).fold(0.0, f64::max)
    };
    let (firsts, mut started) = (Vec::from_iter(paths.iter().enumerate().map(first_of)), vec![0; count]);
    let starts = |(place, iterate): &mut Placed<'a, 'b, L>| {
        let index = *place % count;
        let is_near = paths[index].next_stone().is_none();
        let next =
            paths[index].lambdas.pop_if(|(_, lambda)| is_near && *lambda >= BATCH_SPAN * firsts[index]);
        started[index] += 1;
        next.map(|lambda| paths[index].guesses.start(iterate, lambda, started[index])).is_some()
    };
    idle.extract_if(.., starts).take(most.saturating_sub(open.iterates().count())).collect()
}

/// Shows each path where its latest fits stand, finished or not. The difference of two that are next to each other
/// has much of their errors in it, which can grow from guess to guess. So one between them is left out.
fn follow<'s, 'b: 's, L: Loss + 'b>(
    paths: &mut [Path<'b, L>],
    fits: impl Iterator<Item = (usize, &'s Iterate<'b, L>)>,
) {
    let (mut fits, count) = (Vec::from_iter(fits), paths.len());
    fits.sort_by_key(|(place, iterate)| (place % count, iterate.lambda_index));
    for own in fits.chunk_by(|a, b| a.0 % count == b.0 % count) {
        let Path { guesses, problem, .. } = &mut paths[own[0].0 % count];
        let (earlier, latest) = (own[own.len().saturating_sub(3)].1, own[own.len() - 1].1);
        guesses.push(latest, &problem.whole);
        if own.len() > 1 {
            guesses.trend.start_from(earlier.lambda, nonzero(&earlier.beta, &problem.whole.coefficients));
        }
    }
}
