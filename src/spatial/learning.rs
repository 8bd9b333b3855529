//! Learns one group of atoms from each region of a mask: section 5 of the paper.
//!
//! A region's unit atoms D minimise Σ‖b − Dα‖² over its patches, with a few non-zeros in each code
//! α. A pass codes every patch by matching pursuit, sums αα' and bα' over the ranks, and updates
//! the atoms one at a time from those sums (Mairal, Bach, Ponce and Sapiro, 2010). The problem is
//! not convex, so there is no gap: learning ends when a pass no longer pays.

use std::collections::BTreeMap;
use std::ops::Range;

use faer::{MatMut, MatRef};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::patches::remove_means;
use super::pursuit::Pursuit;
use super::{Band, Grid};
use crate::control::{Control, Status, Stopping, share_converged};
use crate::error::Result;
use crate::linalg::{axpy, dot, multiply, norm};
use crate::network::Network;

/// Patches in one matrix product.
const BLOCK: usize = 256;

/// One rank's share of a training image and its mask.
pub struct Example {
    /// Its place among all ranks' training images.
    pub number: usize,
    pub grid: Grid,
    pub own: Range<usize>,
    pub image: Band,
    pub mask: Band,
}

impl Example {
    /// The region of each own patch, if it lies wholly in one. A patch astride a rough border
    /// would teach a group its neighbour's texture.
    fn regions(&self) -> impl Iterator<Item = Option<i64>> {
        let grid = Grid { channels: 1, ..self.grid };
        self.own.clone().map(move |patch| {
            let mut labels = grid.lines(patch, self.mask.first_row).flat_map(|line| &self.mask.values[line]);
            let first = labels.next()?;
            labels.all(|label| label == first).then_some(*first as i64)
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// For each region.
    pub atoms: usize,
    /// Atoms in one code.
    pub sparsity: usize,
    /// About the most patches to take from one region.
    pub samples: usize,
    pub remove_mean: bool,
    pub seed: u64,
    /// The tolerance is on the share by which a pass lowers the error.
    pub stopping: Stopping,
}

/// One rank's training patches of one region.
pub struct Region {
    pub label: i64,
    /// Patch after patch.
    pub patches: Vec<f64>,
}

/// Collective: for every label in the masks, the patches that lie wholly in its region.
pub fn count_regions(examples: &[Example], network: &mut Network) -> BTreeMap<i64, usize> {
    let mut counts = BTreeMap::new();
    for example in examples {
        for run in example.mask.values.chunk_by(|a, b| a == b) {
            counts.entry(run[0] as i64).or_insert(0);
        }
        example.regions().flatten().for_each(|label| *counts.entry(label).or_insert(0) += 1);
    }
    network.merge(counts, |mut all, more| {
        more.into_iter().for_each(|(label, count)| *all.entry(label).or_insert(0) += count);
        all
    })
}

/// Draws the training patches of the regions in `counts`, and shows `taken` each with its example
/// and index. A patch's lot depends on the seed and its place, and not on which rank holds it.
pub fn sample(
    examples: &[Example],
    counts: &BTreeMap<i64, usize>,
    options: &Options,
    mut taken: impl FnMut(&Example, usize, i64, &[f64]),
) -> Vec<Region> {
    let mut regions: Vec<_> = counts.keys().map(|&label| Region { label, patches: Vec::new() }).collect();
    for example in examples {
        let mut random = ChaCha8Rng::seed_from_u64(options.seed);
        random.set_stream(1 + example.number as u64);
        random.set_word_pos(example.own.start as u128);
        let mut patch = vec![0.0; example.grid.length()];
        for (index, label) in example.own.clone().zip(example.regions()) {
            let lot = f64::from(random.random::<u32>()) / 2f64.powi(32);
            let Some(region) = regions.iter_mut().find(|region| Some(region.label) == label) else {
                continue;
            };
            if lot * (counts[&region.label] as f64) < options.samples as f64 {
                example.image.cut(&example.grid, index, &mut patch);
                if options.remove_mean {
                    remove_means(&mut patch, example.grid.channels);
                }
                taken(example, index, region.label, &patch);
                region.patches.extend_from_slice(&patch);
            }
        }
    }
    regions
}

/// The state of learning, the same on every rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learned {
    /// By region, atom and value.
    pub atoms: Vec<f64>,
    /// By pass and region: the share of the patches' energy that their codes miss.
    pub errors: Vec<f64>,
}

impl Learned {
    /// Random unit atoms of `length` values.
    pub fn start(regions: usize, length: usize, options: &Options) -> Self {
        let random = ChaCha8Rng::seed_from_u64(options.seed).sample_iter(StandardNormal);
        let mut atoms: Vec<f64> = random.take(regions * options.atoms * length).collect();
        for atom in atoms.chunks_exact_mut(length) {
            let size = norm(atom);
            atom.iter_mut().for_each(|value| *value /= size);
        }
        Self { atoms, errors: Vec::new() }
    }

    /// Collective: one sum for each pass.
    pub fn learn(
        &mut self,
        regions: &[Region],
        options: &Options,
        network: &mut Network,
        control: &mut Control<'_, Self>,
    ) -> Result<Status> {
        let Stopping { tolerance, max_iterations } = options.stopping;
        let group_size = self.atoms.len() / regions.len();
        let mut group = GroupLearner::new(options, group_size / options.atoms);
        let sums_size = group_size + options.atoms.pow(2) + 2;
        let mut sums = vec![0.0; regions.len() * sums_size + 1];
        loop {
            sums.fill(0.0);
            let parts = self.atoms.chunks_exact(group_size).zip(sums.chunks_exact_mut(sums_size));
            regions
                .iter()
                .zip(parts)
                .for_each(|(region, (atoms, sums))| group.code(atoms, &region.patches, sums));
            sums[regions.len() * sums_size] = control.vote();
            network.sum(&mut sums);

            for (atoms, sums) in self.atoms.chunks_exact_mut(group_size).zip(sums.chunks_exact(sums_size)) {
                self.errors.push(group.update(atoms, sums));
            }
            let (pass, gain) = (self.errors.len() / regions.len(), self.last_gain(regions.len()));
            if gain <= tolerance || pass >= max_iterations {
                return Ok(Status::of(gain <= tolerance));
            }
            let detail = format_args!("pass {pass}, error down by {gain:.1e}");
            control.observer.progress(share_converged(gain, tolerance), detail);
            control.obey(sums[regions.len() * sums_size], self, network)?;
        }
    }

    /// The largest share by which the last pass lowered a region's best error so far.
    fn last_gain(&self, regions: usize) -> f64 {
        const ROUNDING: f64 = 1e-12;
        let (earlier, last) = self.errors.split_at(self.errors.len() - regions);
        let gain = |(region, error): (usize, &f64)| {
            let best = earlier.iter().skip(region).step_by(regions).copied().fold(f64::INFINITY, f64::min);
            1.0 - (error + ROUNDING) / (best + ROUNDING)
        };
        last.iter().enumerate().map(gain).fold(0.0, f64::max)
    }
}

/// The two halves of a pass over one region. Its sums are Σbα', Σαα', Σ‖b‖² and Σ‖Dα‖², in a row.
struct GroupLearner {
    count: usize,
    length: usize,
    pursuit: Pursuit,
    gram: Vec<f64>,
    correlations: Vec<f64>,
    direction: Vec<f64>,
}

impl GroupLearner {
    fn new(options: &Options, length: usize) -> Self {
        let count = options.atoms;
        Self {
            count,
            length,
            pursuit: Pursuit::new(count, options.sparsity),
            gram: vec![0.0; count * count],
            correlations: vec![0.0; count * BLOCK],
            direction: vec![0.0; length],
        }
    }

    fn code(&mut self, atoms: &[f64], patches: &[f64], sums: &mut [f64]) {
        let (count, length) = (self.count, self.length);
        let (targets, rest) = sums.split_at_mut(count * length);
        let (usage, energies) = rest.split_at_mut(count * count);
        let correlate = |products: &mut [f64], columns: &[f64]| {
            let width = columns.len() / length;
            multiply(
                MatMut::from_column_major_slice_mut(&mut products[..count * width], count, width),
                MatRef::from_row_major_slice(atoms, count, length),
                MatRef::from_column_major_slice(columns, length, width),
            );
        };
        correlate(&mut self.gram, atoms);
        for block in patches.chunks(BLOCK * length) {
            correlate(&mut self.correlations, block);
            energies[0] += dot(block, block);
            for (patch, correlations) in
                block.chunks_exact(length).zip(self.correlations.chunks_exact_mut(count))
            {
                energies[1] += self.pursuit.code(&self.gram, correlations);
                let code = self.pursuit.chosen.iter().zip(&self.pursuit.weights);
                for (&atom, &weight) in code.clone() {
                    axpy(weight, patch, &mut targets[atom * length..][..length]);
                    code.clone().for_each(|(other, with)| usage[atom * count + other] += weight * with);
                }
            }
        }
    }

    /// Gives each atom in turn its best direction, and returns the error before that.
    fn update(&mut self, atoms: &mut [f64], sums: &[f64]) -> f64 {
        let (targets, rest) = sums.split_at(self.count * self.length);
        let (usage, energies) = rest.split_at(self.count * self.count);
        let rows = targets.chunks_exact(self.length).zip(usage.chunks_exact(self.count));
        for (index, (target, usage)) in rows.enumerate() {
            self.direction.copy_from_slice(target);
            for (other, atom) in
                atoms.chunks_exact(self.length).enumerate().filter(|&(other, _)| other != index)
            {
                axpy(-usage[other], atom, &mut self.direction);
            }
            let size = norm(&self.direction);
            if size > 0.0 {
                let atom = atoms[index * self.length..].iter_mut();
                atom.zip(&self.direction).for_each(|(value, direction)| *value = direction / size);
            }
        }
        if energies[0] > 0.0 { (1.0 - energies[1] / energies[0]).max(0.0) } else { 0.0 }
    }
}
