//! Learns one group of atoms from each region of a mask: section 5 of the paper.
//!
//! Each pass over the patches serves two ends, with one global sum: it improves atoms for [`sparse`]
//! codes, and the [`shape`] that the group as a whole should have. The first problem is not convex,
//! so there is no gap: learning ends when a pass no longer changes much.

mod pursuit;
mod samples;
mod shape;
mod sparse;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

pub use samples::{Example, Region, count_regions, sample};
use sparse::SparseLearner;

use super::{Dictionary, row, row_mut};
use crate::control::{Control, Status, Stopping, share_converged};
use crate::error::Result;
use crate::linalg::norm;
use crate::network::Network;

/// Patches in one matrix product.
const BLOCK: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// For each region.
    pub atoms: usize,
    /// Atoms in one code.
    pub sparsity: usize,
    /// About the most patches to take from one region.
    pub samples: usize,
    pub remove_mean: bool,
    /// Whether to shape each group for the group penalty.
    pub reshape: bool,
    pub seed: u64,
    /// The tolerance is on the share by which a pass lowers an error or moves a shape.
    pub stopping: Stopping,
}

/// The state of learning, the same on every rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learned {
    /// By region, atom and value.
    pub atoms: Vec<f64>,
    /// By region, the lower triangle of the matrix S that sets its shape; empty without reshaping.
    pub scatters: Vec<f64>,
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
        let identity = (0..length * length).map(|place| f64::from(place % (length + 1) == 0));
        let scatters =
            if options.reshape { identity.collect::<Vec<_>>().repeat(regions) } else { Vec::new() };
        Self { atoms, scatters, errors: Vec::new() }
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
        let [group_size, scatter_size] = [&self.atoms, &self.scatters].map(|all| all.len() / regions.len());
        let mut learner = SparseLearner::new(options, group_size / options.atoms);
        let sparse_size = group_size + options.atoms.pow(2) + 2;
        let sums_size = sparse_size + scatter_size;
        let mut sums = vec![0.0; regions.len() * sums_size + 1];
        loop {
            sums.fill(0.0);
            for (index, (region, sums)) in regions.iter().zip(sums.chunks_exact_mut(sums_size)).enumerate() {
                let (for_atoms, for_shape) = sums.split_at_mut(sparse_size);
                learner.code(row(&self.atoms, index, group_size), &region.patches, for_atoms);
                if options.reshape {
                    shape::add_scatter(row(&self.scatters, index, scatter_size), &region.patches, for_shape);
                }
            }
            sums[regions.len() * sums_size] = control.vote();
            network.sum(&mut sums)?;

            let mut moved = 0.0;
            for (index, sums) in sums.chunks_exact(sums_size).enumerate() {
                let (for_atoms, for_shape) = sums.split_at(sparse_size);
                self.errors.push(learner.update(row_mut(&mut self.atoms, index, group_size), for_atoms));
                moved = shape::update_scatter(row_mut(&mut self.scatters, index, scatter_size), for_shape)
                    .max(moved);
            }
            let (pass, change) =
                (self.errors.len() / regions.len(), self.last_gain(regions.len()).max(moved));
            if change <= tolerance || pass >= max_iterations {
                return Ok(Status::of(change <= tolerance));
            }
            let detail = format_args!("pass {pass}, change {change:.1e}");
            control.observer.progress(share_converged(change, tolerance), detail);
            control.obey(sums[regions.len() * sums_size], self, network)?;
        }
    }

    /// The finished dictionary, with each region's label on its atoms.
    pub fn dictionary(&self, regions: &[Region], options: &Options) -> Dictionary {
        let mut atoms = self.atoms.clone();
        if options.reshape {
            let scatters = self.scatters.chunks_exact(self.scatters.len() / regions.len());
            for (group, scatter) in atoms.chunks_exact_mut(self.atoms.len() / regions.len()).zip(scatters) {
                shape::reshape(group, scatter);
            }
        }
        let labels = regions.iter().flat_map(|region| std::iter::repeat_n(region.label, options.atoms));
        Dictionary::new(atoms, &labels.collect::<Vec<_>>())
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
