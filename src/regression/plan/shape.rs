//! The memory and the time that each way of solving is expected to take.

use super::size::Size;
use crate::linalg::Accumulator;
use crate::regression::family::Response;
use crate::regression::layout::Layout;
use crate::regression::loss::MOST_POINTS;
use crate::regression::settings::{Lambdas, Method, Model};

/// Beyond this many columns, a Gram matrix costs more than the passes over the rows that it saves.
const MOST_GRAM_COLUMNS: usize = 4000;
/// The most columns of a working set whose Gram matrix is held whole, and the most multiplications
/// to form it, during which a signal has to wait.
pub const MOST_MERGED_COLUMNS: usize = 6000;
const MOST_MERGED_WORK: f64 = 2e11;
/// The same number of columns where they are sparse, and can be swept without one.
const MOST_MERGED_SPARSE_COLUMNS: usize = 2000;
/// A column of a Gram matrix costs a sweep as much as so many rows of a dense column, and of a variant.
const ROWS_PER_MERGED_COLUMN: f64 = 2.0;
const ROWS_PER_PACKED_COLUMN: f64 = 16.0;
/// So many get one, however few the rows.
pub const ALWAYS_MERGED_COLUMNS: usize = 256;
/// Columns are swept as sparse ones if they have an entry in at most one row of this many.
pub const SPARSE_RATIO: f64 = 8.0;
/// With no more rows than this for each sparse column, folds select different ones. Side by side, each would sweep
/// those of all the others.
const ROWS_OF_UNLIKE_FOLDS: f64 = 2.0;
/// The sparse sweeper's copy of an entry.
pub const SWEPT_ENTRY_BYTES: f64 = 28.0;

/// The counts that memory and time depend on.
#[derive(Clone, Copy)]
pub struct Shape {
    rows: f64,
    pub columns: f64,
    responses: f64,
    largest_group: f64,
    /// The unpenalised columns, and those of them that are beside the levels of a category.
    free: [f64; 2],
    folds: f64,
    /// Pairs of a problem and a λ.
    fits: f64,
    is_sparse: bool,
    has_unlike_folds: bool,
    has_classes: bool,
    is_quadratic: bool,
    is_coupled: bool,
    /// Whether its path ends so soon that it selects few columns.
    is_shallow: bool,
    /// Up to so many dense columns, sweeping their Gram matrix beats sweeping the rows.
    pub worth_merging: f64,
    /// What a Gram matrix may take, and what the copies of swept sparse columns may.
    solver_bytes: f64,
}

fn square(side: f64) -> f64 {
    8.0 * side * side
}

impl Shape {
    pub fn new(model: &Model, layout: &Layout, size: Size, folds: usize) -> Self {
        let (rows, columns) = (size.shard_rows as f64, layout.columns() as f64);
        let rows_per_column =
            if size.shard.is_packed { ROWS_PER_PACKED_COLUMN } else { ROWS_PER_MERGED_COLUMN };
        Self {
            rows,
            columns,
            responses: size.responses as f64,
            largest_group: (layout.largest_group() * size.responses) as f64,
            free: [layout.free, layout.free - layout.free_levels].map(|count| count as f64),
            folds: folds as f64,
            fits: model.fits(size.ranks) as f64,
            is_shallow: matches!(model.lambdas, Lambdas::Path { ratio: Some(ratio), .. } if ratio > 0.02),
            is_sparse: SPARSE_RATIO * size.shard.entries as f64 <= rows * columns,
            has_unlike_folds: size.total_rows as f64 <= ROWS_OF_UNLIKE_FOLDS * columns,
            has_classes: model.family.response() == Response::Classes,
            is_quadratic: model.family.is_quadratic(),
            is_coupled: model.family.is_coupled(),
            worth_merging: (rows / rows_per_column).max(ALWAYS_MERGED_COLUMNS as f64),
            solver_bytes: f64::INFINITY,
        }
    }

    pub fn within(self, solver_bytes: f64) -> Self {
        Self { solver_bytes, ..self }
    }

    pub fn solver_bytes(&self) -> f64 {
        self.solver_bytes
    }

    /// The most folds, as a power of two, that can be solved side by side and that it `affords`.
    pub fn cohort(&self, method: Method, affords: impl Fn(usize) -> bool) -> usize {
        let most = match method {
            Method::Coordinate if self.is_sparse && self.has_unlike_folds => 2,
            Method::Coordinate => MOST_POINTS,
            Method::Consensus { .. } => 1,
        };
        let powers = 1..=most.min(self.folds as usize).ilog2();
        powers.map(|power| 1 << power).rfind(|&cohort| affords(cohort)).unwrap_or(1)
    }

    fn coefficients(&self) -> f64 {
        self.columns * self.responses
    }

