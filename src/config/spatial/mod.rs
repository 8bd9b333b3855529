//! The keys of `dlasso spatial`. Many defaults depend on the data, so they are settled together
//! with its shapes, into a [`Plan`].

mod atoms;
pub mod denoise;
mod neighbors;

use std::path::PathBuf;

pub use atoms::Atoms;
use atoms::{atoms, dictionary_file};
pub use neighbors::Neighbors;
use neighbors::neighbors;

use super::image::{grid, image_output, png_output};
use super::{Keys, Range, RunSettings, stopping};
use crate::error::{Result, require};
use crate::io::spatial::{ImageFile, Layout, Source};
use crate::network::Collectives;
use crate::spatial::{Grid, Options, Partition, defaults, memory_needed, similar};

pub const KEYS: &[&str] = &[
    "data.dictionary",
    "data.max_pixels",
    "model.denoise",
    "model.noise",
    "model.lambda",
    "model.patch",
    "model.stride",
    "model.color",
    "model.atoms",
    "model.neighbors",
    "model.remove_mean",
    "model.refit",
    "solver.penalty",
    "output.image",
    "output.labels",
];

const ONE_IMAGE: &str = "may have {rank} only for /patches; an image is one file, which the ranks share out";

/// What `dlasso spatial` is to do.
pub enum Job {
    Code(Box<Plan>),
    Denoise(Box<denoise::Plan>),
}

impl Job {
    /// `opened` is from [`Source::open`] on the file of `rank`, and `layouts` are those of all files.
    pub fn new(
        keys: &mut Keys,
        run: &RunSettings,
        rank: usize,
        opened: (Source, bool),
        layouts: &[Option<Layout>],
    ) -> Result<Self> {
        if keys.flag("model.denoise", false)? {
            return Ok(Self::Denoise(denoise::Plan::new(keys, run, opened.0)?.into()));
        }
        if keys.is_given("model.noise") {
            return Err(keys.refuse("model.noise", "applies only with model.denoise"));
        }
        Ok(Self::Code(Plan::new(keys, run, rank, opened, layouts)?.into()))
    }
}

/// A whole job of coding patches, with nothing read but shapes.
pub struct Plan {
    pub source: Source,
    /// For an image.
    pub grid: Option<Grid>,
    /// Rows and columns of patches, or their count.
    pub extents: Vec<usize>,
    /// Each agent's patches, if each has a file of its own.
    pub shards: Option<Vec<usize>>,
    pub atoms: Atoms,
    pub neighbors: Neighbors,
    /// `None` is from the image's noise.
    pub lambda: Option<f64>,
    pub remove_mean: bool,
    pub refit: bool,
    pub options: Options,
    pub image_output: Option<ImageFile>,
    pub labels_output: Option<PathBuf>,
}

