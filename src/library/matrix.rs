//! The predictors of a shard, as the caller holds them.

use std::ops::{ControlFlow, Range};

use crate::error::{Result, bad_input, require};
use crate::linalg::{Array, Compressed, Design, Footprint, Rows};
use crate::text::column_name;

/// Predictors that are borrowed from the caller, with a row for each observation.
///
/// A dense matrix is used where it lies. Of one that lies by rows, the columns in the model are copied,
/// into at most a quarter of its size or 8 MB. Sparse columns are used where they lie too, unless they are
/// mostly filled. Sparse rows, and dense matrices that are nearly all zero, have their entries copied.
#[derive(Clone, Copy)]
pub struct Matrix<'a>(Storage<'a>);

#[derive(Clone, Copy)]
enum Storage<'a> {
    Doubles(Array<'a, f64>),
    Singles(Array<'a, f32>),
    Bytes(Array<'a, u8>),
    SparseRows(Compressed<'a>),
    SparseColumns(Compressed<'a>),
}

/// The types that a dense [`Matrix`] may hold: `f64`, `f32` and `u8`. Arithmetic is always in `f64`.
pub trait Element: Sealed {}

/// The crate does not export it, so nothing else can be an [`Element`].
pub trait Sealed: Sized {
    fn matrix(values: &[Self], shape: [usize; 2], is_by_rows: bool) -> Matrix<'_>;
}

macro_rules! elements {
    ($($type:ty => $storage:ident),*) => {$(
        impl Element for $type {}

        impl Sealed for $type {
            fn matrix(values: &[Self], [rows, columns]: [usize; 2], is_by_rows: bool) -> Matrix<'_> {
                Matrix(Storage::$storage(Array { values, rows, columns, is_by_rows }))
            }
        }
    )*};
}

elements!(f64 => Doubles, f32 => Singles, u8 => Bytes);

/// Evaluates the first expression for a dense matrix of any type, and the second for a sparse one.
macro_rules! by_kind {
    ($matrix:expr, $array:ident => $dense:expr, $lines:pat => $sparse:expr) => {
        match $matrix.0 {
            Storage::Doubles($array) => $dense,
            Storage::Singles($array) => $dense,
            Storage::Bytes($array) => $dense,
            Storage::SparseRows($lines) | Storage::SparseColumns($lines) => $sparse,
        }
    };
}

impl<'a> Matrix<'a> {
    /// `values` holds one row after the other. `shape` counts the rows and the columns.
    pub fn by_rows<T: Element>(values: &'a [T], shape: [usize; 2]) -> Self {
        T::matrix(values, shape, true)
    }

    /// `values` holds one column after the other, which is the faster order for wide data.
    pub fn by_columns<T: Element>(values: &'a [T], shape: [usize; 2]) -> Self {
        T::matrix(values, shape, false)
    }

    /// Compressed sparse rows: row k has the entries `starts[k]..starts[k + 1]`, whose `indices` increase.
    pub fn sparse_rows(starts: &'a [usize], indices: &'a [u32], values: &'a [f64], columns: usize) -> Self {
        Self(Storage::SparseRows(Compressed { starts, indices, values, length: columns }))
    }

    /// Compressed sparse columns: as [`Self::sparse_rows`], with the roles exchanged.
    pub fn sparse_columns(starts: &'a [usize], indices: &'a [u32], values: &'a [f64], rows: usize) -> Self {
        Self(Storage::SparseColumns(Compressed { starts, indices, values, length: rows }))
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> [usize; 2] {
        by_kind!(self, array => [array.rows, array.columns], lines => self.oriented(lines.lines(), lines.length))
    }

    /// The row and the column of a place in a line of a sparse matrix.
    fn oriented(&self, line: usize, place: usize) -> [usize; 2] {
        if matches!(self.0, Storage::SparseColumns(_)) { [place, line] } else { [line, place] }
    }

    /// `names` are those of the columns, if they have any.
    pub(super) fn validate(&self, names: &[String]) -> Result<()> {
        let [rows, columns] = self.shape();
        let spoilt = by_kind!(
            self,
            array => {
                let count = array.values.len();
                let fits = Some(count) == rows.checked_mul(columns);
                require!(fits, "X has {count} values, which is not {rows} rows of {columns}");
                array.first_not_finite()
            },
            lines => {
                validate_structure(lines)?;
                let is_finite = lines.values.iter().fold(true, |all, value| all & value.is_finite());
                lines.values.iter().take_while(|_| !is_finite).position(|value| !value.is_finite()).map(|entry| {
                    let line = lines.starts.partition_point(|&start| start <= entry) - 1;
                    let [row, column] = self.oriented(line, lines.indices[entry] as usize);
                    (row, column, lines.values[entry])
                })
            }
        );
        spoilt.map_or(Ok(()), |(row, column, value)| {
            Err(bad_input!(
                "X[{row}, {column}], in column '{}', is {value}; values must be finite",
                column_name(names, column)
            ))
        })
    }

    pub(super) fn stored_entries(&self) -> Option<usize> {
        by_kind!(self, _array => None, lines => Some(lines.values.len()))
    }

    /// What its design takes, if that is the matrix itself.
    pub(super) fn borrowed_footprint(&self) -> Option<Footprint> {
        by_kind!(self, array => (!array.is_mostly_zero()).then(|| array.footprint()), _ => None)
    }

    /// The design whose column k is `order[k]`, if there is a better way to it than through the rows.
    pub(super) fn design(&self, order: &[usize]) -> Option<Box<dyn Design + 'a>> {
        if let Storage::SparseColumns(columns) = self.0 {
            return Some(columns.design_of_lines(order));
        }
        by_kind!(self, array => (!array.is_mostly_zero()).then(|| array.design(order)), _ => None)
    }

    /// Shows `visit` all rows in blocks, until it breaks off.
    pub(super) fn for_each_block(
        &self,
        visit: &mut dyn FnMut(Range<usize>, Rows<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        const BLOCK_VALUES: usize = 1 << 15;
        let [rows, columns] = self.shape();
        if let Storage::SparseColumns(lines) = self.0 {
            let (starts, indices, values) = lines.transposed();
            return Matrix::sparse_rows(&starts, &indices, &values, columns).for_each_block(visit);
        }
        let width = self.stored_entries().map_or(columns, |entries| entries / rows.max(1));
        let (height, mut room) = ((BLOCK_VALUES / width.max(1)).max(8), Vec::new());
        (0..rows).step_by(height).try_for_each(|first| {
            let block = first..rows.min(first + height);
            let x = by_kind!(
                self,
                array => Rows::Dense(array.block(block.clone(), &mut room)),
                Compressed { starts, indices, values, .. } => {
                    Rows::Sparse { starts: &starts[first..=block.end], columns: indices, values }
                }
            );
            visit(block, x)
        })
    }
}

fn validate_structure(lines: Compressed<'_>) -> Result<()> {
    let Compressed { starts, indices, values, length } = lines;
    require!(
        lines.lines().max(length) <= u32::MAX as usize,
        "the sparse X has more than 2³² rows or columns"
    );
    require!(
        starts.first() == Some(&0)
            && starts.is_sorted()
            && starts.last() == Some(&values.len())
            && indices.len() == values.len(),
        "the starts of the sparse X must rise from 0 to its number of values, {}, each of which needs an index",
        values.len()
    );
    let is_valid = |line: usize| {
        let indices = lines.line(line).0;
        indices.is_sorted_by(|a, b| a < b) && indices.last().is_none_or(|&last| (last as usize) < length)
    };
    require!(
        (0..lines.lines()).all(is_valid),
        "the indices of the sparse X must increase within each row or column, and be below {length}"
    );
    Ok(())
}

impl std::fmt::Debug for Matrix<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Matrix").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
