//! The passes of learning, and their state.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::options::{BLOCK, Options};
use super::samples::Region;
use super::shape;
use super::sparse::SparseLearner;
use crate::control::{Control, Status, Stopping, share_converged};
use crate::error::Result;
use crate::linalg::norm;
use crate::network::Network;
use crate::spatial::dictionary::Dictionary;
use crate::spatial::flat::{row, row_mut};
use crate::spatial::pace::{Pace, Workload, save_if_stopped};

/// Multiplications for the eigenvectors of an n × n matrix, divided by n³.
const EIGEN_COST: f64 = 20.0;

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
        let length = group_size / options.atoms;
        let (mut learner, block) = (SparseLearner::new(options, length), BLOCK * length);
        let block_cost =
            (BLOCK * (group_size + 2 * scatter_size)) as f64 + BLOCK as f64 * learner.pursuit_cost();
        let sparse_size = group_size + options.atoms.pow(2) + 2;
        let sums_size = sparse_size + scatter_size;
        let mut sums = vec![0.0; regions.len() * sums_size + 1];
        let mut most_values: Vec<f64> = regions.iter().map(|region| region.patches.len() as f64).collect();
        network.max(&mut most_values)?;
        loop {
            sums.fill(0.0);
            let mut pace = Pace::new(control.observer);
            let summed = sums.chunks_exact_mut(sums_size).enumerate().try_for_each(|(index, sums)| {
                let (for_atoms, for_shape) = sums.split_at_mut(sparse_size);
                let (patches, atoms) = (&regions[index].patches, row(&self.atoms, index, group_size));
                let whitening =
                    options.reshape.then(|| shape::whitening(row(&self.scatters, index, scatter_size)));
                pace.spend(EIGEN_COST * (scatter_size * length) as f64, network)?;
                let [own, most] =
                    [patches.len(), most_values[index] as usize].map(|values| values.div_ceil(block));
                pace.run(Workload { own, most, cost: block_cost }, network, |blocks| {
                    let [first, end] =
                        [blocks.start, blocks.end].map(|count| patches.len().min(count * block));
                    learner.code(atoms, &patches[first..end], for_atoms);
                    if let Some(whitening) = &whitening {
                        shape::add_scatter(whitening, &patches[first..end], for_shape);
                    }
                })
            });
            save_if_stopped(summed, self, control, network)?;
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
