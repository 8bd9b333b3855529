//! Dense products and factorisations: faer, with its parallelism and scratch space made explicit.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::{matmul, triangular_solve};
use faer::{Accum, ColMut, Mat, MatMut, MatRef, Par};

use super::threads::parallelism;

/// product ← a·b.
pub fn multiply(product: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul::matmul(product, Accum::Replace, a, b, 1.0, parallelism(a.nrows() * a.ncols() * b.ncols()));
}

/// total ← total + a·b.
pub(super) fn add_product(total: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul::matmul(total, Accum::Add, a, b, 1.0, parallelism(a.nrows() * a.ncols() * b.ncols()));
}

/// Copies the lower triangle onto the upper one, tile by tile to stay in cache.
pub fn mirror_lower(mut matrix: MatMut<'_, f64>) {
    const TILE: usize = 32;
    let size = matrix.nrows();
    for first in (0..size).step_by(TILE) {
        for below in first..size {
            for column in first..below.min(first + TILE) {
                matrix[(column, below)] = matrix[(below, column)];
            }
        }
    }
}

/// The eigendecomposition V·diag(values)·V' of a positive semidefinite matrix.
pub struct Eigen {
    /// Increasing, and never negative.
    pub values: Vec<f64>,
    /// One eigenvector in each column.
    pub vectors: Mat<f64>,
}

impl Eigen {
    /// Reads the lower triangle of `matrix`, whose entries must be finite.
    pub fn new(matrix: MatRef<'_, f64>) -> Self {
        let size = matrix.nrows();
        let mut values = vec![0.0; size];
        let mut vectors = Mat::identity(size, size);
        let scale = (0..size).map(|index| matrix[(index, index)]).fold(0.0, f64::max);
        if size == 1 {
            values[0] = scale;
        } else if scale > 0.0 {
            let unit =
                Mat::from_fn(size, size, |row, column| matrix[(row.max(column), row.min(column))] / scale);
            let parallelism = parallelism(size.pow(3) / 16);
            let scratch = evd::self_adjoint_evd_scratch::<f64>(
                size,
                ComputeEigenvectors::Yes,
                parallelism,
                Default::default(),
            );
            let diagonal = ColMut::from_slice_mut(&mut values).as_diagonal_mut();
            let mut scratch = MemBuffer::new(scratch);
            evd::self_adjoint_evd(
                unit.as_ref(),
                diagonal,
                Some(vectors.as_mut()),
                parallelism,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .expect("a finite symmetric matrix has an eigendecomposition");
            values.iter_mut().for_each(|value| *value = value.max(0.0) * scale);
        }
        Self { values, vectors }
    }

    pub fn largest(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0)
    }

    pub fn vector(&self, index: usize) -> &[f64] {
        self.vectors.col_as_slice(index)
    }
}

/// The factor L of a positive definite matrix L·L'.
pub struct Cholesky {
    lower: Mat<f64>,
}

impl Cholesky {
    /// Reads the lower triangle of `matrix`. `None` if it is not numerically positive definite.
    pub fn new(mut matrix: Mat<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let parallelism = parallelism(size.pow(3) / 16);
        let mut scratch = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(
            size,
            parallelism,
            Default::default(),
        ));
        llt::factor::cholesky_in_place(
            matrix.as_mut(),
            Default::default(),
            parallelism,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .ok()?;
        Some(Self { lower: matrix })
    }

    /// The factor of the matrix's rows and columns `kept`, which increase, followed by more of them.
    /// `border` has the new columns of the new matrix.
    pub fn updated(self, kept: &[usize], border: Mat<f64>) -> Option<Self> {
        let (size, count) = (border.nrows(), kept.len());
        let mut lower = self.without_others(kept)?.lower;
        if size > lower.col_stride() as usize {
            lower.reserve(size + size / 4, size + size / 4);
        }
        lower.resize_with(size, size, |_, _| 0.0);
        let (top, _, mut side, mut corner) = lower.as_mut().split_at_mut(count, count);
        let (mut solved, mut remainder) =
            (border.subrows(0, count).to_owned(), Mat::zeros(size - count, size - count));
        triangular_solve::solve_lower_triangular_in_place(top.as_ref(), solved.as_mut(), Par::Seq);
        side.copy_from(solved.transpose());
        multiply(remainder.as_mut(), solved.transpose(), solved.as_ref());
        corner.copy_from(Self::new(border.subrows(count, size - count) - remainder)?.lower);
        Some(Self { lower })
    }

