//! The penalty on all coefficients: its value, its proximal map, and what a certificate needs of it.

use std::iter::zip;
use std::ops::Range;

use super::bounds::{Bounds, confined};
use super::fusion::Fusion;
use super::group::{Group, GroupPenalty};
use super::subset::Subset;
use crate::linalg::{LANES, Lanes, dot, soft_threshold, vectorized};

/// Groups of consecutive coefficients.
#[derive(Clone, Debug, Default)]
pub struct Penalty {
    groups: Vec<Group>,
    /// It covers the first groups, each of which is a column.
    pub(super) fusion: Option<Fusion>,
    has_bounds: bool,
    /// The weights of the first groups, as far as each is one coefficient under the plain Lasso. A check of
    /// very many sparse columns is bound by reading their groups, which are nine times as large.
    plain: Vec<f64>,
}

/// The penalty's part in a duality gap, at coefficients β with the loss's gradient g.
#[derive(Clone, Copy, Default)]
pub struct GapTerms {
    /// λ·P(β), and the part of it that is ridge terms.
    pub value: f64,
    pub ridge: f64,
    /// −g'β over the penalised coefficients.
    pub alignment: f64,
    /// With the ridge terms counted as part of the loss, which makes the rest of P a norm.
    pub dual_norm: f64,
    /// The conjugate of λ·P at −g, or infinity where it has no closed form.
    pub conjugate: f64,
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

    /// The penalty of a problem that has only the coefficients of `subset`. One that is not separable
    /// has no part but the whole.
    pub fn restricted(&self, subset: &Subset) -> Self {
        if !self.is_separable() && !subset.groups.is_empty() {
            return self.clone();
        }
        let mut part = Self::default();
        subset
            .groups
            .iter()
            .for_each(|&group| part.push(self.groups[group].span.len(), self.groups[group].penalty));
        part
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

    /// Marks the groups of `subset` that are active, or whose gradient has a dual norm above `level`.
    pub fn mark_active_or_above(
        &self,
        subset: &Subset,
        level: f64,
        (beta, gradient): (&[f64], &[f64]),
        marks: &mut [bool],
    ) {
        let plain = &self.plain[..self.plain.len().min(subset.leading_and_rest().0)];
        let plain_marks = &mut marks[..plain.len()];
        vectorized(
            #[inline(always)]
            move || {
                for ((mark, &weight), (&beta, gradient)) in zip(zip(plain_marks, plain), zip(beta, gradient))
                {
                    *mark |= (beta != 0.0) | (weight == 0.0) | (gradient.abs() > level * weight);
                }
            },
        );
        for &group in &subset.groups[plain.len()..] {
            marks[group] = marks[group]
                || self.is_active(group, beta)
                || self.dual_norm_of(group, &gradient[self.span(group)]) > level;
        }
    }

    pub fn has_bounds(&self) -> bool {
        self.has_bounds
    }

    /// The coefficients of `subset`, each with its bounds.
    pub fn bounds<'a>(&'a self, subset: &'a Subset) -> impl Iterator<Item = (usize, [f64; 2])> {
        let groups = subset.groups.iter().map(|&group| &self.groups[group]);
        groups
            .flat_map(|Group { span, penalty }| span.clone().map(|j| (j, penalty.bounds.of(j - span.start))))
    }

