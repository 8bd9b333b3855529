//! Newton steps on rows, by whichever method is expected to cost less. Costs are in nanoseconds of one
//! core, reckoned from counts that all ranks share.

use super::dense::{Sizes, WorkingSet, prepare_sets, sweep_rows, take_steps};
use super::minimizer::{Minimizer, Preference, Request};
use super::ridge_steps::{self, take_ridge_steps};
use super::sparse::{RowHessian, RowSweeper, Sweeper, Swept};
use crate::error::Result;
use crate::network::Network;
use crate::regression::loss::{Loss, MOST_POINTS, RowLoss};
use crate::regression::penalty::Subset;
use crate::regression::plan::{Allowance, SPARSE_RATIO};
use crate::regression::problem::Problem;

/// Values in a block's columns: about half of a core's own cache.
const BLOCK_VALUES: f64 = 65536.0;
/// A block with more columns than rows would cost more in its Gram matrix than in those, down to this size.
const SMALLEST_BLOCK: f64 = 48.0;
/// What a column costs in a check, beside its entries, counted in entries.
const COLUMN_ENTRIES: f64 = 10.0;
/// What a dense column adds to the cost of a Gram matrix, in evaluations of the loss.
const GRAM_COLUMN_COST: f64 = 0.02;
/// Of a group's eigenbasis, which each new curvature needs, for the cube of its size.
const EIGENBASIS_COST: f64 = 0.2;
/// How many times cheaper an evaluation is when a batch shares its passes.
const SHARING_GAIN: f64 = 2.0;

pub struct RowMinimizer<'a, 'b> {
    problems: Vec<&'a Problem<RowLoss<'b>>>,
    /// The rows of an average rank, and the entries that it has in each column.
    rows: f64,
    entries: Vec<f64>,
    ranks: f64,
    allowance: Allowance,
    /// One for each path.
    working_sets: Vec<WorkingSet>,
    /// From the first sparse step on.
    sweeper: Option<RowSweeper<'b>>,
    /// Of the batch: its fits, and whether it may come to sparse columns.
    fits: usize,
    is_sparse: bool,
    /// Whether the penalty suits ridge steps, and whether the last dense step was one.
    has_ridge: bool,
    is_wide_ridge: bool,
    /// Whether its steps are sparse ones, as far as it knows.
    is_swept: bool,
    /// Whether its dense steps share their passes, and among how many λ values of each path they would.
    shares_passes: bool,
    together: usize,
    /// The sweeps that the last fit of the sparse sweeper took, which grow with ill-conditioning.
    sparse_sweeps: usize,
}

impl<'a, 'b> RowMinimizer<'a, 'b> {
    /// Collective.
    pub fn new(
        problems: Vec<&'a Problem<RowLoss<'b>>>,
        allowance: Allowance,
        network: &mut Network,
    ) -> Result<Self> {
        const FIRST_SWEEPS: usize = 20;
        let shard = problems[0].loss.shard;
        let mut entries: Vec<f64> =
            (0..shard.columns).map(|column| shard.design.entries(column) as f64).collect();
        entries.push(shard.rows() as f64);
        network.sum(&mut entries)?;
        entries.iter_mut().for_each(|count| *count /= network.size() as f64);
        let Problem { loss, penalty, .. } = problems[0];
        Ok(Self {
            has_ridge: loss.classes().is_none() && ridge_steps::suits(penalty),
            is_wide_ridge: false,
            rows: entries[shard.columns],
            working_sets: problems.iter().map(|_| WorkingSet::default()).collect(),
            sweeper: None,
            ranks: network.size() as f64,
            problems,
            entries,
            allowance,
            fits: 1,
            is_sparse: false,
            is_swept: false,
            shares_passes: false,
            together: MOST_POINTS,
            sparse_sweeps: FIRST_SWEEPS,
        })
    }

    /// The columns of the largest Gram matrix that a path has had.
    pub fn widest_gram(&self) -> usize {
        self.working_sets.iter().map(|set| set.widest).max().unwrap_or(0)
    }

