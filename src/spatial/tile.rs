//! The kernels of [`super::codes`], on one tile of patches.
//!
//! Patches lie side by side in a tile that stays in cache, so that the loops run across patches
//! and vectorise whatever the groups' sizes and order.

use faer::Mat;

use super::transform::Transform;
use crate::linalg::{dot, shrink_factor, vectorized};

/// Patches in a tile. The last tile is filled up with zero patches, whose codes stay zero.
pub const TILE: usize = 96;

/// Over-relaxation, ω.
pub const RELAXATION: f64 = 1.8;

/// One value for each patch of a tile.
pub type Lanes = [f64; TILE];

/// Matrices with a row for each patch.
pub struct Tile {
    pub data: Mat<f64>,
    pub points: Mat<f64>,
}

/// One thread's scratch matrices, of the shapes of a [`Tile`]'s.
pub struct Workspace {
    pub residuals: Mat<f64>,
    pub codes: Mat<f64>,
    /// A separable transform along one axis only.
    pub halfway: Mat<f64>,
}

impl Workspace {
    pub fn new(transform: &Transform, atoms: usize) -> Self {
        let [residuals, codes, halfway] = [transform.eigenvalues.len(), atoms, transform.halfway_columns()]
            .map(|columns| Mat::zeros(TILE, columns));
        Self { residuals, codes, halfway }
    }
}

/// The dictionary, as the kernels use it.
pub struct Frame {
    pub transform: Transform,
    pub groups: Vec<Vec<usize>>,
}

/// How many steps a tile takes while it is in cache.
#[derive(Clone, Copy)]
pub enum Steps {
    /// Its neighbours set the lengths for the next.
    One,
    /// Patches without neighbours go on by themselves, shortening each group by `threshold`.
    Alone { count: usize, threshold: f64 },
}

impl Frame {
    /// Starts from the codes with the group lengths `lengths`, and renews the points' `norms`.
    /// Leaves y in `work.residuals` and D'y in `work.codes`.
    pub fn step(
        &self,
        tile: &mut Tile,
        work: &mut Workspace,
        (lengths, norms): (&[f64], &mut [f64]),
        penalty: f64,
        steps: Steps,
    ) {
        let width = self.groups.len();
        vectorized(
            #[inline(always)]
            || {
                for (group, atoms) in self.groups.iter().enumerate() {
                    reflect(atoms, &kept_shares(lengths, norms, group, width), tile, work);
                }
            },
        );
        self.project(tile, work, penalty);
        if let Steps::Alone { count, threshold } = steps {
            for _ in 1..count {
                vectorized(
                    #[inline(always)]
                    || {
                        for atoms in &self.groups {
                            let mut kept = advance(atoms, tile, work);
                            kept.iter_mut().for_each(|kept| *kept = shrink_factor(kept.sqrt(), threshold));
                            reflect(atoms, &kept, tile, work);
                        }
                    },
                );
                self.project(tile, work, penalty);
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for (group, atoms) in self.groups.iter().enumerate() {
                    store_roots(&mut advance(atoms, tile, work), 1.0, &mut norms[group..], width);
                }
            },
        );
    }

    /// From w in `work.codes`: y = (DD' + ρI)⁻¹(b − Dw), and D'y in its place.
    fn project(&self, tile: &Tile, work: &mut Workspace, penalty: f64) {
        self.transform.synthesize(work);
        vectorized(
            #[inline(always)]
            || {
                for (axis, eigenvalue) in self.transform.eigenvalues.iter().enumerate() {
                    let inverse = 1.0 / (eigenvalue + penalty);
                    for (y, b) in
                        column_mut(&mut work.residuals, axis).iter_mut().zip(column(&tile.data, axis))
                    {
                        *y = (b - *y) * inverse;
                    }
                }
            },
        );
        self.transform.analyze(work);
    }

    pub fn measure(
        &self,
        tile: &Tile,
        work: &Workspace,
        penalty: f64,
        correlations: &mut [f64],
        products: &mut [[f64; 2]],
    ) {
        vectorized(
            #[inline(always)]
            || {
                for (group, atoms) in self.groups.iter().enumerate() {
                    let mut squares = [0.0; TILE];
                    for &atom in atoms {
                        add_products(&mut squares, column(&work.codes, atom), column(&work.codes, atom));
                    }
                    store_roots(&mut squares, penalty, &mut correlations[group..], self.groups.len());
                }
                let (mut with_data, mut with_itself) = ([0.0; TILE], [0.0; TILE]);
                for axis in 0..self.transform.eigenvalues.len() {
                    let y = column(&work.residuals, axis);
                    add_products(&mut with_data, y, column(&tile.data, axis));
                    add_products(&mut with_itself, y, y);
                }
                for (lane, products) in products.iter_mut().take(TILE).enumerate() {
                    *products = [penalty * with_data[lane], penalty * penalty * with_itself[lane]];
                }
            },
        );
    }

