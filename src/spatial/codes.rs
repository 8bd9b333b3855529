//! The half of the ADMM that concerns each patch alone: its least-squares term.
//!
//! A patch keeps one vector, the point v = z + u, where z is its code and u its scaled price.
//! The code is v with each group cut to a given length, so a step is
//!
//! ```text
//! w = 2z − v,   y = (DD' + ρI)⁻¹(b − Dw),   v ← v + ω·(w + D'y − z).
//! ```
//!
//! Patches and atoms are turned once into the eigenbasis of DD'. The inverse is then diagonal, ρ
//! changes at no cost, and a step is two matrix products.

use faer::Mat;
use rayon::prelude::*;

use super::tile::{Frame, Steps, TILE, Tile, Workspace, column_mut, kept_share, kept_shares, squares};
use super::transform::Transform;
use super::{Dictionary, Patches};
use crate::linalg::{dot, multiply, threads};

/// What a step leaves for the certificate: the residual r = ρy of each patch, in brief.
pub struct Residuals {
    /// ‖D_g'r‖, by patch and group.
    pub correlations: Vec<f64>,
    /// r'b and r'r, by patch.
    pub products: Vec<[f64; 2]>,
}

pub struct Codes {
    frame: Frame,
    tiles: Vec<Tile>,
    workspaces: Vec<Workspace>,
    /// ‖v_g‖, by patch and group.
    pub norms: Vec<f64>,
    pub residuals: Residuals,
    /// ½‖b‖² over these patches, and the part of it that lies outside the atoms' span.
    pub energy: f64,
    pub unreachable: f64,
}

impl Codes {
    /// All points start at zero.
    pub fn new(dictionary: &Dictionary, patches: &Patches) -> Self {
        let (transform, basis) = Transform::new(dictionary);
        let (count, atoms, rank) = (patches.own.len(), dictionary.count(), basis.ncols());
        let frame = Frame { transform, groups: dictionary.groups.clone() };

        let (mut energy, mut reachable) = (0.0, 0.0);
        let mut raw = Mat::zeros(patches.length, TILE.min(count));
        let mut tiles = Vec::new();
        for first in (0..count).step_by(TILE) {
            let filled = TILE.min(count - first);
            for lane in 0..filled {
                patches.read(first + lane, raw.col_as_slice_mut(lane));
                energy += 0.5 * dot(raw.col_as_slice(lane), raw.col_as_slice(lane));
            }
            let mut data = Mat::zeros(TILE, rank);
            multiply(data.subrows_mut(0, filled), raw.subcols(0, filled).transpose(), basis.as_ref());
            reachable += 0.5 * squares(&data);
            tiles.push(Tile { data, points: Mat::zeros(TILE, atoms) });
        }
        let workspaces = (0..threads()).map(|_| Workspace::new(&frame.transform, atoms)).collect();
        let by_group = count * frame.groups.len();
        Self {
            frame,
            tiles,
            workspaces,
            norms: vec![0.0; by_group],
            residuals: Residuals { correlations: vec![0.0; by_group], products: vec![[0.0; 2]; count] },
            energy,
            unreachable: if rank < patches.length { (energy - reachable).max(0.0) } else { 0.0 },
        }
    }

    /// Steps on from the codes with the group lengths `lengths`. With `measure`, it also renews
    /// [`Self::residuals`].
    pub fn step(&mut self, lengths: &[f64], penalty: f64, steps: Steps, measure: bool) {
        let (frame, tiles, width) = (&self.frame, self.tiles_a_thread(), TILE * self.frame.groups.len());
        let Residuals { correlations, products } = &mut self.residuals;
        let shares = (
            &mut self.workspaces,
            self.tiles.par_chunks_mut(tiles),
            lengths.par_chunks(tiles * width),
            self.norms.par_chunks_mut(tiles * width),
            correlations.par_chunks_mut(tiles * width),
            products.par_chunks_mut(tiles * TILE),
        );
        shares.into_par_iter().for_each(|(work, tiles, lengths, norms, correlations, products)| {
            for (index, (tile, norms)) in tiles.iter_mut().zip(norms.chunks_mut(width)).enumerate() {
                frame.step(tile, work, (&lengths[index * width..], norms), penalty, steps);
                if measure {
                    let correlations = &mut correlations[index * width..][..norms.len()];
                    frame.measure(tile, work, penalty, correlations, &mut products[index * TILE..]);
                }
            }
        });
    }

