//! The penalty on one group of coefficients.

use std::ops::Range;

use faer::MatMut;

use crate::linalg::{dot, norm, shrink_factor, soft_threshold};

/// l2·‖β‖₂ + l1·‖β‖₁ + ½·ridge·‖β‖₂².
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroupPenalty {
    pub(super) l1: f64,
    pub(super) l2: f64,
    pub(super) ridge: f64,
}

/// Consecutive coefficients, and their penalty.
#[derive(Clone, Debug)]
pub struct Group {
    pub span: Range<usize>,
    pub penalty: GroupPenalty,
}

/// Where the coefficients in `places`, which now point along `normal`, reach zero.
pub struct Kink {
    pub places: Range<usize>,
    pub normal: Vec<f64>,
}

impl Group {
    #[inline]
    pub fn is_zero(&self, beta: &[f64]) -> bool {
        beta[self.span.clone()].iter().all(|&value| value == 0.0)
    }
}

impl GroupPenalty {
    pub const FREE: Self = Self { l1: 0.0, l2: 0.0, ridge: 0.0 };

    /// For a group of weight ω, with the mixes α and τ of the objective. Weight zero leaves it free.
    pub fn new(weight: f64, alpha: f64, l1_ratio: f64) -> Self {
        let l1 = if weight > 0.0 { alpha * l1_ratio } else { 0.0 };
        Self { l1, l2: alpha * (1.0 - l1_ratio) * weight, ridge: (1.0 - alpha) * weight }
    }

    #[inline]
    pub fn times(self, factor: f64) -> Self {
        Self { l1: factor * self.l1, l2: factor * self.l2, ridge: factor * self.ridge }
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
        if let [beta] = beta {
            return (self.l1 + self.l2 + 0.5 * self.ridge * beta.abs()) * beta.abs();
        }
        let squares = dot(beta, beta);
        let absolutes = if self.l1 > 0.0 { beta.iter().map(|value| value.abs()).sum() } else { 0.0 };
        self.l1 * absolutes + self.l2 * squares.sqrt() + 0.5 * self.ridge * squares
    }

    /// The proximal map: values ← argmin ½·curvature·‖β‖² − values'β + value(β).
    pub fn shrink(self, curvature: f64, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = soft_threshold(*value, self.l1));
        let factor =
            if self.l2 > 0.0 { shrink_factor(norm(values), self.l2) } else { 1.0 } / (curvature + self.ridge);
        values.iter_mut().for_each(|value| *value *= factor);
    }

    /// How far `gradient` lies outside the subdifferential at zero. The group stays zero if this is.
    #[inline]
    pub fn excess(self, gradient: &[f64]) -> f64 {
        let squares: f64 = gradient.iter().map(|&value| soft_threshold(value, self.l1).powi(2)).sum();
        (squares.sqrt() - self.l2).max(0.0)
    }

    /// The least λ at which `gradient` leaves the group at zero.
    #[inline]
    pub fn dual_norm(self, gradient: &[f64]) -> f64 {
        let length = if let [value] = gradient { value.abs() } else { norm(gradient) };
        if length == 0.0 {
            return 0.0;
        }
        if self.l1 == 0.0 || gradient.len() == 1 {
            return length / (self.l1 + self.l2);
        }
        if self.l2 == 0.0 {
            return gradient.iter().fold(0.0, |largest, value| value.abs().max(largest)) / self.l1;
        }
        // Newton's method climbs monotonically to the root of the convex ‖S(gradient, λ·l1)‖ − λ·l2.
        let mut lambda = 0.0;
        loop {
            let remainders = gradient.iter().map(|value| (value.abs() - lambda * self.l1).max(0.0));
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
            gradient[place] += self.l1 * value.signum() + (self.l2 / length + self.ridge) * value;
            if self.l1 > 0.0 {
                kinks.push(Kink { places: place..place + 1, normal: vec![value.signum()] });
            }
        }
        if self.l1 == 0.0 && self.l2 > 0.0 {
            let normal = values.iter().map(|value| value / length).collect();
            kinks.push(Kink { places: first..first + values.len(), normal });
        }
    }

    /// Adds its Hessian at such `values` to the lower triangle of `hessian`.
    pub fn add_hessian(self, values: &[f64], mut hessian: MatMut<'_, f64>) {
        let length = norm(values);
        for j in 0..values.len() {
            hessian[(j, j)] += self.ridge + self.l2 / length;
            let factor = self.l2 / length * (values[j] / length);
            (j..values.len()).for_each(|i| hessian[(i, j)] -= factor * (values[i] / length));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_leaves_zero_exactly_at_its_dual_norm() {
        let gradient = [0.3, -2.0, 1.1, 0.0];
        for (l1, l2) in [(0.0, 2.0), (0.7, 0.0), (0.4, 1.3), (5.0, 0.01)] {
            let penalty = GroupPenalty { l1, l2, ridge: 0.5 };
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