    /// Moments cost a product of every pair of columns, and then little. Rows cost passes for each fit.
    pub fn moments_are_faster(&self, method: Method, size: Size) -> bool {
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
    pub fn sparse_products(&self, size: Size, spare: f64) -> usize {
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
    pub fn looks_like_categories(&self, size: Size) -> bool {
        size.shard.entries as f64 <= 16.0 * self.rows && size.total_rows as f64 >= 16.0 * self.columns
    }

    /// The peak comes while the shard is held by columns and by rows, to form them.
    pub fn sparse_moment_bytes(&self, size: Size) -> f64 {
        let entries = size.shard.entries as f64 + (self.responses + 1.0) * self.rows;
        (size.shard.bytes as u64 + size.reader_bytes) as f64
            + 40.0 * self.rows
            + (32.0 + self.folds) * entries
            + self.settling_bytes(self.folds.min(MOST_POINTS as f64), 0.0)
    }

    /// The Hessians of the unpenalised columns: one for each problem of a `cohort`, one for each fit of a `batch` unless
    /// they never change, and the room to form another.
    fn settling_bytes(&self, cohort: f64, batch: f64) -> f64 {
        let [free, beside_levels] = self.free;
        let others = if self.is_sparse && !self.is_coupled { beside_levels } else { free };
        let hessians = 3.0 + cohort + if self.is_quadratic { 0.0 } else { batch };
        let dense_copies = if self.is_coupled { 16.0 * self.rows * free } else { 0.0 };
        8.0 * hessians * free * others * self.responses.powi(2) + dense_copies
    }

    pub fn most_merged(&self) -> usize {
        match self.is_sparse {
            true => MOST_MERGED_SPARSE_COLUMNS,
            false => MOST_MERGED_COLUMNS.min((MOST_MERGED_WORK / self.rows).sqrt() as usize),
        }
    }

    /// Those of the Gram matrices of paths side by side. The time of dense columns goes into forming them, in which
    /// every rank has a part. That of sparse ones goes into steps, which the `ranks` share out.
    pub fn most_gram_entries(&self, ranks: usize) -> usize {
        self.most_merged().pow(2) * if self.is_sparse { ranks } else { 1 }
    }

    /// The columns of the Gram matrix that a well-conditioned path on rows comes to.
    pub fn usual_merged(&self) -> f64 {
        const OF_SPARSE_COLUMNS: f64 = 500.0;
        self.coefficients()
            .min(if self.is_sparse { OF_SPARSE_COLUMNS } else { self.worth_merging })
            .min((self.solver_bytes / 24.0).sqrt())
            .min(self.most_merged() as f64)
    }

    /// The finished points. Folds drop their coefficients, and near ridge regression none is zero.
    pub fn record_bytes(&self, model: &Model) -> f64 {
        const DENSE_BELOW_ALPHA: f64 = 0.01;
        const POINT_BYTES: f64 = 150.0;
        let lambdas = self.fits / model.problems(self.folds as usize) as f64;
        let support = if model.alpha < DENSE_BELOW_ALPHA {
            self.coefficients()
        } else {
            0.3 * self.responses * self.columns.min(self.rows)
        };
        POINT_BYTES * self.fits + 16.0 * lambdas * support
    }

    /// The vectors of self-tuned `consensus`, and the steps that it remembers.
    fn learnt_bytes(&self) -> f64 {
        const USUAL_BYTES_OF_STEPS: f64 = 8e6;
        300.0 * self.coefficients() + USUAL_BYTES_OF_STEPS.min(4.0 * square(self.coefficients()))
    }

    pub fn moment_bytes(&self, method: Method, size: Size) -> f64 {
        let width = self.columns + self.responses;
        let accumulators = self.folds * Accumulator::bytes(width as usize) as f64 + 0.5 * square(width);
        let solver = match method {
            // The working set's Gram matrix and its factor, with their room to grow.
            Method::Coordinate => (if self.is_shallow { 2.0 } else { 4.0 }) * square(self.columns),
            Method::Consensus { penalty: Some(_), .. } => 5.0 * square(self.coefficients()),
            Method::Consensus { penalty: None, .. } => square(self.columns) + self.learnt_bytes(),
        };
        let data =
            (size.reader_bytes as f64 + accumulators).max((0.5 * self.folds + 1.0) * square(width) + solver);
        500.0 * self.coefficients() + 5.0 * square(self.largest_group) + data
    }

    pub fn row_bytes(&self, method: Method, size: Size, cohort: f64) -> f64 {
        let (values, coefficients) = (self.rows * self.responses, self.coefficients());
        let data = size.shard.bytes as f64 + size.reader_bytes as f64 + 20.0 * values + 200.0 * self.columns;
        // For each row and each coefficient: the problems and the iterates of a batch.
        let batch = if method == Method::Coordinate { self.fits.min(MOST_POINTS as f64) } else { 1.0 };
        let iterates =
            (24.0 * batch + 24.0 * cohort + 64.0) * values + (24.0 * batch + 128.0 * cohort) * coefficients;
        let solver = match method {
            Method::Coordinate if self.is_sparse => {
                let swept = (size.total_rows as f64 / (4.0 * self.columns)).min(if self.is_shallow {
                    0.05
                } else {
                    1.0
                });
                // Classes share their entries, and are swept one fit at a time.
                let (copies, of_value, of_coefficient) =
                    if self.has_classes { (1.0, 40.0, 200.0) } else { (self.responses, 96.0, 450.0) };
                let entries = size.shard.entries as f64 * copies;
                of_value * values
                    + self
                        .solver_bytes
                        .min(swept * (SWEPT_ENTRY_BYTES * entries + of_coefficient * coefficients))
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
        data + iterates + solver + self.settling_bytes(cohort, batch)
    }
}
