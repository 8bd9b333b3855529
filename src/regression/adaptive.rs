//! Weights for the adaptive Lasso and group Lasso, from a first fit without the penalty.

use super::loss::{Loss, Position};
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::network::Network;

/// The ridge, as a share of each column's squared length, with no more rows than columns.
const WIDE_RIDGE: f64 = 1e-2;
/// Too small to move a regular fit, it makes a singular one unique.
const TALL_RIDGE: f64 = 1e-12;

/// Collective: least squares by conjugate gradients, which sum nothing but gradients over the agents.
/// `loss` is quadratic, and its columns have these `lengths`.
pub fn first_fit(
    loss: &impl Loss,
    lengths: &[f64],
    is_wide: bool,
    network: &mut Network,
) -> Result<Vec<f64>> {
    let diagonal: &[f64] = &Vec::from_iter(lengths.iter().map(|length| length * length));
    let mut position = Position::new(loss);
    let size = diagonal.len();
    let coefficients: Vec<usize> = (0..size).collect();
    let ridge = if is_wide { WIDE_RIDGE } else { TALL_RIDGE };
    let mut residual_at = |beta: &[f64]| -> Result<Vec<f64>> {
        let mut negative_gradient = vec![0.0; size];
        position.move_to(&coefficients, beta);
        position.gradient(&coefficients, &mut negative_gradient);
        network.sum(&mut negative_gradient)?;
        (0..size).for_each(|j| negative_gradient[j] = -negative_gradient[j] - ridge * diagonal[j] * beta[j]);
        Ok(negative_gradient)
    };
    let precondition = |residual: &[f64]| -> Vec<f64> {
        residual
            .iter()
            .zip(diagonal)
            .map(|(value, &entry)| if entry > 0.0 { value / entry } else { 0.0 })
            .collect()
    };

    let mut beta = vec![0.0; size];
    let at_zero = residual_at(&beta)?;
    let mut residual = at_zero.clone();
    let mut direction = precondition(&residual);
    let initial = dot(&residual, &direction);
    let mut remaining = initial;
    for _ in 0..100 + 10 * size {
        if remaining <= 1e-24 * initial {
            break;
        }
        // H·d is a difference of gradients, which keeps its digits only if d is of the fit's own size.
        let stretch = (initial
            / direction.iter().zip(diagonal).map(|(value, entry)| value * value * entry).sum::<f64>())
        .sqrt();
        let mut product = residual_at(&direction.iter().map(|value| stretch * value).collect::<Vec<_>>())?;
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
