//! What a format must offer: a matrix that is read by rows, and the vectors that go with it.

use std::ops::Range;

use super::array::{Array, Vector};
use super::series::Series;
use crate::error::Result;
use crate::io::input::batch::Predictors;
use crate::io::input::encoding::Encoding;
use crate::io::input::settings::{Layout, MatrixFormat};

pub trait Matrix {
    fn label(&self) -> &str;

    /// As the program that wrote it shows it.
    fn shape(&self) -> [usize; 2];

    fn is_sparse(&self) -> bool {
        false
    }

    /// Fixes where in [`Self::shape`] the observations are, and which will be read. Returns their
    /// stored entries, if the matrix is sparse.
    fn prepare(&mut self, layout: Layout, rows: Range<usize>) -> Result<Option<usize>>;

    fn buffer_bytes(&self, rows: usize) -> usize;

    /// Reads at least one of the rows `rest` into `x`, from the first on, and returns how many.
    fn read(&mut self, rest: Range<usize>, x: &mut Predictors) -> Result<usize>;

    /// Frees what a pass has buffered.
    fn release(&mut self);
}

/// What a vector has an item for.
#[derive(Clone, Copy, PartialEq)]
pub enum Along {
    Rows,
    /// Rows, with perhaps several values each, of a matrix that has these extents.
    RowsOf([usize; 2]),
    Columns,
}

impl Along {
    pub fn vector(self, array: impl Array + 'static) -> Result<Vector> {
        if let Self::RowsOf(extents) = self {
            Vector::with_columns(array, extents)
        } else {
            Vector::new(array)
        }
    }
}

/// The file or files that hold a matrix and its vectors.
pub trait Container {
    fn format(&self) -> MatrixFormat;

    /// Whether it holds a matrix of that name. A file that is one matrix has no names.
    fn has_matrix(&self, name: &str) -> bool;

    /// Opens the matrix `name`, to which the vectors belong from now on.
    fn matrix(&mut self, name: &str) -> Result<Box<dyn Matrix>>;

    fn has(&self, name: &str) -> bool;

    /// The vector `name`, which the setting `key` asks for.
    fn series(&self, name: &str, key: &str, along: Along) -> Result<Series>;

    fn feature_names(&self) -> Result<Option<Series>>;

    /// What the user should know of the file.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// How `convert` made the matrix, if it did.
    fn conversion(&self) -> Option<Encoding> {
        None
    }
}
