//! The penalty on all coefficients: its value, its proximal map and its dual norm.

use std::ops::Range;

use super::bounds::Bounds;
use super::fusion::Fusion;
use super::group::{Group, GroupPenalty};

/// Groups of consecutive coefficients.
#[derive(Clone, Debug, Default)]
pub struct Penalty {
    pub(super) groups: Vec<Group>,
    /// It covers the first groups, each of which is a column.
    pub(super) fusion: Option<Fusion>,
    has_bounds: bool,
    has_bounds_off_zero: bool,
    /// The weights of the first groups, as far as each is one coefficient under the plain Lasso. A check of
    /// very many sparse columns is bound by reading their groups, which are nine times as large.
    pub(super) plain: Vec<f64>,
}

impl Penalty {
    /// Empty, with room for so many groups.
    pub fn with_room(groups: usize) -> Self {
        Self { groups: Vec::with_capacity(groups), plain: Vec::with_capacity(groups), ..Self::default() }
    }

    pub fn push(&mut self, size: usize, mut penalty: GroupPenalty) {
        if size == 1 {
            (penalty.l1, penalty.l2) = (penalty.l1 + penalty.l2, 0.0);
        }
        self.has_bounds |= !penalty.bounds.is_none();
        self.has_bounds_off_zero |= !penalty.bounds.are_signs();
        if size == 1 && penalty.is_flat() && penalty.bounds.is_none() && self.plain.len() == self.groups.len()
        {
            self.plain.push(penalty.l1);
        }
        self.groups.push(Group { span: self.coefficients()..self.coefficients() + size, penalty });
    }

    /// Chains the groups so far by a fusion term, if its `weight` is positive.
    pub fn fuse(&mut self, weight: f64) {
        self.fusion = (weight > 0.0).then_some(Fusion { weight, length: self.groups.len() });
        if self.fusion.is_some() {
            self.plain.clear();
        }
    }

    /// Keeps the fusion term from pulling the coefficient of a column without data away from zero.
    pub fn pin_to_zero(&mut self, coefficient: usize) {
        if let Some(fusion) = self.fusion {
            let column = coefficient / self.groups[0].span.len();
            self.groups[column].penalty.l1 += 3.0 * fusion.weight;
        }
    }

    /// Whether it is a sum over its groups, so that they can be solved a few at a time.
    pub fn is_separable(&self) -> bool {
        self.fusion.is_none()
    }

    #[inline]
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub fn coefficients(&self) -> usize {
        self.groups.last().map_or(0, |group| group.span.end)
    }

    #[inline]
    pub fn is_free(&self, group: usize) -> bool {
        match self.plain.get(group) {
            Some(&weight) => weight == 0.0,
            None => group >= self.chain_length() && self.groups[group].penalty.is_free(),
        }
    }

    /// The coefficients of a group.
    #[inline]
    pub fn span(&self, group: usize) -> Range<usize> {
        if group < self.plain.len() { group..group + 1 } else { self.groups[group].span.clone() }
    }

    #[inline]
    pub fn group_of(&self, coefficient: usize) -> usize {
        match coefficient < self.plain.len() {
            true => coefficient,
            false => self.groups.partition_point(|group| group.span.end <= coefficient),
        }
    }

    /// A group's slope on either side of zero and its ridge, if each coefficient is penalised on its own.
    #[inline]
    pub fn threshold_and_ridge(&self, group: usize) -> Option<[f64; 2]> {
        match self.plain.get(group) {
            Some(&weight) => Some([weight, 0.0]),
            None => self.groups[group].penalty.threshold().map(|own| [own, self.groups[group].penalty.ridge]),
        }
    }

    /// The least λ at which a group stays at zero, with this `gradient` of its own.
    #[inline(always)]
    pub fn dual_norm_of(&self, group: usize, gradient: &[f64]) -> f64 {
        match self.plain.get(group) {
            Some(&weight) if weight > 0.0 => gradient[0].abs() / weight,
            _ => self.groups[group].penalty.dual_norm(gradient),
        }
    }

    /// Whether a group is unpenalised, or not zero in `beta`.
    #[inline(always)]
    pub fn is_active(&self, group: usize, beta: &[f64]) -> bool {
        beta[self.span(group)].iter().any(|&value| value != 0.0) || self.is_free(group)
    }

    pub fn has_bounds(&self) -> bool {
        self.has_bounds
    }

    pub fn has_bounds_off_zero(&self) -> bool {
        self.has_bounds_off_zero
    }

    /// The dual norm that a gradient of these `sizes` has, whatever its signs.
    pub fn dual_norm_of_sizes(&self, sizes: &[f64]) -> f64 {
        if !self.has_bounds {
            return self.dual_norm(sizes);
        }
        let mut unbounded = self.clone();
        unbounded.groups.iter_mut().for_each(|group| group.penalty.bounds = Bounds::NONE);
        unbounded.dual_norm(sizes)
    }

    /// All groups but the unpenalised ones.
    pub fn penalized(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().enumerate().filter(|&(index, _)| !self.is_free(index)).map(|(_, group)| group)
    }

    pub fn value(&self, beta: &[f64]) -> f64 {
        let groups: f64 =
            self.groups.iter().map(|group| group.penalty.value(&beta[group.span.clone()])).sum();
        groups + self.fusion.map_or(0.0, |fusion| fusion.value(&self.groups, beta))
    }

    /// values ← argmin Σⱼ (½·curvatures[j]·βⱼ² − values[j]·βⱼ) + λ·P(β).
    pub fn shrink(&self, lambda: f64, curvatures: &[f64], values: &mut [f64]) {
        if let Some(fusion) = self.fusion {
            fusion.shrink(lambda, &self.groups, curvatures, values);
        }
        for Group { span, penalty } in &self.groups[self.chain_length()..] {
            penalty.times(lambda).minimize_diagonal(
                &curvatures[span.clone()],
                &mut values[span.clone()],
                || 0.0,
            );
        }
    }

    /// The least λ at which `gradient` is a subgradient at zero, unpenalised columns aside.
    pub fn dual_norm(&self, gradient: &[f64]) -> f64 {
        let penalized = (0..self.groups.len()).filter(|&group| !self.is_free(group));
        match self.fusion {
            Some(fusion) => fusion.dual_norm(&self.groups, gradient),
            None => penalized
                .map(|group| self.dual_norm_of(group, &gradient[self.span(group)]))
                .fold(0.0, f64::max),
        }
    }

    #[inline]
    fn chain_length(&self) -> usize {
        self.fusion.map_or(0, |fusion| fusion.length)
    }
}
