//! A rank's rows, which its threads finish strip by strip between votes to stop.

use std::ops::Range;

use rayon::prelude::*;

use super::noise::Noise;
use super::stage::STAGES;
use super::strip::Strip;
use super::units::Units;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::threads;
use crate::network::Network;
use crate::spatial::grid::{Band, Shape};
use crate::spatial::reconstruction::PIECE;

/// Batches of sets that a thread solves between two votes, which is a fraction of a second's work.
const BATCHES_IN_A_ROUND: usize = 256;

/// Threads share rows only in strips of this height or more, since each repeats work at its ends.
const LEAST_STRIP: usize = 64;

/// One rank's part of the job.
pub struct Denoiser<'a> {
    shape: Shape,
    image: &'a Band,
    /// `None` if there is no noise to remove.
    units: Option<Units>,
    own: Range<usize>,
    /// By own row. A row is empty until it is finished, and then holds the noise taken off each
    /// value, in units of the noise's standard deviation.
    pub removed: Vec<Vec<f32>>,
}

impl<'a> Denoiser<'a> {
    pub const STAGES: usize = STAGES.len();

    /// The rows of the image that the result on the rows `own` depends on.
    pub fn rows_needed(shape: Shape, own: &Range<usize>) -> Range<usize> {
        STAGES.iter().fold(own.clone(), |rows, stage| stage.rows_needed(&rows, shape.height))
    }

    /// About the bytes that a rank needs for the rows `own`, beside the image.
    pub fn memory_needed(shape: Shape, own: &Range<usize>) -> f64 {
        let strips = threads().min(own.len().div_ceil(LEAST_STRIP));
        4.0 * (own.len() + strips * Strip::rows_held(shape.height)) as f64 * shape.row_length() as f64
    }

    /// `image` holds the [`Self::rows_needed`].
    pub fn new(shape: Shape, image: &'a Band, own: Range<usize>, noise: &Noise) -> Self {
        let units = Units::new(noise, shape.channels);
        let row = if units.is_some() { Vec::new() } else { vec![0.0; shape.row_length()] };
        Self { shape, image, units, removed: vec![row; own.len()], own }
    }

    /// Collective: finishes every row. Only votes are sent.
    pub fn solve(&mut self, network: &mut Network, control: &mut Control<'_, Self>) -> Result<()> {
        let (mut waiting, mut strips) = (self.unfinished_strips().into_iter(), Vec::new());
        loop {
            if let Some(units) = self.units {
                let started = waiting.by_ref().take(threads() - strips.len());
                strips.extend(started.map(|rows| Strip::new(self.shape, self.image, units, rows)));
            }
            let finished: Vec<_> =
                strips.par_iter_mut().map(|strip| strip.advance(BATCHES_IN_A_ROUND)).collect();
            for (row, removed) in finished.into_iter().flatten() {
                self.removed[row - self.own.start] = removed;
            }
            strips.retain(|strip| !strip.is_finished());

            let left = self.removed.iter().filter(|row| row.is_empty()).count();
            let [left, votes] = network.sum_scalars([left as f64, control.vote()])?;
            if left == 0.0 {
                return Ok(());
            }
            control
                .observer
                .progress(1.0 - left / self.shape.height as f64, format_args!("{left} rows to go"));
            control.obey(votes, self, network)?;
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn own(&self) -> Range<usize> {
        self.own.clone()
    }

    /// One of the own rows of the image.
    pub fn noisy_row(&self, row: usize) -> &[f64] {
        self.image.row(self.shape, row)
    }

    /// Copies out a finished row of the result. It is the input less the noise, so the input's
    /// precision survives that of the stages.
    pub fn denoised_row(&self, row: usize, values: &mut [f64]) {
        values.copy_from_slice(self.noisy_row(row));
        if let Some(units) = &self.units {
            units.subtract(&self.removed[row - self.own.start], values);
        }
    }

    /// Collective, as is each step of the iterator: the whole result, in pieces of whole rows.
    /// They are empty on other ranks than the root.
    pub fn gather(&self, network: &mut Network) -> Result<impl Iterator<Item = Result<Vec<f64>>>> {
        let length = self.shape.row_length();
        let rows_in_piece = PIECE.div_ceil(length);
        let pieces = network.all_gather(self.own())?.into_iter().enumerate().flat_map(move |(rank, own)| {
            own.clone()
                .step_by(rows_in_piece)
                .map(move |first| (rank, first..own.end.min(first + rows_in_piece)))
        });
        Ok(pieces.map(move |(rank, mut rows)| {
            let mut received = Vec::new();
            let produce = |piece: &mut Vec<f64>| {
                piece.resize(rows.len() * length, 0.0);
                piece
                    .chunks_exact_mut(length)
                    .zip(&mut rows)
                    .for_each(|(values, row)| self.denoised_row(row, values));
            };
            network.stream(rank, 0, produce, |piece| received.extend_from_slice(piece))?;
            Ok(received)
        }))
    }

    /// The unfinished rows, in runs for the threads to take.
    fn unfinished_strips(&self) -> Vec<Range<usize>> {
        let rows: Vec<usize> =
            self.own().filter(|row| self.removed[row - self.own.start].is_empty()).collect();
        let height = rows.len().div_ceil(threads()).max(LEAST_STRIP);
        let runs = rows.chunk_by(|above, below| above + 1 == *below).flat_map(|run| run.chunks(height));
        runs.map(|run| run[0]..run[0] + run.len()).collect()
    }
}
