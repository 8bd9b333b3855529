//! What a rank will keep of its rows, and the memory that takes. `fit` and `check` share it.

use super::layout::Layout;
use super::settings::{Algorithm, Lambdas, LossKind, Method, Model, Storage};
use crate::error::{Result, require};
use crate::linalg::Accumulator;

/// The program, MPI and HDF5 before they hold any data.
const PROGRAM_BYTES: f64 = 35e6;
/// Beyond this many columns, a Gram matrix costs more than the passes over the rows that it saves.
const MOST_GRAM_COLUMNS: usize = 4000;
/// The most columns of a working set whose Gram matrix is held whole.
const MOST_MERGED_COLUMNS: usize = 6000;

/// The size of the data.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub ranks: usize,
    pub total_rows: usize,
    /// On the rank that has most.
    pub shard_rows: usize,
    /// On the rank that has most, if the data is sparse.
    pub shard_entries: Option<usize>,
    /// What the reader holds.
    pub reader_bytes: u64,
}

impl Size {
    /// From each rank's rows and stored entries.
    pub fn of(rows: &[usize], entries: Option<&[usize]>, reader_bytes: u64) -> Self {
        let most = |counts: &[usize]| counts.iter().copied().max().unwrap_or(0);
        Self {
            ranks: rows.len(),
            total_rows: rows.iter().sum(),
            shard_rows: most(rows),
            shard_entries: entries.map(most),
            reader_bytes,
        }
    }

    /// The same data on another number of ranks.
    pub fn on(self, ranks: usize) -> Self {
        let share = |count: usize| (count * self.ranks).div_ceil(ranks);
        Self {
            ranks,
            shard_rows: share(self.shard_rows),
            shard_entries: self.shard_entries.map(share),
            ..self
        }
    }
}

/// The same on every rank.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub size: Size,
    pub storage: Storage,
    /// The expected peak of the largest rank.
    pub bytes: u64,
    /// The most columns whose Gram matrix `coordinate` may hold whole.
    pub(super) merge_limit: usize,
    /// The stored values in a column of the largest shard, on average.
    pub(super) column_length: usize,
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
        let layout = Layout::new(model, groups)?;
        let columns = layout.columns();
        let folds = model.folds.as_ref().map_or(1, |folds| folds.count(size.ranks));
        require!(size.total_rows > 0, "the data has no rows");
        require!(
            folds <= size.total_rows,
            "cv.folds asks for {folds} folds, but the data has only {} rows",
            size.total_rows
        );
        let column_length = size.shard_entries.map_or(size.shard_rows, |entries| entries / columns);
        let budget = budget.unwrap_or(u64::MAX);
        let plan = |storage| {
            let bytes = (peak_bytes(storage, &layout, folds, algorithm.method, size)
                + path_bytes(model, columns, folds)) as u64;
            let affordable =
                ((budget.saturating_sub(bytes) / 32).isqrt() as usize).clamp(256, MOST_MERGED_COLUMNS);
            Self {
                size,
                storage,
                bytes,
                column_length,
                merge_limit: if storage == Storage::Gram { columns } else { affordable },
            }
        };
        let (gram, residual) = (plan(Storage::Gram), plan(Storage::Residual));
        let rows = if algorithm.method == Method::Coordinate { size.total_rows } else { size.shard_rows };
        let gram_is_faster = size.shard_entries.is_none()
            && columns <= rows.min(MOST_GRAM_COLUMNS)
            && gram.bytes <= residual.bytes.max(1 << 29);
        let (first, second) = if gram_is_faster { (gram, residual) } else { (residual, gram) };
        Ok(match algorithm.storage {
            Some(storage) => plan(storage),
            None if model.loss == LossKind::Logistic => residual,
            None if first.bytes <= budget.max(second.bytes) => first,
            None => second,
        })
    }
}

/// The stored paths, which matter only near ridge regression, where no coefficient is zero.
fn path_bytes(model: &Model, columns: usize, folds: usize) -> f64 {
    const DENSE_BELOW_ALPHA: f64 = 0.01;
    let lambdas = match &model.lambdas {
        Lambdas::Given(lambdas) => lambdas.len(),
        Lambdas::Path { count, .. } => *count,
    };
    let paths = folds + usize::from(model.folds.is_some());
    if model.alpha < DENSE_BELOW_ALPHA { 16.0 * (paths * lambdas * columns) as f64 } else { 0.0 }
}

fn peak_bytes(storage: Storage, layout: &Layout, folds: usize, method: Method, size: Size) -> f64 {
    let (rows, columns, folds) = (size.shard_rows as f64, layout.columns() as f64, folds as f64);
    let square = |side: f64| 8.0 * side * side;
    // Names, scalings, penalties and descents; then the decomposition of the largest group.
    let by_column = 500.0 * columns + 5.0 * square(layout.largest_group() as f64);
    let reading = size.reader_bytes as f64;
    let data = match storage {
        Storage::Gram => {
            let accumulators =
                folds * Accumulator::bytes(layout.columns() + 1) as f64 + 0.5 * square(columns);
            let solver_squares = if method == Method::Coordinate { 3.0 } else { 6.0 };
            (reading + accumulators).max((0.5 * folds + solver_squares) * square(columns))
        }
        Storage::Residual => {
            let matrix = size.shard_entries.map_or(8.0 * rows * columns, |entries| 12.0 * entries as f64);
            let solver = match method {
                Method::Coordinate => {
                    3.0 * square(
                        columns
                            .min(size.shard_entries.map_or(rows / 2.0, |_| 256.0))
                            .min(MOST_MERGED_COLUMNS as f64),
                    )
                }
                Method::Consensus { penalty, .. } => {
                    let iterated = if penalty.is_some() {
                        columns
                    } else {
                        columns.min(size.total_rows as f64).min(2000.0)
                    };
                    5.0 * square(iterated.min(rows)) + 16.0 * iterated * iterated.min(rows)
                }
            };
            matrix + 200.0 * rows + reading + solver
        }
    };
    PROGRAM_BYTES + by_column + data
}
