//! All of a rank's tiles, which its threads share out.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::pace::{Pace, Workload};
use super::problem::Problem;
use super::tile::{Frame, Tile, Workspace};
use super::transform::Transform;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, matrix_storage};
use crate::network::Network;

pub struct Codes {
    pub frame: Frame,
    /// Tile after tile: its data, and then its points.
    values: Vec<Lanes>,
    /// One for each thread.
    workspaces: Vec<Mutex<Workspace>>,
    /// What was taken off each channel of each patch.
    pub means: Vec<[f64; 3]>,
    /// ½‖b‖² over these patches, and the part of it that lies outside the atoms' span.
    pub energy: f64,
    pub unreachable: f64,
    /// The tiles of the rank that has most.
    most_tiles: usize,
}

impl Codes {
    /// Collective. All points start at zero.
    pub fn new(problem: &Problem<'_>, pace: &mut Pace<'_>, network: &mut Network) -> Result<Self> {
        let &Problem { dictionary, patches, partition, .. } = problem;
        let (count, atoms, length) = (patches.own.len(), dictionary.count(), patches.length);
        let transform = Transform::new(dictionary);
        let (rank, norm) =
            (transform.eigenvalues.len(), transform.eigenvalues.iter().copied().fold(0.0, f64::max).sqrt());
        let frame = Frame { transform, groups: dictionary.groups.clone(), atoms, length, norm };
        let (mut work, mut patch) = (Workspace::new(&frame), vec![0.0; length]);
        let mut codes = Self {
            values: matrix_storage(count.div_ceil(LANES) * (rank + atoms)),
            workspaces: (0..rayon::current_num_threads()).map(|_| Workspace::new(&frame).into()).collect(),
            means: vec![[0.0; 3]; count],
            energy: 0.0,
            unreachable: 0.0,
            most_tiles: partition.largest().div_ceil(LANES),
            frame,
        };
        pace.run(codes.workload(1), network, |tiles| {
            for index in tiles {
                work.pixels.fill(Lanes::ZERO);
                for (lane, local) in (index * LANES..count).take(LANES).enumerate() {
                    codes.means[local] = patches.read(local, &mut patch);
                    work.pixels.iter_mut().zip(&patch).for_each(|(pixel, &value)| pixel.0[lane] = value);
                }
                let (data, points) =
                    codes.values[index * (rank + atoms)..][..rank + atoms].split_at_mut(rank);
                let [energy, outside] =
                    Tile { frame: &codes.frame, index, data, points, work: &mut work }.load();
                codes.energy += energy;
                codes.unreachable += outside;
            }
        })?;
        Ok(codes)
    }

    /// So many `steps` on every tile.
    pub fn workload(&self, steps: usize) -> Workload {
        /// What a step costs a patch beside its two products, in multiplications.
        const OVERHEAD: usize = 2000;
        let cost = (steps * LANES) as f64 * (2 * self.frame.atoms * self.frame.length + OVERHEAD) as f64;
        Workload { own: self.tiles(), most: self.most_tiles, cost }
    }

    pub fn patches(&self) -> usize {
        self.means.len()
    }

    pub fn tiles(&self) -> usize {
        self.patches().div_ceil(LANES)
    }

    /// Calls `visit` with each tile and its item of `parts`.
    pub fn visit<Part: Send>(
        &mut self,
        parts: impl IntoParallelIterator<Item = Part, Iter: IndexedParallelIterator>,
        visit: impl Fn(Tile<'_>, Part) + Sync,
    ) {
        self.visit_some(0..self.tiles(), parts, visit);
    }

    /// As [`Self::visit`], for some `tiles`.
    pub fn visit_some<Part: Send>(
        &mut self,
        tiles: Range<usize>,
        parts: impl IntoParallelIterator<Item = Part, Iter: IndexedParallelIterator>,
        visit: impl Fn(Tile<'_>, Part) + Sync,
    ) {
        let (frame, rank) = (&self.frame, self.rank());
        let all = self.values.par_chunks_exact_mut(rank + frame.atoms).zip(parts).enumerate();
        // Rayon's `skip` would allocate.
        all.take(tiles.end).filter(|(index, _)| *index >= tiles.start).for_each(|(index, (values, part))| {
            let own = &self.workspaces[rayon::current_thread_index().unwrap_or(0)];
            let (data, points) = values.split_at_mut(rank);
            visit(
                Tile { frame, index, data, points, work: &mut own.lock().expect("a panic ends the job") },
                part,
            );
        });
    }

    /// The points of a tile.
    pub fn points(&self, tile: usize) -> &[Lanes] {
        &self.values[self.first_point(tile)..][..self.frame.atoms]
    }

    /// Copies out a patch's point.
    pub fn point(&self, patch: usize, point: &mut [f64]) {
        point
            .iter_mut()
            .zip(self.points(patch / LANES))
            .for_each(|(copy, lanes)| *copy = lanes.0[patch % LANES]);
    }

    pub fn set_point(&mut self, patch: usize, point: &[f64]) {
        let first = self.first_point(patch / LANES);
        self.values[first..].iter_mut().zip(point).for_each(|(lanes, &value)| lanes.0[patch % LANES] = value);
    }

    fn first_point(&self, tile: usize) -> usize {
        tile * (self.rank() + self.frame.atoms) + self.rank()
    }

    fn rank(&self) -> usize {
        self.frame.transform.eigenvalues.len()
    }
}