    /// The mean entries in a column of `subset`.
    fn column_entries(&self, subset: &Subset) -> f64 {
        let scaling = &self.problems[0].scaling;
        let entries =
            subset.coefficients.iter().map(|&coefficient| self.entries[scaling.split(coefficient).0]);
        entries.sum::<f64>() / subset.coefficients.len().max(1) as f64
    }

    fn prefers_sparse(&self, candidates: &Subset) -> bool {
        let (columns, entries) = (candidates.coefficients.len() as f64, self.column_entries(candidates));
        if SPARSE_RATIO * entries > self.rows || entries * columns > self.allowance.swept_entries {
            return false;
        }
        let Problem { penalty, loss, scaling, .. } = self.problems[0];
        let sparse = self.sparse_sweeps as f64
            * RowHessian::cost(self.rows * scaling.responses() as f64, columns, entries * columns)
            / self.fits as f64;
        let keeps_factor = loss.is_quadratic()
            && candidates.groups.iter().all(|&group| penalty.groups()[group].penalty.is_flat());
        let groups = candidates.groups.iter().map(|&group| &penalty.groups()[group]);
        let cubes =
            groups.filter(|own| own.penalty.needs_eigenbasis()).map(|own| (own.span.len() as f64).powi(3));
        let dense = 3.0 * columns.powi(2)
            + if loss.is_quadratic() { 0.0 } else { EIGENBASIS_COST * cubes.sum::<f64>() }
            + if keeps_factor { 0.0 } else { columns.powi(3) / 100.0 }
            + 3.0 * entries * columns;
        candidates.coefficients.len() > self.allowance.gram_limit || sparse < dense
    }

    /// Whether dense steps should take a batch's λ values at once. They then share their passes over the
    /// rows, but start from worse guesses, and so need more steps and sweeps. The more folds share them
    /// anyway, the less there is to gain.
    fn is_bound_by_passes(&self, candidates: &Subset) -> bool {
        /// With fewer columns, a row's loss costs about as much as its products.
        const LEAST_COLUMNS: usize = 128;
        /// With fewer rows for each column, so do the sweeps.
        const ROWS_PER_COLUMN: f64 = 8.0;
        let (columns, entries) = (candidates.coefficients.len(), self.column_entries(candidates));
        let paths = self.problems.len();
        !self.allowance.is_packed
            && self.problems[0].scaling.responses() == 1
            && paths < MOST_POINTS
            && (LEAST_COLUMNS..=self.allowance.merged).contains(&columns)
            && entries >= (ROWS_PER_COLUMN * (paths * columns) as f64).max(self.rows / SPARSE_RATIO)
    }

    fn sizes(&self, candidates: &Subset) -> Sizes {
        /// The products of sparse columns with dense ones take whole passes.
        const NEARLY_ALL: f64 = 0.95;
        let entries = self.column_entries(candidates);
        let is_sparse = SPARSE_RATIO * entries <= self.rows;
        let Problem { loss, scaling, .. } = self.problems[0];
        let is_plain = !loss.is_coupled() && scaling.responses() == 1;
        let skips_rows = is_plain && !self.allowance.is_packed && entries >= NEARLY_ALL * self.rows;
        let gram_share = if is_sparse { 20.0 * entries / self.rows } else { 1.0 };
        Sizes {
            block: ((BLOCK_VALUES / entries) as usize)
                .clamp(64, 256)
                .min(entries.max(SMALLEST_BLOCK) as usize),
            merged: if is_sparse { usize::MAX } else { self.allowance.merged },
            limit: self.allowance.gram_limit,
            cost_per_column: GRAM_COLUMN_COST
                * gram_share
                * if self.shares_passes && self.together > 2 { SHARING_GAIN } else { 1.0 },
            looks_ahead: self.shares_passes,
            skippable_rows: skips_rows.then_some(self.rows * self.ranks),
        }
    }
}

/// The λ values that one Gram matrix can serve at once, if a fit has taken so many `steps`. The more those are, the
/// faster the curvature changes along the path.
fn fits_for_one_gram(steps: usize) -> usize {
    match steps {
        ..6 => MOST_POINTS,
        6..9 => 4,
        9..12 => 2,
        12.. => 1,
    }
}