    pub fn misfit(&self, tile: &Tile, work: &mut Workspace, lengths: &[f64], norms: &[f64]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                for (group, atoms) in self.groups.iter().enumerate() {
                    let kept = kept_shares(lengths, norms, group, self.groups.len());
                    for &atom in atoms {
                        multiply_lanes(&kept, column(&tile.points, atom), column_mut(&mut work.codes, atom));
                    }
                }
            },
        );
        self.transform.synthesize(work);
        work.residuals -= &tile.data;
        0.5 * squares(&work.residuals)
    }
}

/// For one group with z = kept·v: w ← 2z − v, and v ← v + ω·(w − z).
#[inline(always)]
fn reflect(atoms: &[usize], kept: &Lanes, tile: &mut Tile, work: &mut Workspace) {
    for &atom in atoms {
        scale_lanes(kept, column_mut(&mut tile.points, atom), column_mut(&mut work.codes, atom));
    }
}

#[inline(always)]
fn scale_lanes(kept: &Lanes, v: &mut Lanes, w: &mut Lanes) {
    for lane in 0..TILE {
        w[lane] = (2.0 * kept[lane] - 1.0) * v[lane];
        v[lane] *= 1.0 + RELAXATION * (kept[lane] - 1.0);
    }
}

/// For one group: v ← v + ω·D'y. Returns ‖v‖².
#[inline(always)]
fn advance(atoms: &[usize], tile: &mut Tile, work: &Workspace) -> Lanes {
    let mut squares = [0.0; TILE];
    for &atom in atoms {
        pull_lanes(column(&work.codes, atom), column_mut(&mut tile.points, atom), &mut squares);
    }
    squares
}

#[inline(always)]
fn pull_lanes(pull: &Lanes, v: &mut Lanes, squares: &mut Lanes) {
    for lane in 0..TILE {
        v[lane] += RELAXATION * pull[lane];
        squares[lane] += v[lane] * v[lane];
    }
}

/// z_g is this times v_g.
#[inline(always)]
pub fn kept_share(length: f64, norm: f64) -> f64 {
    if length < norm { length / norm } else { 1.0 }
}

/// The [`kept_share`] of one group in each patch of a tile, from arrays of `width` groups a patch.
#[inline(always)]
pub fn kept_shares(lengths: &[f64], norms: &[f64], group: usize, width: usize) -> Lanes {
    let (mut shares, mut wholes) = ([0.0; TILE], [0.0; TILE]);
    for lane in 0..TILE.min(norms.len() / width) {
        (shares[lane], wholes[lane]) = (lengths[lane * width + group], norms[lane * width + group]);
    }
    shares.iter_mut().zip(&wholes).for_each(|(share, &whole)| *share = kept_share(*share, whole));
    shares
}

/// Writes factor·√square to every `width`-th place of `norms`.
#[inline(always)]
fn store_roots(squares: &mut Lanes, factor: f64, norms: &mut [f64], width: usize) {
    squares.iter_mut().for_each(|square| *square = factor * square.sqrt());
    norms.iter_mut().step_by(width).zip(squares).for_each(|(norm, root)| *norm = *root);
}

#[inline(always)]
fn multiply_lanes(a: &Lanes, b: &Lanes, products: &mut Lanes) {
    for lane in 0..TILE {
        products[lane] = a[lane] * b[lane];
    }
}

#[inline(always)]
fn add_products(sums: &mut Lanes, a: &Lanes, b: &Lanes) {
    (0..TILE).for_each(|lane| sums[lane] += a[lane] * b[lane]);
}

pub fn squares(matrix: &Mat<f64>) -> f64 {
    (0..matrix.ncols()).map(|index| dot(column(matrix, index), column(matrix, index))).sum()
}

#[inline(always)]
pub fn column(matrix: &Mat<f64>, index: usize) -> &Lanes {
    matrix.col_as_slice(index).try_into().expect("a row for each patch of a tile")
}

#[inline(always)]
pub fn column_mut(matrix: &mut Mat<f64>, index: usize) -> &mut Lanes {
    matrix.col_as_slice_mut(index).try_into().expect("a row for each patch of a tile")
}
