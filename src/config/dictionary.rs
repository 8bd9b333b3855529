//! The keys of `dlasso dictionary`, settled together with the shapes of its images into a [`Plan`].

use std::path::PathBuf;

use super::image::{grid, max_pixels, png_output};
use super::{Keys, RunSettings, stopping};
use crate::control::Stopping;
use crate::error::{Result, bad_input, require};
use crate::io::DataPath;
use crate::io::spatial::Raster;
use crate::network::even_share;
use crate::spatial::learning::Options;
use crate::spatial::{Grid, defaults};

pub const KEYS: &[&str] = &[
    "data.mask",
    "data.more",
    "data.ignore",
    "data.max_pixels",
    "model.patch",
    "model.stride",
    "model.color",
    "model.atoms",
    "model.sparsity",
    "model.samples",
    "model.remove_mean",
    "model.reshape",
    "model.seed",
    "output.atoms",
];

const DEFAULT_STRIDE: usize = 2;
/// By default a group has an atom for each value of a patch, up to this many.
const MOST_DEFAULT_ATOMS: usize = 256;
const DEFAULT_SPARSITY: usize = 3;
const DEFAULT_SAMPLES: usize = 20_000;
const DEFAULT_STOPPING: Stopping = Stopping { tolerance: 1e-3, max_iterations: 500 };

/// A training image and its mask, of one size.
pub struct Pair {
    pub image: Raster,
    pub mask: Raster,
    pub grid: Grid,
}

/// A whole job as one rank sees it, with nothing read but shapes.
pub struct Plan {
    /// At least one.
    pub pairs: Vec<Pair>,
    /// Whether these files are this rank's alone.
    pub per_agent: bool,
    /// The label of pixels that belong to no region.
    pub ignore: Option<i64>,
    pub options: Options,
    pub atoms_output: Option<PathBuf>,
}

impl Plan {
    pub fn new(keys: &mut Keys, run: &RunSettings, rank: usize) -> Result<Self> {
        let (limit, patch) = (max_pixels(keys)?, keys.count("model.patch", 2, defaults::PATCH)?);
        let mut rasters = Vec::new();
        for [image, mask] in paths(keys, run)? {
            let image = Raster::open(&image.of_rank(rank), "image", limit)?;
            let mask = Raster::open(&mask.of_rank(rank), "mask", limit)?;
            let size = |raster: &Raster| {
                format!("{} has {} × {} pixels", raster.path.display(), raster.height, raster.width)
            };
            require!(
                (image.height, image.width) == (mask.height, mask.width),
                "the mask {}, but its image {}; they must be of one size",
                size(&mask),
                size(&image)
            );
            rasters.push((image, mask));
        }
        let color = keys.flag("model.color", rasters.iter().any(|(image, _)| image.is_color()))?;
        let pair =
            |(image, mask)| Ok(Pair { grid: grid(keys, &image, patch, DEFAULT_STRIDE, color)?, image, mask });
        let pairs: Vec<Pair> = rasters.into_iter().map(pair).collect::<Result<_>>()?;

        let atoms = keys.count("model.atoms", 1, pairs[0].grid.length().min(MOST_DEFAULT_ATOMS))?;
        let sparsity = keys.count("model.sparsity", 1, DEFAULT_SPARSITY.min(atoms))?;
        if sparsity > atoms {
            return Err(keys.invalid("model.sparsity", &format!("at most model.atoms, {atoms}")));
        }
        Ok(Self {
            pairs,
            per_agent: run.data.is_per_agent(),
            ignore: keys.optional("data.ignore", "a whole number")?,
            options: Options {
                atoms,
                sparsity,
                samples: keys.count("model.samples", atoms, DEFAULT_SAMPLES.max(atoms))?,
                remove_mean: keys.flag("model.remove_mean", true)?,
                reshape: keys.flag("model.reshape", true)?,
                seed: keys.seed("model.seed")?,
                stopping: stopping(keys, DEFAULT_STOPPING)?,
            },
            atoms_output: png_output(keys, "output.atoms", &[Some(&run.output)])?,
        })
    }

    /// The patches of `pair` that fall to `rank`.
    pub fn share(&self, pair: &Pair, rank: usize, ranks: usize) -> std::ops::Range<usize> {
        if self.per_agent { 0..pair.grid.count() } else { even_share(pair.grid.count(), rank, ranks) }
    }

    /// About the peak bytes of `rank`, if the masks have `regions` regions.
    pub fn memory(&self, regions: usize, rank: usize, ranks: usize) -> u64 {
        let (mut pixels, mut reading, mut patches) = (0.0, 0.0, 0.0);
        for pair in &self.pairs {
            let own = self.share(pair, rank, ranks);
            let rows = pair.grid.rows_under(&own).len();
            pixels += rows as f64 * (pair.grid.row_length() + pair.grid.width) as f64;
            reading = pair.image.memory_to_read(rows).max(pair.mask.memory_to_read(rows)).max(reading);
            patches += own.len() as f64;
        }
        let [regions, atoms, samples, length] =
            [regions, self.options.atoms, self.options.samples, self.pairs[0].grid.length()]
                .map(|count| count as f64);
        let learning =
            patches.min(regions * samples) * length + 3.0 * (regions + 2.0) * (length + atoms).powi(2);
        (reading + 8.0 * (pixels + learning)) as u64
    }
}

/// Each image with its mask.
fn paths(keys: &mut Keys, run: &RunSettings) -> Result<Vec<[DataPath; 2]>> {
    const EXPECTED: &str = "a list of [image, mask] pairs of file names";
    let is_hdf5 = run.data.0.extension().is_some_and(|extension| extension == "h5" || extension == "hdf5");
    let mask = keys.path("data.mask")?.map(DataPath).or_else(|| is_hdf5.then(|| run.data.clone()));
    let mask = mask.ok_or_else(|| bad_input!("no mask: give --mask FILE, or a config with data.mask"))?;
    let mut paths = vec![[run.data.clone(), mask]];
    for pair in keys.optional::<Vec<Vec<String>>>("data.more", EXPECTED)?.unwrap_or_default() {
        let pair: [String; 2] = pair.try_into().map_err(|_| keys.invalid("data.more", EXPECTED))?;
        paths.push(pair.map(|path| DataPath(keys.locate("data.more", &path))));
    }
    if paths.iter().any(|[image, _]| image.is_per_agent() != run.data.is_per_agent()) {
        return Err(
            keys.refuse("data.more", "must have {rank} in its images if data.path has it, and not otherwise")
        );
    }
    Ok(paths)
}
