//! Anderson extrapolation of a fixed-point iteration x ↦ T(x): the affine combination of its last
//! outputs whose steps T(x) − x cancel best.
//!
//! The arithmetic is plain, so that ranks with the same inner products find the same weights.

use super::{axpy, dot};

const MEMORY: usize = 8;
const RIDGE: f64 = 1e-10;

#[derive(Default)]
pub struct Anderson {
    outputs: [Vec<f64>; MEMORY],
    steps: [Vec<f64>; MEMORY],
    products: [[f64; MEMORY]; MEMORY],
    recorded: usize,
}

impl Anderson {
    pub fn forget(&mut self) {
        self.recorded = 0;
    }

    /// Records an iteration: its `step`, in the metric that matters, and the parts of its `output`,
    /// which may include any affine images of it. `total` turns local inner products into global
    /// ones. Returns the squared length of the step.
    pub fn record(
        &mut self,
        step: impl Iterator<Item = f64>,
        output: &[&[f64]],
        total: impl FnOnce(&mut [f64]),
    ) -> f64 {
        let slot = self.recorded % MEMORY;
        self.recorded += 1;
        self.steps[slot].clear();
        self.steps[slot].extend(step);
        self.outputs[slot].clear();
        output.iter().for_each(|part| self.outputs[slot].extend_from_slice(part));
        let count = self.recorded.min(MEMORY);
        let mut row = [0.0; MEMORY];
        (0..count).for_each(|other| row[other] = dot(&self.steps[slot], &self.steps[other]));
        total(&mut row[..count]);
        for (other, product) in row.into_iter().enumerate() {
            (self.products[slot][other], self.products[other][slot]) = (product, product);
        }
        row[slot]
    }

    /// The parts of the output that was last recorded, one after the other.
    pub fn last_output(&mut self) -> &mut [f64] {
        &mut self.outputs[(self.recorded + MEMORY - 1) % MEMORY]
    }

    /// Writes the extrapolated output into `parts`, if there is one.
    pub fn propose(&self, parts: &mut [&mut [f64]]) -> bool {
        let count = self.recorded.min(MEMORY);
        let Some(weights) = shortest_combination(self.products, count, RIDGE) else { return false };
        let mut start = 0;
        for part in parts {
            part.fill(0.0);
            for (&weight, output) in weights.iter().zip(&self.outputs).take(self.recorded) {
                axpy(weight, &output[start..start + part.len()], part);
            }
            start += part.len();
        }
        true
    }
}

/// The weights w that minimise w'Pw subject to Σw = 1, for the first `count` rows and columns of
/// the steps' `products` P. It eliminates on P scaled to a unit diagonal, to which it adds `ridge`.
pub fn shortest_combination<const N: usize>(
    mut products: [[f64; N]; N],
    count: usize,
    ridge: f64,
) -> Option<[f64; N]> {
    let scales: [f64; N] =
        std::array::from_fn(|i| if i < count { products[i][i].sqrt().recip() } else { 0.0 });
    for i in 0..count {
        (0..count).for_each(|j| products[i][j] *= scales[i] * scales[j]);
        products[i][i] += ridge;
    }
    let mut solution = scales;
    for pivot in 0..count {
        let pivot_row = products[pivot];
        for row in (0..count).filter(|&row| row != pivot) {
            let factor = products[row][pivot] / pivot_row[pivot];
            (0..count).for_each(|j| products[row][j] -= factor * pivot_row[j]);
            solution[row] -= factor * solution[pivot];
        }
    }
    (0..count).for_each(|i| solution[i] *= scales[i] / products[i][i]);
    let total: f64 = solution.iter().sum();
    (count > 1 && total.is_finite() && total > 0.0).then(|| solution.map(|weight| weight / total))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_fixed_point_of_a_linear_map_in_a_few_steps() {
        let mut anderson = Anderson::default();
        let mut x = [0.0, 0.0];
        for _ in 0..5 {
            let output = [0.99 * x[0] + 0.01, 0.5 * x[1] + 1.0];
            anderson.record((0..2).map(|i| output[i] - x[i]), &[&output], |_| {});
            x = output;
            anderson.propose(&mut [&mut x]);
        }
        assert!((x[0] - 1.0).abs() < 1e-4 && (x[1] - 2.0).abs() < 1e-4, "{x:?}");
    }
}