    /// Σ½‖b − Dz‖² within the atoms' span, for the codes with the group lengths `lengths`.
    pub fn misfit(&mut self, lengths: &[f64]) -> f64 {
        let (frame, tiles, width) = (&self.frame, self.tiles_a_thread(), TILE * self.frame.groups.len());
        let shares = (
            &mut self.workspaces,
            self.tiles.par_chunks(tiles),
            lengths.par_chunks(tiles * width),
            self.norms.par_chunks(tiles * width),
        );
        let misfits = shares.into_par_iter().map(|(work, tiles, lengths, norms)| {
            let parts = tiles.iter().zip(lengths.chunks(width).zip(norms.chunks(width)));
            parts.map(|(tile, (lengths, norms))| frame.misfit(tile, work, lengths, norms)).sum::<f64>()
        });
        misfits.sum()
    }

    /// u ← ratio·u, which keeps the price ρu as it is when ρ is divided by `ratio`.
    pub fn rescale_prices(&mut self, lengths: &[f64], ratio: f64) {
        let groups = &self.frame.groups;
        let width = TILE * groups.len();
        for ((tile, norms), lengths) in
            self.tiles.iter_mut().zip(self.norms.chunks_mut(width)).zip(lengths.chunks(width))
        {
            for (group, atoms) in groups.iter().enumerate() {
                let factors =
                    kept_shares(lengths, norms, group, groups.len()).map(|kept| kept + ratio * (1.0 - kept));
                for &atom in atoms {
                    column_mut(&mut tile.points, atom)
                        .iter_mut()
                        .zip(&factors)
                        .for_each(|(v, factor)| *v *= factor);
                }
                norms[group..]
                    .iter_mut()
                    .step_by(groups.len())
                    .zip(factors)
                    .for_each(|(norm, factor)| *norm *= factor);
            }
        }
    }

    /// Copies out a patch's point v.
    pub fn point(&self, patch: usize, point: &mut [f64]) {
        let row = self.tiles[patch / TILE].points.row(patch % TILE);
        point.iter_mut().zip(row.iter()).for_each(|(copy, &value)| *copy = value);
    }

    pub fn set_point(&mut self, patch: usize, point: &[f64]) {
        let row = self.tiles[patch / TILE].points.row_mut(patch % TILE);
        row.iter_mut().zip(point).for_each(|(copy, &value)| *copy = value);
        let groups = &self.frame.groups;
        for (norm, atoms) in self.norms[patch * groups.len()..].iter_mut().zip(groups) {
            *norm = atoms.iter().map(|&atom| point[atom] * point[atom]).sum::<f64>().sqrt();
        }
    }

    /// Copies out the code of a patch whose groups have the lengths `lengths`.
    pub fn code(&self, patch: usize, lengths: &[f64], code: &mut [f64]) {
        let groups = &self.frame.groups;
        let row = self.tiles[patch / TILE].points.row(patch % TILE);
        code.fill(0.0);
        for ((atoms, &length), &norm) in groups.iter().zip(lengths).zip(&self.norms[patch * groups.len()..]) {
            if length > 0.0 {
                let kept = kept_share(length, norm);
                atoms.iter().for_each(|&atom| code[atom] = kept * row[atom]);
            }
        }
    }

    fn tiles_a_thread(&self) -> usize {
        self.tiles.len().div_ceil(self.workspaces.len()).max(1)
    }
}
