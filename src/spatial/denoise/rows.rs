//! A window of consecutive rows, which slides down an image.

use crate::linalg::WIDE_LANES;
use crate::spatial::grid::Shape;

/// Values after the last row, so that a few whole vectors can be read from any pixel on.
pub const OVERHANG: usize = 4 * WIDE_LANES;

/// A row holds one channel after another. A pixel's *place* is that of its first channel in the
/// whole image, laid out in this way.
pub struct Rows {
    first: usize,
    row_length: usize,
    values: Vec<f32>,
}

impl Rows {
    /// An empty window at the row `first`.
    pub fn new(shape: Shape, first: usize) -> Self {
        Self { first, row_length: shape.row_length(), values: vec![0.0; OVERHANG] }
    }

    /// The row after the last.
    pub fn end(&self) -> usize {
        self.first + (self.values.len() - OVERHANG) / self.row_length
    }

    /// Adds rows of zeros.
    pub fn extend_to(&mut self, end: usize) {
        self.values.resize((end.max(self.end()) - self.first) * self.row_length + OVERHANG, 0.0);
    }

    /// Adds a row of zeros, to be filled.
    pub fn push(&mut self) -> &mut [f32] {
        let (row, length) = (self.end(), self.row_length);
        self.extend_to(row + 1);
        &mut self.starting_at_mut(row * length)[..length]
    }

    pub fn forget_before(&mut self, row: usize) {
        let count = row.min(self.end()).saturating_sub(self.first);
        self.values.drain(..count * self.row_length);
        self.first += count;
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.starting_at(row * self.row_length)[..self.row_length]
    }

    #[inline(always)]
    pub fn starting_at(&self, place: usize) -> &[f32] {
        &self.values[place - self.first * self.row_length..]
    }

    #[inline(always)]
    pub fn starting_at_mut(&mut self, place: usize) -> &mut [f32] {
        &mut self.values[place - self.first * self.row_length..]
    }
}
