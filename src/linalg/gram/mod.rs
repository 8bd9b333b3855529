//! The Gram product x'x, which is nearly all the work on tall data.
//!
//! faer's product keeps up with OpenBLAS under AVX-512, but falls a fifth short under AVX2. There
//! a kernel of our own takes over, which packs x once for both of its roles.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod rough;
mod whole;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef};

use super::threads::parallelism;
pub use rough::rough_gram;
pub use whole::WholePanel;

/// Adds x'x to the lower triangle of `gram`.
pub fn add_gram(mut gram: MatMut<'_, f64>, x: MatRef<'_, f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    let parallelism = parallelism(x.nrows() * x.ncols() * x.ncols() / 2);
    #[cfg(target_arch = "x86_64")]
    if let pulp::Arch::V3(simd) = pulp::Arch::new()
        && avx2::suits(gram.as_ref(), x)
    {
        return avx2::add_gram(simd, gram, x, parallelism);
    }
    triangular::matmul(
        gram.as_mut(),
        TriangularLower,
        Accum::Add,
        x.transpose(),
        Rectangular,
        x,
        Rectangular,
        1.0,
        parallelism,
    );
}
