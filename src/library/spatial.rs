//! The spatial group Lasso on an image in memory.

use std::collections::BTreeSet;

use super::agents::{Agents, Run, require_alike};
use super::image::Image;
use crate::bounds::{Range, must_be};
use crate::control::{Status, Stopping};
use crate::error::{Error, Result, require};
use crate::network::{Collectives, Network};
use crate::spatial::{
    Band, Dictionary, Grid, Neighborhoods, Offset, Options, Partition, Patches, Pixels, Problem, Solver,
    assemble, defaults, memory_needed, noise, reconstruct, similar,
};
use crate::text::counted;

/// Codes an image's patches with groups of atoms that neighbouring patches share. It has the
/// defaults of `dlasso spatial`. [`crate::Denoise`] removes noise better.
///
/// ```
/// use dlasso::{Agents, Image, Spatial};
///
/// let clean: Vec<f64> = (0..32 * 32).map(|k| f64::sin((k % 32) as f64 / 5.0)).collect();
/// let noisy: Vec<f64> = (0..).zip(&clean).map(|(k, value)| value + 0.3 * f64::sin(f64::from(k * k))).collect();
///
/// let coding = Spatial::default().code(Image::new(&noisy, [32, 32, 1]), &mut Agents::alone())?;
///
/// let error = |image: &[f64]| image.iter().zip(&clean).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
/// assert!(coding.converged);
/// assert!(error(&coding.reconstruction) < 0.5 * error(&noisy));
/// # Ok::<(), dlasso::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Spatial {
    lambda: Option<f64>,
    patch: usize,
    stride: Option<usize>,
    atoms: Atoms,
    /// `None` takes the most similar patches.
    neighbors: Option<Vec<Offset>>,
    remove_mean: bool,
    refit: bool,
    penalty: Option<f64>,
    stopping: Stopping,
}

#[derive(Clone, Debug)]
enum Atoms {
    /// So many for each channel.
    Cosines(Option<usize>),
    Given {
        atoms: Vec<f64>,
        labels: Vec<i64>,
    },
}

/// What [`Spatial::code`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Coding {
    /// The image that the codes give, laid out as the input is.
    pub reconstruction: Vec<f64>,
    /// The numbers of patches down and across.
    pub grid: [usize; 2],
    /// For each patch, row by row, the label of the longest group in its code.
    pub labels: Vec<i64>,
    /// The weight of the penalty.
    pub lambda: f64,
    /// Over all patches.
    pub objective: f64,
    /// The duality gap, divided by the objective.
    pub gap: f64,
    /// Whether the gap is within the tolerance.
    pub converged: bool,
    /// Of the ADMM.
    pub iterations: usize,
}

impl Default for Spatial {
    fn default() -> Self {
        Self {
            lambda: None,
            patch: defaults::PATCH,
            stride: None,
            atoms: Atoms::Cosines(None),
            neighbors: Some(defaults::NEIGHBORS.to_vec()),
            remove_mean: true,
            refit: false,
            penalty: None,
            stopping: defaults::STOPPING,
        }
    }
}

impl Spatial {
    /// The weight of the penalty, in place of one that suits the image's noise.
    #[must_use]
    pub fn lambda(self, lambda: f64) -> Self {
        Self { lambda: Some(lambda), ..self }
    }

    /// The side of a patch in pixels, in place of 8.
    #[must_use]
    pub fn patch(self, patch: usize) -> Self {
        Self { patch, ..self }
    }

    /// The pixels from one patch to the next, in place of 4. It is at most the side of a patch.
    #[must_use]
    pub fn stride(self, stride: usize) -> Self {
        Self { stride: Some(stride), ..self }
    }

    /// So many cosines for each channel, in place of about 2.25 for each pixel of a patch. It is a square.
    #[must_use]
    pub fn cosines(self, count: usize) -> Self {
        Self { atoms: Atoms::Cosines(Some(count)), ..self }
    }

    /// Your own `atoms`, one after the other and each laid out as a patch is, and the label of each one's group.
    #[must_use]
    pub fn dictionary(self, atoms: &[f64], labels: &[i64]) -> Self {
        Self { atoms: Atoms::Given { atoms: atoms.to_vec(), labels: labels.to_vec() }, ..self }
    }

    /// A patch's neighbours, so many patches down and across from it, in place of `[[0, 1], [1, 0]]`.
    #[must_use]
    pub fn neighbors(self, offsets: &[[i64; 2]]) -> Self {
        let distinct: BTreeSet<Offset> = offsets.iter().copied().filter(|&offset| offset != [0, 0]).collect();
        Self { neighbors: Some(Vec::from_iter(distinct)), ..self }
    }

