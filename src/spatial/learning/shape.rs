//! Shapes a group of atoms for the group penalty.
//!
//! The penalty charges a patch the length of its shortest code, √(b'M⁻¹b) with M = DD', and so sees
//! the atoms only through M. Atoms learned for sparse codes leave M to chance, and groups of such
//! atoms compete unfairly. The M of unit atoms that makes a region's own patches cheapest solves a
//! convex problem, and is the fixed point of
//!
//! ```text
//! S ← Σ bb' / √(b'M⁻¹b),   M ← S^½, scaled to the trace of unit atoms.
//! ```

use faer::{Mat, MatMut, MatRef};

use super::options::BLOCK;
use crate::linalg::{Eigen, add_gram, dot, multiply, norm};

/// Eigenvalues of S below this share of the largest are directions in which no patch varies.
const NEGLIGIBLE: f64 = 1e-12;

/// The eigenvectors of `scatter`, each times its eigenvalue to the `power`: at most `most` columns,
/// of the largest eigenvalues.
fn scaled_axes(scatter: &[f64], power: f64, most: usize) -> Mat<f64> {
    let length = scatter.len().isqrt();
    let eigen = Eigen::new(MatRef::from_column_major_slice(scatter, length, length));
    let significant = eigen.values.iter().rev().take_while(|&&value| value > NEGLIGIBLE * eigen.largest());
    let scales: Vec<f64> = significant.take(most).map(|value| value.powf(power)).collect();
    Mat::from_fn(length, scales.len(), |row, axis| eigen.vectors[(row, length - 1 - axis)] * scales[axis])
}

/// W with WW' = M⁻¹, for the M of `scatter`.
pub fn whitening(scatter: &[f64]) -> Mat<f64> {
    scaled_axes(scatter, -0.25, usize::MAX)
}

/// Adds these patches' terms to the lower triangle of the `next` S, given the present one's `whitening`.
pub fn add_scatter(whitening: &Mat<f64>, patches: &[f64], next: &mut [f64]) {
    let length = whitening.nrows();
    let (mut codes, mut weighted) = (Mat::zeros(whitening.ncols(), BLOCK), Mat::zeros(length, BLOCK));
    for block in patches.chunks(BLOCK * length) {
        let count = block.len() / length;
        multiply(
            codes.subcols_mut(0, count),
            whitening.transpose(),
            MatRef::from_column_major_slice(block, length, count),
        );
        for (index, patch) in block.chunks_exact(length).enumerate() {
            let cost = norm(codes.col_as_slice(index));
            let weight = if cost > 0.0 { cost.sqrt().recip() } else { 0.0 };
            weighted
                .col_as_slice_mut(index)
                .iter_mut()
                .zip(patch)
                .for_each(|(scaled, value)| *scaled = weight * value);
        }
        add_gram(
            MatMut::from_column_major_slice_mut(next, length, length),
            weighted.subcols(0, count).transpose(),
        );
    }
}

/// Replaces `scatter` by `next` scaled to unit size, and returns how far that moved it.
pub fn update_scatter(scatter: &mut [f64], next: &[f64]) -> f64 {
    let (size, mut moved) = (norm(next).max(f64::MIN_POSITIVE), 0.0);
    for (value, next) in scatter.iter_mut().zip(next) {
        moved += (next / size - *value).powi(2);
        *value = next / size;
    }
    f64::sqrt(moved)
}

/// Replaces `atoms` by unit atoms near them whose DD' is the M of `scatter`, or its leading part
/// if they are too few to span it. The atoms of a flat region stay as they are.
pub fn reshape(atoms: &mut [f64], scatter: &[f64]) {
    let length = scatter.len().isqrt();
    let count = atoms.len() / length;
    let factor = scaled_axes(scatter, 0.25, count);
    if factor.ncols() == 0 {
        return;
    }
    // All D with DD' = FF' are F·Q with orthonormal rows in Q. Procrustes' Q gives the nearest.
    let mut dictionary = MatMut::from_column_major_slice_mut(atoms, length, count);
    let svd = (factor.transpose() * &dictionary).thin_svd().expect("a finite matrix has singular values");
    let scale = (count as f64).sqrt() / factor.norm_l2();
    dictionary.copy_from(scale * &factor * svd.U() * svd.V().transpose());
    equalize(atoms, length);
}

/// Gives atoms whose squared lengths average 1 unit length, by plane rotations, which leave DD' as
/// it is. Each turns the shortest atom towards the longest until it has unit length.
fn equalize(atoms: &mut [f64], length: usize) {
    let mut pending: Vec<&mut [f64]> = atoms.chunks_exact_mut(length).collect();
    loop {
        pending.sort_by(|a, b| dot(b, b).total_cmp(&dot(a, a)));
        let (Some(short), Some(long)) = (pending.pop(), pending.first_mut()) else { return };
        let (deficit, excess, overlap) = (1.0 - dot(short, short), dot(long, long) - 1.0, dot(short, long));
        if deficit <= 0.0 || excess <= 0.0 {
            return;
        }
        // The smaller root of excess·tan² + 2·overlap·tan − deficit.
        let tangent = deficit / (overlap + (overlap * overlap + deficit * excess).sqrt().copysign(overlap));
        let (sine, cosine) = tangent.atan().sin_cos();
        for (a, b) in short.iter_mut().zip(long.iter_mut()) {
            (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reshaped_atoms_are_unit_and_have_the_root_of_the_scatter() {
        let mut atoms: Vec<f64> = (0..15).map(|index| f64::from(index * index % 7) - 3.0).collect();
        reshape(&mut atoms, &[36.0, 0.0, 0.0, 0.0, 9.0, 0.0, 0.0, 0.0, 1.0]);
        assert!(atoms.chunks(3).all(|atom| (norm(atom) - 1.0).abs() < 1e-12));
        let dictionary = MatRef::from_column_major_slice(&atoms, 3, 5);
        let expected = faer::mat![[3.0, 0.0, 0.0], [0.0, 1.5, 0.0], [0.0, 0.0, 0.5]];
        assert!((dictionary * dictionary.transpose() - expected).norm_max() < 1e-12);
    }
}
