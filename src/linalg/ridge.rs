//! Solves with a positive semidefinite matrix H that is decomposed once and used often.

use faer::{Mat, MatRef};

use super::{Eigen, add_gram, axpy, dot, multiply};

/// (H + cI)⁻¹ for any c > 0. With H = B·B' and B'B = diag(e), the matrix inversion lemma gives
/// (I − B·diag(1/(e + c))·B')/c.
pub struct Ridge {
    factor: Mat<f64>,
    values: Vec<f64>,
}

impl Ridge {
    pub fn of_gram(gram: MatRef<'_, f64>) -> Self {
        let Eigen { values, vectors: mut factor } = Eigen::new(gram);
        for (index, value) in values.iter().enumerate() {
            factor.col_as_slice_mut(index).iter_mut().for_each(|entry| *entry *= value.sqrt());
        }
        Self { factor, values }
    }

    /// For H = X'X with X wide: only X·X' is decomposed.
    pub fn of_rows(x: MatRef<'_, f64>) -> Self {
        let mut outer = Mat::zeros(x.nrows(), x.nrows());
        add_gram(outer.as_mut(), x.transpose());
        let Eigen { values, vectors } = Eigen::new(outer.as_ref());
        let mut factor = Mat::zeros(x.ncols(), x.nrows());
        multiply(factor.as_mut(), x.transpose(), vectors.as_ref());
        Self { factor, values }
    }

    /// solution ← (H + cI)⁻¹·right_side.
    pub fn solve(&self, c: f64, right_side: &[f64], solution: &mut [f64]) {
        solution.copy_from_slice(right_side);
        for (index, value) in self.values.iter().enumerate() {
            let column = self.factor.col_as_slice(index);
            axpy(-dot(column, right_side) / (value + c), column, solution);
        }
        solution.iter_mut().for_each(|entry| *entry /= c);
    }
}

/// A generalised inverse of H. Rank is judged with the diagonal scaled to one, so that the units
/// of the columns do not matter.
pub struct PseudoInverse {
    scales: Vec<f64>,
    eigen: Eigen,
    /// So many of the first eigenvalues count as zero.
    dropped: usize,
}

impl PseudoInverse {
    pub fn new(matrix: MatRef<'_, f64>) -> Self {
        Self::of_remainder(matrix, &Vec::from_iter((0..matrix.nrows()).map(|j| matrix[(j, j)])), 0)
    }

    /// For what elimination has left of a matrix with this `diagonal`, beside which rank is judged. At least so many
    /// eigenvalues are `vanishing`.
    pub fn of_remainder(matrix: MatRef<'_, f64>, diagonal: &[f64], vanishing: usize) -> Self {
        const NEGLIGIBLE: f64 = 1e-14;
        let size = matrix.nrows();
        let scales =
            Vec::from_iter(diagonal.iter().map(|&own| if own > 0.0 { own.sqrt().recip() } else { 0.0 }));
        let eigen =
            Eigen::new(Mat::from_fn(size, size, |i, j| scales[i] * matrix[(i, j)] * scales[j]).as_ref());
        let dropped = eigen.values.partition_point(|&value| value <= NEGLIGIBLE * eigen.largest().max(1.0));
        Self { scales, eigen, dropped: dropped.max(vanishing) }
    }

    /// What scales the diagonal to one.
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The roots of the diagonal.
    pub fn lengths(&self) -> Vec<f64> {
        self.scales.iter().map(|&scale| if scale > 0.0 { scale.recip() } else { 0.0 }).collect()
    }

    /// Of the scaled matrix, as are the eigenvalues below.
    pub fn least_eigenvalue(&self) -> f64 {
        self.eigen.values.first().copied().unwrap_or(1.0)
    }

    pub fn count_below(&self, level: f64) -> usize {
        self.eigen.values.partition_point(|&value| value < level)
    }

    /// The vector a for which a'Ha is the k-th least eigenvalue.
    pub fn axis(&self, k: usize) -> impl Iterator<Item = f64> {
        self.eigen.vector(k).iter().zip(&self.scales).map(|(entry, scale)| entry * scale)
    }

    /// The axes whose eigenvalues are below `level`.
    pub fn axes_below(&self, level: f64) -> Mat<f64> {
        Mat::from_fn(self.scales.len(), self.count_below(level), |j, k| {
            self.scales[j] * self.eigen.vector(k)[j]
        })
    }

    /// solution ← H⁺·right_side.
    pub fn solve(&self, right_side: &[f64], solution: &mut [f64]) {
        solution.fill(0.0);
        for (index, &value) in self.eigen.values.iter().enumerate().skip(self.dropped) {
            let vector = self.eigen.vector(index);
            let along: f64 =
                vector.iter().zip(right_side).zip(&self.scales).map(|((a, b), scale)| a * b * scale).sum();
            axpy(along / value, vector, solution);
        }
        solution.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inversion_lemma_agrees_with_the_gram_matrix() {
        let x = Mat::from_fn(3, 7, |row, column| ((row + 2) * (column + 1) % 5) as f64 - 1.5);
        let gram = x.transpose() * &x;
        let right_side = [1.0, -2.0, 0.5, 3.0, 0.0, 1.0, -1.0];
        for ridge in [Ridge::of_rows(x.as_ref()), Ridge::of_gram(gram.as_ref())] {
            let mut solution = [0.0; 7];
            ridge.solve(0.3, &right_side, &mut solution);
            for j in 0..7 {
                assert!(
                    (dot(gram.col_as_slice(j), &solution) + 0.3 * solution[j] - right_side[j]).abs() < 1e-12
                );
            }
        }
    }
}
