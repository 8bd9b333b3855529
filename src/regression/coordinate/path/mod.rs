//! Several paths side by side, a batch of fits at a time.

mod guess;
mod rolling;
mod stones;

use self::guess::{Guesses, evaluate_starts};
use super::full_check::FullCheck;
use super::minimizer::{Minimizer, Preference};
use super::restricted::solve_restricted;
use crate::control::Stopping;
use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::{Iterate, PathToSolve, Recorder, evaluate};
use crate::regression::loss::{Loss, MOST_POINTS};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;
use crate::regression::screening::{Screen, Selection};
use crate::regression::trend::Trend;

/// A batch ends before λ falls below this share of its first, beyond which guesses are poor.
const BATCH_SPAN: f64 = 0.5;
const CANDIDATES: Screen = Screen { share: 0.9, for_each_active: 3, besides: 200 };
/// While the candidates are still growing fast, precision on them is wasted: a gap is only cut to
/// this share of itself, or of [`FIRST_GAP`].
const HASTY_REDUCTION: f64 = 1e-2;
const FIRST_GAP: f64 = 1e-1;

/// Collective: solves `paths`, of which there are at most [`MOST_POINTS`].
pub fn solve_paths<L: Loss>(
    paths: Vec<PathToSolve<'_, L>>,
    stopping: Stopping,
    minimizer: &mut impl Minimizer<L>,
    network: &mut Network,
    recorder: &mut impl Recorder<L>,
) -> Result<()> {
    let mut solver = Solver::new(paths, stopping, minimizer, network)?;
    loop {
        if let Some(stones) = solver.next_stones() {
            solver.solve_batch(stones, network, recorder)?;
            continue;
        }
        let Some(batch) = solver.next_batch() else { return Ok(()) };
        if batch.has_all_groups && solver.minimizer.rolling_fits().is_some() {
            solver.roll(&batch, network, recorder)?;
            continue;
        }
        let places = solver.solve_batch(batch, network, recorder)?;
        recorder.record(&Vec::from_iter(places.into_iter().map(|place| &solver.iterates[place])), network)?;
    }
}

struct Solver<'a, L, M> {
    paths: Vec<Path<'a, L>>,
    /// One for each place in a batch. With m paths, place k belongs to path k mod m.
    iterates: Vec<Iterate<'a, L>>,
    minimizer: &'a mut M,
    full_check: FullCheck,
    stopping: Stopping,
}

struct Path<'a, L> {
    problem: &'a Problem<L>,
    /// Those that are left, the next one last.
    lambdas: Vec<(usize, f64)>,
    /// If it starts from the null model: the least λ at which that is the solution.
    null_level: Option<f64>,
    guesses: Guesses,
    /// On all coefficients, at the ends of batches.
    gradients: Trend<Vec<f64>>,
}

struct Batch {
    /// Each fit's place, and its λ with the place of that in the grid.
    fits: Vec<(usize, (usize, f64))>,
    /// The gap that they are to reach.
    tolerance: f64,
    /// The places of those that are not certified yet.
    open: Vec<usize>,
    candidates: Subset,
    /// Whether groups that want to move are missing from the candidates.
    is_cut_short: bool,
    /// So many of a path's λ values are solved side by side.
    together: usize,
    has_all_groups: bool,
}

impl<'a, L: Loss, M: Minimizer<L>> Solver<'a, L, M> {
    /// Collective.
    fn new(
        paths: Vec<PathToSolve<'a, L>>,
        stopping: Stopping,
        minimizer: &'a mut M,
        network: &mut Network,
    ) -> Result<Self> {
        let longest = paths.iter().map(|path| path.lambdas.len()).max().unwrap_or(0);
        let places = (MOST_POINTS / paths.len()).min(longest) * paths.len();
        let mut iterates: Vec<_> =
            paths.iter().cycle().take(places).map(|path| Iterate::new(path.problem)).collect();
        iterates
            .iter_mut()
            .zip(&paths)
            .for_each(|(iterate, path)| iterate.restart(path.lambdas[0], &path.start));
        evaluate(
            &mut Vec::from_iter(iterates.iter_mut().take(paths.len())),
            &paths[0].problem.whole,
            network,
        )?;
        iterates.iter_mut().for_each(|iterate| iterate.settling.is_quick = true);
        let paths = paths.into_iter().zip(&iterates).map(|(path, iterate)| Path {
            problem: path.problem,
            lambdas: path.lambdas.into_iter().rev().collect(),
            null_level: path.start.is_empty().then(|| path.problem.penalty.dual_norm(&iterate.gradient)),
            guesses: Guesses::new(iterate),
            gradients: Trend::new(iterate.gradient.clone()),
        });
        Ok(Self { paths: paths.collect(), iterates, minimizer, full_check: FullCheck::default(), stopping })
    }

