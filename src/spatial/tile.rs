//! The half of the ADMM that concerns each patch alone: its least-squares term.
//!
//! A patch keeps one vector, the point v = z + u, where z is its code and u its scaled multiplier.
//! The code is v with each group cut to a share of its length, so a step is
//!
//! ```text
//! w = 2z − v,   y = (DD' + ρI)⁻¹(b − Dw),   v ← v + ω·(w + D'y − z).
//! ```
//!
//! Patches and atoms are turned once into the eigenbasis of DD'. The inverse is then diagonal, and
//! ρ changes at no cost. Eight patches lie side by side in a tile, one in each lane, so the loops
//! vectorise whatever the groups' sizes and order, and all that they touch is in the nearest cache.

use super::gap::{Products, ROUNDING, Terms};
use super::table::{Table, into_lanes};
use super::transform::Transform;
use crate::linalg::{LANES, Lanes, prefetch, vectorized};

/// Over-relaxation, ω.
pub const RELAXATION: f64 = 1.8;

/// The dictionary, as the tiles use it.
pub struct Frame {
    pub transform: Transform,
    pub groups: Vec<Vec<usize>>,
    pub atoms: usize,
    /// The values in a patch.
    pub length: usize,
    /// ‖D‖₂.
    pub norm: f64,
}

/// One thread's scratch space.
pub struct Workspace {
    /// By group: ‖v_g‖, ‖D_g'r‖, and the share of v_g that is z_g.
    pub norms: Vec<Lanes>,
    pub correlations: Vec<Lanes>,
    pub shares: Vec<Lanes>,
    pub pixels: Vec<Lanes>,
    /// The points before a run of steps.
    pub start: Vec<Lanes>,
    codes: Vec<Lanes>,
    residuals: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Workspace {
    pub fn new(frame: &Frame) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        Self {
            norms: zeros(frame.groups.len()),
            correlations: zeros(frame.groups.len()),
            shares: zeros(frame.groups.len()),
            start: zeros(frame.atoms),
            codes: zeros(frame.atoms),
            pixels: zeros(frame.length),
            residuals: zeros(frame.transform.eigenvalues.len()),
            scratch: zeros(frame.transform.scratch_length()),
        }
    }
}

/// The last tile is filled up with zero patches, whose codes stay zero.
pub struct Tile<'a> {
    pub frame: &'a Frame,
    pub index: usize,
    /// b.
    pub data: &'a mut [Lanes],
    /// v.
    pub points: &'a mut [Lanes],
    pub work: &'a mut Workspace,
}

/// The lengths of the codes' groups.
#[derive(Clone, Copy)]
pub enum Lengths<'a> {
    /// Those of the points, less this much.
    ShortenedBy(f64),
    /// At most these, in the rows of this many patches.
    Given(&'a Table, usize),
}

