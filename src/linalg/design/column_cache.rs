//! Copies of the most recently used columns of an array that lies by rows.

use super::dense::DenseColumns;
use crate::linalg::products::Stored;

pub struct ColumnCache<T> {
    copies: DenseColumns<T>,
    /// For each place that is in use, its column and the request that last named it.
    tenants: Vec<(usize, u64)>,
    places: Vec<Option<usize>>,
    capacity: usize,
    requests: u64,
}

impl<T: Stored> ColumnCache<T> {
    /// For `capacity` of so many `columns`.
    pub fn new(rows: usize, columns: usize, capacity: usize) -> Self {
        let is_held: Vec<bool> = (0..columns).map(|column| column < capacity).collect();
        let copies = DenseColumns::zeros(rows, &is_held);
        Self { copies, tenants: Vec::new(), places: vec![None; columns], capacity, requests: 0 }
    }

    /// A design that has `columns`, unless they are too many. Column k is `order[k]` of the rows in `values`.
    pub fn holding(&mut self, columns: &[usize], values: &[T], order: &[usize]) -> Option<&DenseColumns<T>> {
        /// Rows that are read side by side, so that the waits for memory overlap.
        const TILE_ROWS: usize = 32;
        if columns.len() > self.capacity {
            return None;
        }
        let mut missing = self.admit(columns);
        missing.sort_unstable_by_key(|&column| order[column]);
        let tiles = values.chunks(TILE_ROWS * order.len()).take_while(|_| !missing.is_empty());
        for (first, tile) in (0..).step_by(TILE_ROWS).zip(tiles) {
            for &column in &missing {
                let copy = &mut self.copies.column_mut(column)[first..];
                let rows = tile.chunks_exact(order.len());
                copy.iter_mut().zip(rows).for_each(|(copy, row)| *copy = row[order[column]]);
            }
        }
        Some(&self.copies)
    }

    /// Gives each of `columns` a place, and returns those that had none.
    fn admit(&mut self, columns: &[usize]) -> Vec<usize> {
        self.requests += 1;
        let mut missing = Vec::new();
        for &column in columns {
            match self.places[column] {
                Some(place) => self.tenants[place].1 = self.requests,
                None => missing.push(column),
            }
        }
        let used = self.tenants.len();
        let mut free: Vec<usize> = (used..self.capacity).take(missing.len()).collect();
        if let evicted @ 1.. = missing.len() - free.len() {
            let mut oldest: Vec<usize> = (0..used).collect();
            oldest.select_nth_unstable_by_key(evicted - 1, |&place| self.tenants[place].1);
            oldest[..evicted].iter().for_each(|&place| self.places[self.tenants[place].0] = None);
            free.extend(&oldest[..evicted]);
        }
        self.tenants.resize(self.capacity.min(used + missing.len()), (0, 0));
        for (&column, place) in missing.iter().zip(free) {
            (self.places[column], self.tenants[place]) = (Some(place), (column, self.requests));
            self.copies.assign(column, place);
        }
        missing
    }
}