    /// The next λ values of each path.
    fn next_batch(&mut self) -> Option<Batch> {
        let (count, mut fits) = (self.paths.len(), Vec::new());
        for (index, Path { lambdas, .. }) in self.paths.iter_mut().enumerate() {
            let Some(&(_, first)) = lambdas.last() else { continue };
            let taken = std::iter::from_fn(|| lambdas.pop_if(|(_, lambda)| *lambda >= BATCH_SPAN * first));
            fits.extend((index..self.iterates.len()).step_by(count).zip(taken));
        }
        fits.sort_unstable_by_key(|&(place, _)| place);
        self.batch_of(fits, self.stopping.tolerance)
    }

    /// Any `fits`, with the groups that are expected to move by the last of each path.
    fn batch_of(&mut self, fits: Vec<(usize, (usize, f64))>, tolerance: f64) -> Option<Batch> {
        let (count, mut selections) = (self.paths.len(), Vec::new());
        if fits.is_empty() {
            return None;
        }
        for (index, Path { problem, guesses, gradients, .. }) in self.paths.iter().enumerate() {
            let Some(&(_, last)) = fits.iter().rfind(|fit| fit.0 % count == index) else { continue };
            let iterate = &mut self.iterates[index];
            iterate.restart(last, guesses.trend.latest());
            let gradient = gradients.at(last.1, MOST_POINTS as f64);
            selections.push(CANDIDATES.select(
                &problem.penalty,
                &problem.whole.groups,
                last.1,
                &iterate.beta,
                &gradient,
            ));
        }
        let (open, candidates) = (fits.iter().map(|&(place, _)| place).collect(), Subset::default());
        let mut batch = Batch {
            fits,
            tolerance,
            open,
            candidates,
            is_cut_short: false,
            together: 1,
            has_all_groups: false,
        };
        self.add_candidates(&mut batch, &selections);
        Some(batch)
    }

