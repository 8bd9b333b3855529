//! The part of a problem that a solver is working on, and the penalty on that part.

use std::iter::zip;

use super::bounds::confined;
use super::group::Group;
use super::whole::Penalty;
use crate::linalg::vectorized;

/// Some groups and their coefficients, by their numbers in the whole problem.
#[derive(Clone, Debug, Default)]
pub struct Subset {
    pub groups: Vec<usize>,
    pub coefficients: Vec<usize>,
    /// So many of the coefficients are the first of the whole problem.
    leading: usize,
}

impl Subset {
    pub fn all(whole: &Penalty) -> Self {
        Self::of(whole, 0..whole.groups().len())
    }

    /// The unpenalised groups.
    pub fn free(whole: &Penalty) -> Self {
        Self::of(whole, (0..whole.groups().len()).filter(|&group| whole.is_free(group)))
    }

    pub fn of(whole: &Penalty, groups: impl IntoIterator<Item = usize>) -> Self {
        let groups = groups.into_iter();
        let room = || Vec::with_capacity(groups.size_hint().0);
        let mut subset = Self { groups: room(), coefficients: room(), leading: 0 };
        groups.for_each(|group| subset.push(whole, group));
        subset
    }

    /// The other groups, of a subset whose own increase.
    pub fn complement(&self, whole: &Penalty) -> Self {
        let (mut own, count) = (self.groups.iter().peekable(), whole.groups().len());
        let mut others = (0..count).filter(|group| own.next_if_eq(&group).is_none());
        Self::of(whole, (self.groups.len()..count).map(|_| others.next().expect("they were counted")))
    }

    #[inline]
    pub fn push(&mut self, whole: &Penalty, group: usize) {
        let span = whole.span(group);
        if self.leading == self.coefficients.len() && self.leading == span.start {
            self.leading = span.end;
        }
        self.groups.push(group);
        span.for_each(|coefficient| self.coefficients.push(coefficient));
    }

    /// How many of its coefficients are the first of the whole problem, and the others. The former need no
    /// index, and so can be taken several at a time.
    pub fn leading_and_rest(&self) -> (usize, &[usize]) {
        (self.leading, &self.coefficients[self.leading..])
    }

    pub fn gather(&self, whole: &[f64]) -> Vec<f64> {
        let (leading, rest) = self.leading_and_rest();
        whole[..leading].iter().copied().chain(rest.iter().map(|&coefficient| whole[coefficient])).collect()
    }

    pub fn scatter(&self, values: &[f64], whole: &mut [f64]) {
        let (leading, rest) = self.leading_and_rest();
        whole[..leading].copy_from_slice(&values[..leading]);
        zip(rest, &values[leading..]).for_each(|(&coefficient, &value)| whole[coefficient] = value);
    }
}

impl Penalty {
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

    /// The coefficients of `subset`, each with its bounds.
    pub fn bounds<'a>(&'a self, subset: &'a Subset) -> impl Iterator<Item = (usize, [f64; 2])> {
        let groups = subset.groups.iter().map(|&group| &self.groups[group]);
        groups
            .flat_map(|Group { span, penalty }| span.clone().map(|j| (j, penalty.bounds.of(j - span.start))))
    }

    /// Moves the coefficients of `subset` to the nearest point within their bounds.
    pub fn confine(&self, subset: &Subset, beta: &mut [f64]) {
        if self.has_bounds() {
            self.bounds(subset).for_each(|(j, bounds)| beta[j] = confined(beta[j], bounds));
        }
    }
}