    /// The factor of the matrix's rows and columns `kept`, in the same memory.
    fn without_others(self, kept: &[usize]) -> Option<Self> {
        let mut lower = self.lower;
        let dropped = Vec::from_iter((0..lower.ncols()).filter(|column| kept.binary_search(column).is_err()));
        let Some(&first) = dropped.first() else { return Some(Self { lower }) };
        let rest = &kept[first..];
        let below =
            |i: usize, k: usize| if rest[i] > dropped[k] { lower[(rest[i], dropped[k])] } else { 0.0 };
        let (mut columns, mut ones) =
            (Mat::from_fn(rest.len(), dropped.len(), below), vec![1.0; dropped.len()]);
        let mut moved = Vec::with_capacity(rest.len());
        for (j, &column) in kept.iter().enumerate() {
            let (source, top) = (lower.col_as_slice(column), j.max(first));
            moved.clear();
            moved.extend(kept[top..].iter().map(|&row| source[row]));
            lower.col_as_slice_mut(j)[top..kept.len()].copy_from_slice(&moved);
        }
        lower.truncate(kept.len(), kept.len());
        let (changed, ones) = (lower.get_mut(first.., first..), ColMut::from_slice_mut(&mut ones));
        llt::update::rank_r_update_clobber(changed, columns.as_mut(), ones.as_diagonal_mut()).ok()?;
        Some(Self { lower })
    }

    /// values ← (L·L')⁻¹·values.
    pub fn solve(&self, values: &mut [f64]) {
        self.solve_columns(ColMut::from_slice_mut(values).as_mat_mut());
    }

    /// As [`Self::solve`], for each column.
    pub fn solve_columns(&self, mut columns: MatMut<'_, f64>) {
        triangular_solve::solve_lower_triangular_in_place(self.lower.as_ref(), columns.as_mut(), Par::Seq);
        triangular_solve::solve_upper_triangular_in_place(self.lower.transpose(), columns, Par::Seq);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::add_gram;

    #[test]
    fn an_updated_factor_solves_as_a_new_one() {
        let entry = |i: usize, j: usize| 1.0 / (1.0 + i.abs_diff(j) as f64) + f64::from(i == j);
        let (kept, all) = ([0, 2, 3, 6], [0, 2, 3, 6, 8, 9]);
        let factor = Cholesky::new(Mat::from_fn(8, 8, entry)).unwrap();
        let updated = factor.updated(&kept, Mat::from_fn(6, 2, |i, j| entry(all[i], all[4 + j]))).unwrap();
        let mut values = all.map(|row| entry(row, 3) - 2.0 * entry(row, 9));
        updated.solve(&mut values);
        assert!(
            values.iter().zip([0.0, 0.0, 1.0, 0.0, 0.0, -2.0]).all(|(a, b)| (a - b).abs() < 1e-14),
            "{values:?}"
        );
    }

    #[test]
    fn factorisations_reproduce_a_gram_matrix() {
        let x = Mat::from_fn(90, 40, |row, column| {
            ((row * row + 3 * column * (row + column)) % 41) as f64 - 20.0
        });
        let mut gram = Mat::identity(40, 40);
        add_gram(gram.as_mut(), x.as_ref());
        mirror_lower(gram.as_mut());
        assert_eq!(gram[(3, 37)], (0..90).map(|row| x[(row, 3)] * x[(row, 37)]).sum::<f64>());

        let eigen = Eigen::new(gram.as_ref());
        let mut solved = eigen.vector(39).to_vec();
        Cholesky::new(gram).unwrap().solve(&mut solved);
        for (solved, entry) in solved.iter().zip(eigen.vector(39)) {
            assert!((solved * eigen.largest() - entry).abs() < 1e-9);
        }
    }
}
