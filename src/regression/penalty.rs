//! The penalty P(β) = Σ_g [ l2_g·‖β_g‖₂ + l1_g·‖β_g‖₁ + ½·ridge_g·‖β_g‖₂² ], perhaps with a fusion
//! term: its value, its proximal map, and the measures of optimality that a certificate needs.

use std::ops::Range;

use super::fusion::Fusion;
use crate::linalg::{dot, norm, shrink_factor, soft_threshold};

/// The weights of one group's three terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    pub l1: f64,
    pub l2: f64,
    pub ridge: f64,
}

impl Weights {
    pub const FREE: Self = Self { l1: 0.0, l2: 0.0, ridge: 0.0 };

    pub fn times(self, factor: f64) -> Self {
        Self { l1: factor * self.l1, l2: factor * self.l2, ridge: factor * self.ridge }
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

    /// values ← argmin ½·curvature·‖β‖² − values'β + value(β).
    pub fn shrink(self, curvature: f64, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = soft_threshold(*value, self.l1));
        let factor =
            if self.l2 > 0.0 { shrink_factor(norm(values), self.l2) } else { 1.0 } / (curvature + self.ridge);
        values.iter_mut().for_each(|value| *value *= factor);
    }

    /// How far `descent` lies outside the subdifferential at zero. The group stays zero if this is.
    pub fn excess(self, descent: &[f64]) -> f64 {
        let squares: f64 = descent.iter().map(|&value| soft_threshold(value, self.l1).powi(2)).sum();
        (squares.sqrt() - self.l2).max(0.0)
    }

    /// The least λ at which `descent` leaves the group at zero.
    #[inline]
    pub fn dual_norm(self, descent: &[f64]) -> f64 {
        let length = if let [value] = descent { value.abs() } else { norm(descent) };
        if length == 0.0 {
            return 0.0;
        }
        if self.l1 == 0.0 || descent.len() == 1 {
            return length / (self.l1 + self.l2);
        }
        if self.l2 == 0.0 {
            return descent.iter().fold(0.0, |largest, value| value.abs().max(largest)) / self.l1;
        }
        // Newton's method climbs monotonically to the root of the convex ‖S(descent, λ·l1)‖ − λ·l2.
        let mut lambda = 0.0;
        loop {
            let remainders = descent.iter().map(|value| (value.abs() - lambda * self.l1).max(0.0));
            let (sum, squares) =
                remainders.fold((0.0, 0.0), |(sum, squares), value| (sum + value, squares + value * value));
            let step = (squares.sqrt() - lambda * self.l2) / (self.l1 * sum / squares.sqrt() + self.l2);
            if step.is_nan() || step <= 1e-15 * lambda {
                return lambda;
            }
            lambda += step;
        }
    }
}

#[derive(Clone, Debug)]
pub struct Group {
    pub columns: Range<usize>,
    pub weights: Weights,
}

impl Group {
    pub fn is_zero(&self, beta: &[f64]) -> bool {
        beta[self.columns.clone()].iter().all(|&value| value == 0.0)
    }
}

/// Groups of consecutive columns.
#[derive(Clone, Debug, Default)]
pub struct Penalty {
    groups: Vec<Group>,
    /// It covers the first columns, each of which is a group.
    fusion: Option<Fusion>,
}

impl Penalty {
    pub fn push(&mut self, size: usize, mut weights: Weights) {
        if size == 1 {
            (weights.l1, weights.l2) = (weights.l1 + weights.l2, 0.0);
        }
        self.groups.push(Group { columns: self.columns()..self.columns() + size, weights });
    }

    /// Chains the columns so far by a fusion term, if its `weight` is positive.
    pub fn fuse(&mut self, weight: f64) {
        self.fusion = (weight > 0.0).then_some(Fusion { weight, length: self.columns() });
    }

    /// Keeps the fusion term from pulling the coefficient of a column without data away from zero.
    pub fn pin_to_zero(&mut self, column: usize) {
        if let Some(fusion) = self.fusion {
            self.groups[column].weights.l1 += 3.0 * fusion.weight;
        }
    }