impl Tile<'_> {
    /// Takes b from `work.pixels`. Returns ½‖b‖², and the part of it that lies outside the atoms' span.
    pub fn load(&mut self) -> [f64; 2] {
        let (transform, Workspace { pixels, scratch, .. }) = (&self.frame.transform, &mut *self.work);
        transform.from_pixels.apply(pixels, self.data, scratch);
        let energy = 0.5 * products(pixels, pixels).total();
        if self.data.len() == pixels.len() {
            return [energy, 0.0];
        }
        // A difference of energies would lose a small remainder to rounding.
        let mut outside = vec![Lanes::ZERO; pixels.len()];
        transform.to_pixels.apply(self.data, &mut outside, scratch);
        outside.iter_mut().zip(&*pixels).for_each(|(within, &whole)| *within = whole - *within);
        [energy, 0.5 * products(&outside, &outside).total()]
    }

    /// Renews `work.norms`.
    pub fn measure_points(&mut self) {
        group_norms(&self.frame.groups, self.points, 1.0, &mut self.work.norms);
    }

    /// Takes the codes to be the points cut to these `lengths`. It renews `work.norms`.
    pub fn cut(&mut self, lengths: Lengths<'_>) {
        self.measure_points();
        match lengths {
            Lengths::ShortenedBy(threshold) => self.shrink(threshold),
            Lengths::Given(table, patches) => {
                let rows = &table.values[self.index * LANES * table.lines..patches * table.lines];
                into_lanes(rows, table.lines, &mut self.work.shares);
                self.divide_by_norms();
            }
        }
    }

    /// Takes the codes to be the points, whose `work.norms` are known, shortened by `threshold`.
    pub fn shrink(&mut self, threshold: f64) {
        let Workspace { norms, shares, .. } = self.work;
        vectorized(
            #[inline(always)]
            || {
                for (share, norm) in shares.iter_mut().zip(norms) {
                    *share = norm.shrink_factor(threshold);
                }
            },
        );
    }

    /// Turns `work.shares` from the groups' lengths into their shares.
    fn divide_by_norms(&mut self) {
        let Workspace { norms, shares, .. } = self.work;
        vectorized(
            #[inline(always)]
            || {
                for (share, norm) in shares.iter_mut().zip(norms) {
                    *share = (*share / *norm).at_most(1.0);
                }
            },
        );
    }

    /// One step from the codes. It renews `work.norms`.
    pub fn step(&mut self, rho: f64) {
        self.reflect();
        self.project(rho);
        self.advance();
    }

    /// w ← 2z − v, and v ← v + ω·(w − z).
    fn reflect(&mut self) {
        let next = self.points.as_ptr_range().end;
        let (points, codes) = (&mut *self.points, &mut self.work.codes[..]);
        vectorized(
            #[inline(always)]
            || {
                for (atoms, &share) in self.frame.groups.iter().zip(&self.work.shares) {
                    let (mirrored, relaxed) = (share * 2.0 - 1.0, (share - 1.0) * RELAXATION + 1.0);
                    for &atom in atoms {
                        prefetch(next.wrapping_add(atom));
                        let point = points[atom];
                        (codes[atom], points[atom]) = (point * mirrored, point * relaxed);
                    }
                }
            },
        );
    }

    /// y ← (DD' + ρI)⁻¹(b − Dw), and D'y in the place of w.
    fn project(&mut self, rho: f64) {
        let mut next = self.points.as_ptr_range().end.wrapping_add(self.frame.atoms);
        let (transform, Workspace { codes, residuals, scratch, .. }) =
            (&self.frame.transform, &mut *self.work);
        transform.synthesis.apply(codes, residuals, scratch);
        vectorized(
            #[inline(always)]
            || {
                for ((y, &b), eigenvalue) in residuals.iter_mut().zip(&*self.data).zip(&transform.eigenvalues)
                {
                    prefetch(next);
                    next = next.wrapping_add(1);
                    *y = (b - *y) * (eigenvalue + rho).recip();
                }
            },
        );
        transform.analysis.apply(residuals, codes, scratch);
    }

    /// v ← v + ω·D'y.
    fn advance(&mut self) {
        let (points, codes) = (&mut *self.points, &self.work.codes[..]);
        vectorized(
            #[inline(always)]
            || {
                for (atoms, norm) in self.frame.groups.iter().zip(&mut self.work.norms) {
                    let mut squares = Lanes::ZERO;
                    for &atom in atoms {
                        let point = points[atom] + codes[atom] * RELAXATION;
                        points[atom] = point;
                        squares += point.squared();
                    }
                    *norm = squares.sqrt();
                }
            },
        );
    }

    /// Straight after a step, for r = ρy: renews `work.correlations`, rounded up, and returns r'b and r'r.
    pub fn measure_residual(&mut self, rho: f64) -> Products {
        let Workspace { codes, residuals, correlations, .. } = self.work;
        let with_itself = products(residuals, residuals) * (rho * rho);
        group_norms(&self.frame.groups, codes, rho, correlations);
        let error = with_itself.sqrt() * (ROUNDING * self.frame.norm);
        correlations.iter_mut().for_each(|correlation| *correlation += error);
        Products { with_data: products(residuals, self.data) * rho, with_itself }
    }

    /// The codes' terms but for the dual one, with the penalty `lambda`·Σ‖z_g‖.
    pub fn primal_terms(&mut self, lambda: f64) -> Terms {
        self.frame.find_codes(self.points, self.work);
        let Workspace { norms, shares, codes, residuals, scratch, .. } = self.work;
        self.frame.transform.synthesis.apply(codes, residuals, scratch);
        let squares = vectorized(
            #[inline(always)]
            || {
                let mut squares = Lanes::ZERO;
                for (&fit, &b) in residuals.iter().zip(&*self.data) {
                    squares += (b - fit).squared();
                }
                squares
            },
        );
        Terms {
            misfit: 0.5 * squares.total(),
            penalty: lambda * products(norms, shares).total(),
            dual: 0.0,
            code_squares: products(codes, codes).total(),
        }
    }

    /// Sets `work.norms` to the lengths of the codes' groups.
    pub fn measure_codes(&mut self) {
        self.frame.find_codes(self.points, self.work);
        group_norms(&self.frame.groups, &self.work.codes, 1.0, &mut self.work.norms);
    }

    /// u ← ratio·u, which keeps the multiplier ρu as it is when ρ is divided by `ratio`.
    pub fn rescale_multipliers(&mut self, ratio: f64) {
        self.work.shares.iter_mut().for_each(|share| *share = *share * (1.0 - ratio) + ratio);
        self.frame.find_codes(self.points, self.work);
        self.points.copy_from_slice(&self.work.codes);
    }

    /// Renews `work.correlations` for codes of zero, whose residual is b.
    pub fn measure_data(&mut self) {
        let Workspace { codes, scratch, correlations, .. } = self.work;
        self.frame.transform.analysis.apply(self.data, codes, scratch);
        group_norms(&self.frame.groups, codes, 1.0, correlations);
    }
}

impl Frame {
    /// Puts in `work.pixels` the patches that a tile's `points` stand for, cut to `work.shares`.
    pub fn synthesize(&self, points: &[Lanes], work: &mut Workspace) {
        self.find_codes(points, work);
        self.transform.synthesis.apply(&work.codes, &mut work.residuals, &mut work.scratch);
        self.transform.to_pixels.apply(&work.residuals, &mut work.pixels, &mut work.scratch);
    }

    /// Puts the codes in `work.codes`.
    fn find_codes(&self, points: &[Lanes], work: &mut Workspace) {
        let codes = &mut work.codes[..];
        vectorized(
            #[inline(always)]
            || {
                for (atoms, &share) in self.groups.iter().zip(&work.shares) {
                    for &atom in atoms {
                        codes[atom] = points[atom] * share;
                    }
                }
            },
        );
    }
}

fn group_norms(groups: &[Vec<usize>], values: &[Lanes], factor: f64, norms: &mut [Lanes]) {
    vectorized(
        #[inline(always)]
        || {
            for (atoms, norm) in groups.iter().zip(norms) {
                let mut squares = Lanes::ZERO;
                for &atom in atoms {
                    squares += values[atom].squared();
                }
                *norm = squares.sqrt() * factor;
            }
        },
    );
}

fn products(a: &[Lanes], b: &[Lanes]) -> Lanes {
    vectorized(
        #[inline(always)]
        || {
            let mut sum = Lanes::ZERO;
            for (&a, &b) in a.iter().zip(b) {
                sum += a * b;
            }
            sum
        },
    )
}
