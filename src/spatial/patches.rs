//! A rank's patches: cut from an image as they are needed, or given one by one.

use std::ops::Range;

use super::grid::{Band, Grid};

pub enum Pixels {
    Image {
        grid: Grid,
        band: Band,
    },
    /// Patch after patch.
    Listed(Vec<f64>),
}

pub struct Patches {
    pub pixels: Pixels,
    /// Their indices among all ranks' patches.
    pub own: Range<usize>,
    /// The values in one patch.
    pub length: usize,
    pub remove_mean: bool,
}

impl Patches {
    /// Copies out this rank's patch `local` as it is coded, and returns the mean taken off each channel.
    pub fn read(&self, local: usize, patch: &mut [f64]) -> [f64; 3] {
        let channels = match &self.pixels {
            Pixels::Image { grid, band } => {
                band.cut(grid, self.own.start + local, patch);
                grid.channels
            }
            Pixels::Listed(values) => {
                patch.copy_from_slice(&values[local * self.length..][..self.length]);
                1
            }
        };
        if self.remove_mean { remove_means(patch, channels) } else { [0.0; 3] }
    }
}

/// Centres each channel, and returns the means. A flat patch becomes exactly zero.
pub(super) fn remove_means(patch: &mut [f64], channels: usize) -> [f64; 3] {
    let pixels = (patch.len() / channels) as f64;
    let mut means = [0.0; 3];
    for (channel, mean) in means.iter_mut().enumerate().take(channels) {
        let values = &mut patch[channel..];
        *mean =
            values[0] + values.iter().step_by(channels).map(|value| value - values[0]).sum::<f64>() / pixels;
        values.iter_mut().step_by(channels).for_each(|value| *value -= *mean);
    }
    means
}