    /// Takes as neighbours the eight patches within three rows and columns that differ least.
    #[must_use]
    pub fn similar_neighbors(self) -> Self {
        Self { neighbors: None, ..self }
    }

    /// Whether a patch is coded less its mean, as it is by default.
    #[must_use]
    pub fn remove_mean(self, remove_mean: bool) -> Self {
        Self { remove_mean, ..self }
    }

    /// Whether to reconstruct by least squares on the selected groups, which restores contrast.
    #[must_use]
    pub fn refit(self, refit: bool) -> Self {
        Self { refit, ..self }
    }

    /// The ADMM's ρ, which then does not tune itself.
    #[must_use]
    pub fn penalty(self, penalty: f64) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// The gap to reach, in place of 1e-4.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.stopping.tolerance = tolerance;
        self
    }

    /// The cap on iterations, in place of 10,000.
    #[must_use]
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.stopping.max_iterations = max_iterations;
        self
    }

    /// Shares the patches out among the agents, and codes them. Every agent must call this with
    /// the same image and settings, and all get the same answer.
    ///
    /// # Errors
    /// Invalid settings or data on any agent give every agent the same error.
    pub fn code(&self, image: Image<'_>, agents: &mut Agents) -> std::result::Result<Coding, Error> {
        agents.run(true, |run| self.solve(image, run))
    }

    fn validated_grid(&self, image: Image<'_>) -> Result<Grid> {
        image.validate()?;
        let ([height, width, channels], patch) = (image.shape, self.patch);
        let stride = self.stride.unwrap_or(defaults::STRIDE.min(patch));
        let grid = Grid { height, width, channels, patch, stride };
        grid.validate()?;
        self.stopping.validate()?;
        self.lambda.map_or(Ok(()), |lambda| Range::POSITIVE.check("model.lambda", lambda))?;
        self.penalty.map_or(Ok(()), |penalty| Range::POSITIVE.check("solver.penalty", penalty))?;
        self.atoms.validate(&grid)?;
        Ok(grid)
    }

    /// Collective.
    fn solve(&self, image: Image<'_>, mut run: Run<'_>) -> Result<Coding> {
        let grid = run.network.agree(self.validated_grid(image))?;
        require_alike((self, image.digest()), "their settings or their image", run.network)?;
        let partition = Partition::even(grid.count(), run.network.size());
        let own = partition.share(run.network.rank());
        let members = 1.0 + self.neighbors.as_ref().map_or(similar::COUNT, Vec::len) as f64;
        let needed = memory_needed(own.len(), members, self.atoms.shape(&grid), self.stopping.tolerance);
        run.require_memory(needed as u64)?;
        let Run { network, watch, settings, .. } = run;

        let rows = if self.neighbors.is_some() {
            grid.rows_under(&own)
        } else {
            similar::rows_searched(&grid, &own)
        };
        let values = image.pixels[rows.start * grid.row_length()..rows.end * grid.row_length()].to_vec();
        let band = Band { first_row: rows.start, values };
        let neighborhoods = match &self.neighbors {
            Some(offsets) => Neighborhoods::on_grid(grid.shape(), offsets, own.clone()),
            None => Neighborhoods::from_pairs(
                similar::pairs(&grid, &band, &partition, &watch, network)?,
                own.clone(),
            ),
        };
        let noise = noise::estimate(&grid, &band, own.clone(), image.span(), network)?;
        let dictionary = self.atoms.dictionary(&grid);
        let lambda =
            self.lambda.unwrap_or_else(|| noise::lambda_for(noise, &dictionary, members, self.refit));
        let patches = Patches {
            pixels: Pixels::Image { grid, band },
            own,
            length: grid.length(),
            remove_mean: self.remove_mean,
        };
        let problem = Problem {
            dictionary: &dictionary,
            patches: &patches,
            neighborhoods: &neighborhoods,
            partition: &partition,
            lambda,
        };

        let follow_graph = settings.collectives == Collectives::Tree;
        let options = Options { stopping: self.stopping, rho: self.penalty, follow_graph };
        let mut solver = Solver::new(&problem, options, &watch, network)?;
        let outcome = watch.control(|control| solver.solve(network, control))?;
        let solution = solver.solution(&outcome);

        let reconstruction = reconstruct(&problem, &solution, &grid, self.refit, &watch, network)?;
        let strongest =
            Vec::from_iter((0..patches.own.len()).map(|patch| solution.strongest_group(patch) as f64));
        let strongest = assemble(&strongest, patches.own.start, grid.count(), |_, own| own, network)?;
        let (strongest, check) = (from_root(strongest, grid.count(), network)?, solution.last_check());
        Ok(Coding {
            reconstruction: from_root(reconstruction, image.pixels.len(), network)?,
            grid: grid.shape(),
            labels: strongest.into_iter().map(|group| dictionary.labels[group as usize]).collect(),
            lambda,
            objective: check.objective,
            gap: check.gap,
            converged: solution.status() == Status::Converged,
            iterations: check.iteration,
        })
    }
}

