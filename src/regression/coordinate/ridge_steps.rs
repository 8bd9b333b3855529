//! Newton steps under a ridge term, on more dense columns than there are rows, by conjugate gradients.
//!
//! Along most combinations of such columns only the weak ridge term has any curvature. Every sweep strays into those,
//! and takes hundreds more to come back. Conjugate gradients need at most a product for each row.
//!
//! Under an ℓ₁ term each coefficient keeps its sign. Now and then, those that have passed through zero are put back
//! there for the rest of the step, and the search begins anew.

use std::iter::zip;

use arrayvec::ArrayVec;

use super::minimizer::Request;
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::{Loss, MOST_POINTS, RowLoss};
use crate::regression::penalty::{Penalty, Subset};
use crate::regression::problem::Problem;

/// The most products between two checks, and so between two chances to stop.
const MOST_PRODUCTS: usize = 300;
/// The least share of the gap that a step leaves: if its model is exact, and if that or its support is not.
const EXACT_FLOOR: f64 = 1e-12;
const INEXACT_FLOOR: f64 = 1e-3;
/// Signs are checked whenever the energy has fallen to this share.
const FALL_PER_CHECK: f64 = 1e-2;

type Batch<T> = ArrayVec<T, MOST_POINTS>;

/// One fit's search. Its vectors have the coefficients that any fit moves.
struct Search {
    beta: Vec<f64>,
    /// The ridge terms at this λ, and their inverses as a preconditioner. That is zero for what stays at zero.
    ridges: Vec<f64>,
    inverses: Vec<f64>,
    /// Zero where there is no kink.
    signs: Vec<f64>,
    forces: Vec<f64>,
    direction: Vec<f64>,
    /// Whether that direction takes coefficients back to zero.
    is_returning: bool,
    /// The forces' share of the gap, up to a factor; that of the next check; and that at which it ends.
    energy: f64,
    next_check: f64,
    goal: f64,
    products: usize,
    most_products: usize,
}

/// Whether each coefficient is penalised on its own, without bounds, and has a ridge term unless it is unpenalised.
pub fn suits(penalty: &Penalty) -> bool {
    let has_ridge = |group| penalty.threshold_and_ridge(group).is_some_and(|[_, ridge]| ridge > 0.0);
    let mut penalized = (0..penalty.groups().len()).filter(|&group| !penalty.is_free(group)).peekable();
    !penalty.has_bounds() && penalized.peek().is_some() && penalized.all(has_ridge)
}

/// Whether a `request` uses so many columns, for the `rows` of all agents, that sweeps would cost more. Kinks make a
/// search begin anew, and sweeps gain if they can keep their Gram matrix. They also end what searches cannot.
pub fn pays<L: Loss>(request: &Request<'_, '_, L>, candidates: &Subset, rows: f64) -> bool {
    const MOST_STEPS_AMONG_KINKS: usize = 12;
    let Iterate { problem: Problem { penalty, loss, scaling, .. }, lambda, beta, .. } = &*request.iterate;
    let has_kinks = penalty.penalized().next().is_some_and(|group| group.penalty.threshold() != Some(0.0));
    let used = candidates.groups.iter().filter(|&&group| !has_kinks || penalty.is_active(group, beta));
    let columns = used.map(|&group| penalty.span(group).len()).sum::<usize>() / scaling.responses();
    let columns_per_row = match has_kinks {
        false => 1.0,
        true if request.steps >= MOST_STEPS_AMONG_KINKS => f64::INFINITY,
        true if loss.is_quadratic() => 4.0,
        true => 1.5,
    };
    *lambda > 0.0 && columns as f64 > columns_per_row * rows
}

