//! Weights for the adaptive Lasso and group Lasso, from a first fit without the penalty.

use super::loss::Loss;
use crate::error::Result;
use crate::linalg::{axpy, dot, norm};
use crate::network::Network;

/// The ridge, as a share of each column's squared length, with no more rows than columns.
const WIDE_RIDGE: f64 = 1e-2;
/// Too small to move a regular fit, it makes a singular one unique.
const TALL_RIDGE: f64 = 1e-12;

/// ω for a group whose first fit is `coefficients`. A group that was zero stays out.
pub fn weight(coefficients: &[f64]) -> f64 {
    norm(coefficients).max(1e-100).recip()
}

/// Collective: least squares by conjugate gradients, which sum nothing but gradients over the agents.
/// `loss` is quadratic, and `diagonal` is that of its Hessian.
pub fn first_fit(
    loss: &mut dyn Loss,
    diagonal: &[f64],
    is_wide: bool,
    network: &mut Network,
) -> Result<Vec<f64>> {
    let size = diagonal.len();
    let columns: Vec<usize> = (0..size).collect();
    let ridge = if is_wide { WIDE_RIDGE } else { TALL_RIDGE };
    let mut descent_at = |beta: &[f64]| -> Result<Vec<f64>> {
        let mut descent = vec![0.0; size];
        loss.move_to(&columns, beta);
        loss.descent(&columns, &mut descent);
        network.sum(&mut descent)?;
        (0..size).for_each(|j| descent[j] -= ridge * diagonal[j] * beta[j]);
        Ok(descent)
    };
    let precondition = |residual: &[f64]| -> Vec<f64> {
        residual
            .iter()
            .zip(diagonal)
            .map(|(value, &entry)| if entry > 0.0 { value / entry } else { 0.0 })
            .collect()
    };

    let mut beta = vec![0.0; size];
    let at_zero = descent_at(&beta)?;
    let mut residual = at_zero.clone();
    let mut direction = precondition(&residual);
    let initial = dot(&residual, &direction);
    let mut remaining = initial;
    for _ in 0..100 + 10 * size {
        if remaining <= 1e-24 * initial {
            break;
        }
        // H·d is a difference of descents, which keeps its digits only if d is of the fit's own size.
        let stretch = (initial
            / direction.iter().zip(diagonal).map(|(value, entry)| value * value * entry).sum::<f64>())
        .sqrt();
        let mut product = descent_at(&direction.iter().map(|value| stretch * value).collect::<Vec<_>>())?;
        product
            .iter_mut()
            .zip(&at_zero)
            .for_each(|(product, at_zero)| *product = (at_zero - *product) / stretch);
        let step = remaining / dot(&direction, &product);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        axpy(step, &direction, &mut beta);
        axpy(-step, &product, &mut residual);
        let mut next = precondition(&residual);
        let before = std::mem::replace(&mut remaining, dot(&residual, &next));
        axpy(remaining / before, &direction, &mut next);
        direction = next;
    }
    Ok(beta)
}