    /// Collective: returns the places of its fits.
    fn solve_batch(
        &mut self,
        mut batch: Batch,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<Vec<usize>> {
        self.solve_from_guesses(&batch, network, recorder)?;
        while self.admit_violators(&mut batch, network)? {
            self.solve_again(&batch, network, recorder)?;
        }
        let count = self.paths.len();
        let is_last = |place: usize| batch.fits.iter().all(|fit| fit.0 != place + count);
        for &(place, (_, lambda)) in batch.fits.iter().filter(|fit| is_last(fit.0)) {
            self.paths[place % count].gradients.push(lambda, self.iterates[place].gradient.clone());
        }
        Ok(batch.fits.iter().map(|&(place, _)| place).collect())
    }

    /// Adds the groups of `selections`, and those that the minimizer has.
    fn add_candidates(&mut self, batch: &mut Batch, selections: &[Selection]) {
        let Problem { penalty, whole, .. } = self.paths[0].problem;
        let mut is_taken = vec![false; whole.groups.len()];
        let selected =
            selections.iter().flat_map(Selection::groups).chain(batch.candidates.groups.iter().copied());
        selected.chain(self.minimizer.groups()).for_each(|group| is_taken[group] = true);
        let union = Subset::of(penalty, (0..is_taken.len()).filter(|&group| is_taken[group]));
        let Preference { together, all_groups } = self.minimizer.prepare(&union, batch.open.len());
        let has_grown = union.groups.len() > batch.candidates.groups.len();
        batch.is_cut_short =
            has_grown && !all_groups && selections.iter().any(|selection| selection.is_cut_short);
        batch.has_all_groups = all_groups;
        (batch.candidates, batch.together) = (if all_groups { whole.clone() } else { union }, together);
    }

    /// Collective: solves a new batch on its candidates.
    fn solve_from_guesses(
        &mut self,
        batch: &Batch,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<()> {
        let (count, width) = (self.paths.len(), self.paths.len() * batch.together);
        for stage in batch.fits.chunk_by(|a, b| a.0 / width == b.0 / width) {
            for &(place, lambda) in stage {
                let steps = place / count - stage[0].0 / count + 1;
                self.paths[place % count].guesses.start(&mut self.iterates[place], lambda, steps);
            }
            let places: Vec<usize> = stage.iter().map(|&(place, _)| place).collect();
            self.solve(&places, batch, network, recorder)?;
        }
        Ok(())
    }

    /// Collective: goes on with the open fits, on the candidates that they have been given.
    fn solve_again(
        &mut self,
        batch: &Batch,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<()> {
        let width = self.paths.len() * batch.together;
        let mut stages = batch.open.chunk_by(|a, b| a / width == b / width);
        stages.try_for_each(|places| self.solve(places, batch, network, recorder))
    }

    fn solve(
        &mut self,
        places: &[usize],
        batch: &Batch,
        network: &mut Network,
        recorder: &mut impl Recorder<L>,
    ) -> Result<()> {
        let stopping = |gap: f64| {
            let hasty = if batch.is_cut_short { HASTY_REDUCTION * gap.min(FIRST_GAP) } else { 0.0 };
            Stopping { tolerance: batch.tolerance.max(hasty), ..self.stopping }
        };
        let mut fits = Vec::from_iter(at_places(&mut self.iterates, places));
        let stoppings = Vec::from_iter(fits.iter().map(|(_, iterate)| stopping(iterate.certificate.gap)));
        evaluate_starts(&self.paths, &mut fits, &batch.candidates, network)?;
        solve_restricted(
            fits.into_iter().zip(stoppings),
            &batch.candidates,
            self.minimizer,
            network,
            recorder,
        )?;
        let count = self.paths.len();
        for (place, iterate) in at_places(&mut self.iterates, places) {
            self.paths[place % count].guesses.push(iterate, &batch.candidates);
        }
        Ok(())
    }

    /// Collective: certifies the open fits on all groups, and lets those that want to move join the
    /// candidates. Returns whether there is more to solve.
    fn admit_violators(&mut self, batch: &mut Batch, network: &mut Network) -> Result<bool> {
        let Problem { penalty, whole, .. } = self.paths[0].problem;
        let stopping = Stopping { tolerance: batch.tolerance, ..self.stopping };
        let rest = batch.candidates.complement(penalty);
        if rest.groups.is_empty() {
            return Ok(false);
        }
        let mut iterates: Vec<_> =
            at_places(&mut self.iterates, &batch.open).map(|(_, iterate)| iterate).collect();
        self.full_check.run(&mut iterates, [&batch.candidates, &rest], stopping.tolerance, network)?;
        batch.open.retain(|&place| {
            let Iterate { certificate, iterations, .. } = self.iterates[place];
            let is_over =
                certificate.is_at_floor(stopping.tolerance) || iterations >= stopping.max_iterations;
            certificate.gap > stopping.tolerance && !is_over
        });
        let select = |&place: &usize| {
            let Iterate { problem, lambda, beta, gradient, .. } = &self.iterates[place];
            CANDIDATES.select(&problem.penalty, &whole.groups, *lambda, beta, gradient)
        };
        let selections: Vec<Selection> = batch.open.iter().map(select).collect();
        let (before, was_hasty) = (batch.candidates.groups.len(), batch.is_cut_short);
        if batch.open.is_empty() {
            return Ok(false);
        }
        self.add_candidates(batch, &selections);
        Ok(was_hasty || batch.candidates.groups.len() > before)
    }
}

fn at_places<'a, T>(items: &'a mut [T], places: &[usize]) -> impl Iterator<Item = (usize, &'a mut T)> {
    items.iter_mut().enumerate().filter(|(place, _)| places.contains(place))
}
