//! A single-precision copy Ã of matrices too large for the cache, which halves a pass's traffic.
//!
//! The arithmetic stays in double precision, and A·y is taken as Ã·y + (A − Ã)·y₀ for a recent y₀;
//! likewise A'·z. The error is the rounding of Ã times y − y₀, so it vanishes as the iterates
//! converge. The certificate never uses the copy.

use super::sensing::Sensing;
use super::{Shape, products};
use crate::linalg::axpy;

/// An agent's matrices with fewer entries than this are about as fast without a copy.
const WORTH_COPYING: usize = 1 << 21;
/// Passes between renewals of y₀ and z₀.
const RENEWAL: usize = 30;

pub struct Shadow<'a> {
    sensing: &'a Sensing,
    shape: Shape,
    matrices: Vec<f32>,
    /// (A − Ã)·y₀.
    image_defects: Vec<f64>,
    /// (A − Ã)'·z₀.
    return_defects: Vec<f64>,
    passes: usize,
}

impl<'a> Shadow<'a> {
    /// Products with a common matrix are bound by arithmetic, not by memory.
    pub fn suits(shape: Shape) -> bool {
        !shape.common
            && shape.signals.saturating_mul(shape.readings).saturating_mul(shape.length) >= WORTH_COPYING
    }

    /// `None` if a matrix is too near the ends of the range of single precision.
    pub fn new(sensing: &'a Sensing, shape: Shape) -> Option<Self> {
        let fits = |norm: f64| norm == 0.0 || (1e-25..1e25).contains(&norm);
        (0..shape.signals).map(|signal| sensing.column_norm(signal)).all(fits).then(|| Self {
            sensing,
            shape,
            matrices: sensing.all_values().iter().map(|&value| value as f32).collect(),
            image_defects: vec![0.0; shape.signals * shape.readings],
            return_defects: vec![0.0; shape.signals * shape.length],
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
        self.passes += 1;
        if self.passes.is_multiple_of(RENEWAL) {
            self.renew(signals, images, returns);
        }
        let Shape { readings, length, .. } = self.shape;
        self.sensing.for_each_batch(images, returns, |signal, image, total| {
            let (matrix, later) = self.matrices[signal * readings * length..].split_at(readings * length);
            products::forward(matrix, &signals[signal * length..][..length], image);
            axpy(1.0, &self.image_defects[signal * readings..][..readings], image);
            self.sensing.clear_missing(signal, image);
            respond(signal, image);
            products::backward(matrix, image, total, later);
            axpy(1.0, &self.return_defects[signal * length..][..length], total);
        });
    }

    /// Takes `signals` as y₀ and `weights` as z₀. Both `weights` and `scratch` are overwritten.
    fn renew(&mut self, signals: &[f64], weights: &mut [f64], scratch: &mut [f64]) {
        let Shape { readings, length, .. } = self.shape;
        self.sensing.apply_both_ways(signals, &mut self.image_defects, weights, &mut self.return_defects);
        self.sensing.for_each_batch(weights, scratch, |signal, weights, total| {
            let (matrix, later) = self.matrices[signal * readings * length..].split_at(readings * length);
            products::backward(matrix, weights, total, later);
            products::forward(matrix, &signals[signal * length..][..length], weights);
        });
        axpy(-1.0, weights, &mut self.image_defects);
        axpy(-1.0, scratch, &mut self.return_defects);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_steady_input_the_copy_becomes_exact() {
        let shape = Shape { signals: 2, readings: 9, length: 11, common: false };
        let waves = |count: usize| (0..count).map(|index| (index as f64).sin()).collect::<Vec<_>>();
        let sensing = Sensing::new(shape, waves(2 * 9 * 11), (0..18).map(|reading| reading == 4).collect());
        let (signals, mut images, mut exact, mut returns) = (waves(22), [0.0; 18], [0.0; 22], [0.0; 22]);
        sensing.round_trip(&signals, &mut images, &mut exact, |_, _| {});
        let mut shadow = Shadow::new(&sensing, shape).unwrap();
        let errors: [f64; 2 * RENEWAL] = std::array::from_fn(|_| {
            shadow.round_trip(&signals, &mut images, &mut returns, |_, _| {});
            returns.iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        });
        assert!((1e-9..1e-5).contains(&errors[0]) && errors[2 * RENEWAL - 1] < 1e-13, "{errors:?}");
    }
}
