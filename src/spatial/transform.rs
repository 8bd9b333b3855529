//! The dictionary in the eigenbasis of DD', and the way between that basis and pixels.
//!
//! The built-in dictionary is a product of cosines down and across, and so is its eigenbasis. It is
//! applied one axis at a time, which for 8 × 8 patches takes a fifth of the multiplications.

use faer::{Mat, MatRef};

use super::dictionary::Dictionary;
use crate::linalg::{Eigen, Kronecker, add_gram, multiply};

pub struct Transform {
    /// D and D'.
    pub synthesis: Kronecker,
    pub analysis: Kronecker,
    pub to_pixels: Kronecker,
    pub from_pixels: Kronecker,
    pub eigenvalues: Vec<f64>,
}

impl Transform {
    pub fn new(dictionary: &Dictionary) -> Self {
        let atoms = dictionary.factors.as_ref().map_or(dictionary.matrix(), |factors| factors.waves.as_ref());
        let (basis, mut eigenvalues) = eigenbasis(atoms);
        let mut turned = Mat::zeros(basis.ncols(), atoms.ncols());
        multiply(turned.as_mut(), basis.transpose(), atoms);
        let axes = if dictionary.factors.is_some() { 2 } else { 1 };
        let mut of_basis = vec![basis.as_ref(); axes];
        if let Some(factors) = &dictionary.factors {
            let colors = factors.tints.ncols();
            let products =
                eigenvalues.iter().flat_map(|down| eigenvalues.iter().map(move |across| down * across));
            eigenvalues = products.flat_map(|product| std::iter::repeat_n(product, colors)).collect();
            if colors > 1 {
                of_basis.insert(0, factors.tints.as_ref());
            }
        }
        let [synthesis, analysis] =
            Kronecker::with_transpose(&vec![turned.as_ref(); axes], dictionary.count());
        let [to_pixels, from_pixels] = Kronecker::with_transpose(&of_basis, eigenvalues.len());
        Self { synthesis, analysis, to_pixels, from_pixels, eigenvalues }
    }

    /// Enough for any of the four products.
    pub fn scratch_length(&self) -> usize {
        self.synthesis.scratch_length().max(self.to_pixels.scratch_length())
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
    use crate::linalg::Lanes;

    #[test]
    fn one_axis_at_a_time_gives_the_atoms_in_a_basis_where_their_gram_matrix_is_diagonal() {
        for (patch, frequencies, channels) in [(8, 12, 1), (3, 4, 3), (5, 2, 3), (4, 4, 1)] {
            let dictionary = Dictionary::cosines(patch, frequencies, channels);
            let transform = Transform::new(&dictionary);
            let (rank, mut scratch) =
                (transform.eigenvalues.len(), vec![Lanes::ZERO; transform.scratch_length()]);
            let mut matrix_of = |product: &Kronecker, rows: usize, columns: usize| {
                let (mut matrix, mut image) = (Mat::<f64>::zeros(rows, columns), vec![Lanes::ZERO; rows]);
                for column in 0..columns {
                    let unit: Vec<Lanes> = (0..columns).map(|at| f64::from(at == column).into()).collect();
                    product.apply(&unit, &mut image, &mut scratch);
                    (0..rows).for_each(|row| matrix[(row, column)] = image[row].0[0]);
                }
                matrix
            };
            let turned = matrix_of(&transform.synthesis, rank, dictionary.count());
            let basis = matrix_of(&transform.to_pixels, dictionary.length, rank);
            assert!((&basis * &turned - dictionary.matrix()).norm_max() < 1e-12);
            let spectrum = Mat::from_fn(rank, rank, |i, j| f64::from(i == j) * transform.eigenvalues[i]);
            assert!((&turned * turned.transpose() - spectrum).norm_max() < 1e-12);
        }
    }
}
