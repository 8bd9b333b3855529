//! What a rank will keep of its rows, and the memory that takes. `fit` and `check` share it.

use super::layout::Layout;
use super::loss::MOST_POINTS;
use super::settings::{Algorithm, Lambdas, Method, Model, Storage};
use crate::error::{Result, require};
use crate::linalg::{Accumulator, Footprint};

/// The program, MPI and HDF5 before they hold any data.
const PROGRAM_BYTES: f64 = 35e6;
/// Beyond this many columns, a Gram matrix costs more than the passes over the rows that it saves.
const MOST_GRAM_COLUMNS: usize = 4000;
/// Moments may take this much even where the rows would take less.
const MOMENT_BYTES: u64 = 1 << 29;
/// The most columns of a working set whose Gram matrix is held whole, and the most multiplications
/// to form it, during which a signal has to wait.
const MOST_MERGED_COLUMNS: usize = 6000;
const MOST_MERGED_WORK: f64 = 2e11;
/// The same number of columns where they are sparse, and can be swept without one.
const MOST_MERGED_SPARSE_COLUMNS: usize = 2000;
/// Folds that are solved side by side may add this much, or as much as the shard takes.
const COHORT_BYTES: f64 = 150e6;

/// The size of the data.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub ranks: usize,
    pub total_rows: usize,
    pub responses: usize,
    /// On the rank that has most.
    pub shard_rows: usize,
    /// Of the largest shard.
    pub shard: Footprint,
    /// What the reader holds.
    pub reader_bytes: u64,
}

impl Size {
    /// From each rank's rows and their footprint, for one response.
    pub fn of(shards: &[(usize, Footprint)], reader_bytes: u64) -> Self {
        let rows = || shards.iter().map(|shard| shard.0);
        Self {
            ranks: shards.len(),
            total_rows: rows().sum(),
            responses: 1,
            shard_rows: rows().max().unwrap_or(0),
            shard: shards
                .iter()
                .map(|shard| shard.1)
                .max_by_key(|footprint| footprint.bytes)
                .unwrap_or_default(),
            reader_bytes,
        }
    }

    /// The same data on another number of ranks.
    pub fn on(self, ranks: usize) -> Self {
        let shard_rows = (self.shard_rows * self.ranks).div_ceil(ranks);
        Self { ranks, shard_rows, shard: self.shard.share(self.ranks, ranks), ..self }
    }
}

/// The same on every rank.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub size: Size,
    pub storage: Storage,
    /// The expected peak of the largest rank.
    pub bytes: u64,
    /// The most folds that are solved side by side.
    pub(super) cohort: usize,
    /// On rows: that number, the most columns whose Gram matrix may be held whole, and whether they fit.
    row_cohort: usize,
    gram_limit: usize,
    rows_fit: bool,
    /// The most products that sparse moments may have, to take the place of the rows once those are read.
    sparse_products: usize,
}

/// The counts that memory and time depend on.
struct Shape {
    rows: f64,
    columns: f64,
    responses: f64,
    largest_group: f64,
    folds: f64,
    /// Pairs of a problem and a λ.
    fits: f64,
    is_sparse: bool,
    /// Whether its path ends so soon that it selects few columns.
    is_shallow: bool,
}

impl Plan {
    /// The faster storage, unless only the other fits in `budget` bytes. `groups` has each column's group.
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
        let most = if algorithm.method == Method::Coordinate { folds.min(MOST_POINTS).ilog2() } else { 0 };
        let cohort =
            (1..=most).map(|power| 1 << power).rfind(|&cohort| row_bytes(cohort) <= allowed).unwrap_or(1);
        let bytes = row_bytes(cohort) as u64;
        let affordable = (budget.saturating_sub(bytes) / 32).isqrt() as usize;
        let gram_limit = shape.most_merged().min(affordable.max(shape.usual_merged() as usize));
        let rows = Self {
            size,
            storage: Storage::Rows,
            bytes,
            cohort,
            row_cohort: cohort,
            gram_limit,
            rows_fit: bytes <= budget,
            sparse_products: 0,
        };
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
        Ok(match algorithm.storage {
            Some(Storage::Moments) => moments,
            None if model.allows_moments() && first.bytes <= budget.max(second.bytes) => first,
            None if model.allows_moments() => second,
            _ => rows,
        })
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

