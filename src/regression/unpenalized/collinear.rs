//! Unpenalised columns that nearly depend on each other, and the combinations of them that vanish.

use std::iter::zip;

use faer::{Mat, MatRef};

use crate::error::Result;
use crate::network::Network;
use crate::regression::loss::{Loss, Position};

/// Columns count as independent while the least eigenvalue of their correlations is above this.
pub const WELL_CONDITIONED: f64 = 1e-6;
/// Below this one, the Hessian cannot tell them apart.
pub const LOST_IN_HESSIAN: f64 = 1e-12;
/// A combination that is shorter than this share of its columns' values is zero in the data itself.
const DATA_PRECISION: f64 = 1e-14;

#[derive(Default)]
pub struct Collinearity {
    /// Those that take part in a nearly vanishing combination.
    pub coefficients: Vec<usize>,
    /// Whether a combination was left out that only the loss cannot tell from zero.
    pub is_in_doubt: bool,
    /// By how much a short combination magnifies an error in the gradient.
    pub magnification: f64,
}

/// The lengths of the columns, and those before centring.
#[derive(Clone, Copy)]
pub struct Lengths<'a> {
    pub centered: &'a [f64],
    pub magnitudes: &'a [f64],
}

impl Collinearity {
    /// Takes note of a combination of columns with these `factors` and this `square`. Returns whether it is more than
    /// rounding error.
    pub fn keeps<L: Loss>(&mut self, factors: &[f64], square: f64, lengths: Lengths<'_>) -> bool {
        let total = |lengths: &[f64]| zip(factors, lengths).map(|(a, b)| a.abs() * b).sum::<f64>();
        let (size, length) = (total(lengths.centered), square.max(0.0).sqrt());
        let is_kept = length > (L::RESOLUTION * size).max(0.25 * DATA_PRECISION * total(lengths.magnitudes));
        if is_kept {
            self.magnification = self.magnification.max(size / length);
        } else {
            self.is_in_doubt |= L::RESOLUTION > DATA_PRECISION;
        }
        is_kept
    }
}

/// Collective: the Hessian of all agents along some `axes`, which have a row for each of `coefficients`.
pub fn hessian_along<L: Loss>(
    (position, coefficients): (&Position<'_, L>, &[usize]),
    axes: MatRef<'_, f64>,
    network: &mut Network,
) -> Result<Mat<f64>> {
    let mut hessian = L::whole_hessian(position, coefficients, Some(axes), network)?;
    (0..hessian.ncols()).try_for_each(|k| network.sum(hessian.col_as_slice_mut(k))).map(|()| hessian)
}

/// Those of `coefficients` with a part in some `axes`, where each counts in the unit of its one of `scales`.
pub fn involved(coefficients: &[usize], axes: MatRef<'_, f64>, scales: &[f64]) -> Vec<usize> {
    const LEAST_PART: f64 = 1e-4;
    let part =
        |place: usize| axes.row(place).iter().map(|factor| (factor / scales[place]).powi(2)).sum::<f64>();
    let is_involved = |&place: &usize| scales[place] == 0.0 || part(place) > LEAST_PART;
    (0..coefficients.len()).filter(is_involved).map(|place| coefficients[place]).collect()
}
