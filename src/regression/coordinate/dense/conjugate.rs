//! A Newton step on the support for many coefficients of several classes, by conjugate gradients.
//!
//! Their whole Hessian is too large to hold, and the layers lack its terms between classes. But its product
//! with a vector is two passes over the rows, and the layers make a good preconditioner.

use std::iter::zip;

use super::layers::Layers;
use super::polish::is_no_worse;
use super::preconditioner::Preconditioner;
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::iterate::Iterate;
use crate::regression::loss::RowLoss;
use crate::regression::penalty::Penalty;

/// The most products between two checks, and so between two chances to stop.
const MOST_PRODUCTS: usize = 60;
/// There is no use in solving a model more exactly than it fits.
const LEAST_REDUCTION: f64 = 3e-2;
/// Of a step that passes through kinks.
const MOST_HALVINGS: usize = 4;

/// The quadratic model of the loss, and the penalty, on the coefficients of some layers.
struct Model<'a, 'b> {
    loss: &'a RowLoss<'b>,
    expected: Vec<f64>,
    coefficients: &'a [usize],
    penalty: &'a Penalty,
    lambda: f64,
    beta: Vec<f64>,
    /// Curvature that only shortens the step.
    damping: Vec<f64>,
    products: usize,
}

/// Collective: moves an iterate, and gives it the gradient that the model has there. Its position stays
/// behind. Returns the products made.
pub fn refine(
    layers: &Layers,
    request: &mut Request<'_, '_, RowLoss<'_>>,
    network: &mut Network,
) -> Result<usize> {
    let reduction = request.aim(LEAST_REDUCTION);
    let (subset, penalty, classes) = (&layers.subset, layers.penalty(), layers.responses());
    let Iterate { problem, lambda, position, .. } = &*request.iterate;
    let (lambda, loss, mut beta) = (*lambda, &problem.loss, subset.gather(&request.iterate.beta));
    let (mut gradient, mut forces) = (subset.gather(&request.iterate.gradient), vec![f64::NAN; beta.len()]);
    for group in penalty.groups() {
        let (own, span) = (group.penalty.times(lambda), group.span.clone());
        own.center_classes(&mut beta[span.clone()], classes);
        if !group.is_zero(&beta) {
            own.free_forces(&beta[span.clone()], &gradient[span.clone()], &mut forces[span]);
        }
    }
    let is_free = Vec::from_iter(forces.iter().map(|force| !force.is_nan()));
    forces.iter_mut().filter(|force| force.is_nan()).for_each(|force| *force = 0.0);
    let mut damping =
        Vec::from_iter(zip(&forces, &subset.coefficients).map(|(force, &j)| force.abs() / problem.reach(j)));
    for group in penalty.groups().iter().filter(|group| !group.is_zero(&beta)) {
        let span = group.span.clone();
        group.penalty.add_damping(&beta[span.clone()], &forces[span.clone()], &mut damping[span]);
    }
    let preconditioner = Preconditioner::new(layers, lambda, (&beta, &damping), is_free, network);
    let (expected, coefficients) = (loss.expected(position), &subset.coefficients[..]);
    let mut model = Model { loss, expected, coefficients, penalty, lambda, beta, damping, products: 0 };
    let (mut step, mut curved) = model.solve(
        &preconditioner,
        forces,
        (reduction, MOST_PRODUCTS.min(request.sweeps_left / 2)),
        network,
    )?;

    for _ in 0..=MOST_HALVINGS {
        let reached = Vec::from_iter(zip(&model.beta, &step).map(|(beta, step)| beta + step));
        let mut stopped = reached.clone();
        penalty.stop_at_kinks(lambda, &model.beta, &mut stopped);
        let taken = Vec::from_iter(zip(&stopped, &model.beta).map(|(stopped, beta)| stopped - beta));
        let change =
            if stopped == reached { curved.clone() } else { model.times_hessian(&taken, network)? };
        let of_loss = dot(&taken, &gradient) + 0.5 * dot(&taken, &change);
        if is_no_worse(of_loss + lambda * penalty.change(&model.beta, &stopped), 0.0, 0.0) {
            axpy(1.0, &change, &mut gradient);
            model.beta = stopped;
            break;
        }
        step.iter_mut().chain(&mut curved).for_each(|value| *value *= 0.5);
    }
    let Model { beta, products, .. } = model;
    subset.scatter(&beta, &mut request.iterate.beta);
    subset.scatter(&gradient, &mut request.iterate.gradient);
    request.iterate.iterations += products.min(request.sweeps_left - 1);
    request.sweeps_left -= products.min(request.sweeps_left - 1);
    Ok(products)
}

impl Model<'_, '_> {
    /// Collective: the step that cuts the largest of `forces` by a `reduction`, or that `most` products find,
    /// and its product with the loss's Hessian. All ranks do the same plain arithmetic on the same sums.
    fn solve(
        &mut self,
        preconditioner: &Preconditioner,
        mut forces: Vec<f64>,
        (reduction, most): (f64, usize),
        network: &mut Network,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let largest = |forces: &[f64]| forces.iter().fold(0.0, |largest, force| force.abs().max(largest));
        preconditioner.project(&mut forces);
        let [mut step, mut curved, mut direction, mut eased] = [(); 4].map(|()| vec![0.0; forces.len()]);
        let (goal, mut last_energy) = (reduction * largest(&forces), f64::INFINITY);
        while largest(&forces) > goal && self.products < most {
            preconditioner.apply(&forces, &mut eased, network)?;
            let energy = dot(&forces, &eased);
            zip(&mut direction, &eased).for_each(|(own, eased)| *own = eased + energy / last_energy * *own);
            let of_loss = self.times_hessian(&direction, network)?;
            let mut whole = of_loss.clone();
            for group in self.penalty.groups().iter().filter(|group| !group.is_zero(&self.beta)) {
                let (own, span) = (group.penalty.times(self.lambda), group.span.clone());
                own.add_curvature(&self.beta[span.clone()], &direction[span.clone()], &mut whole[span]);
            }
            zip(&mut whole, zip(&self.damping, &direction))
                .for_each(|(whole, (damping, own))| *whole += damping * own);
            preconditioner.project(&mut whole);
            let length = energy / dot(&direction, &whole);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            axpy(length, &direction, &mut step);
            axpy(length, &of_loss, &mut curved);
            axpy(-length, &whole, &mut forces);
            last_energy = energy;
        }
        Ok((step, curved))
    }

    /// Collective.
    fn times_hessian(&mut self, direction: &[f64], network: &mut Network) -> Result<Vec<f64>> {
        let mut product = self.loss.times_hessian_of_classes(&self.expected, self.coefficients, direction);
        self.products += 1;
        network.sum(&mut product).map(|()| product)
    }
}
