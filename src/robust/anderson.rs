//! Anderson acceleration of an iteration v ← v + f(v) whose vector is spread over the agents.
//!
//! The next point is the affine combination of the last few images v + f(v) whose steps f combine
//! to the shortest vector. The plain iteration never lengthens its step, so a combination that does
//! is dropped for the plain image.

use crate::linalg::{axpy, dot, shortest_combination};
use crate::network::Network;

/// How many images are combined.
pub const DEPTH: usize = 6;
/// Added to the diagonal of the steps' Gram matrix, relative to that diagonal.
const RIDGE: f64 = 1e-8;

pub struct Anderson {
    images: [Vec<f64>; DEPTH],
    steps: [Vec<f64>; DEPTH],
    /// The steps' inner products over all agents.
    gram: [[f64; DEPTH]; DEPTH],
    /// Steps since the last reset. The k-th is kept in slot k mod [`DEPTH`].
    taken: usize,
}

impl Anderson {
    pub fn new(length: usize) -> Self {
        let vectors = || std::array::from_fn(|_| vec![0.0; length]);
        Self { images: vectors(), steps: vectors(), gram: Default::default(), taken: 0 }
    }

    /// Forgets the past, as it must when f changes.
    pub fn reset(&mut self) {
        self.taken = 0;
    }

    /// Moves `point` on, given its `step`, whose buffer is left with other contents. One global sum.
    pub fn advance(&mut self, point: &mut Vec<f64>, step: &mut Vec<f64>, network: &mut Network) {
        let (slot, previous) = (self.taken % DEPTH, (self.taken + DEPTH - 1) % DEPTH);
        let kept = DEPTH.min(self.taken + 1);
        axpy(1.0, step, point);
        std::mem::swap(point, &mut self.images[slot]);
        std::mem::swap(step, &mut self.steps[slot]);
        let product =
            |other: usize| if other < kept { dot(&self.steps[slot], &self.steps[other]) } else { 0.0 };
        let products: [f64; DEPTH] = network.sum_scalars(std::array::from_fn(product));
        if self.taken > 1 && products[slot] > self.gram[previous][previous] {
            point.copy_from_slice(&self.images[previous]);
            return self.reset();
        }
        for (other, product) in products.into_iter().enumerate() {
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
        }
        self.taken += 1;
        match shortest_combination(self.gram, kept, RIDGE) {
            Some(weights) => {
                point.fill(0.0);
                weights
                    .iter()
                    .zip(&self.images[..kept])
                    .for_each(|(&weight, image)| axpy(weight, image, point));
            }
            None => point.copy_from_slice(&self.images[slot]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_linear_iteration_in_three_dimensions_ends_in_a_few_steps() {
        let (mut anderson, mut point) = (Anderson::new(3), vec![0.0; 3]);
        for _ in 0..10 {
            let mut step = point.iter().zip([0.01, 0.1, 0.5]).map(|(x, rate)| rate * (1.0 - x)).collect();
            anderson.advance(&mut point, &mut step, &mut Network::alone());
        }
        assert!(point.iter().all(|x| (x - 1.0).abs() < 1e-6), "{point:?}");
    }
}
