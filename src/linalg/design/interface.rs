//! What the solvers ask of a shard's columns.

use faer::{Mat, MatMut, MatRef};

use crate::error::Result;

/// Below, zⱼ is column j minus `centers[j]`.
pub trait Design {
    /// The values that are stored of a column, which is what a product with it costs.
    fn entries(&self, column: usize) -> usize;

    /// Appends a column's stored values, and their increasing rows.
    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>);

    /// Writes z for the rows from `first_row` on.
    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]);

    /// Writes the `rows` and `values` of a column less `shift`. Unless that is zero, they are all `count` rows.
    fn copy_shifted(
        &self,
        column: usize,
        shift: f64,
        count: usize,
        (rows, values): (&mut Vec<u32>, &mut Vec<f64>),
    ) {
        rows.clear();
        values.clear();
        if shift == 0.0 {
            return self.copy_entries(column, rows, values);
        }
        rows.extend(0..count as u32);
        values.resize(count, 0.0);
        self.copy_centered(column, shift, 0, values);
    }

    /// The weighted mean of a column and its sum of squares about it. `total` is Σ weights > 0.
    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64);

    /// [`Self::mean_and_scatter`] of each of `columns`.
    fn means_and_scatters(&self, columns: &[usize], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
        columns.iter().map(|&column| self.mean_and_scatter(column, weights, total)).collect()
    }

    /// products[k·V + v] ← z'·vectors[v] for the k-th of `columns`, with V vectors, in one pass.
    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]);

    /// totals[v] ← totals[v] + Σₖ factors[k·V + v]·z for the k-th of `columns`, in one pass.
    fn add_combinations(
        &self,
        columns: &[usize],
        centers: &[f64],
        factors: &[f64],
        totals: &mut [&mut [f64]],
    );

    /// Writes the columns from `first` on of Z'·diag(weights)·Z, for the Z of `columns`.
    fn gram(&self, columns: &[usize], first: usize, centers: &[f64], weights: &[f64], block: MatMut<'_, f64>);

    /// [`Self::gram`] to five digits or so, which errs towards more curvature. The squares of z must be within
    /// the range of single precision. Weights may be negative.
    fn rough_gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        block: MatMut<'_, f64>,
    ) {
        self.signed_gram(columns, first, centers, weights, block);
    }

    /// [`Self::gram`] with weights that may be negative.
    fn signed_gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        mut block: MatMut<'_, f64>,
    ) {
        if weights.iter().all(|&weight| weight >= 0.0) {
            return self.gram(columns, first, centers, weights, block);
        }
        let part = |sign: f64| Vec::from_iter(weights.iter().map(|weight| (sign * weight).max(0.0)));
        let mut negative = Mat::zeros(block.nrows(), block.ncols());
        self.gram(columns, first, centers, &part(1.0), block.as_mut());
        self.gram(columns, first, centers, &part(-1.0), negative.as_mut());
        block -= negative;
    }

    /// Whether [`Self::products`] is much faster after [`crate::linalg::genotypes::round_to_short`].
    fn prefers_short_vectors(&self) -> bool {
        false
    }

    /// Fails once a design that reads its file as it goes could not. Its results since are finite, but meaningless.
    fn verify(&self) -> Result<()> {
        Ok(())
    }
}

/// block ← L'·diag(weights)·R for centred columns of two designs, by products with those of R.
pub(super) fn cross_products(
    (left, left_columns): (&dyn Design, &[usize]),
    (right, right_columns): (&dyn Design, &[usize]),
    centers: &[f64],
    weights: &[f64],
    mut block: MatMut<'_, f64>,
) {
    const AT_ONCE: usize = 16;
    if left_columns.is_empty() {
        return;
    }
    let mut weighted = Mat::zeros(weights.len(), AT_ONCE.min(right_columns.len()));
    let mut products = Vec::new();
    for (first, chunk) in (0..).step_by(AT_ONCE).zip(right_columns.chunks(AT_ONCE)) {
        for (k, &column) in chunk.iter().enumerate() {
            let values = weighted.col_as_slice_mut(k);
            right.copy_centered(column, centers[column], 0, values);
            values.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        }
        let vectors: Vec<&[f64]> = (0..chunk.len()).map(|k| weighted.col_as_slice(k)).collect();
        products.resize(left_columns.len() * chunk.len(), 0.0);
        left.products(left_columns, centers, &vectors, &mut products);
        let products = MatRef::from_row_major_slice(&products, left_columns.len(), chunk.len());
        block.as_mut().subcols_mut(first, chunk.len()).copy_from(products);
    }
}