impl Atoms {
    fn validate(&self, grid: &Grid) -> Result<()> {
        match *self {
            Self::Cosines(None) => {}
            Self::Cosines(Some(count)) => must_be(
                count > 0 && count.isqrt().pow(2) == count,
                "model.atoms",
                "a square, such as 144",
                count,
            )?,
            Self::Given { ref atoms, ref labels } => {
                require!(
                    !labels.is_empty() && atoms.len() == labels.len() * grid.length(),
                    "the dictionary has {}, but its labels and model.patch call for {} of {}",
                    counted(atoms.len(), "value"),
                    counted(labels.len(), "atom"),
                    grid.length()
                );
                let is_usable = atoms.iter().all(|value| value.abs() < 1e100);
                require!(is_usable, "the dictionary's values must be finite, and below 1e100");
                require!(atoms.iter().any(|value| value.abs() > 1e-100), "the dictionary is all zero");
            }
        }
        Ok(())
    }

    /// Atoms, their length, and groups.
    fn shape(&self, grid: &Grid) -> [usize; 3] {
        match self {
            Self::Cosines(count) => {
                let frequencies = frequencies(*count, grid);
                [
                    frequencies.pow(2).saturating_mul(grid.channels),
                    grid.length(),
                    Dictionary::cosine_groups(frequencies, grid.channels),
                ]
            }
            Self::Given { labels, .. } => [labels.len(), grid.length(), BTreeSet::from_iter(labels).len()],
        }
    }

    fn dictionary(&self, grid: &Grid) -> Dictionary {
        match self {
            Self::Cosines(count) => Dictionary::cosines(grid.patch, frequencies(*count, grid), grid.channels),
            Self::Given { atoms, labels } => Dictionary::new(atoms.clone(), labels),
        }
    }
}

/// Along each axis, for `count` cosines.
fn frequencies(count: Option<usize>, grid: &Grid) -> usize {
    count.map_or(Dictionary::usual_frequencies(grid.patch), usize::isqrt)
}

/// Collective: the root's `values`, of which there are `count`.
fn from_root(mut values: Vec<f64>, count: usize, network: &mut Network) -> Result<Vec<f64>> {
    values.resize(count, 0.0);
    network.broadcast(&mut values)?;
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::agents::on_threads;

    fn pixels() -> Vec<f64> {
        (0..12 * 10 * 3).map(|k| f64::sin(f64::from(k * k)) + f64::from(k / 30)).collect()
    }

    #[test]
    fn every_agent_gets_the_image_of_one_alone() {
        let (spatial, pixels) = (Spatial::default().patch(4).stride(3).tolerance(1e-9), pixels());
        let code = |mut agents: Agents| spatial.code(Image::new(&pixels, [12, 10, 3]), &mut agents).unwrap();
        let alone = code(Agents::alone());
        for coding in on_threads(3, code) {
            assert!(coding.converged && coding.lambda == alone.lambda && coding.labels == alone.labels);
            assert!(
                coding.reconstruction.iter().zip(&alone.reconstruction).all(|(a, b)| (a - b).abs() < 1e-3)
            );
        }
    }

    #[test]
    fn one_agents_bad_input_is_every_agents_error() {
        let (spatial, pixels, shape) = (Spatial::default, pixels(), [12, 10, 3]);
        let [good, flat, broken] =
            [&pixels[..], &[0.0; 360], &[f64::NAN; 360]].map(|pixels| Image::new(pixels, shape));
        for (second, image, cause) in [
            (spatial().patch(11), good, "model.patch must be at most the image's"),
            (spatial().stride(0), good, "model.stride must be a whole number of at least 1"),
            (spatial().lambda(0.0), good, "model.lambda must be positive"),
            (spatial().cosines(10), good, "model.atoms must be a square"),
            (spatial().dictionary(&[1.0; 64], &[0]), good, "1 atom of 192"),
            (spatial(), flat, "the agents differ"),
            (spatial(), broken, "finite"),
            (spatial(), Image::new(&pixels, [12, 10, 1]), "360 values"),
        ] {
            on_threads(2, |mut agents| {
                let (spatial, image) = [(spatial(), good), (second.clone(), image)][agents.rank()].clone();
                let message = spatial.code(image, &mut agents).unwrap_err().to_string();
                assert!(message.contains(cause), "{message}");
            });
        }
    }
}
