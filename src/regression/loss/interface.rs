//! What the solvers ask of an agent's share of the loss.
//!
//! With K responses, coefficient j·K + k belongs to column j and response k. A list of coefficients
//! has all K of a column in a row.

use faer::{Mat, MatMut, MatRef};

use crate::error::Result;
use crate::linalg::{LANES, Ridge};
use crate::network::Network;
use crate::regression::family::{LossValue, POOLS, Pools};

/// The most positions that share a pass over the data.
pub const MOST_POINTS: usize = LANES;

/// A loss at one point. Its vectors have one part for each response, and what is in a part is the
/// loss's own affair: a value for each row, or for each column.
pub struct Position<'a, L> {
    pub loss: &'a L,
    /// This agent's share.
    pub value: LossValue,
    pub(super) predictor: Vec<f64>,
    /// What the gradient is a linear function of.
    pub residual: Vec<f64>,
    /// What the Hessian is a linear function of.
    pub curvature: Vec<f64>,
}

/// Bounds on the errors of an evaluation.
#[derive(Clone, Copy, Default)]
pub struct Rounding {
    /// Of an entry of the gradient, for a column of length 1.
    pub gradient: f64,
    pub loss: f64,
}

/// Of a Gram matrix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Full,
    /// Five digits or so, which are quicker. They serve for steps, unless columns are nearly collinear.
    Rough,
}

pub trait Loss: Sized {
    /// A combination of columns cannot be told from zero below this share of their lengths.
    const RESOLUTION: f64;

    fn is_quadratic(&self) -> bool;

    /// Whether a position's curvature tells only a part of the Hessian.
    fn is_coupled(&self) -> bool {
        false
    }

    /// K, if adding one number to a column's K coefficients changes nothing, as with classes.
    fn classes(&self) -> Option<usize> {
        None
    }

    /// What the objective has beside the agents' shares of the loss, which are measured from its infimum.
    fn constant(&self) -> f64 {
        0.0
    }

    /// Moves each position to the point whose `coefficients` are `value(position, place)`, and whose
    /// others are zero. They may belong to different folds of the same data.
    fn move_to(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
    );

