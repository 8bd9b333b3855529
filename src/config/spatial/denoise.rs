//! The keys of `dlasso spatial --denoise`.

use crate::config::image::image_output;
use crate::config::{Keys, Range, RunSettings, stopping};
use crate::error::{Result, require};
use crate::io::spatial::{ImageFile, Raster, Source};
use crate::network::even_share;
use crate::spatial::denoise::Denoiser;
use crate::spatial::{Shape, defaults};

/// Keys of the paper's model, with the one value of each that describes the denoiser too.
const CHOSEN_BY_THE_DENOISER: [(&str, Option<&str>); 9] = [
    ("data.dictionary", None),
    ("model.lambda", Some("auto")),
    ("model.patch", None),
    ("model.stride", None),
    ("model.atoms", None),
    ("model.neighbors", Some("similar")),
    ("model.remove_mean", None),
    ("model.refit", None),
    ("solver.penalty", Some("auto")),
];

/// A whole job, with nothing read but the image's header.
pub struct Plan {
    pub raster: Raster,
    pub shape: Shape,
    /// Its standard deviation. `None` is to estimate it.
    pub noise: Option<f64>,
    pub image_output: Option<ImageFile>,
}

impl Plan {
    pub fn new(keys: &mut Keys, run: &RunSettings, source: Source) -> Result<Self> {
        let Source::Image(raster) = source else {
            return Err(keys.refuse("model.denoise", "applies to images, and the data holds /patches"));
        };
        if run.data.is_per_agent() {
            return Err(keys.refuse("data.path", super::ONE_IMAGE));
        }
        for (key, allowed) in CHOSEN_BY_THE_DENOISER {
            if keys.raw(key).is_some_and(|value| allowed.is_none() || value.as_str() != allowed) {
                let problem = "cannot be set with model.denoise, which chooses it; model.noise sets how much is removed";
                return Err(keys.refuse(key, problem));
            }
        }
        if keys.is_given("output.labels") {
            return Err(keys.refuse("output.labels", "needs codes, and model.denoise keeps none"));
        }
        // Every stage is exact, so it meets any tolerance.
        stopping(keys, defaults::STOPPING)?;
        require!(raster.height * raster.width > 0, "the image in {} has no pixels", raster.path.display());
        let channels = if keys.flag("model.color", raster.is_color())? { 3 } else { 1 };
        Ok(Self {
            shape: Shape { height: raster.height, width: raster.width, channels },
            noise: keys.number_or_auto("model.noise", Range::NOT_NEGATIVE)?,
            image_output: image_output(keys, run, &raster, true)?,
            raster,
        })
    }

    /// The rows of the result that fall to a rank.
    pub fn rows(&self, rank: usize, ranks: usize) -> std::ops::Range<usize> {
        even_share(self.shape.height, rank, ranks)
    }

    /// About the peak bytes of a rank.
    pub fn memory(&self, rank: usize, ranks: usize) -> u64 {
        let own = self.rows(rank, ranks);
        let rows = Denoiser::rows_needed(self.shape, &own).len();
        let image = 8.0 * rows as f64 * self.shape.row_length() as f64;
        self.raster.memory_to_read(rows).max(image + Denoiser::memory_needed(self.shape, &own)) as u64
    }
}
