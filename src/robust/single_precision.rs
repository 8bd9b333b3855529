//! A single-precision copy Ã of matrices too large for the cache, which halves a pass's cost.
//!
//! A·y is taken as A·y₀ + Ã·(y − y₀) for a recent y₀, and A'·z likewise. The error is in proportion
//! to y − y₀, so it vanishes as the iterates converge. The certificate never uses the copy.

use rayon::prelude::*;

use super::Shape;
use super::products::Real;
use super::sensing::Sensing;
use crate::linalg::{matrix_storage, norm};

/// An agent's matrices with fewer entries than this are about as fast without a copy.
const WORTH_COPYING: usize = 1 << 21;
/// Passes between renewals of y₀ and z₀.
const RENEWAL: usize = 25;

pub struct SinglePrecision<'a> {
    sensing: &'a Sensing<'a>,
    shape: Shape,
    matrices: Vec<f32>,
    /// y₀ and A·y₀.
    forward: Anchor,
    /// z₀ and A'·z₀.
    backward: Anchor,
    /// N + M values for each signal.
    scratch: Vec<f32>,
    passes: usize,
}

/// A vector for each signal, and its exact product.
struct Anchor {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl<'a> SinglePrecision<'a> {
    /// Products with a common matrix are bound by arithmetic, not by memory.
    pub fn suits(shape: Shape) -> bool {
        !shape.common
            && shape.signals.saturating_mul(shape.readings).saturating_mul(shape.length) >= WORTH_COPYING
    }

    /// `None` if a matrix is too near the ends of the range of single precision.
    pub fn new(sensing: &'a Sensing, shape: Shape) -> Option<Self> {
        let fits = |norm: f64| norm == 0.0 || (1e-15..1e25).contains(&norm);
        let zeros = |each: usize| vec![0.0; shape.signals * each];
        (0..shape.signals).map(|signal| sensing.column_norm(signal)).all(fits).then(|| Self {
            sensing,
            shape,
            matrices: rounded(sensing.all_values()),
            forward: Anchor { inputs: zeros(shape.length), outputs: zeros(shape.readings) },
            backward: Anchor { inputs: zeros(shape.readings), outputs: zeros(shape.length) },
            scratch: vec![0.0; shape.signals * (shape.length + shape.readings)],
            passes: 0,
        })
    }

    /// As [`Sensing::round_trip`]. On entry, `images` must be as the last call left them.
    pub fn round_trip(
        &mut self,
        signals: &[f64],
        images: &mut [f64],
        returns: &mut [f64],
        respond: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let Self { sensing, shape: Shape { readings, length, .. }, .. } = *self;
        self.passes += 1;
        if self.passes.is_multiple_of(RENEWAL) {
            self.forward.inputs.copy_from_slice(signals);
            self.backward.inputs.copy_from_slice(images);
            sensing.apply_both_ways(signals, &mut self.forward.outputs, images, &mut self.backward.outputs);
        }
        let parts = images.par_chunks_mut(readings).zip(returns.par_chunks_mut(length));
        let parts = parts.zip(self.scratch.par_chunks_mut(length + readings)).enumerate();
        parts.for_each(|(signal, ((image, total), scratch))| {
            let (matrix, later) = self.matrices[signal * readings * length..].split_at(readings * length);
            let input = &signals[signal * length..][..length];
            self.forward.extend(signal, input, image, scratch, |from, to| f32::forward(matrix, from, to));
            sensing.clear_missing(signal, image);
            respond(signal, image);
            self.backward
                .extend(signal, image, total, scratch, |from, to| f32::backward(matrix, from, to, later));
        });
    }
}

fn rounded(values: &[f64]) -> Vec<f32> {
    let mut copy = matrix_storage(values.len());
    copy.par_iter_mut().zip(values).for_each(|(single, &double)| *single = double as f32);
    copy
}

impl Anchor {
    /// output ← the anchor's output + `product` of (input − the anchor's input), for one signal.
    /// The difference is scaled to length 1 or less, so that single precision suits data in any units.
    fn extend(
        &self,
        signal: usize,
        input: &[f64],
        output: &mut [f64],
        scratch: &mut [f32],
        product: impl FnOnce(&[f32], &mut [f32]),
    ) {
        let (old_input, old_output) =
            (&self.inputs[signal * input.len()..], &self.outputs[signal * output.len()..]);
        let (difference, change) = scratch.split_at_mut(input.len());
        let scale = (norm(input) + norm(&old_input[..input.len()])).max(f64::MIN_POSITIVE);
        let inverse = 1.0 / scale;
        for ((difference, new), old) in difference.iter_mut().zip(input).zip(old_input) {
            *difference = ((new - old) * inverse) as f32;
        }
        product(difference, change);
        for ((output, &change), old) in output.iter_mut().zip(&*change).zip(old_output) {
            *output = old + scale * f64::from(change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_steady_input_the_copy_becomes_exact() {
        let shape = Shape { signals: 2, readings: 9, length: 11, common: false };
        let waves = |count: usize| (0..count).map(|index| (index as f64).sin()).collect::<Vec<_>>();
        let sensing =
            Sensing::new(shape, waves(2 * 9 * 11).into(), (0..18).map(|reading| reading == 4).collect());
        let (signals, mut images, mut exact, mut returns) = (waves(22), [0.0; 18], [0.0; 22], [0.0; 22]);
        sensing.round_trip(&signals, &mut images, &mut exact, |_, _| {});
        let mut single_precision = SinglePrecision::new(&sensing, shape).unwrap();
        let errors: [f64; 2 * RENEWAL] = std::array::from_fn(|_| {
            single_precision.round_trip(&signals, &mut images, &mut returns, |_, _| {});
            returns.iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        });
        assert!((1e-9..1e-5).contains(&errors[0]) && errors[2 * RENEWAL - 1] < 1e-13, "{errors:?}");
    }
}
