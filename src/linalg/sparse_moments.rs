//! The second moments of mostly-zero columns that share few rows, as the indicators of categories do.
//!
//! Centring would fill the matrix. So a column of ones comes last and stands in for it, and only columns
//! that are full anyway are shifted towards zero.

use std::iter::zip;
use std::sync::Arc;

use super::{Entries, axpy};

/// The pairs of columns that share a row.
pub struct Pattern {
    /// Both halves of the matrix: each column's partners, in increasing order.
    starts: Vec<usize>,
    partners: Vec<u32>,
    /// What has been taken from each column but that of ones.
    pub shifts: Vec<f64>,
}

impl Pattern {
    pub fn new(partners: &[Vec<u32>], shifts: Vec<f64>) -> Self {
        let mut starts = vec![0];
        partners.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        Self { starts, partners: partners.concat(), shifts }
    }

    /// Each column's partners up to its `last`, unless there are more than `most` in all.
    pub fn partners<T: Copy + Default>(
        [by_column, by_row]: [&Entries<T>; 2],
        last: impl Fn(usize) -> usize,
        most: usize,
    ) -> Option<Vec<Vec<u32>>> {
        let (mut last_seen, mut found) = (vec![usize::MAX; by_column.len()], 0);
        let of_column = |column: usize| {
            let mut list = Vec::new();
            for &(row, _) in by_column.of(column) {
                let others = by_row.of(row as usize).iter().map(|entry| entry.0);
                for other in others.take_while(|&other| other as usize <= last(column)) {
                    if std::mem::replace(&mut last_seen[other as usize], column) != column {
                        list.push(other);
                    }
                }
            }
            found += list.len();
            (found <= most).then_some(list)
        };
        let mut lists: Vec<Vec<u32>> = (0..by_column.len()).map(of_column).collect::<Option<_>>()?;
        lists.iter_mut().for_each(|list| list.sort_unstable());
        Some(lists)
    }

    /// The [`Self::partners`] over the rows of both, unless there are more than `most` in all.
    pub fn unite(mut own: Vec<Vec<u32>>, other: Vec<Vec<u32>>, most: usize) -> Option<Vec<Vec<u32>>> {
        for (own, other) in zip(&mut own, other) {
            own.extend(other);
            own.sort();
            own.dedup();
        }
        (own.iter().map(Vec::len).sum::<usize>() <= most).then_some(own)
    }

    /// For each of `columns`, the place among them from which on no earlier one is its partner. A shifted column is
    /// the partner of all.
    pub fn disjoint_from(&self, columns: &[usize]) -> Vec<usize> {
        let (mut ends, mut after_shifted) = (vec![0; self.ones() + 1], 0);
        let of_column = |(place, &column): (usize, &usize)| {
            let partners = self.partners[self.starts[column]..self.starts[column + 1]].iter();
            let start = partners.map(|&other| ends[other as usize]).fold(after_shifted, usize::max);
            ends[column] = place + 1;
            if self.shifts[column] == 0.0 {
                return start;
            }
            after_shifted = place + 1;
            place
        };
        columns.iter().enumerate().map(of_column).collect()
    }

    /// The column of ones.
    pub fn ones(&self) -> usize {
        self.shifts.len()
    }
}

/// Σ w·z·z' over some rows, for z = (the columns less their shifts, 1).
#[derive(Clone)]
pub struct SparseMoments {
    pub pattern: Arc<Pattern>,
    pub products: Vec<f64>,
}

impl SparseMoments {
    /// Those of each of `count` parts of the rows. Each row has a weight and a part.
    pub fn of_parts(
        pattern: &Arc<Pattern>,
        [by_column, by_row]: [&Entries<f64>; 2],
        (weights, parts): (&[f64], &[u32]),
        count: usize,
    ) -> Vec<Self> {
        let mut all =
            vec![
                Self { pattern: pattern.clone(), products: Vec::with_capacity(pattern.partners.len()) };
                count
            ];
        let mut totals = vec![0.0; count * by_column.len()];
        for column in 0..by_column.len() {
            for &(row, value) in by_column.of(column) {
                let (row, weighted) = (row as usize, weights[row as usize] * value);
                let totals = &mut totals[parts[row] as usize * by_column.len()..];
                by_row.of(row).iter().for_each(|&(other, value)| totals[other as usize] += weighted * value);
            }
            let partners = &pattern.partners[pattern.starts[column]..pattern.starts[column + 1]];
            for (own, totals) in zip(&mut all, totals.chunks_mut(by_column.len())) {
                own.products
                    .extend(partners.iter().map(|&other| std::mem::take(&mut totals[other as usize])));
            }
        }
        all
    }

    /// The moments of all rows of `parts`, of which there is at least one.
    pub fn pool<'a>(mut parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut pooled = parts.next().expect("there is a part").clone();
        parts.for_each(|part| axpy(1.0, &part.products, &mut pooled.products));
        pooled
    }

    /// A column's partners, and its products with them.
    #[inline]
    pub fn column(&self, column: usize) -> (&[u32], &[f64]) {
        let entries = self.pattern.starts[column]..self.pattern.starts[column + 1];
        (&self.pattern.partners[entries.clone()], &self.products[entries])
    }

    pub fn product(&self, column: usize, other: usize) -> f64 {
        let (partners, products) = self.column(column);
        partners.binary_search(&(other as u32)).map_or(0.0, |place| products[place])
    }

    /// The products of all columns with a combination of some, given as columns with their factors.
    pub fn products_with(&self, terms: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut totals = vec![0.0; self.pattern.ones() + 1];
        for (column, factor) in terms.filter(|&(_, factor)| factor != 0.0) {
            let (partners, products) = self.column(column);
            zip(partners, products).for_each(|(&other, product)| totals[other as usize] += factor * product);
        }
        totals
    }

    /// Σ w·(offset + x'·factors)², for the columns x before their shifts.
    pub fn sum_of_squares(&self, offset: f64, factors: &[f64]) -> f64 {
        let constant = offset + super::dot(factors, &self.pattern.shifts);
        let terms = || factors.iter().copied().chain([constant]);
        zip(terms(), self.products_with(terms().enumerate()))
            .map(|(factor, product)| factor * product)
            .sum::<f64>()
            .max(0.0)
    }
}
