//! Anderson extrapolation of a fixed-point iteration x ↦ T(x): the affine combination of its last
//! outputs whose steps T(x) − x cancel best.
//!
//! The arithmetic is plain, so that ranks with the same inner products find the same weights.

use super::{axpy, dot};
use crate::error::Result;

/// The most iterations that are combined, and the default.
const MEMORY: usize = 8;
/// Keeps the weights finite when the steps are dependent.
const RIDGE: f64 = 1e-10;

/// The last few iterations. The k-th since [`Self::forget`] is kept in slot k mod `memory`.
pub struct Anderson {
    memory: usize,
    outputs: [Vec<f64>; MEMORY],
    steps: [Vec<f64>; MEMORY],
    /// The steps' inner products.
    products: [[f64; MEMORY]; MEMORY],
    recorded: usize,
}

impl Default for Anderson {
    fn default() -> Self {
        Self::with_memory(MEMORY)
    }
}

impl Anderson {
    /// Combines at most `memory` iterations, and stores two vectors for each.
    pub fn with_memory(memory: usize) -> Self {
        assert!((2..=MEMORY).contains(&memory));
        Self {
            memory,
            outputs: Default::default(),
            steps: Default::default(),
            products: Default::default(),
            recorded: 0,
        }
    }

    /// Starts afresh, as it must when T changes.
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
        total: impl FnOnce(&mut [f64]) -> Result<()>,
    ) -> Result<f64> {
        self.recorded += 1;
        let (slot, count) = (self.slot_before(0), self.count());
        self.steps[slot].clear();
        self.steps[slot].extend(step);
        self.outputs[slot].clear();
        output.iter().for_each(|part| self.outputs[slot].extend_from_slice(part));
        let mut row = [0.0; MEMORY];
        (0..count).for_each(|other| row[other] = dot(&self.steps[slot], &self.steps[other]));
        total(&mut row[..count])?;
        for (other, product) in row.into_iter().enumerate() {
            (self.products[slot][other], self.products[other][slot]) = (product, product);
        }
        Ok(row[slot])
    }

    /// As [`Self::record`], for a step that this rank holds whole.
    pub fn record_local(&mut self, step: impl Iterator<Item = f64>, output: &[&[f64]]) -> f64 {
        self.record(step, output, |_| Ok(())).expect("nothing is sent")
    }

    /// Writes the extrapolated output into `parts`, if there is one.
    pub fn propose(&self, parts: &mut [&mut [f64]]) -> bool {
        let weights = shortest_combination(self.products, self.count());
        weights.inspect(|weights| self.combine(weights, parts)).is_some()
    }

    /// As [`Self::propose`], for a nonexpansive T. Its plain steps never grow, so a longer one
    /// refutes the last extrapolation: `parts` go back to the output that it had replaced.
    pub fn propose_or_retreat(&mut self, parts: &mut [&mut [f64]]) {
        let [last, previous] = [0, 1].map(|age| self.slot_before(age));
        if self.recorded > 2 && self.products[last][last] > self.products[previous][previous] {
            self.combine(&std::array::from_fn(|slot| f64::from(slot == previous)), parts);
            self.forget();
        } else {
            self.propose(parts);
        }
    }

    fn combine(&self, weights: &[f64; MEMORY], parts: &mut [&mut [f64]]) {
        let mut start = 0;
        for part in parts {
            part.fill(0.0);
            for (&weight, output) in weights.iter().zip(&self.outputs).filter(|(weight, _)| **weight != 0.0) {
                axpy(weight, &output[start..start + part.len()], part);
            }
            start += part.len();
        }
    }

    fn count(&self) -> usize {
        self.recorded.min(self.memory)
    }

    /// The slot of the iteration that came `age` before the last.
    fn slot_before(&self, age: usize) -> usize {
        (self.recorded + 2 * self.memory - 1 - age) % self.memory
    }
}

/// The weights w that minimise w'Pw subject to Σw = 1, for the first `count` rows and columns of
/// the steps' `products` P. It eliminates on P scaled to a unit diagonal, to which it adds [`RIDGE`].
fn shortest_combination(mut products: [[f64; MEMORY]; MEMORY], count: usize) -> Option<[f64; MEMORY]> {
    let scales: [f64; MEMORY] =
        std::array::from_fn(|i| if i < count { products[i][i].sqrt().recip() } else { 0.0 });
    for i in 0..count {
        (0..count).for_each(|j| products[i][j] *= scales[i] * scales[j]);
        products[i][i] += RIDGE;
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
            anderson.record_local((0..2).map(|i| output[i] - x[i]), &[&output]);
            x = output;
            anderson.propose(&mut [&mut x]);
        }
        assert!((x[0] - 1.0).abs() < 1e-4 && (x[1] - 2.0).abs() < 1e-4, "{x:?}");
    }

    #[test]
    fn a_longer_step_undoes_the_extrapolation() {
        let mut anderson = Anderson::with_memory(3);
        let mut x = [0.0];
        for (step, output) in [(1.0, 1.0), (0.5, 1.5), (0.7, 2.7)] {
            anderson.record_local([step].into_iter(), &[&[output]]);
            anderson.propose_or_retreat(&mut [&mut x]);
        }
        assert_eq!(x, [1.5]);
        assert!(!anderson.propose(&mut [&mut x]));
    }
}
