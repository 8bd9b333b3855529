//! Chooses the training patches of each region.

use std::collections::BTreeMap;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::options::Options;
use crate::error::Result;
use crate::network::Network;
use crate::spatial::grid::{Band, Grid};
use crate::spatial::patches::remove_means;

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

/// One rank's training patches of one region.
pub struct Region {
    pub label: i64,
    /// Patch after patch.
    pub patches: Vec<f64>,
}

/// Collective: for every label in the masks, the patches that lie wholly in its region.
pub fn count_regions(examples: &[Example], network: &mut Network) -> Result<BTreeMap<i64, usize>> {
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
