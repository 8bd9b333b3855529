//! The products Dα and D'y for a tile of patches, in the eigenbasis of DD'.
//!
//! The built-in dictionary is a product of cosines down and across, and so is its eigenbasis. It is
//! applied one axis at a time, which for 8 × 8 patches takes a fifth of the multiplications.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::Dictionary;
use super::dictionary::outer_products;
use super::tile::{Lanes, TILE, Workspace, column, column_mut};
use crate::linalg::{Eigen, add_gram, multiply, vectorized};

pub struct Transform {
    /// An atom in each row; for a separable dictionary, the wave of one axis in each row.
    matrix: Mat<f64>,
    /// The colours of a separable dictionary.
    channels: Option<usize>,
    pub eigenvalues: Vec<f64>,
}

impl Transform {
    /// Also returns the eigenbasis, with a patch in each column.
    pub fn new(dictionary: &Dictionary) -> (Self, Mat<f64>) {
        let atoms = dictionary.waves.as_ref().map_or(dictionary.matrix(), Mat::as_ref);
        let (basis, eigenvalues) = eigenbasis(atoms);
        let mut matrix = Mat::zeros(atoms.ncols(), basis.ncols());
        multiply(matrix.as_mut(), atoms.transpose(), basis.as_ref());
        if dictionary.waves.is_none() {
            return (Self { matrix, channels: None, eigenvalues }, basis);
        }
        let channels = dictionary.length / atoms.nrows().pow(2);
        let products =
            eigenvalues.iter().flat_map(|down| eigenvalues.iter().map(move |across| down * across));
        let eigenvalues = products.collect::<Vec<_>>().repeat(channels);
        let patches = outer_products(&basis, channels);
        let basis =
            MatRef::from_column_major_slice(&patches, dictionary.length, eigenvalues.len()).to_owned();
        (Self { matrix, channels: Some(channels), eigenvalues }, basis)
    }

    /// The columns of [`Workspace::halfway`].
    pub fn halfway_columns(&self) -> usize {
        self.channels.map_or(0, |_| self.matrix.nrows() * self.matrix.ncols())
    }

    /// residuals ← D·codes.
    pub fn synthesize(&self, work: &mut Workspace) {
        self.apply(self.matrix.as_ref(), &work.codes, &mut work.halfway, &mut work.residuals);
    }

    /// codes ← D'·residuals.
    pub fn analyze(&self, work: &mut Workspace) {
        self.apply(self.matrix.transpose(), &work.residuals, &mut work.halfway, &mut work.codes);
    }

    /// It keeps to this thread: the threads share out whole tiles.
    fn apply(&self, matrix: MatRef<'_, f64>, from: &Mat<f64>, halfway: &mut Mat<f64>, to: &mut Mat<f64>) {
        let Some(channels) = self.channels else {
            return matmul(to, Accum::Replace, from, matrix, 1.0, Par::Seq);
        };
        let (inputs, outputs) = matrix.shape();
        vectorized(
            #[inline(always)]
            || {
                for color in 0..channels {
                    for down in 0..inputs {
                        let first = (color * inputs + down) * inputs;
                        for across in 0..outputs {
                            let sum = column_mut(halfway, across * inputs + down);
                            combine(from, first, matrix.col(across), sum);
                        }
                    }
                    for across in 0..outputs {
                        for down in 0..outputs {
                            let sum = column_mut(to, (color * outputs + down) * outputs + across);
                            combine(halfway, across * inputs, matrix.col(down), sum);
                        }
                    }
                }
            },
        );
    }
}

/// sum ← the columns of `from`, from `first` on, times `factors`.
#[inline(always)]
fn combine(from: &Mat<f64>, first: usize, factors: faer::ColRef<'_, f64>, sum: &mut Lanes) {
    /// Few enough lanes that their sums stay in registers.
    const PART: usize = TILE / 2;
    for (part, sum) in sum.as_chunks_mut::<PART>().0.iter_mut().enumerate() {
        let mut total = [0.0; PART];
        for index in 0..factors.nrows() {
            let (factor, values) = (factors[index], &column(from, first + index).as_chunks::<PART>().0[part]);
            for lane in 0..PART {
                total[lane] += factor * values[lane];
            }
        }
        *sum = total;
    }
}

/// Orthonormal eigenvectors of DD' that span all `atoms`, one in each column, and their eigenvalues.
fn eigenbasis(atoms: MatRef<'_, f64>) -> (Mat<f64>, Vec<f64>) {
    let eigen_of = |atoms: MatRef<'_, f64>| {
        let mut gram = Mat::zeros(atoms.nrows(), atoms.nrows());
        add_gram(gram.as_mut(), atoms.transpose());
        Eigen::new(gram.as_ref())
    };
    if atoms.nrows() <= atoms.ncols() {
        let eigen = eigen_of(atoms);
        return (eigen.vectors, eigen.values);
    }
    // Unlike eigenvectors of D'D, the factor Q stays orthonormal when atoms are dependent.
    let factors = atoms.qr();
    let eigen = eigen_of(factors.thin_R());
    let mut basis = Mat::zeros(atoms.nrows(), atoms.ncols());
    multiply(basis.as_mut(), factors.compute_thin_Q().as_ref(), eigen.vectors.as_ref());
    (basis, eigen.values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_axis_at_a_time_gives_the_products_with_the_whole_dictionary() {
        for (patch, frequencies, channels) in [(8, 12, 1), (3, 4, 3), (5, 2, 3), (4, 4, 1)] {
            let dictionary = Dictionary::cosines(patch, frequencies, channels);
            let (transform, basis) = Transform::new(&dictionary);
            let codes =
                Mat::from_fn(TILE, dictionary.count(), |patch, atom| ((patch + atom * atom) as f64).sin());
            let mut work = Workspace::new(&transform, dictionary.count());
            work.codes.copy_from(&codes);
            transform.synthesize(&mut work);
            let patches = &codes * dictionary.matrix().transpose();
            assert!((&work.residuals * basis.transpose() - &patches).norm_max() < 1e-12);
            transform.analyze(&mut work);
            assert!((&work.codes - &patches * dictionary.matrix()).norm_max() < 1e-11);
            let turned = basis.transpose() * dictionary.matrix();
            let spectrum = Mat::from_fn(basis.ncols(), basis.ncols(), |i, j| {
                f64::from(i == j) * transform.eigenvalues[i]
            });
            assert!((&turned * turned.transpose() - spectrum).norm_max() < 1e-12);
        }
    }
}
