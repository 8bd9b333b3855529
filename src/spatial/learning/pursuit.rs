//! Orthogonal matching pursuit: a patch's code on a few unit atoms, from their Gram matrix alone.

use crate::linalg::{axpy, dot};

/// An atom this close to the span of the chosen ones, in squared length, adds nothing.
const DEPENDENT: f64 = 1e-10;

pub struct Pursuit {
    pub chosen: Vec<usize>,
    /// The coefficients of the chosen atoms.
    pub weights: Vec<f64>,
    /// Row j holds every atom's product with the j-th of the chosen atoms made orthonormal.
    overlaps: Vec<f64>,
    pub sparsity: usize,
}

impl Pursuit {
    pub fn new(atoms: usize, sparsity: usize) -> Self {
        Self { chosen: Vec::new(), weights: Vec::new(), overlaps: vec![0.0; atoms * sparsity], sparsity }
    }

    /// Codes the patch b with D'b = `correlations`, which become those of its residual, and returns
    /// the part of ‖b‖² that the code explains.
    pub fn code(&mut self, gram: &[f64], correlations: &mut [f64]) -> f64 {
        let atoms = correlations.len();
        self.chosen.clear();
        self.weights.clear();
        for step in 0..self.sparsity {
            let larger = |best: (usize, f64), (atom, value): (usize, &f64)| {
                if value.abs() > best.1 { (atom, value.abs()) } else { best }
            };
            let (atom, size) = correlations.iter().enumerate().fold((0, 0.0), larger);
            let (earlier, later) = self.overlaps.split_at_mut(step * atoms);
            let overlaps = &mut later[..atoms];
            overlaps.copy_from_slice(&gram[atom * atoms..][..atoms]);
            earlier.chunks_exact(atoms).for_each(|row| axpy(-row[atom], row, overlaps));
            if size == 0.0 || overlaps[atom] < DEPENDENT {
                break;
            }
            let inverse_length = overlaps[atom].sqrt().recip();
            overlaps.iter_mut().for_each(|overlap| *overlap *= inverse_length);
            let along = correlations[atom] * inverse_length;
            axpy(-along, overlaps, correlations);
            self.chosen.push(atom);
            self.weights.push(along);
        }
        let explained = dot(&self.weights, &self.weights);
        // Back substitution, from the orthonormal directions to the atoms.
        for step in (0..self.chosen.len()).rev() {
            let row = &self.overlaps[step * atoms..];
            let later: f64 =
                (step + 1..self.chosen.len()).map(|j| row[self.chosen[j]] * self.weights[j]).sum();
            self.weights[step] = (self.weights[step] - later) / row[self.chosen[step]];
        }
        explained
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_a_planted_code_on_oblique_atoms() {
        let gram = [1.0, 0.3, 0.1, 0.3, 1.0, -0.2, 0.1, -0.2, 1.0];
        // b = 2·d₂ − d₀, so ‖b‖² = 4 + 1 − 4·0.1.
        let mut correlations = [0, 1, 2].map(|atom| 2.0 * gram[6 + atom] - gram[atom]);
        let mut pursuit = Pursuit::new(3, 2);
        assert!((pursuit.code(&gram, &mut correlations) - 4.6).abs() < 1e-12);
        assert_eq!(pursuit.chosen, [2, 0]);
        assert!((pursuit.weights[0] - 2.0).abs() + (pursuit.weights[1] + 1.0).abs() < 1e-12);
    }
}
