//! Unit atoms D that minimise Σ‖b − Dα‖² over a region's patches, with few non-zeros in each code α.
//!
//! A pass codes every patch by matching pursuit, sums αα' and bα', and updates the atoms one at a
//! time from those sums.

use faer::{MatMut, MatRef};

use super::options::{BLOCK, Options};
use super::pursuit::Pursuit;
use crate::linalg::{axpy, dot, multiply, norm};

/// The two halves of a pass over one region. Its sums are Σbα', Σαα', Σ‖b‖² and Σ‖Dα‖², in a row.
pub struct SparseLearner {
    count: usize,
    length: usize,
    pursuit: Pursuit,
    gram: Vec<f64>,
    correlations: Vec<f64>,
    direction: Vec<f64>,
}

impl SparseLearner {
    pub fn new(options: &Options, length: usize) -> Self {
        let count = options.atoms;
        Self {
            count,
            length,
            pursuit: Pursuit::new(count, options.sparsity),
            gram: vec![0.0; count * count],
            correlations: vec![0.0; count * BLOCK],
            direction: vec![0.0; length],
        }
    }

    /// About the multiplications in a matrix product that take as long as one patch's pursuit.
    pub fn pursuit_cost(&self) -> f64 {
        let (sparsity, count, length) = (self.pursuit.sparsity as f64, self.count as f64, self.length as f64);
        4.0 * sparsity * (count * (4.0 + sparsity) + length)
    }

    pub fn code(&mut self, atoms: &[f64], patches: &[f64], sums: &mut [f64]) {
        let (count, length) = (self.count, self.length);
        let (targets, rest) = sums.split_at_mut(count * length);
        let (usage, energies) = rest.split_at_mut(count * count);
        let correlate = |products: &mut [f64], columns: &[f64]| {
            let width = columns.len() / length;
            multiply(
                MatMut::from_column_major_slice_mut(&mut products[..count * width], count, width),
                MatRef::from_row_major_slice(atoms, count, length),
                MatRef::from_column_major_slice(columns, length, width),
            );
        };
        correlate(&mut self.gram, atoms);
        for block in patches.chunks(BLOCK * length) {
            correlate(&mut self.correlations, block);
            energies[0] += dot(block, block);
            for (patch, correlations) in
                block.chunks_exact(length).zip(self.correlations.chunks_exact_mut(count))
            {
                energies[1] += self.pursuit.code(&self.gram, correlations);
                let code = self.pursuit.chosen.iter().zip(&self.pursuit.weights);
                for (&atom, &weight) in code.clone() {
                    axpy(weight, patch, &mut targets[atom * length..][..length]);
                    code.clone().for_each(|(other, with)| usage[atom * count + other] += weight * with);
                }
            }
        }
    }

    /// Gives each atom in turn its best direction, and returns the error before that.
    pub fn update(&mut self, atoms: &mut [f64], sums: &[f64]) -> f64 {
        let (targets, rest) = sums.split_at(self.count * self.length);
        let (usage, energies) = rest.split_at(self.count * self.count);
        let rows = targets.chunks_exact(self.length).zip(usage.chunks_exact(self.count));
        for (index, (target, usage)) in rows.enumerate() {
            self.direction.copy_from_slice(target);
            for (other, atom) in
                atoms.chunks_exact(self.length).enumerate().filter(|&(other, _)| other != index)
            {
                axpy(-usage[other], atom, &mut self.direction);
            }
            let size = norm(&self.direction);
            if size > 0.0 {
                let atom = atoms[index * self.length..].iter_mut();
                atom.zip(&self.direction).for_each(|(value, direction)| *value = direction / size);
            }
        }
        if energies[0] > 0.0 { (1.0 - energies[1] / energies[0]).max(0.0) } else { 0.0 }
    }
}
