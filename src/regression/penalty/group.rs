//! The penalty on one group of coefficients.

use std::iter::zip;
use std::ops::Range;

use faer::MatMut;

use super::bounds::Bounds;
use crate::linalg::{Lanes, dot, norm, shrink_factor, soft_threshold};

/// l2·‖β‖₂ + l1·‖β‖₁ + ½·ridge·‖β‖₂², within its bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroupPenalty {
    pub(super) l1: f64,
    pub(super) l2: f64,
    pub(super) ridge: f64,
    pub bounds: Bounds,
}

/// Consecutive coefficients, and their penalty.
#[derive(Clone, Debug)]
pub struct Group {
    pub span: Range<usize>,
    pub penalty: GroupPenalty,
}

/// Where the coefficients in `places`, which now point along `normal`, reach zero or a bound.
pub struct Kink {
    pub places: Range<usize>,
    pub normal: Vec<f64>,
    /// Their product with the normal there.
    pub level: f64,
}

impl Group {
    #[inline]
    pub fn is_zero(&self, beta: &[f64]) -> bool {
        beta[self.span.clone()].iter().all(|&value| value == 0.0)
    }
}

impl GroupPenalty {
    pub const FREE: Self = Self { l1: 0.0, l2: 0.0, ridge: 0.0, bounds: Bounds::NONE };

    /// For a group of weight ω, with the mixes α and τ of the objective. Weight zero leaves it free.
    pub fn new(weight: f64, alpha: f64, l1_ratio: f64) -> Self {
        let l1 = if weight > 0.0 { alpha * l1_ratio } else { 0.0 };
        Self { l1, l2: alpha * (1.0 - l1_ratio) * weight, ridge: (1.0 - alpha) * weight, ..Self::FREE }
    }

    /// Whether it is zero within its bounds.
    #[inline]
    pub fn is_free(self) -> bool {
        self.l1 == 0.0 && self.is_flat()
    }

    #[inline]
    pub fn times(self, factor: f64) -> Self {
        Self { l1: factor * self.l1, l2: factor * self.l2, ridge: factor * self.ridge, ..self }
    }

    /// The curvature that it adds in every direction.
    #[inline]
    pub fn ridge(self) -> f64 {
        self.ridge
    }

    /// The slope on either side of zero, if each coefficient is penalised on its own.
    #[inline]
    pub fn threshold(self) -> Option<f64> {
        (self.l2 == 0.0).then_some(self.l1)
    }

    /// Whether it is linear between its kinks.
    pub fn is_flat(self) -> bool {
        self.l2 == 0.0 && self.ridge == 0.0
    }

    #[inline]
    pub fn value(self, beta: &[f64]) -> f64 {
        if !self.bounds.is_none()
            && beta.iter().enumerate().any(|(place, &value)| self.bounds.clamp(place, value) != value)
        {
            return f64::INFINITY;
        }
        if let [beta] = beta {
            return (self.l1 + self.l2 + 0.5 * self.ridge * beta.abs()) * beta.abs();
        }
        let squares = dot(beta, beta);
        let absolutes = if self.l1 > 0.0 { beta.iter().map(|value| value.abs()).sum() } else { 0.0 };
        self.l1 * absolutes + self.l2 * squares.sqrt() + 0.5 * self.ridge * squares
    }

    /// How its value changes from `beta` by each of these `shares` of a `step`, were there no bounds. The error
    /// vanishes with the step.
    #[inline(always)]
    pub fn changes_along(self, beta: &[f64], step: &[f64], shares: Lanes) -> Lanes {
        let (mut absolutes, mut squares, mut before) = (Lanes::ZERO, Lanes::ZERO, 0.0);
        for (&beta, &step) in zip(beta, step) {
            let moved = shares * step;
            absolutes += (moved + beta).abs() - beta.abs();
            squares += moved * (moved + 2.0 * beta);
            before += beta * beta;
        }
        let mut changes = absolutes * self.l1 + squares * (0.5 * self.ridge);
        if self.l2 > 0.0 {
            let lengths = (squares + before).at_least(0.0).sqrt() + before.sqrt();
            changes += (squares / lengths).where_positive(lengths) * self.l2;
        }
        changes
    }

    /// The proximal map: values ← argmin ½·curvature·‖β‖² − values'β + value(β).
    pub fn shrink(self, curvature: f64, values: &mut [f64]) {
        self.threshold_pull(values);
        let length = if self.l2 > 0.0 { norm(values) } else { 1.0 };
        let factor =
            if self.l2 > 0.0 { shrink_factor(length, self.l2) } else { 1.0 } / (curvature + self.ridge);
        if !self.bounds.is_none() && factor > 0.0 {
            return self.shrink_within_bounds(|_| curvature, values, factor * length);
        }
        values.iter_mut().for_each(|value| *value *= factor);
    }

