//! One agent's share of the loss, as a function of the standardised coefficients. Nothing here
//! communicates: the solvers sum what these return.

mod gram;
mod rows;

use faer::{Mat, MatMut};

pub use gram::GramLoss;
pub use rows::{RowLoss, logistic_loss};

use crate::linalg::Ridge;

/// What a certificate needs of the loss at one point. Shares of it add up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Value {
    pub loss: f64,
    /// Scaling the residual by κ costs the dual objective at most (1 − κ)² times this.
    pub sensitivity: f64,
}

/// The loss has a current point, and a Hessian H that stays as it was last fixed.
pub trait Loss {
    fn is_quadratic(&self) -> bool;

    /// Moves to the point with these `values` in these `columns`, and zeros elsewhere.
    fn move_to(&mut self, columns: &[usize], values: &[f64]) -> Value;

    /// Moves by `steps` in these `columns`.
    fn move_by(&mut self, columns: &[usize], steps: &[f64]) -> Value;

    /// The negative gradient at the current point.
    fn descent(&self, columns: &[usize], descent: &mut [f64]);

    /// Sets H to the Hessian at the current point.
    fn fix_hessian(&mut self) {}

    /// Writes the block of H with the rows `columns` and the columns `columns[first..]`.
    fn hessian(&self, columns: &[usize], first: usize, block: MatMut<'_, f64>);

    /// A block on the diagonal of the Hessian at the current point.
    fn current_hessian(&self, columns: &[usize]) -> Mat<f64> {
        let mut block = Mat::zeros(columns.len(), columns.len());
        self.hessian(columns, 0, block.as_mut());
        block
    }

    /// Decomposes diag(scales)·H·diag(scales) on `columns`.
    fn ridge(&self, columns: &[usize], scales: &[f64]) -> Ridge {
        ridge_of_gram(self, columns, scales)
    }

    /// The same loss, if it has its rows at hand.
    fn rows(&self) -> Option<&RowLoss<'_>> {
        None
    }
}

fn ridge_of_gram(loss: &(impl Loss + ?Sized), columns: &[usize], scales: &[f64]) -> Ridge {
    let mut gram = Mat::zeros(columns.len(), columns.len());
    loss.hessian(columns, 0, gram.as_mut());
    scale_symmetrically(&mut gram, scales);
    Ridge::of_gram(gram.as_ref())
}

fn scale_symmetrically(gram: &mut Mat<f64>, scales: &[f64]) {
    for (j, column_scale) in scales.iter().enumerate() {
        gram.col_as_slice_mut(j)
            .iter_mut()
            .zip(scales)
            .for_each(|(entry, scale)| *entry *= scale * column_scale);
    }
}
