//! Consecutive rows as a file has them: NaN where a value is missing, and codes for labels.

use std::ops::Range;

use super::settings::{ByRole, Role};
use crate::linalg::Rows;

/// Values in a batch: about 3 MB, which stays in cache between reading and use.
pub const BATCH_VALUES: usize = 384_000;

/// The rows in a dense batch of so many columns.
pub fn batch_rows(columns: usize) -> usize {
    (BATCH_VALUES / columns.max(1)).clamp(1, 512)
}

/// A dense or sparse matrix of a few rows.
#[derive(Debug, Default)]
pub struct Predictors {
    pub width: usize,
    pub values: Vec<f64>,
    /// Where each row starts and the last one ends. Empty for a dense matrix.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
}

impl Predictors {
    pub fn is_sparse(&self) -> bool {
        !self.starts.is_empty()
    }

    pub fn start_sparse(&mut self) {
        self.values.clear();
        self.columns.clear();
        self.starts.clear();
        self.starts.push(0);
    }

    /// Makes a sparse row of the entries pushed since the last one: sorts them, and sums repeats.
    pub fn end_sparse_row(&mut self, scratch: &mut Vec<(u32, f64)>) {
        let start = self.starts[self.starts.len() - 1];
        if !self.columns[start..].is_sorted_by(|a, b| a < b) {
            scratch.clear();
            scratch.extend(self.columns.drain(start..).zip(self.values.drain(start..)));
            scratch.sort_by_key(|&(column, _)| column);
            for repeats in scratch.chunk_by(|a, b| a.0 == b.0) {
                self.columns.push(repeats[0].0);
                self.values.push(repeats.iter().map(|&(_, value)| value).sum());
            }
        }
        self.starts.push(self.values.len());
    }

    /// The indices of a row's values.
    pub fn span(&self, row: usize) -> Range<usize> {
        match self.is_sparse() {
            true => self.starts[row]..self.starts[row + 1],
            false => row * self.width..(row + 1) * self.width,
        }
    }

    /// The column of the value at `index`.
    pub fn column(&self, index: usize) -> usize {
        if self.is_sparse() { self.columns[index] as usize } else { index % self.width }
    }

    /// All rows of a sparse matrix, or the given ones of a dense matrix.
    pub fn view(&self, rows: Range<usize>) -> Rows<'_> {
        match self.is_sparse() {
            true => Rows::Sparse { starts: &self.starts, columns: &self.columns, values: &self.values },
            false => Rows::Dense(&self.values[rows.start * self.width..rows.end * self.width]),
        }
    }

    fn retain(&mut self, kept: &[usize]) {
        let mut end = 0;
        let spans: Vec<Range<usize>> = kept.iter().map(|&row| self.span(row)).collect();
        for (row, span) in spans.into_iter().enumerate() {
            self.values.copy_within(span.clone(), end);
            if self.is_sparse() {
                self.columns.copy_within(span.clone(), end);
                self.starts[row + 1] = end + span.len();
            }
            end += span.len();
        }
        self.values.truncate(end);
        self.columns.truncate(end);
        self.starts.truncate(kept.len() + 1);
    }
}

/// Where a row is in its file, counting from 1.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub row: usize,
    /// In a text file.
    pub line: Option<usize>,
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "row {}", self.row)?;
        self.line.map_or(Ok(()), |line| write!(formatter, " (line {line})"))
    }
}

#[derive(Debug, Default)]
pub struct Batch {
    /// One for each row.
    pub places: Vec<Place>,
    /// Of width 0 where a pass does not ask for predictors.
    pub x: Predictors,
    /// Row after row; empty where the data has no such thing.
    pub roles: ByRole<Vec<f64>>,
}

impl Batch {
    pub fn rows(&self) -> usize {
        self.places.len()
    }

    /// What some `rows` have for `role`.
    pub fn values(&self, role: Role, rows: Range<usize>) -> &[f64] {
        let values = &self.roles[role as usize];
        let width = values.len() / self.rows();
        &values[rows.start * width..rows.end * width]
    }

    pub fn clear(&mut self) {
        self.retain(&[]);
    }

    /// Sorts dense rows by the `key` of their places.
    pub fn sort_by_key(&mut self, key: impl Fn(Place) -> usize) {
        fn reorder<T: Copy>(items: &mut Vec<T>, order: &[usize]) {
            let width = items.len() / order.len().max(1);
            *items = order.iter().flat_map(|&row| &items[row * width..][..width]).copied().collect();
        }
        let mut order = Vec::from_iter(0..self.rows());
        order.sort_by_cached_key(|&row| key(self.places[row]));
        reorder(&mut self.places, &order);
        self.roles.iter_mut().chain([&mut self.x.values]).for_each(|values| reorder(values, &order));
    }

    /// Keeps the rows `kept`, which ascend.
    pub fn retain(&mut self, kept: &[usize]) {
        fn retain<T: Copy>(items: &mut Vec<T>, rows: usize, kept: &[usize]) {
            let width = items.len() / rows.max(1);
            for (to, &from) in kept.iter().enumerate() {
                items.copy_within(from * width..(from + 1) * width, to * width);
            }
            items.truncate(kept.len() * width);
        }
        let rows = self.rows();
        self.x.retain(kept);
        retain(&mut self.places, rows, kept);
        self.roles.iter_mut().for_each(|values| retain(values, rows, kept));
    }
}