    /// Takes off each pull what the ℓ₁ term or a bound of zero bears.
    #[inline]
    pub(super) fn threshold_pull(self, pull: &mut [f64]) {
        for (place, value) in pull.iter_mut().enumerate() {
            *value =
                if self.bounds.holds(place, 0.0, *value) { 0.0 } else { soft_threshold(*value, self.l1) };
        }
    }

    /// Turns a thresholded `pull` into the minimiser for diagonal curvatures, given the `length` that it
    /// would have without bounds. Bounds shorten it, and the length that agrees is found by bisection.
    pub(super) fn shrink_within_bounds(
        self,
        curvature: impl Fn(usize) -> f64,
        pull: &mut [f64],
        length: f64,
    ) {
        let free =
            |place: usize, pull: f64, length: f64| pull / (curvature(place) + self.ridge + self.l2 / length);
        let bounded =
            |place: usize, pull: f64, length: f64| self.bounds.clamp(place, free(place, pull, length));
        let (mut low, mut high, each) = (0.0, length, || pull.iter().copied().enumerate());
        let is_cut = self.l2 > 0.0
            && each().any(|(place, pull)| bounded(place, pull, high) != free(place, pull, high));
        while is_cut && high - low > 1e-15 * high {
            let middle = 0.5 * (low + high);
            let squares: f64 = each().map(|(place, pull)| bounded(place, pull, middle).powi(2)).sum();
            if squares > middle * middle { low = middle } else { high = middle }
        }
        pull.iter_mut().enumerate().for_each(|(place, value)| *value = bounded(place, *value, high));
    }

    /// The entries of `gradient`, with zero for those that push a coefficient at zero against a bound.
    #[inline]
    fn unopposed(self, gradient: &[f64]) -> impl Iterator<Item = f64> + Clone {
        let entry = move |(place, &value): (usize, &f64)| {
            if self.bounds.holds(place, 0.0, -value) { 0.0 } else { value }
        };
        gradient.iter().enumerate().map(entry)
    }

    /// For a duality gap: takes from `gradient` the forces that bounds near `beta` can bear, and returns
    /// what that costs: each force times the distance to its bound.
    pub(super) fn lean_on_bounds(self, beta: &[f64], gradient: &mut [f64]) -> f64 {
        let (length, mut cost) = (norm(beta), 0.0);
        for (place, (&value, gradient)) in
            beta.iter().zip(gradient).enumerate().filter(|entry| *entry.1.0 != 0.0)
        {
            let distance = self.bounds.of(place)[usize::from(value > 0.0)] - value;
            let force = -(*gradient + self.slope(value, length));
            if distance.abs() <= value.abs() && force * value > 0.0 {
                (*gradient, cost) = (-self.slope(value, length), cost + force * distance);
            }
        }
        cost
    }

    /// For a group that is not zero: minus the gradient of loss and penalty together, on the coefficients
    /// that are at no kink and no bound. It leaves the other `forces` as they are.
    pub fn free_forces(self, beta: &[f64], gradient: &[f64], forces: &mut [f64]) {
        let length = norm(beta);
        for (place, &value) in beta.iter().enumerate() {
            if (value != 0.0 || self.l1 == 0.0) && !self.bounds.of(place).contains(&value) {
                forces[place] = -(gradient[place] + self.slope(value, length));
            }
        }
    }

    /// total ← total + its Hessian at such a group, times `direction`.
    pub fn add_curvature(self, beta: &[f64], direction: &[f64], total: &mut [f64]) {
        if !self.is_flat() {
            let squares = dot(beta, beta);
            let (across, along) = (self.l2 / squares.sqrt(), dot(beta, direction) / squares);
            for ((total, direction), beta) in total.iter_mut().zip(direction).zip(beta) {
                *total += self.ridge * direction + across * (direction - along * beta);
            }
        }
    }

    /// Its curvature across a group of this length.
    pub fn stiffness(self, length: f64) -> f64 {
        self.l2 / length + self.ridge
    }

    /// Adds to `damping` the curvature at which these `forces` would take the group, or one of its coefficients, no
    /// further than its kink. It vanishes with them, and keeps Newton's method within the reach of its model.
    pub fn add_damping(self, beta: &[f64], forces: &[f64], damping: &mut [f64]) {
        let inward = if self.l2 > 0.0 { (-dot(beta, forces) / dot(beta, beta)).max(0.0) } else { 0.0 };
        for ((damping, &value), force) in damping.iter_mut().zip(beta).zip(forces) {
            *damping += if self.l1 > 0.0 && value != 0.0 { inward.max(-force / value) } else { inward };
        }
    }

    /// Its derivative by a coefficient that is not zero, in a group of this length.
    fn slope(self, value: f64, length: f64) -> f64 {
        self.l1 * value.signum() + self.stiffness(length) * value
    }

    /// How far `gradient` lies outside the subdifferential at zero. The group stays zero if this is.
    #[inline]
    pub fn excess(self, gradient: &[f64]) -> f64 {
        let squares: f64 = self.unopposed(gradient).map(|value| soft_threshold(value, self.l1).powi(2)).sum();
        (squares.sqrt() - self.l2).max(0.0)
    }