    /// The most columns whose Gram matrix each of so many paths may hold whole.
    pub(super) fn gram_limit(&self, paths: usize) -> usize {
        (self.gram_limit.pow(2) / paths).isqrt().max(256)
    }
}

fn square(side: f64) -> f64 {
    8.0 * side * side
}

impl Shape {
    fn new(model: &Model, layout: &Layout, size: Size, folds: usize) -> Self {
        let lambdas = match &model.lambdas {
            Lambdas::Given(lambdas) => lambdas.len(),
            Lambdas::Path { count, .. } => *count,
        };
        let (rows, columns) = (size.shard_rows as f64, layout.columns() as f64);
        Self {
            rows,
            columns,
            responses: size.responses as f64,
            largest_group: (layout.largest_group() * size.responses) as f64,
            folds: folds as f64,
            fits: lambdas as f64 * model.problems(folds) as f64,
            is_shallow: matches!(model.lambdas, Lambdas::Path { ratio: Some(ratio), .. } if ratio > 0.02),
            is_sparse: 8.0 * size.shard.entries as f64 <= rows * columns,
        }
    }

    fn coefficients(&self) -> f64 {
        self.columns * self.responses
    }

    /// Moments cost a product of every pair of columns, and then little. Rows cost passes for each fit.
    fn moments_are_faster(&self, method: Method, size: Size) -> bool {
        /// In nanoseconds: a pair of columns in one row; and for one fit, a row, an entry, and a pair.
        const PAIR: f64 = 0.012;
        const PER_FIT: [f64; 3] = [12.0, 2.0, 2.0];
        let rows = if method == Method::Coordinate { size.total_rows } else { size.shard_rows };
        let pairs = self.columns * self.columns;
        let of_moments = self.rows * pairs * PAIR + self.fits * pairs * PER_FIT[2];
        let of_rows = self.fits * (self.rows * PER_FIT[0] + size.shard.entries as f64 * PER_FIT[1]);
        let is_admm = matches!(method, Method::Consensus { penalty: Some(_), .. });
        let is_cheaper = !self.is_sparse || is_admm || of_moments <= of_rows;
        is_cheaper && self.columns as usize <= rows.min(MOST_GRAM_COLUMNS)
    }

    /// The most products at which sparse moments beat the rows, and fit in so many `spare` bytes. Each rank
    /// then solves its own folds, but on the products of all rows.
    fn sparse_products(&self, size: Size, spare: f64) -> usize {
        /// Hardly a matrix has fewer for each column.
        const LEAST_PARTNERS: f64 = 16.0;
        /// An entry of the rows costs a sweep as much as so many products.
        const PRODUCTS_PER_ENTRY: f64 = 2.5;
        let sharing = (size.ranks as f64).min(self.folds);
        let bytes_each = 8.0 * (self.folds + (self.folds / sharing).min(MOST_POINTS as f64)) + 32.0;
        let most = (PRODUCTS_PER_ENTRY * sharing * size.shard.entries as f64).min(spare / bytes_each);
        if self.is_sparse && most >= LEAST_PARTNERS * self.columns { most as usize } else { 0 }
    }

    /// With short rows, and many for each column, pairs of columns are likely to repeat.
    fn looks_like_categories(&self, size: Size) -> bool {
        size.shard.entries as f64 <= 16.0 * self.rows && size.total_rows as f64 >= 16.0 * self.columns
    }

    /// The peak comes while the shard is held by columns and by rows, to form them.
    fn sparse_moment_bytes(&self, size: Size) -> f64 {
        let entries = size.shard.entries as f64 + (self.responses + 1.0) * self.rows;
        (size.shard.bytes as u64 + size.reader_bytes) as f64
            + 40.0 * self.rows
            + (32.0 + self.folds) * entries
    }

