//! All of a rank's tiles, which its threads share out.

use std::sync::Mutex;

use rayon::prelude::*;

use super::tile::{Frame, Tile, Workspace};
use super::transform::Transform;
use super::{Dictionary, Patches};
use crate::linalg::{LANES, Lanes, matrix_storage};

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
}

impl Codes {
    /// All points start at zero.
    pub fn new(dictionary: &Dictionary, patches: &Patches) -> Self {
        let (count, atoms, length) = (patches.own.len(), dictionary.count(), patches.length);
        let frame =
            Frame { transform: Transform::new(dictionary), groups: dictionary.groups.clone(), atoms, length };
        let rank = frame.transform.eigenvalues.len();
        let mut values = matrix_storage(count.div_ceil(LANES) * (rank + atoms));
        let (mut work, mut patch) = (Workspace::new(&frame), vec![0.0; length]);
        let (mut means, mut energy, mut reachable) = (Vec::with_capacity(count), 0.0, 0.0);
        for (index, values) in values.chunks_exact_mut(rank + atoms).enumerate() {
            let first = index * LANES;
            work.pixels.fill(Lanes::ZERO);
            for lane in 0..LANES.min(count - first) {
                means.push(patches.read(first + lane, &mut patch));
                work.pixels.iter_mut().zip(&patch).for_each(|(pixel, &value)| pixel.0[lane] = value);
            }
            let (data, points) = values.split_at_mut(rank);
            let [whole, within] = Tile { frame: &frame, index, data, points, work: &mut work }.load();
            (energy, reachable) = (energy + whole, reachable + within);
        }
        let workspaces = (0..rayon::current_num_threads()).map(|_| Workspace::new(&frame).into()).collect();
        let unreachable = if rank < length { (energy - reachable).max(0.0) } else { 0.0 };
        Self { frame, values, workspaces, means, energy, unreachable }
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
        let (frame, rank) = (&self.frame, self.rank());
        self.values.par_chunks_exact_mut(rank + frame.atoms).zip(parts).enumerate().for_each(
            |(index, (values, part))| {
                let own = &self.workspaces[rayon::current_thread_index().unwrap_or(0)];
                let (data, points) = values.split_at_mut(rank);
                visit(
                    Tile { frame, index, data, points, work: &mut own.lock().expect("a panic ends the job") },
                    part,
                );
            },
        );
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