    /// The least λ at which `gradient` leaves the group at zero.
    #[inline]
    pub fn dual_norm(self, gradient: &[f64]) -> f64 {
        let length = match gradient {
            _ if !self.bounds.is_none() => {
                self.unopposed(gradient).map(|value| value * value).sum::<f64>().sqrt()
            }
            [value] => value.abs(),
            _ => norm(gradient),
        };
        if length == 0.0 {
            return 0.0;
        }
        if self.l1 == 0.0 || gradient.len() == 1 {
            return length / (self.l1 + self.l2);
        }
        if self.l2 == 0.0 {
            return self.unopposed(gradient).fold(0.0, |largest, value| value.abs().max(largest)) / self.l1;
        }
        // Newton's method climbs monotonically to the root of the convex ‖S(gradient, λ·l1)‖ − λ·l2.
        let mut lambda = 0.0;
        loop {
            let remainders = self.unopposed(gradient).map(|value| (value.abs() - lambda * self.l1).max(0.0));
            let (sum, squares) =
                remainders.fold((0.0, 0.0), |(sum, squares), value| (sum + value, squares + value * value));
            let step = (squares.sqrt() - lambda * self.l2) / (self.l1 * sum / squares.sqrt() + self.l2);
            if step.is_nan() || step <= 1e-15 * lambda {
                return lambda;
            }
            lambda += step;
        }
    }

    /// Leaves at zero what would pass through a kink on the way from `from` to `to`.
    pub fn stop_at_kinks(self, from: &[f64], to: &mut [f64]) {
        if self.l1 > 0.0 {
            to.iter_mut().zip(from).filter(|(to, from)| **to * **from <= 0.0).for_each(|(to, _)| *to = 0.0);
        } else if self.l2 > 0.0 && dot(from, to) <= 0.0 {
            to.fill(0.0);
        }
    }

    /// Adds its gradient at `values`, none of which is zero, and lists the kinks around them. The
    /// values have the places from `first` on.
    pub fn add_gradient(self, values: &[f64], first: usize, gradient: &mut [f64], kinks: &mut Vec<Kink>) {
        let length = norm(values);
        for (place, value) in (first..).zip(values) {
            gradient[place] += self.slope(*value, length);
            let [behind, ahead] =
                [*value < 0.0, *value > 0.0].map(|side| self.bounds.tightest()[usize::from(side)]);
            let kink = |normal: f64, at: f64| Kink {
                places: place..place + 1,
                normal: vec![normal],
                level: normal * at,
            };
            let behind = if self.l1 > 0.0 { 0.0 } else { behind };
            kinks.extend(behind.is_finite().then(|| kink(value.signum(), behind)));
            kinks.extend((ahead.is_finite() && ahead != 0.0).then(|| kink(-value.signum(), ahead)));
        }
        if self.l1 == 0.0 && self.l2 > 0.0 {
            let normal = values.iter().map(|value| value / length).collect();
            kinks.push(Kink { places: first..first + values.len(), normal, level: 0.0 });
        }
    }

    /// Adds its Hessian at such `values` to the lower triangle of `hessian`.
    pub fn add_hessian(self, values: &[f64], mut hessian: MatMut<'_, f64>) {
        let length = norm(values);
        for j in 0..values.len() {
            hessian[(j, j)] += self.stiffness(length);
            let factor = self.l2 / length * (values[j] / length);
            (j..values.len()).for_each(|i| hessian[(i, j)] -= factor * (values[i] / length));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_changes_along_a_step_are_those_to_its_points() {
        let (step, shares) = ([-3.0, 4.0], Lanes::from_fn(|lane| 0.25 * lane as f64));
        for (beta, l1_ratio) in [([3.0, -4.0], 0.0), ([1.0, 0.0], 1.0), ([0.0, 0.0], 0.3)] {
            let penalty = GroupPenalty::new(1.5, 0.8, l1_ratio);
            for (share, change) in zip(shares.0, penalty.changes_along(&beta, &step, shares).0) {
                let to = [0, 1].map(|j| beta[j] + share * step[j]);
                assert!((change - (penalty.value(&to) - penalty.value(&beta))).abs() < 1e-13, "{share}");
            }
        }
    }

    #[test]
    fn a_group_leaves_zero_exactly_at_its_dual_norm() {
        let gradient = [0.3, -2.0, 1.1, 0.0];
        for (l1, l2) in [(0.0, 2.0), (0.7, 0.0), (0.4, 1.3), (5.0, 0.01)] {
            let penalty = GroupPenalty { l1, l2, ridge: 0.5, ..GroupPenalty::FREE };
            let stays_zero = |lambda: f64| {
                let mut values = gradient;
                penalty.times(lambda).shrink(1.0, &mut values);
                values == [0.0; 4]
            };
            let threshold = penalty.dual_norm(&gradient);
            assert!(stays_zero(threshold * (1.0 + 1e-12)) && !stays_zero(threshold * (1.0 - 1e-12)));
        }
    }
}