    fn most_merged(&self) -> usize {
        match self.is_sparse {
            true => MOST_MERGED_SPARSE_COLUMNS,
            false => MOST_MERGED_COLUMNS.min((MOST_MERGED_WORK / self.rows).sqrt() as usize),
        }
    }

    /// The columns of the Gram matrix that a well-conditioned path on rows comes to.
    fn usual_merged(&self) -> f64 {
        const OF_SPARSE_COLUMNS: f64 = 500.0;
        self.coefficients()
            .min(if self.is_sparse { OF_SPARSE_COLUMNS } else { self.rows / 2.0 })
            .min(self.most_merged() as f64)
    }

    /// The finished points. Folds drop their coefficients, and near ridge regression none is zero.
    fn record_bytes(&self, model: &Model) -> f64 {
        const DENSE_BELOW_ALPHA: f64 = 0.01;
        const POINT_BYTES: f64 = 150.0;
        let lambdas = self.fits / model.problems(self.folds as usize) as f64;
        let support = if model.alpha < DENSE_BELOW_ALPHA {
            self.coefficients()
        } else {
            0.3 * self.coefficients().min(self.rows)
        };
        POINT_BYTES * self.fits + 16.0 * lambdas * support
    }

    /// The vectors of self-tuned `consensus`, and the steps that it remembers.
    fn learnt_bytes(&self) -> f64 {
        const USUAL_BYTES_OF_STEPS: f64 = 8e6;
        300.0 * self.coefficients() + USUAL_BYTES_OF_STEPS.min(4.0 * square(self.coefficients()))
    }

    fn moment_bytes(&self, method: Method, size: Size) -> f64 {
        let width = self.columns + self.responses;
        let accumulators = self.folds * Accumulator::bytes(width as usize) as f64 + 0.5 * square(width);
        let solver = match method {
            Method::Coordinate => 2.0 * square(self.columns),
            Method::Consensus { penalty: Some(_), .. } => 5.0 * square(self.coefficients()),
            Method::Consensus { penalty: None, .. } => square(self.columns) + self.learnt_bytes(),
        };
        let data =
            (size.reader_bytes as f64 + accumulators).max((0.5 * self.folds + 1.0) * square(width) + solver);
        500.0 * self.coefficients() + 5.0 * square(self.largest_group) + data
    }

    fn row_bytes(&self, method: Method, size: Size, cohort: f64) -> f64 {
        let (values, coefficients) = (self.rows * self.responses, self.coefficients());
        let data = size.shard.bytes as f64 + size.reader_bytes as f64 + 20.0 * values + 200.0 * self.columns;
        // For each row and each coefficient: the problems and the iterates of a batch.
        let batch = if method == Method::Coordinate { self.fits.min(MOST_POINTS as f64) } else { 1.0 };
        let iterates =
            (24.0 * batch + 24.0 * cohort + 64.0) * values + (24.0 * batch + 128.0 * cohort) * coefficients;
        let solver = match method {
            Method::Coordinate if self.is_sparse => {
                let swept = (size.total_rows as f64 / (4.0 * coefficients)).min(if self.is_shallow {
                    0.05
                } else {
                    1.0
                });
                let entries = size.shard.entries as f64 * self.responses;
                96.0 * values
                    + swept * (24.0 * entries + 450.0 * coefficients)
                    + (2.0 + cohort) * square(self.usual_merged())
            }
            Method::Coordinate => {
                cohort * (3.0 * square(self.usual_merged()) + 5.0 * square(self.largest_group))
            }
            Method::Consensus { penalty: Some(_), .. } => {
                5.0 * square(coefficients.min(values)) + 16.0 * coefficients * coefficients.min(values)
            }
            Method::Consensus { penalty: None, .. } => self.learnt_bytes(),
        };
        data + iterates + solver
    }
}