    pub fn is_fused(&self) -> bool {
        self.fusion.is_some()
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub fn group_of(&self, column: usize) -> &Group {
        &self.groups[self.groups.partition_point(|group| group.columns.end <= column)]
    }

    pub fn columns(&self) -> usize {
        self.groups.last().map_or(0, |group| group.columns.end)
    }

    pub fn is_free(&self, group: usize) -> bool {
        group >= self.chain_length() && self.groups[group].weights == Weights::FREE
    }

    pub fn value(&self, beta: &[f64]) -> f64 {
        let groups: f64 =
            self.groups.iter().map(|group| group.weights.value(&beta[group.columns.clone()])).sum();
        groups + self.fusion.map_or(0.0, |fusion| fusion.value(beta))
    }

    /// values ← argmin Σⱼ (½·curvatures[j]·βⱼ² − values[j]·βⱼ) + λ·P(β). The curvature is the same
    /// throughout a group.
    pub fn shrink(&self, lambda: f64, curvatures: &[f64], values: &mut [f64]) {
        if let Some(fusion) = self.fusion {
            fusion.shrink(lambda, &self.groups, curvatures, values);
        }
        for group in &self.groups[self.chain_length()..] {
            group
                .weights
                .times(lambda)
                .shrink(curvatures[group.columns.start], &mut values[group.columns.clone()]);
        }
    }

    /// The least λ at which `descent` is a subgradient at zero, unpenalised columns aside.
    pub fn dual_norm(&self, descent: &[f64]) -> f64 {
        match self.fusion {
            Some(fusion) => fusion.dual_norm(&self.groups, descent),
            None => self
                .penalized()
                .map(|group| group.weights.dual_norm(&descent[group.columns.clone()]))
                .fold(0.0, f64::max),
        }
    }

    /// The conjugate of λ·P at `descent`, where that is finite and has a closed form: with ridge
    /// terms and without fusion.
    pub fn conjugate(&self, lambda: f64, descent: &[f64]) -> Option<f64> {
        let of_group = |group: &Group| {
            let weights = group.weights.times(lambda);
            (weights.ridge > 0.0)
                .then(|| weights.excess(&descent[group.columns.clone()]).powi(2) / (2.0 * weights.ridge))
        };
        if self.is_fused() { None } else { self.penalized().map(of_group).sum() }
    }

    /// All groups but the unpenalised one.
    pub fn penalized(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().enumerate().filter(|&(index, _)| !self.is_free(index)).map(|(_, group)| group)
    }

    fn chain_length(&self) -> usize {
        self.fusion.map_or(0, |fusion| fusion.length)
    }
}

/// Some of a penalty's groups, as a smaller problem whose vectors have their columns only.
#[derive(Clone, Debug, Default)]
pub struct Subset {
    /// In the whole problem.
    pub groups: Vec<usize>,
    /// In the whole problem.
    pub columns: Vec<usize>,
    pub penalty: Penalty,
}

impl Subset {
    pub fn all(whole: &Penalty) -> Self {
        Self {
            groups: (0..whole.groups.len()).collect(),
            columns: (0..whole.columns()).collect(),
            penalty: whole.clone(),
        }
    }

    /// A fused penalty cannot be taken apart.
    pub fn of(whole: &Penalty, groups: impl IntoIterator<Item = usize>) -> Self {
        let mut subset = Self::default();
        groups.into_iter().for_each(|group| subset.push(whole, group));
        subset
    }

    pub fn push(&mut self, whole: &Penalty, group: usize) {
        let Group { columns, weights } = whole.groups[group].clone();
        self.groups.push(group);
        self.penalty.push(columns.len(), weights);
        self.columns.extend(columns);
    }

    pub fn gather(&self, whole: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&column| whole[column]).collect()
    }

    /// As [`Self::gather`], into the room of `values`.
    pub fn gather_into(&self, whole: &[f64], values: &mut Vec<f64>) {
        values.clear();
        values.extend(self.columns.iter().map(|&column| whole[column]));
    }

    pub fn scatter(&self, values: &[f64], whole: &mut [f64]) {
        self.columns.iter().zip(values).for_each(|(&column, &value)| whole[column] = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_leaves_zero_exactly_at_its_dual_norm() {
        let descent = [0.3, -2.0, 1.1, 0.0];
        for (l1, l2) in [(0.0, 2.0), (0.7, 0.0), (0.4, 1.3), (5.0, 0.01)] {
            let weights = Weights { l1, l2, ridge: 0.5 };
            let stays_zero = |lambda: f64| {
                let mut values = descent;
                weights.times(lambda).shrink(1.0, &mut values);
                values == [0.0; 4]
            };
            let threshold = weights.dual_norm(&descent);
            assert!(stays_zero(threshold * (1.0 + 1e-12)) && !stays_zero(threshold * (1.0 - 1e-12)));
        }
    }

    #[test]
    fn the_conjugate_is_attained_at_the_proximal_point() {
        let mut penalty = Penalty::default();
        penalty.push(3, Weights { l1: 0.2, l2: 0.5, ridge: 0.7 });
        let descent = [1.5, -0.1, -2.0];
        let mut beta = descent;
        penalty.shrink(0.9, &[0.0; 3], &mut beta);
        assert!(
            (dot(&descent, &beta) - 0.9 * penalty.value(&beta) - penalty.conjugate(0.9, &descent).unwrap())
                .abs()
                < 1e-14
        );
    }
}
