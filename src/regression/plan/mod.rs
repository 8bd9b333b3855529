//! What a rank will keep of its rows, and the memory that takes. `fit` and `check` share it.

mod shape;
mod size;

pub use shape::SPARSE_RATIO;
pub use size::Size;

use shape::{ALWAYS_MERGED_COLUMNS, MOST_MERGED_COLUMNS, SWEPT_ENTRY_BYTES, Shape};

use super::layout::Layout;
use super::loss::MOST_POINTS;
use super::settings::{Algorithm, Method, Model, Storage};
use crate::error::{Result, require};
use crate::linalg::Footprint;

/// The program, MPI and HDF5 before they hold any data.
const PROGRAM_BYTES: f64 = 35e6;
/// Moments may take this much even where the rows would take less.
const MOMENT_BYTES: u64 = 750_000_000;
/// Folds that are solved side by side may add this much, or as much as the shard takes.
const COHORT_BYTES: f64 = 150e6;
/// Of a budget that the shard exceeds: the share of what is left that the solver may fill, and the share of
/// the whole that is kept free, since all these are estimates.
const SOLVER_SHARE: f64 = 0.15;
const SAFETY_SHARE: f64 = 0.1;
/// With room for fewer columns, nearly every step would read the file.
const LEAST_HELD_COLUMNS: usize = 8;

/// The same on every rank.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub size: Size,
    pub storage: Storage,
    /// The expected peak of the largest rank.
    pub bytes: u64,
    /// On rows that exceed the budget: the bytes of the columns that are held. The others stay in their file.
    pub room: Option<usize>,
    /// The most folds that are solved side by side.
    pub(super) cohort: usize,
    /// On rows: that number, what one path's solver may hold, and whether they fit.
    row_cohort: usize,
    allowance: Allowance,
    /// The entries that the Gram matrices of paths side by side may have together.
    gram_entries: usize,
    rows_fit: bool,
    /// The most products that sparse moments may have, to take the place of the rows once those are read.
    sparse_products: usize,
}

/// What the solver of a path on rows may hold.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// The dense columns up to which it gains by their whole Gram matrix, and the most that it may have one of.
    pub merged: usize,
    pub gram_limit: usize,
    /// The entries of sparse columns that it may copy.
    pub swept_entries: f64,
    /// Whether the columns are genotypes, whose passes cost as much for each fit, and their Gram matrices for each row.
    pub is_packed: bool,
}

impl Plan {
    /// The faster storage, unless only the other fits in `budget` bytes; and if neither does, rows that stay in
    /// their file. `groups` has each column's group.
    pub fn new(
        model: &Model,
        algorithm: &Algorithm,
        groups: &[usize],
        size: Size,
        budget: Option<u64>,
    ) -> Result<Self> {
        let (layout, folds) = (Layout::new(model, groups)?, model.fold_count(size.ranks));
        require!(size.total_rows > 0, "the data has no rows");
        require!(
            folds <= size.total_rows,
            "cv.folds asks for {folds} folds, but the data has only {} rows",
            size.total_rows
        );
        let (shape, budget) = (Shape::new(model, &layout, size, folds), budget.unwrap_or(u64::MAX));
        let common = PROGRAM_BYTES + shape.record_bytes(model);

        let row_bytes = |cohort: usize| common + shape.row_bytes(algorithm.method, size, cohort as f64);
        let allowed = (row_bytes(1) + COHORT_BYTES.max(size.shard.bytes as f64)).min(budget as f64);
        let cohort = shape.cohort(algorithm.method, |cohort| row_bytes(cohort) <= allowed);
        let (rows, bytes) =
            (Self::of_rows(shape, size, (row_bytes(cohort), cohort), budget), row_bytes(cohort) as u64);
        let turning_bytes = (common + shape.sparse_moment_bytes(size)) as u64;
        let is_free = algorithm.storage.is_none() && algorithm.method == Method::Coordinate;
        let may_turn = is_free && model.allows_moments() && turning_bytes <= budget;
        let sparse_products = if may_turn { shape.sparse_products(size, allowed - row_bytes(1)) } else { 0 };
        let will_turn = sparse_products > 0 && rows.rows_fit && shape.looks_like_categories(size);
        let rows = Self { sparse_products, bytes: if will_turn { turning_bytes } else { bytes }, ..rows };
        let bytes = (common + shape.moment_bytes(algorithm.method, size)) as u64;
        let moments = Self { storage: Storage::Moments, bytes, cohort: 1, ..rows };

        let is_faster =
            shape.moments_are_faster(algorithm.method, size) && moments.bytes <= rows.bytes.max(MOMENT_BYTES);
        let (first, second) = if is_faster { (moments, rows) } else { (rows, moments) };
        let plan = match algorithm.storage {
            Some(Storage::Moments) => return Ok(moments),
            None if model.allows_moments() && first.bytes <= budget.max(second.bytes) => first,
            None if model.allows_moments() => second,
            _ => rows,
        };
        let streamed = (plan.bytes > budget && size.can_stream)
            .then(|| Self::streamed(shape, algorithm.method, size, common, budget as f64));
        Ok(streamed.filter(|streamed| streamed.bytes < plan.bytes).unwrap_or(plan))
    }

