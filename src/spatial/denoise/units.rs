//! The coordinates that the stages work in: brightness and two colour contrasts, each divided by
//! the standard deviation of its noise. Single precision is then enough, whatever the image's range.

use super::noise::{Noise, tints};

/// Noise below this share of the image's range counts as none.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Units {
    channels: usize,
    /// The value in the image's range that is nearest to zero.
    origin: f64,
    deviations: [f64; 3],
}

impl Units {
    /// `None` if there is no noise, or nothing but one value.
    pub fn new(noise: &Noise, channels: usize) -> Option<Self> {
        let [lowest, highest] = noise.range;
        let origin = 0f64.clamp(lowest, highest);
        (highest > lowest && noise.deviations[0] > NEGLIGIBLE * (highest - lowest)).then_some(Self {
            channels,
            origin,
            deviations: noise.deviations,
        })
    }

    /// Turns a row of `pixels` into one channel after another.
    pub fn convert(&self, pixels: &[f64], planes: &mut [f32]) {
        let planes = planes.chunks_exact_mut(pixels.len() / self.channels);
        for ((plane, tint), deviation) in planes.zip(tints(self.channels)).zip(self.deviations) {
            for (value, pixel) in plane.iter_mut().zip(pixels.chunks_exact(self.channels)) {
                let along: f64 =
                    pixel.iter().zip(tint).map(|(value, tint)| (value - self.origin) * tint).sum();
                *value = (along / deviation) as f32;
            }
        }
    }

    /// Takes a row of differences in these units off a row of `pixels`.
    pub fn subtract(&self, planes: &[f32], pixels: &mut [f64]) {
        let planes = planes.chunks_exact(pixels.len() / self.channels);
        for ((plane, tint), deviation) in planes.zip(tints(self.channels)).zip(self.deviations) {
            for (&difference, pixel) in plane.iter().zip(pixels.chunks_exact_mut(self.channels)) {
                let along = f64::from(difference) * deviation;
                pixel.iter_mut().zip(tint).for_each(|(value, tint)| *value -= along * tint);
            }
        }
    }
}