    fn move_by(position: &mut Position<'_, Self>, coefficients: &[usize], steps: &[f64]);

    /// Collective: [`Self::move_to`] for points that all agents have in common. Only then is a loss that
    /// spans agents exact; after a local move it is [a stand-in](crate::regression::Family::evaluate).
    fn move_together_to(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
        _: &mut Network,
    ) -> Result<()> {
        Self::move_to(positions, coefficients, value);
        Ok(())
    }

    /// Collective: the same for [`Self::move_by`].
    fn move_together_by(
        position: &mut Position<'_, Self>,
        coefficients: &[usize],
        steps: &[f64],
        _: &mut Network,
    ) -> Result<()> {
        Self::move_by(position, coefficients, steps);
        Ok(())
    }

    /// [`Self::move_together_by`] without a new evaluation, if `coefficient` is an intercept and `step` is small
    /// enough for [that](crate::regression::family::shift_rows). Returns whether it did, which all agents agree on.
    fn shift(_: &mut Position<'_, Self>, _coefficient: usize, _step: f64) -> bool {
        false
    }

    /// Each of `gradients` begins with that of its position, on `coefficients`.
    fn gradients(positions: &[&Position<'_, Self>], coefficients: &[usize], gradients: &mut [&mut [f64]]);

    /// Whether [`Self::rough_gradients`] are quicker than exact ones. All agents say the same.
    fn has_rough_gradients(&self) -> bool {
        false
    }

    /// [`Self::gradients`] of residuals that may be rounded first. Returns each position's Σ error²/weight. Over all
    /// agents, the root of that bounds the error of an entry, for a column of length 1.
    fn rough_gradients(
        positions: &[&Position<'_, Self>],
        coefficients: &[usize],
        gradients: &mut [&mut [f64]],
    ) -> Vec<f64> {
        Self::gradients(positions, coefficients, gradients);
        vec![0.0; positions.len()]
    }

    /// Collective: fails if an agent's data could not be read as it was needed, which voids all since.
    fn verify(&self, _: &mut Network) -> Result<()> {
        Ok(())
    }

    /// Writes the block of the Hessian with the rows `coefficients`, and the columns `coefficients[first..]`.
    fn hessian(
        &self,
        curvature: (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        block: MatMut<'_, f64>,
    );

    /// As [`Self::hessian`], with the terms between [`Self::classes`] too.
    fn hessian_across_classes(
        &self,
        curvature: (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        block: MatMut<'_, f64>,
    ) {
        self.hessian(curvature, coefficients, first, block);
    }

    /// Collective: those at a common point, if the loss has risk sets.
    fn pools(_: &Position<'_, Self>, _: &mut Network) -> Result<Option<Pools>> {
        Ok(None)
    }

    /// The products of their vectors with the columns of `coefficients`.
    fn pool_sums(&self, _: &Pools, _coefficients: &[usize]) -> Vec<[f64; POOLS]> {
        Vec::new()
    }

    /// As [`Self::hessian`], for one `response` alone: with a row for each column among `coefficients`,
    /// of which `first` counts columns too. It serves steps only, and may be rough off the diagonal.
    fn hessian_of_response(
        &self,
        curvature: &[f64],
        coefficients: &[usize],
        response_and_first: (usize, usize),
        block: MatMut<'_, f64>,
    );

    /// Adds to each row the squares of its values in the columns of `coefficients`, where a curvature has rows.
    fn add_row_squares(&self, _coefficients: &[usize], _squares: &mut [f64]) {}

    /// For each of the stored `columns`, the place among them from which on no earlier one shares a row with it.
    fn disjoint_from(&self, columns: &[usize]) -> Vec<usize>;

    /// Writes the Hessian's diagonal at `coefficients`.
    fn hessian_diagonal(&self, curvature: &[f64], coefficients: &[usize], diagonal: &mut [f64]);

    /// D'·H·D, for `directions` D with a row for each of `coefficients`, as exactly as the loss allows.
    fn hessian_along(
        &self,
        curvature: &[f64],
        coefficients: &[usize],
        directions: MatRef<'_, f64>,
    ) -> Mat<f64>;

    /// Collective: this agent's share of the whole Hessian at a common point, on `coefficients` or along
    /// `directions` in them.
    fn whole_hessian(
        position: &Position<'_, Self>,
        coefficients: &[usize],
        directions: Option<MatRef<'_, f64>>,
        _: &mut Network,
    ) -> Result<Mat<f64>> {
        Ok(hessian_of_curvature(position, coefficients, directions))
    }

    /// Decomposes the Hessian on `coefficients`.
    fn ridge(&self, curvature: &[f64], coefficients: &[usize]) -> Ridge {
        Ridge::of_gram(self.square_hessian(curvature, coefficients).as_ref())
    }

    /// At a point of this total `loss`, whose columns times their coefficients have lengths that add
    /// up to `size`.
    fn rounding(&self, loss: f64, size: f64) -> Rounding;

    /// Collective: this agent's share of the measure on the held-out rows times their weight, if there are any.
    fn test_error(position: &Position<'_, Self>, network: &mut Network) -> Result<Option<f64>>;

    fn square_hessian(&self, curvature: &[f64], coefficients: &[usize]) -> Mat<f64> {
        let mut block = Mat::zeros(coefficients.len(), coefficients.len());
        self.hessian((curvature, Precision::Full), coefficients, 0, block.as_mut());
        block
    }
}

pub(super) fn hessian_of_curvature<L: Loss>(
    Position { loss, curvature, .. }: &Position<'_, L>,
    coefficients: &[usize],
    directions: Option<MatRef<'_, f64>>,
) -> Mat<f64> {
    match directions {
        Some(directions) => loss.hessian_along(curvature, coefficients, directions),
        None => loss.square_hessian(curvature, coefficients),
    }
}

impl<'a, L: Loss> Position<'a, L> {
    /// It is nowhere until it is moved to a point.
    pub fn new(loss: &'a L) -> Self {
        let (value, predictor, residual, curvature) = Default::default();
        Self { loss, value, predictor, residual, curvature }
    }

    /// Collective: at the null model, where all coefficients are zero.
    pub fn null_together(loss: &'a L, network: &mut Network) -> Result<Self> {
        let mut position = Self::new(loss);
        L::move_together_to(&mut [&mut position], &[], |_, _| 0.0, network).map(|()| position)
    }

    pub fn move_to(&mut self, coefficients: &[usize], values: &[f64]) {
        L::move_to(&mut [self], coefficients, |_, place| values[place]);
    }

    pub fn gradient(&self, coefficients: &[usize], gradient: &mut [f64]) {
        L::gradients(&[self], coefficients, &mut [gradient]);
    }
}