/// Collective: takes a step for each request, at a λ above zero. They share their passes over the rows, and all ranks
/// do the same plain arithmetic on the same sums.
pub fn take_ridge_steps(
    requests: &mut [Request<'_, '_, RowLoss<'_>>],
    candidates: &Subset,
    network: &mut Network,
) -> Result<()> {
    let penalty = &requests[0].iterate.problem.penalty;
    let mut is_wanted = vec![false; penalty.groups().len()];
    for Iterate { problem, lambda, beta, gradient, .. } in requests.iter().map(|own| &*own.iterate) {
        problem.penalty.mark_active_or_above(candidates, *lambda, (beta, gradient), &mut is_wanted);
    }
    let moving = Subset::of(penalty, (0..is_wanted.len()).filter(|&group| is_wanted[group]));
    let mut searches = Vec::from_iter(requests.iter().map(|request| Search::new(request, &moving)));
    let mut products = vec![vec![0.0; moving.coefficients.len()]; requests.len()];
    let mut room = vec![Vec::new(); requests.len()];
    loop {
        let open: Batch<_> = (0..searches.len()).filter(|&fit| searches[fit].goes_on()).collect();
        if open.is_empty() {
            break;
        }
        let of_fit = |&fit: &usize| (&requests[fit].iterate.position, &searches[fit].direction[..]);
        let mut products: Batch<_> = products[..open.len()].iter_mut().map(|own| &mut own[..]).collect();
        let coefficients = &moving.coefficients;
        RowLoss::times_curvatures(
            &Batch::from_iter(open.iter().map(of_fit)),
            coefficients,
            (&mut products, &mut room),
        );
        network.sum_together(&mut products)?;
        zip(open, products).for_each(|(fit, product)| searches[fit].advance(product));
    }
    for (Request { iterate, .. }, search) in zip(requests, searches) {
        moving.scatter(&search.beta, &mut iterate.beta);
        iterate.iterations += search.products.max(1);
    }
    Ok(())
}

impl Search {
    fn new(request: &Request<'_, '_, RowLoss<'_>>, moving: &Subset) -> Self {
        let Iterate { problem, lambda, beta, gradient, .. } = &*request.iterate;
        let terms = |group: usize| {
            problem.penalty.threshold_and_ridge(group).unwrap_or_default().map(|own| lambda * own)
        };
        let largest = moving.groups.iter().map(|&group| terms(group)[1]).fold(f64::MIN_POSITIVE, f64::max);
        let [mut ridges, mut inverses, mut signs, mut forces] = [(); 4].map(|()| Vec::new());
        for &group in &moving.groups {
            let [threshold, ridge] = terms(group);
            for j in problem.penalty.span(group) {
                let sign =
                    f64::from(threshold > 0.0) * if beta[j] == 0.0 { -gradient[j] } else { beta[j] }.signum();
                let moves = beta[j] != 0.0 || gradient[j].abs() >= threshold;
                ridges.push(ridge);
                inverses.push(f64::from(moves) / if ridge > 0.0 { ridge } else { largest });
                signs.push(sign);
                forces.push(-gradient[j] - ridge * beta[j] - threshold * sign);
            }
        }
        let direction = Vec::from_iter(zip(&forces, &inverses).map(|(force, inverse)| force * inverse));
        let is_exact = problem.loss.is_quadratic() && signs.iter().all(|&sign| sign == 0.0);
        let energy = dot(&forces, &direction);
        Self {
            beta: moving.gather(beta),
            ridges,
            inverses,
            signs,
            forces,
            direction,
            is_returning: false,
            energy,
            next_check: FALL_PER_CHECK * energy,
            goal: request.aim(if is_exact { EXACT_FLOOR } else { INEXACT_FLOOR }) * energy,
            products: 0,
            most_products: MOST_PRODUCTS.min(request.sweeps_left),
        }
    }

    fn goes_on(&self) -> bool {
        (self.is_returning || self.energy > self.goal) && self.products < self.most_products
    }

    /// Goes along its direction, whose `product` with the loss's Hessian is given.
    fn advance(&mut self, product: &mut [f64]) {
        for (product, (ridge, own)) in zip(&mut *product, zip(&self.ridges, &self.direction)) {
            *product += ridge * own;
        }
        let was_returning = std::mem::take(&mut self.is_returning);
        let length = if was_returning { 1.0 } else { self.energy / dot(&self.direction, product) };
        self.products += 1;
        if !(length > 0.0 && length.is_finite()) {
            return self.energy = 0.0;
        }
        axpy(length, &self.direction, &mut self.beta);
        axpy(-length, product, &mut self.forces);
        zip(&mut *product, zip(&self.forces, &self.inverses))
            .for_each(|(own, (force, inverse))| *own = force * inverse);
        let before = std::mem::replace(&mut self.energy, dot(&self.forces, product));
        let share = if was_returning { 0.0 } else { self.energy / before };
        zip(&mut self.direction, product).for_each(|(own, eased)| *own = *eased + share * *own);
        if was_returning {
            self.next_check = FALL_PER_CHECK * self.energy;
        } else if self.energy <= self.next_check.max(self.goal) {
            self.check_signs();
        }
    }

    fn check_signs(&mut self) {
        self.next_check = FALL_PER_CHECK * self.energy;
        self.is_returning = zip(&self.beta, &self.signs).any(|(beta, sign)| beta * sign < 0.0);
        for (place, (&beta, sign)) in zip(&self.beta, &self.signs).enumerate().filter(|_| self.is_returning) {
            let has_passed = beta * sign < 0.0;
            self.direction[place] = if has_passed { -beta } else { 0.0 };
            self.inverses[place] *= f64::from(!has_passed);
        }
    }
}
