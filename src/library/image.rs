//! An image that the caller holds.

use super::agents::digest;
use crate::error::{Result, require};

/// A grey or colour image.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    pub(super) pixels: &'a [f64],
    pub(super) shape: [usize; 3],
}

impl<'a> Image<'a> {
    /// `pixels` go by row, column and channel, and `shape` counts each. There are 1 or 3 channels.
    pub fn new(pixels: &'a [f64], shape: [usize; 3]) -> Self {
        Self { pixels, shape }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let Self { pixels, shape } = *self;
        require!(matches!(shape[2], 1 | 3), "an image has 1 or 3 channels, not {}", shape[2]);
        let count = shape.into_iter().fold(1, usize::saturating_mul);
        require!(
            pixels.len() == count,
            "the image has {} values, which is not its shape {shape:?}",
            pixels.len()
        );
        require!(
            pixels.iter().all(|value| value.abs() < 1e100),
            "the image's values must be finite, and below 1e100"
        );
        Ok(())
    }

    pub(super) fn digest(&self) -> u64 {
        digest((self.shape, bytemuck::cast_slice::<f64, u8>(self.pixels)))
    }

    /// The largest value less the smallest.
    pub(super) fn span(&self) -> f64 {
        let values = || self.pixels.iter().copied();
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    }
}
