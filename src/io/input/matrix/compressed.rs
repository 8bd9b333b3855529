//! The entries of a sparse matrix as three vectors: compressed by rows or by columns, or as coordinates.

use std::ops::Range;

use super::array::Vector;
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::BATCH_VALUES;

/// Rows or columns whose pointers are read at once.
const LANES_AT_A_TIME: usize = 1 << 20;

pub struct Compressed {
    label: String,
    shape: [usize; 2],
    /// The axis of `shape` that `pointers` runs along. Its rows or columns are called lanes.
    pub axis: usize,
    pointers: Vector,
    indices: Vector,
    values: Vector,
}

impl Compressed {
    pub fn new(label: &str, shape: [usize; 2], axis: usize, vectors: [Vector; 3]) -> Result<Self> {
        let [pointers, indices, values] = vectors;
        require!(
            pointers.len().checked_sub(1) == Some(shape[axis]),
            "{label} has the shape {shape:?}, which does not fit the {} values of {}",
            pointers.len(),
            pointers.label()
        );
        require_pairs(label, &indices, &values)?;
        Ok(Self { label: label.into(), shape, axis, pointers, indices, values })
    }

    /// Where each of the `lanes` starts, and where the last one ends.
    pub fn starts(&mut self, lanes: Range<usize>) -> Result<Vec<usize>> {
        let pointers = self.pointers.numbers(lanes.start..lanes.end + 1)?;
        require!(
            pointers.is_sorted()
                && pointers[0] >= 0.0
                && pointers[lanes.len()] <= self.values.len() as f64
                && (lanes.start > 0 || pointers[0] == 0.0),
            "{} is damaged: its pointers must rise from 0 to the number of entries",
            self.label
        );
        Ok(pointers.iter().map(|&pointer| pointer as usize).collect())
    }

    /// Counts the entries of `lanes`, and keeps later reads from running on beyond them.
    pub fn confine(&mut self, lanes: &Range<usize>) -> Result<usize> {
        let (start, end) = (self.starts(lanes.start..lanes.start)?[0], self.starts(lanes.end..lanes.end)?[0]);
        [&mut self.indices, &mut self.values].into_iter().for_each(|vector| vector.stop_at(end));
        Ok(end.saturating_sub(start))
    }

    /// Shows `visit` the entries of `lanes` in stored order, in runs: the lane of each, its indices, and its values
    /// if those are asked for.
    pub fn walk(
        &mut self,
        lanes: Range<usize>,
        with_values: bool,
        mut visit: impl FnMut(usize, &[f64], &[f64]),
    ) -> Result<()> {
        for first_lane in lanes.clone().step_by(LANES_AT_A_TIME) {
            let starts = self.starts(first_lane..lanes.end.min(first_lane + LANES_AT_A_TIME))?;
            let mut lane = 0;
            for piece in pieces(starts[0]..starts[starts.len() - 1]) {
                let indices = self.indices.numbers(piece.clone())?;
                require_within(&self.label, self.shape, 1 - self.axis, indices)?;
                let values = if with_values { self.values.numbers(piece.clone())? } else { &[] };
                let mut run = 0..0;
                while run.end < indices.len() {
                    while starts[lane + 1] <= piece.start + run.end {
                        lane += 1;
                    }
                    run = run.end..indices.len().min(starts[lane + 1] - piece.start);
                    visit(
                        first_lane + lane,
                        &indices[run.clone()],
                        values.get(run.clone()).unwrap_or_default(),
                    );
                }
            }
        }
        Ok(())
    }

    pub fn buffer_bytes(&self) -> usize {
        16 * BATCH_VALUES.min(self.values.len()) + self.indices.buffer_bytes() + self.values.buffer_bytes()
    }

    pub fn release(&mut self) {
        [&mut self.pointers, &mut self.indices, &mut self.values].into_iter().for_each(Vector::release);
    }
}

pub struct Coordinates {
    label: String,
    shape: [usize; 2],
    /// Rows, columns and values.
    vectors: [Vector; 3],
}

impl Coordinates {
    pub fn new(label: &str, shape: [usize; 2], vectors: [Vector; 3]) -> Result<Self> {
        vectors[..2].iter().try_for_each(|indices| require_pairs(label, indices, &vectors[2]))?;
        Ok(Self { label: label.into(), shape, vectors })
    }

    /// Shows `visit` the place and value of every entry.
    pub fn walk(&mut self, mut visit: impl FnMut([usize; 2], f64)) -> Result<()> {
        let [rows, columns, values] = &mut self.vectors;
        for piece in pieces(0..values.len()) {
            let (rows, columns) = (rows.numbers(piece.clone())?, columns.numbers(piece.clone())?);
            require_within(&self.label, self.shape, 0, rows)?;
            require_within(&self.label, self.shape, 1, columns)?;
            for ((&row, &column), &value) in rows.iter().zip(columns).zip(values.numbers(piece)?) {
                visit([row as usize, column as usize], value);
            }
        }
        self.vectors.iter_mut().for_each(Vector::release);
        Ok(())
    }

    pub fn buffer_bytes(&self) -> usize {
        3 * (8 * BATCH_VALUES.min(self.vectors[2].len()) + self.vectors[2].buffer_bytes())
    }
}

fn pieces(entries: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    entries.clone().step_by(BATCH_VALUES).map(move |first| first..entries.end.min(first + BATCH_VALUES))
}

fn require_pairs(label: &str, indices: &Vector, values: &Vector) -> Result<()> {
    require!(!indices.is_text() && !values.is_text(), "{label} must hold numbers, but holds text");
    require!(
        indices.len() == values.len(),
        "{label} has {} indices for {} values",
        indices.len(),
        values.len()
    );
    Ok(())
}

fn require_within(label: &str, shape: [usize; 2], axis: usize, indices: &[f64]) -> Result<()> {
    let end = shape[axis] as f64;
    let is_within = |index: f64| (index >= 0.0) & (index < end);
    // This loop has no branch, unlike the search.
    let are_within = indices.iter().fold(true, |all, &index| all & is_within(index));
    match indices.iter().take_while(|_| !are_within).find(|&&index| !is_within(index)) {
        Some(index) => {
            Err(bad_input!("{label} is damaged: it has the index {index}, but the shape {shape:?}"))
        }
        None => Ok(()),
    }
}