impl<'b> Minimizer<RowLoss<'b>> for RowMinimizer<'_, 'b> {
    fn groups(&self) -> impl Iterator<Item = usize> {
        self.working_sets.iter().flat_map(WorkingSet::groups)
    }

    fn prepare(&mut self, candidates: &Subset, fits: usize) -> Preference {
        let (whole, entries) = (&self.problems[0].whole, self.column_entries(candidates));
        (self.fits, self.is_sparse) =
            (fits, SPARSE_RATIO * self.column_entries(whole).min(entries) <= self.rows);
        let is_swept = self.prefers_sparse(candidates);
        self.is_swept = is_swept;
        self.shares_passes = !is_swept && self.is_bound_by_passes(candidates);
        let cost =
            |subset: &Subset, entries: f64| (entries + COLUMN_ENTRIES) * subset.coefficients.len() as f64;
        // A fit of the sparse sweeper that must be solved again costs many checks.
        let least_share = if is_swept { 0.25 } else { 2.0 / 3.0 };
        Preference {
            together: self.rolling_fits().map_or(1, |fits| fits / self.problems.len()),
            all_groups: cost(candidates, entries) > least_share * cost(whole, self.column_entries(whole)),
        }
    }

    /// Classes fill the lanes of one fit.
    fn rolling_fits(&self) -> Option<usize> {
        match self.is_swept {
            true => self.problems[0].loss.classes().is_none().then_some(MOST_POINTS),
            false if self.is_wide_ridge => Some(MOST_POINTS),
            false => self.shares_passes.then_some(MOST_POINTS.min(self.together * self.problems.len())),
        }
    }

    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, RowLoss<'b>>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()> {
        let arranged = self.sweeper.as_ref().map_or(&[][..], |sweeper| sweeper.arranged());
        let swept = self.is_sparse.then(|| Swept::select(arranged, requests, candidates));
        let sparse = swept.as_ref().filter(|swept| self.prefers_sparse(&swept.subset));
        self.is_swept = sparse.is_some();
        let (paths, loss) = (self.problems.len(), &self.problems[0].loss);
        for request in &mut *requests {
            let set = &self.working_sets[request.place % paths];
            let needs_subspace = match sparse {
                Some(_) => (loss.is_coupled() || request.is_slow()) && loss.classes().is_none(),
                None if loss.is_coupled() => !set.needs_refining(loss),
                None => !loss.is_quadratic() && (self.shares_passes || set.is_coarse()),
            };
            // Where the curvature changes fast, earlier steps mislead, and a plain one has the whole Hessian.
            if !loss.is_coupled() && !loss.is_quadratic() && request.has_gained_little() {
                request.subspace.forget();
            }
            if needs_subspace {
                request.subspace.minimize(request.iterate, candidates, network)?;
            }
        }
        if let Some(swept) = sparse {
            self.working_sets.iter_mut().for_each(WorkingSet::clear);
            let sweeper = self
                .sweeper
                .get_or_insert_with(|| RowSweeper::new(loss, &self.entries, self.allowance.swept_entries));
            sweeper.step(&self.problems, requests, swept, network)?;
            self.sparse_sweeps = requests.iter().map(|request| request.iterate.iterations).max().unwrap_or(0);
            return Ok(());
        }
        let is_wide = |own: &Request<'_, '_, _>| ridge_steps::pays(own, candidates, self.rows * self.ranks);
        self.is_wide_ridge = self.has_ridge && requests.iter().all(is_wide);
        if self.is_wide_ridge {
            self.working_sets.iter_mut().for_each(WorkingSet::clear);
            return take_ridge_steps(requests, candidates, network);
        }
        for request in requests.iter().filter(|_| self.shares_passes) {
            self.together = self.together.min(fits_for_one_gram(request.steps));
        }
        let sizes = self.sizes(swept.as_ref().map_or(candidates, |swept| &swept.subset));
        prepare_sets(&mut self.working_sets, requests, (candidates, sizes), network)?;
        for request in &mut *requests {
            self.working_sets[request.place % paths].refine(request, network)?;
        }
        take_steps(&mut self.working_sets, requests, candidates, network, sweep_rows)
    }
}
