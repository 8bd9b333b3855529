//! Copies of the most recently used columns of an array that lies by rows.

use super::dense::DenseColumns;
use super::tenancy::Tenancy;
use crate::linalg::products::Stored;

pub struct ColumnCache<T> {
    copies: DenseColumns<T>,
    tenancy: Tenancy,
}

impl<T: Stored> ColumnCache<T> {
    /// For `capacity` of so many `columns`.
    pub fn new(rows: usize, columns: usize, capacity: usize) -> Self {
        let is_held: Vec<bool> = (0..columns).map(|column| column < capacity).collect();
        Self { copies: DenseColumns::zeros(rows, &is_held), tenancy: Tenancy::new(columns, capacity) }
    }

    /// A design that has `columns`, unless they are too many. Column k is `order[k]` of the rows in `values`.
    pub fn holding(&mut self, columns: &[usize], values: &[T], order: &[usize]) -> Option<&DenseColumns<T>> {
        /// Rows that are read side by side, so that the waits for memory overlap.
        const TILE_ROWS: usize = 32;
        if columns.len() > self.tenancy.capacity() {
            return None;
        }
        let mut missing = self.tenancy.admit(columns);
        missing.iter().for_each(|&(column, place)| self.copies.assign(column, place));
        missing.sort_unstable_by_key(|&(column, _)| order[column]);
        let tiles = values.chunks(TILE_ROWS * order.len()).take_while(|_| !missing.is_empty());
        for (first, tile) in (0..).step_by(TILE_ROWS).zip(tiles) {
            for &(column, _) in &missing {
                let copy = &mut self.copies.column_mut(column)[first..];
                let rows = tile.chunks_exact(order.len());
                copy.iter_mut().zip(rows).for_each(|(copy, row)| *copy = row[order[column]]);
            }
        }
        Some(&self.copies)
    }
}
