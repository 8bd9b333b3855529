//! The part of a problem that a solver is working on.

use std::iter::zip;

use super::whole::Penalty;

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
