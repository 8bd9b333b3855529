//! The Hessian of nearly dependent columns has lost the digits that tell them apart. Such columns are
//! replaced by combinations of them that are orthogonal, found from the Hessian and then corrected
//! from that of the combinations, as in a repeated Cholesky QR factorisation.

use faer::Mat;

use super::collinear::{Collinearity, Lengths, WELL_CONDITIONED, hessian_along};
use crate::error::Result;
use crate::linalg::{PseudoInverse, multiply};
use crate::network::Network;
use crate::regression::loss::{Loss, Position};

/// Each round gains half the digits.
const MOST_ROUNDS: usize = 3;

/// Collective: the combinations of `coefficients` that do not vanish, and the inverse of their Hessian at `null`. It
/// starts from the `inverse` for the columns.
pub fn orthogonalized<L: Loss>(
    null: &Position<'_, L>,
    (coefficients, magnitudes): (&[usize], &[f64]),
    mut inverse: PseudoInverse,
    collinearity: &mut Collinearity,
    network: &mut Network,
) -> Result<(Mat<f64>, PseudoInverse)> {
    let centered = inverse.lengths();
    let (lengths, mut basis) = (Lengths { centered: &centered, magnitudes }, None::<Mat<f64>>);
    for _ in 0..MOST_ROUNDS {
        let mut turned = inverse.axes_below(f64::INFINITY);
        if let Some(before) = &basis {
            let axes = std::mem::replace(&mut turned, Mat::zeros(before.nrows(), before.ncols()));
            multiply(turned.as_mut(), before.as_ref(), axes.as_ref());
        }
        // Eigenvectors differ between processors.
        (0..turned.ncols()).try_for_each(|k| network.broadcast(turned.col_as_slice_mut(k)))?;
        let hessian = hessian_along((null, coefficients), turned.as_ref(), network)?;
        let keeps = |&k: &usize| collinearity.keeps::<L>(turned.col_as_slice(k), hessian[(k, k)], lengths);
        let kept = Vec::from_iter((0..turned.ncols()).filter(keeps));
        basis = Some(Mat::from_fn(turned.nrows(), kept.len(), |j, k| turned[(j, kept[k])]));
        inverse = PseudoInverse::new(
            Mat::from_fn(kept.len(), kept.len(), |i, j| hessian[(kept[i], kept[j])]).as_ref(),
        );
        if network.share(inverse.least_eigenvalue() >= WELL_CONDITIONED)? {
            break;
        }
    }
    Ok((basis.expect("there has been a round"), inverse))
}
