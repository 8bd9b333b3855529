//! All stages on a run of rows. They move down it together, each just behind the one before it, so
//! a strip holds only the rows between the first stage and the last.

use std::ops::Range;

use super::matching::Matcher;
use super::rows::Rows;
use super::sets::{Sets, Sums};
use super::stage::{STAGES, Stage};
use super::units::Units;
use crate::linalg::WIDE_LANES;
use crate::spatial::grid::{Band, Grid, Shape};

pub struct Strip<'a> {
    shape: Shape,
    image: &'a Band,
    units: Units,
    noisy: Rows,
    /// One for each stage.
    passes: Vec<Pass>,
}

/// One stage on its way down.
struct Pass {
    stage: Stage,
    grid: Grid,
    matcher: Matcher,
    sets: Sets,
    /// The sets still to be solved, by the index of their first patch.
    pending: Range<usize>,
    sums: Sums,
    /// The rows still to be finished.
    unfinished: Range<usize>,
    /// The finished rows, for as long as the next stage needs them.
    estimate: Rows,
}

impl<'a> Strip<'a> {
    /// About the most rows of single values that a strip holds.
    pub fn rows_held(height: usize) -> usize {
        STAGES.iter().map(|stage| 4 * height.min(2 * stage.span())).sum()
    }

    pub fn new(shape: Shape, image: &'a Band, units: Units, mut rows: Range<usize>) -> Self {
        let mut passes = Vec::new();
        for stage in STAGES.into_iter().rev().map(|stage| stage.within(shape)) {
            passes.insert(0, Pass::new(shape, stage, rows.clone()));
            rows = stage.rows_needed(&rows, shape.height);
        }
        Self { shape, image, units, noisy: Rows::new(shape, rows.start), passes }
    }

    pub fn is_finished(&self) -> bool {
        self.passes.last().is_none_or(|pass| pass.unfinished.is_empty())
    }

    /// Solves up to `batches` batches. Returns the rows that this finishes, with the noise taken off them.
    pub fn advance(&mut self, batches: usize) -> Vec<(usize, Vec<f32>)> {
        let mut finished = Vec::new();
        for _ in 0..batches {
            if self.is_finished() {
                break;
            }
            let index = self.last_ready_pass();
            self.convert_rows(self.passes[index].rows_of_batch().end);
            let is_last = index + 1 == self.passes.len();
            let (earlier, [pass, ..]) = self.passes.split_at_mut(index) else { unreachable!() };
            pass.solve_batch(&self.noisy, earlier.last().map_or(&self.noisy, |before| &before.estimate));
            while let Some((row, removed)) = pass.finish_row() {
                if is_last {
                    finished.push((row, removed));
                } else {
                    let values =
                        self.noisy.row(row).iter().zip(removed).map(|(noisy, removed)| noisy - removed);
                    pass.estimate
                        .push()
                        .iter_mut()
                        .zip(values)
                        .for_each(|(value, estimate)| *value = estimate);
                }
            }
            self.forget_rows();
        }
        finished
    }

    /// The last pass whose pilot reaches far enough for its next batch. The first needs none.
    fn last_ready_pass(&self) -> usize {
        let is_ready = |&index: &usize| {
            let pass = &self.passes[index];
            !pass.pending.is_empty() && pass.rows_of_batch().end <= self.passes[index - 1].estimate.end()
        };
        (1..self.passes.len()).rfind(is_ready).unwrap_or(0)
    }

    fn convert_rows(&mut self, end: usize) {
        for row in self.noisy.end()..end {
            self.units.convert(self.image.row(self.shape, row), self.noisy.push());
        }
    }

    /// Those that no set to come can reach.
    fn forget_rows(&mut self) {
        let mut needed = self.shape.height;
        for pass in self.passes.iter_mut().rev() {
            pass.estimate.forget_before(needed);
            needed = pass.rows_of_batch().start;
            pass.sums.removed.forget_before(needed);
            pass.sums.weights.forget_before(needed);
        }
        let needed = self.passes.iter().map(|pass| pass.rows_of_batch().start).min();
        self.noisy.forget_before(needed.unwrap_or(0));
    }
}

impl Pass {
    /// It solves every set that can reach the `rows`.
    fn new(shape: Shape, stage: Stage, rows: Range<usize>) -> Self {
        let grid = stage.grid(shape);
        let reached = || grid.starts(shape.height).map(|top| stage.rows_reached(top, shape.height));
        let above = reached().take_while(|reached| reached.end <= rows.start).count();
        let not_below = reached().take_while(|reached| reached.start < rows.end).count();
        let first = stage.rows_needed(&rows, shape.height).start;
        Self {
            stage,
            grid,
            matcher: Matcher::new(shape, stage),
            sets: Sets::new(shape, stage),
            pending: above * grid.shape()[1]..not_below * grid.shape()[1],
            sums: Sums { removed: Rows::new(shape, first), weights: Rows::new(shape, first) },
            estimate: Rows::new(shape, rows.start),
            unfinished: rows,
        }
    }

    fn batch(&self) -> Range<usize> {
        self.pending.start..self.pending.end.min(self.pending.start + WIDE_LANES)
    }

    /// The rows that the next batch can reach: after the last, none at the foot of the image.
    fn rows_of_batch(&self) -> Range<usize> {
        let (batch, height) = (self.batch(), self.grid.height);
        let reached = |set: usize| self.stage.rows_reached(self.grid.corner(set)[0], height);
        if batch.is_empty() { height..height } else { reached(batch.start).start..reached(batch.end - 1).end }
    }

    fn solve_batch(&mut self, noisy: &Rows, pilot: &Rows) {
        let (batch, end) = (self.batch(), self.rows_of_batch().end);
        self.sums.removed.extend_to(end);
        self.sums.weights.extend_to(end);
        for (set, places) in batch.clone().zip(self.sets.places.chunks_exact_mut(self.stage.members)) {
            self.matcher.find(pilot, self.grid.corner(set), places);
        }
        for channel in 0..self.grid.channels {
            self.sets.solve(batch.len(), channel, [noisy, pilot], &mut self.sums);
        }
        self.pending.start = batch.end;
    }

    /// The next row and the mean noise taken off it, once no set to come can reach it.
    fn finish_row(&mut self) -> Option<(usize, Vec<f32>)> {
        if self.unfinished.start >= self.rows_of_batch().start {
            return None;
        }
        let row = self.unfinished.next()?;
        let sums = self.sums.removed.row(row).iter().zip(self.sums.weights.row(row));
        Some((row, sums.map(|(removed, weight)| removed / weight).collect()))
    }
}