impl Plan {
    fn new(
        keys: &mut Keys,
        run: &RunSettings,
        rank: usize,
        opened: (Source, bool),
        layouts: &[Option<Layout>],
    ) -> Result<Self> {
        let (source, holds_dictionary) = opened;
        let file = dictionary_file(keys, holds_dictionary.then(|| run.data.of_rank(rank)))?;
        let shards: Option<Vec<usize>> =
            layouts.iter().map(|layout| layout.as_ref().map(Layout::count)).collect();
        if run.data.is_per_agent() && shards.is_none() {
            return Err(keys.refuse("data.path", ONE_IMAGE));
        }
        let (grid, layout) = match &source {
            Source::Image(raster) => {
                let made_for = file.as_ref().and_then(|file| file.patch);
                let patch = keys.count("model.patch", 2, made_for.unwrap_or(defaults::PATCH))?;
                let has_grey_atoms =
                    file.as_ref().is_some_and(|file| file.shape[1] == patch.saturating_mul(patch));
                let color = keys.flag("model.color", raster.is_color() && !has_grey_atoms)?;
                let grid = grid(keys, raster, patch, defaults::STRIDE, color)?;
                (Some(grid), Layout { extents: grid.shape().to_vec(), length: grid.length(), pairs: None })
            }
            Source::Patches { .. } => (None, join(layouts.iter().flatten(), run)?),
        };
        let plan = Self {
            atoms: atoms(keys, file, grid.as_ref(), layout.length)?,
            neighbors: neighbors(keys, &layout, grid.is_some())?,
            lambda: keys.number_or_auto("model.lambda", Range::POSITIVE)?,
            remove_mean: keys.flag("model.remove_mean", grid.is_some())?,
            refit: keys.flag("model.refit", false)?,
            options: Options {
                stopping: stopping(keys, defaults::STOPPING)?,
                rho: keys.number_or_auto("solver.penalty", Range::POSITIVE)?,
                follow_graph: run.network.collectives == Collectives::Tree,
            },
            image_output: match &source {
                Source::Image(raster) => image_output(keys, run, raster, false)?,
                Source::Patches { .. } => None,
            },
            labels_output: None,
            shards: shards.filter(|_| run.data.is_per_agent()),
            extents: layout.extents,
            source,
            grid,
        };
        let labels_output = png_output(keys, "output.labels", &[Some(&run.output), plan.image_path()])?;
        if labels_output.is_some() && plan.extents.len() != 2 {
            return Err(
                keys.refuse("output.labels", "needs patches on a grid, and the data is a list of them")
            );
        }
        if plan.grid.is_none() {
            if plan.lambda.is_none() {
                return Err(keys.refuse(
                    "model.lambda",
                    "must be a number for /patches: \"auto\" needs an image, to estimate its noise",
                ));
            }
            let for_images = ["model.patch", "model.stride", "model.color", "output.image"];
            if let Some(key) =
                for_images.into_iter().find(|key| keys.is_given(key)).or(plan.refit.then_some("model.refit"))
            {
                return Err(keys.refuse(key, "applies to images, and the data holds /patches"));
            }
        }
        Ok(Self { labels_output, ..plan })
    }

    pub fn image_path(&self) -> Option<&PathBuf> {
        self.image_output.as_ref().map(|file| &file.path)
    }

    pub fn patches(&self) -> usize {
        self.extents.iter().product()
    }

    pub fn partition(&self, ranks: usize) -> Partition {
        match &self.shards {
            Some(sizes) if sizes.len() == ranks => Partition::of_sizes(sizes.iter().copied()),
            _ => Partition::even(self.patches(), ranks),
        }
    }

    /// Patches in a neighbourhood away from the edge, or on average.
    pub fn members(&self) -> f64 {
        match self.neighbors {
            Neighbors::Offsets(ref offsets) => 1.0 + offsets.len() as f64,
            Neighbors::Similar => 1.0 + similar::COUNT as f64,
            Neighbors::Listed(pairs) => 1.0 + pairs as f64 / self.patches() as f64,
        }
    }

    /// About the peak bytes of a rank that has `own` patches. The root also assembles the images.
    pub fn memory(&self, own: usize, is_root: bool) -> u64 {
        let pixels = match (&self.source, &self.grid) {
            (Source::Image(raster), Some(grid)) => {
                let rows = grid.height.min((own / grid.shape()[1] + 1) * grid.stride + grid.patch);
                let held = 2 * rows + if is_root { 3 * grid.height } else { 0 };
                raster.memory_to_read(rows) + 8.0 * held as f64 * grid.row_length() as f64
            }
            _ => 8.0 * own as f64 * self.atoms.shape()[1] as f64,
        };
        let labels = if is_root { 24.0 * self.patches() as f64 } else { 0.0 };
        let solver = memory_needed(own, self.members(), self.atoms.shape(), self.options.stopping.tolerance);
        (pixels + labels + solver) as u64
    }
}

/// The layout of all files' patches, one file after another along the first axis.
fn join<'a>(mut layouts: impl Iterator<Item = &'a Layout>, run: &RunSettings) -> Result<Layout> {
    let mut whole = layouts.next().expect("there is a file").clone();
    for (rank, layout) in (1..).zip(layouts) {
        require!(
            layout.extents[1..] == whole.extents[1..] && layout.length == whole.length,
            "/patches in {} and {} differ in shape; they may differ only along the first axis",
            run.data.of_rank(0).display(),
            run.data.of_rank(rank).display()
        );
        whole.extents[0] += layout.extents[0];
        whole.pairs = whole.pairs.into_iter().chain(layout.pairs).reduce(usize::saturating_add);
    }
    require!(whole.count() > 0, "{} holds no patches", run.data.0.display());
    Ok(whole)
}
