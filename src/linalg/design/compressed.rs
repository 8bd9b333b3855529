//! A sparse matrix that the caller owns, compressed by rows or by columns.

use std::iter::zip;

use super::dense::DenseColumns;
use super::interface::Design;
use super::mixed::joined;
use super::sparse::SparseColumns;
use crate::linalg::entries::Slots;

/// Line k, a row or a column, has the entries `starts[k]..starts[k + 1]`.
#[derive(Clone, Copy)]
pub struct Compressed<'a> {
    pub starts: &'a [usize],
    /// Each entry's place in its line.
    pub indices: &'a [u32],
    pub values: &'a [f64],
    /// The places in a line.
    pub length: usize,
}

impl<'a> Compressed<'a> {
    pub fn lines(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    pub fn line(&self, line: usize) -> (&'a [u32], &'a [f64]) {
        let entries = self.starts[line]..self.starts[line + 1];
        (&self.indices[entries.clone()], &self.values[entries])
    }

    /// The starts, indices and values of the same matrix, compressed the other way.
    pub fn transposed(&self) -> (Vec<usize>, Vec<u32>, Vec<f64>) {
        let mut slots = Slots::new(self.length, self.indices.iter().copied());
        let (mut indices, mut values) = (vec![0; self.values.len()], vec![0.0; self.values.len()]);
        for line in 0..self.lines() {
            let (places, entries) = self.line(line);
            for (&place, &value) in places.iter().zip(entries) {
                let slot = slots.take(place as usize);
                (indices[slot], values[slot]) = (line as u32, value);
            }
        }
        (slots.into_starts(), indices, values)
    }

    /// The design whose column k is line `order[k]`. Only lines that are mostly filled are copied, as dense ones.
    pub fn design_of_lines(self, order: &[usize]) -> Box<dyn Design + 'a> {
        let is_dense = Vec::from_iter(order.iter().map(|&line| 2 * self.line(line).0.len() > self.length));
        let mut dense = DenseColumns::<f64>::zeros(self.length, &is_dense);
        for (column, &line) in order.iter().enumerate().filter(|&(column, _)| is_dense[column]) {
            let ((rows, values), stored) = (self.line(line), dense.column_mut(column));
            zip(rows, values).for_each(|(&row, &value)| stored[row as usize] = value);
        }
        let sparse = SparseColumns::borrowed(self.length, (self.starts, self.indices, self.values), order);
        joined(sparse, dense, &is_dense)
    }
}