    /// Moves the coefficients of `subset` to the nearest point within their bounds.
    pub fn confine(&self, subset: &Subset, beta: &mut [f64]) {
        if self.has_bounds {
            self.bounds(subset).for_each(|(j, bounds)| beta[j] = confined(beta[j], bounds));
        }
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
            match (penalty.times(lambda), &mut values[span.clone()]) {
                (own, [value]) if !self.has_bounds => {
                    *value = soft_threshold(*value, own.l1) / (curvatures[span.start] + own.ridge)
                }
                (own, values) => own.minimize_diagonal(&curvatures[span.clone()], values, 0.0),
            }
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

    /// For the problem restricted to `subset`, outside which `beta` is zero. `net` is scratch space.
    pub fn gap_terms(
        &self,
        subset: &Subset,
        lambda: f64,
        (beta, gradient): (&[f64], &[f64]),
        net: &mut Vec<f64>,
    ) -> GapTerms {
        let is_whole = subset.groups.len() == self.groups.len();
        let mut terms = if is_whole { self.plain_terms(lambda, beta, gradient) } else { GapTerms::default() };
        for &index in subset.groups.iter().filter(|&&group| !is_whole || group >= self.plain.len()) {
            if let Some(&weight) = self.plain.get(index).filter(|&&weight| weight > 0.0) {
                terms.value += lambda * weight * beta[index].abs();
                terms.alignment -= beta[index] * gradient[index];
                terms.conjugate = f64::INFINITY;
                if gradient[index].abs() > terms.dual_norm * weight {
                    terms.dual_norm = gradient[index].abs() / weight;
                }
                continue;
            } else if self.is_free(index) {
                continue;
            }
            let Group { span, penalty } = &self.groups[index];
            let (beta, mut gradient, scaled) =
                (&beta[span.clone()], &gradient[span.clone()], penalty.times(lambda));
            if scaled.ridge > 0.0 || !scaled.bounds.is_none() {
                net.clear();
                net.extend_from_slice(gradient);
                terms.alignment -=
                    if scaled.bounds.is_none() { 0.0 } else { scaled.lean_on_bounds(beta, net) };
                gradient = net;
            }
            terms.value += scaled.value(beta);
            terms.alignment -= if let [beta] = beta { beta * gradient[0] } else { dot(gradient, beta) };
            let dual_norm = if scaled.ridge > 0.0 {
                terms.ridge += 0.5 * scaled.ridge * dot(beta, beta);
                terms.conjugate += scaled.excess(gradient).powi(2) / (2.0 * scaled.ridge);
                net.iter_mut().zip(beta).for_each(|(gradient, beta)| *gradient += scaled.ridge * beta);
                penalty.dual_norm(net)
            } else {
                terms.conjugate = f64::INFINITY;
                penalty.dual_norm(gradient)
            };
            terms.dual_norm = terms.dual_norm.max(dual_norm);
        }
        let Some(fusion) = self.fusion else { return terms };
        net.clear();
        for Group { span, penalty } in &self.groups[..fusion.length] {
            net.extend(span.clone().map(|j| gradient[j] + lambda * penalty.ridge * beta[j]));
        }
        let (value, dual_norm) =
            (terms.value + lambda * fusion.value(&self.groups, beta), fusion.dual_norm(&self.groups, net));
        GapTerms { value, dual_norm, conjugate: f64::INFINITY, ..terms }
    }

    /// Those of all plain groups, several at a time.
    fn plain_terms(&self, lambda: f64, beta: &[f64], gradient: &[f64]) -> GapTerms {
        let [value, alignment, dual_norm] = vectorized(
            #[inline(always)]
            || {
                let [mut value, mut alignment, mut dual_norm] = [Lanes::ZERO; 3];
                for first in (0..self.plain.len()).step_by(LANES) {
                    let own = first..self.plain.len();
                    let (weights, beta) =
                        (Lanes::padded(&self.plain[own.clone()]), Lanes::padded(&beta[own.clone()]));
                    let gradient = Lanes::padded(&gradient[own]);
                    let gradient = gradient.zip(weights, |own, weight| if weight > 0.0 { own } else { 0.0 });
                    value += weights * beta.abs();
                    alignment += beta * gradient;
                    dual_norm = (gradient.abs() / weights).at_least(dual_norm);
                }
                [value, alignment, dual_norm]
            },
        );
        let conjugate = if self.plain.iter().any(|&weight| weight > 0.0) { f64::INFINITY } else { 0.0 };
        GapTerms {
            value: lambda * value.total(),
            ridge: 0.0,
            alignment: -alignment.total(),
            dual_norm: dual_norm.largest(),
            conjugate,
        }
    }

    #[inline]
    fn chain_length(&self) -> usize {
        self.fusion.map_or(0, |fusion| fusion.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_conjugate_is_attained_at_the_proximal_point() {
        let mut penalty = Penalty::default();
        penalty.push(3, GroupPenalty { l1: 0.2, l2: 0.5, ridge: 0.7, ..GroupPenalty::FREE });
        let (gradient, mut beta) = ([-1.5, 0.1, 2.0], [1.5, -0.1, -2.0]);
        penalty.shrink(0.9, &[0.0; 3], &mut beta);
        let terms = penalty.gap_terms(&Subset::all(&penalty), 0.9, (&beta, &gradient), &mut Vec::new());
        assert!(terms.value > 1.0 && (terms.alignment - terms.value - terms.conjugate).abs() < 1e-14);
    }
}
