//! A Kronecker product of small matrices, applied to eight vectors at once, one in each lane.
//!
//! The input is a row-major array. Each factor in turn multiplies its last axis, which then
//! becomes the first, so a product of n × n matrices costs n multiplications a value for each axis.

use faer::MatRef;
use pulp::Simd;

use super::Lanes;

pub struct Kronecker {
    stages: Vec<Stage>,
}

/// to[row, output] ← Σ matrix[output, input]·from[row, input].
struct Stage {
    /// The matrix in panels of `panel` outputs, each input after input. The last is filled up with zeros.
    packed: Vec<f64>,
    /// As many sums as the registers hold.
    panel: usize,
    rows: usize,
    from: Axis,
    to: Axis,
}

/// Value k of a row is at row·`row_step` + k·`step`.
#[derive(Clone, Copy)]
struct Axis {
    extent: usize,
    step: usize,
    row_step: usize,
}

impl Kronecker {
    /// The product for arrays of `length` values, and its transpose. `factors` begin with that of
    /// the last axis. First axes that have none end up last.
    pub fn with_transpose(factors: &[MatRef<'_, f64>], mut length: usize) -> [Self; 2] {
        let (mut forward, mut backward) = (Vec::new(), Vec::new());
        for &matrix in factors {
            let rows = length / matrix.ncols();
            let last = Axis { extent: matrix.ncols(), step: 1, row_step: matrix.ncols() };
            let first = Axis { extent: matrix.nrows(), step: rows, row_step: 1 };
            forward.push(Stage::new(matrix, rows, last, first));
            backward.insert(0, Stage::new(matrix.transpose(), rows, first, last));
            length = rows * matrix.nrows();
        }
        [forward, backward].map(|stages| Self { stages })
    }

    /// The length of the scratch space that [`Self::apply`] needs.
    pub fn scratch_length(&self) -> usize {
        self.stages[1..].iter().map(|stage| stage.rows * stage.from.extent).sum()
    }

    pub fn apply(&self, from: &[Lanes], to: &mut [Lanes], scratch: &mut [Lanes]) {
        let (last, earlier) = self.stages.split_last().expect("there is a factor");
        let (mut from, mut scratch) = (from, scratch);
        for stage in earlier {
            let (to, rest) = scratch.split_at_mut(stage.rows * stage.to.extent);
            pulp::Arch::new().dispatch(Product { stage, from, to });
            (from, scratch) = (to, rest);
        }
        pulp::Arch::new().dispatch(Product { stage: last, from, to });
    }
}

impl Stage {
    fn new(matrix: MatRef<'_, f64>, rows: usize, from: Axis, to: Axis) -> Self {
        let [wide, narrow] = pulp::Arch::new().dispatch(Panels);
        let wide_fits = to.extent.next_multiple_of(wide) <= to.extent.next_multiple_of(narrow);
        let panel = if wide_fits { wide } else { narrow };
        let mut packed = vec![0.0; to.extent.next_multiple_of(panel) * from.extent];
        for (output, row) in matrix.row_iter().enumerate() {
            let first = output / panel * panel * from.extent + output % panel;
            packed[first..]
                .iter_mut()
                .step_by(panel)
                .zip(row.iter())
                .for_each(|(copy, &entry)| *copy = entry);
        }
        Self { packed, panel, rows, from, to }
    }
}

/// Finds the two widths of a panel. Where a sum takes several registers, fewer sums fit, but
/// each entry that is loaded serves all of its registers.
struct Panels;

impl pulp::WithSimd for Panels {
    type Output = [usize; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> [usize; 2] {
        if size_of::<S::f64s>() == size_of::<Lanes>() { [12, 8] } else { [6, 4] }
    }
}

struct Product<'a> {
    stage: &'a Stage,
    from: &'a [Lanes],
    to: &'a mut [Lanes],
}

impl pulp::WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.stage.panel {
            12 => self.in_panels::<S, 12>(simd),
            8 => self.in_panels::<S, 8>(simd),
            6 => self.in_panels::<S, 6>(simd),
            _ => self.in_panels::<S, 4>(simd),
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn in_panels<S: Simd, const PANEL: usize>(self, simd: S) {
        let &Stage { rows, from, to, .. } = self.stage;
        let panels = self.stage.packed.as_chunks::<PANEL>().0.chunks_exact(from.extent);
        for (first, panel) in (0..).step_by(PANEL).zip(panels) {
            let outputs = PANEL.min(to.extent - first);
            for row in 0..rows {
                let mut sums = [Lanes::ZERO; PANEL];
                for (input, factors) in panel.iter().enumerate() {
                    let values = S::as_simd_f64s(&self.from[row * from.row_step + input * from.step].0).0;
                    for (sum, &factor) in sums.iter_mut().zip(factors) {
                        for (sum, &value) in S::as_mut_simd_f64s(&mut sum.0).0.iter_mut().zip(values) {
                            *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), value, *sum);
                        }
                    }
                }
                let mut place = row * to.row_step + first * to.step;
                for (output, sum) in sums.into_iter().enumerate() {
                    if output < outputs {
                        self.to[place] = sum;
                    }
                    place += to.step;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    #[test]
    fn it_gives_the_products_with_the_whole_matrix_and_its_transpose() {
        let integers = |rows, columns| Mat::from_fn(rows, columns, |i, j| ((3 * i + j * j) % 7) as f64 - 3.0);
        for shapes in [&[(29, 5)][..], &[(8, 12), (12, 8)], &[(3, 3), (1, 13), (9, 2)]] {
            let factors: Vec<_> = shapes.iter().map(|&(rows, columns)| integers(rows, columns)).collect();
            let whole = factors.iter().fold(Mat::identity(1, 1), |later, factor| factor.kron(later));
            let views: Vec<_> = factors.iter().map(Mat::as_ref).collect();
            let both = Kronecker::with_transpose(&views, whole.ncols());
            for (product, matrix) in both.iter().zip([whole.as_ref(), whole.transpose()]) {
                let in_lanes = |vectors: &Mat<f64>| -> Vec<Lanes> {
                    vectors.row_iter().map(|row| Lanes::from_fn(|lane| row[lane])).collect()
                };
                let vectors = integers(matrix.ncols(), 8);
                let [mut images, mut scratch] = [matrix.nrows(), product.scratch_length()]
                    .map(|count| vec![Lanes::from(f64::NAN); count]);
                product.apply(&in_lanes(&vectors), &mut images, &mut scratch);
                assert_eq!(images, in_lanes(&(matrix * &vectors)));
            }
        }
    }
}
