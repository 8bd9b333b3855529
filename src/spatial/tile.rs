//! The half of the ADMM that concerns each patch alone: its least-squares term.
//!
//! A patch keeps one vector, the point v = z + u, where z is its code and u its scaled price.
//! The code is v with each group cut to a share of its length, so a step is
//!
//! ```text
//! w = 2z − v,   y = (DD' + ρI)⁻¹(b − Dw),   v ← v + ω·(w + D'y − z).
//! ```
//!
//! Patches and atoms are turned once into the eigenbasis of DD'. The inverse is then diagonal, and
//! ρ changes at no cost. Eight patches lie side by side in a tile, one in each lane, so the loops
//! vectorise whatever the groups' sizes and order, and all that they touch is in the nearest cache.

use super::certificate::Terms;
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
}

/// One thread's scratch space.
pub struct Workspace {
    /// By group: ‖v_g‖, ‖D_g'r‖, and the share of v_g that is z_g.
    pub norms: Vec<Lanes>,
    pub correlations: Vec<Lanes>,
    shares: Vec<Lanes>,
    pub pixels: Vec<Lanes>,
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

/// What the dual objective needs of the residual r = ρy.
#[derive(Clone, Copy, Default)]
pub struct Products {
    pub with_data: Lanes,
    pub with_itself: Lanes,
}

impl Tile<'_> {
    /// Takes b from `work.pixels`. Returns ½‖b‖², and the part of it that lies within the atoms' span.
    pub fn load(&mut self) -> [f64; 2] {
        self.frame.transform.from_pixels.apply(&self.work.pixels, self.data, &mut self.work.scratch);
        [&self.work.pixels[..], self.data].map(|values| 0.5 * products(values, values).total())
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
    pub fn step(&mut self, penalty: f64) {
        self.reflect();
        self.project(penalty);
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
    fn project(&mut self, penalty: f64) {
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
                    *y = (b - *y) * (eigenvalue + penalty).recip();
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

    /// Straight after a step: renews `work.correlations`, and returns r'b and r'r.
    pub fn measure_residual(&mut self, penalty: f64) -> Products {
        let Workspace { codes, residuals, correlations, .. } = self.work;
        group_norms(&self.frame.groups, codes, penalty, correlations);
        Products {
            with_data: products(residuals, self.data) * penalty,
            with_itself: products(residuals, residuals) * (penalty * penalty),
        }
    }

    /// The codes' terms but for the dual one, with the penalty `lambda`·Σ‖z_g‖.
    pub fn primal_terms(&mut self, lambda: f64) -> Terms {
        self.find_codes();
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

    /// Puts the codes in `work.codes`.
    fn find_codes(&mut self) {
        let (points, codes) = (&*self.points, &mut self.work.codes[..]);
        vectorized(
            #[inline(always)]
            || {
                for (atoms, &share) in self.frame.groups.iter().zip(&self.work.shares) {
                    for &atom in atoms {
                        // Adding zero turns −0 into 0.
                        codes[atom] = points[atom] * share + 0.0;
                    }
                }
            },
        );
    }

    /// u ← ratio·u, which keeps the price ρu as it is when ρ is divided by `ratio`.
    pub fn rescale_prices(&mut self, ratio: f64) {
        self.work.shares.iter_mut().for_each(|share| *share = *share * (1.0 - ratio) + ratio);
        self.find_codes();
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
    /// Puts the patches that a tile's `codes` stand for in `work.pixels`.
    pub fn synthesize(&self, codes: &[Lanes], work: &mut Workspace) {
        self.transform.synthesis.apply(codes, &mut work.residuals, &mut work.scratch);
        self.transform.to_pixels.apply(&work.residuals, &mut work.pixels, &mut work.scratch);
    }
}

impl Products {
    /// The dual objective Σ r'b − ½‖r‖² at the best multiple of each residual, up to its `limit`.
    pub fn dual_objective(self, limit: Lanes) -> f64 {
        let scale = (self.with_data / self.with_itself).at_least(0.0).at_most(limit);
        let values = scale * (self.with_data - scale * self.with_itself * 0.5);
        values.at_least(0.0).total()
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
