//! A dense array that the caller owns, which serves as a design where it lies.

use std::ops::Range;

use rayon::prelude::*;

use super::dense::DenseColumns;
use super::footprint::Footprint;
use super::interface::Design;
use super::row_major::RowMajor;
use crate::linalg::products::Stored;
use crate::linalg::threads::shares;
use crate::linalg::vectorized;

/// `values` has `rows` × `columns` of them.
#[derive(Clone, Copy)]
pub struct Array<'a, T> {
    pub values: &'a [T],
    pub rows: usize,
    pub columns: usize,
    /// Whether one row follows the other, and not one column.
    pub is_by_rows: bool,
}

impl<'a, T: Stored> Array<'a, T> {
    /// The row, column and value of an entry that is NaN or infinite.
    pub fn first_not_finite(&self) -> Option<(usize, usize, f64)> {
        const CHUNK: usize = 1 << 14;
        let is_finite = |value: &T| (*value).into().is_finite();
        let is_spoilt = |chunk: &[T]| {
            vectorized(
                #[inline(always)]
                || !chunk.iter().fold(true, |all, value| all & is_finite(value)),
            )
        };
        let chunk = match shares(self.values.len(), 1) {
            Some(_) => self.values.par_chunks(CHUNK).position_first(is_spoilt),
            None => self.values.chunks(CHUNK).position(is_spoilt),
        }?;
        let place = (chunk * CHUNK..self.values.len()).find(|&place| !is_finite(&self.values[place]))?;
        let (row, column) = match self.is_by_rows {
            true => (place / self.columns, place % self.columns),
            false => (place % self.rows, place / self.rows),
        };
        Some((row, column, self.values[place].into()))
    }

    /// Whether, by a sample, so few values are not zero that sparse columns of them would take little
    /// room beside the array. They are then much faster.
    pub fn is_mostly_zero(&self) -> bool {
        const SAMPLE: usize = 1024;
        const ARRAY_OVER_COPY: usize = 8;
        /// Its multiples spread evenly, whatever the length of a row.
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let place = |k: usize| ((k as f64 * GOLDEN_RATIO).fract() * self.values.len() as f64) as usize;
        let sample = (0..SAMPLE).filter_map(|k| self.values.get(place(k)));
        let entries = sample.filter(|&&value| value.into() != 0.0).count();
        ARRAY_OVER_COPY * Footprint::sparse(entries).bytes <= SAMPLE * size_of::<T>()
    }

    /// The values of `rows`, one row after the other. They are written to `room` if they do not lie so.
    pub fn block<'b>(&self, rows: Range<usize>, room: &'b mut Vec<f64>) -> &'b [f64]
    where
        'a: 'b,
    {
        let own = &self.values[rows.start * self.columns..rows.end * self.columns];
        if self.is_by_rows && size_of::<T>() == size_of::<f64>() {
            return bytemuck::cast_slice(own);
        }
        room.resize(own.len(), 0.0);
        if self.is_by_rows {
            room.iter_mut().zip(own).for_each(|(value, &stored)| *value = stored.into());
        } else {
            for (column, values) in self.values.chunks_exact(self.rows).enumerate() {
                for (row, &stored) in room.chunks_exact_mut(self.columns).zip(&values[rows.clone()]) {
                    row[column] = stored.into();
                }
            }
        }
        room
    }

    /// The design whose column k is the array's column `order[k]`.
    pub fn design(self, order: &[usize]) -> Box<dyn Design + 'a> {
        match self.is_by_rows {
            true => Box::new(RowMajor::new(self.values, self.rows, order)),
            false => Box::new(DenseColumns::borrowed(self.values, self.rows, order)),
        }
    }

    /// What that design may take beside the array.
    pub fn footprint(&self) -> Footprint {
        let cached = if self.is_by_rows { RowMajor::<T>::cached_columns(self.rows, self.columns) } else { 0 };
        Footprint {
            entries: self.values.len(),
            bytes: cached * self.rows * size_of::<T>(),
            ..Footprint::default()
        }
    }
}