    /// The plan that holds the rows, in so many `bytes` with a `cohort` of folds.
    fn of_rows(shape: Shape, size: Size, (bytes, cohort): (f64, usize), budget: u64) -> Self {
        let affordable = (budget.saturating_sub(bytes as u64) / 32).isqrt() as usize;
        let widest = affordable.max(shape.usual_merged() as usize).min(MOST_MERGED_COLUMNS);
        let allowance = Allowance {
            merged: shape.worth_merging as usize,
            gram_limit: shape.most_merged().min(widest),
            swept_entries: shape.solver_bytes() / SWEPT_ENTRY_BYTES,
            is_packed: size.shard.is_packed,
        };
        let (storage, bytes, rows_fit) = (Storage::Rows, bytes as u64, bytes as u64 <= budget);
        Self {
            size,
            storage,
            bytes,
            room: None,
            cohort,
            row_cohort: cohort,
            allowance,
            gram_entries: widest.pow(2).min(shape.most_gram_entries(size.ranks)),
            rows_fit,
            sparse_products: 0,
        }
    }

    /// The columns get what is left beside the `common` bytes and the solver's. Folds share the passes if they can.
    fn streamed(shape: Shape, method: Method, size: Size, common: f64, budget: f64) -> Self {
        let (without_shard, usable) =
            (Size { shard: Footprint { bytes: 0, ..size.shard }, ..size }, (1.0 - SAFETY_SHARE) * budget);
        let beside = |solver_bytes: f64, cohort: usize| {
            common
                + shape.within(solver_bytes / cohort as f64).row_bytes(method, without_shard, cohort as f64)
        };
        let solver_bytes = SOLVER_SHARE * (usable - beside(0.0, 1)).max(0.0);
        let cohort = shape.cohort(method, |cohort| beside(0.0, cohort) <= beside(0.0, 1) + solver_bytes);
        let least = (LEAST_HELD_COLUMNS * size.shard.bytes).div_ceil(shape.columns as usize);
        let room = ((usable - beside(solver_bytes, cohort)) as usize).max(least);
        let bytes = beside(solver_bytes, cohort) + room.min(size.shard.bytes) as f64;
        Self {
            room: Some(room),
            ..Self::of_rows(shape.within(solver_bytes), size, (bytes, cohort), usable as u64)
        }
    }

    /// With pooled moments a rank needs no other to solve a problem, so the ranks share them out.
    pub(super) fn is_divided(&self, algorithm: &Algorithm) -> bool {
        self.storage == Storage::Moments && algorithm.method == Method::Coordinate
    }

    /// The plan to fall back on from moments, if the rows fit.
    pub(super) fn on_rows(self) -> Option<Self> {
        (self.storage == Storage::Moments && self.rows_fit).then_some(Self {
            storage: Storage::Rows,
            cohort: self.row_cohort,
            ..self
        })
    }

    /// The plan for sparse moments, and the most products that they may have, if they are worth trying.
    pub(super) fn on_sparse_moments(self) -> Option<(Self, usize)> {
        let plan = Self { storage: Storage::Moments, cohort: MOST_POINTS, ..self };
        (self.sparse_products > 0).then_some((plan, self.sparse_products))
    }

    /// That of each of so many paths.
    pub(super) fn allowance(&self, paths: usize) -> Allowance {
        let gram_limit = (self.gram_entries / paths).isqrt().min(self.allowance.gram_limit);
        Allowance { gram_limit: gram_limit.max(ALWAYS_MERGED_COLUMNS), ..self.allowance }
    }

    /// A path has needed a Gram matrix of so many `columns`. So will the next, and they gain less by sharing their
    /// passes than they would lose without one.
    pub(super) fn make_room_for(&mut self, columns: usize) {
        /// Folds differ by about one column in this many.
        const SPREAD: usize = 8;
        let needed = (columns + columns / SPREAD).min(self.allowance(1).gram_limit);
        while self.allowance(self.cohort).gram_limit < needed {
            self.cohort /= 2;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::family::Logistic;
    use crate::regression::settings::Folds;

    /// On so many `ranks`, each with the rows and the footprint of `shard`.
    fn of_ten_folds(shard: (usize, Footprint), columns: usize, ranks: usize) -> Plan {
        let folds = Some(Folds::Random { count: 10, seed: 0 });
        let model = Model { family: &Logistic, folds, ..Model::default() };
        let size = Size::of(&vec![shard; ranks], 0);
        Plan::new(&model, &Algorithm::default(), &Vec::from_iter(0..columns), size, None).unwrap()
    }

    /// Each rank has 2,500 rows of 40 entries.
    fn of_sparse_rows(columns: usize, ranks: usize) -> Plan {
        of_ten_folds((2500, Footprint::sparse(100_000)), columns, ranks)
    }

    #[test]
    fn folds_have_room_for_the_gram_matrix_that_a_path_has_needed() {
        for (ranks, columns, cohort) in [(2, 0, 8), (2, 800, 8), (2, 1200, 4), (2, 2000, 2), (8, 2000, 8)] {
            let mut plan = of_sparse_rows(2400, ranks);
            plan.make_room_for(columns);
            assert_eq!(plan.cohort, cohort, "{columns} on {ranks}");
            assert!(plan.allowance(plan.cohort).gram_limit >= columns);
        }
        let mut alone = of_sparse_rows(1000, 1);
        alone.make_room_for(5000);
        assert_eq!(alone.cohort, 1);
    }

    #[test]
    fn folds_of_dense_rows_form_no_more_at_a_time_than_one_path_may() {
        let dense = Footprint { entries: 50_000 * 3000, ..Footprint::default() };
        let plan = of_ten_folds((50_000, dense), 3000, 8);
        assert_eq!([1, 4].map(|paths| plan.allowance(paths).gram_limit), [2000, 1000]);
    }

    #[test]
    fn folds_of_wide_sparse_rows_go_in_pairs() {
        assert_eq!([2000, 3000].map(|columns| of_sparse_rows(columns, 2).cohort), [8, 2]);
    }
}
