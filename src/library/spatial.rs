//! The spatial group Lasso on an image in memory.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::agents::{Agents, require_alike};
use crate::bounds::Range;
use crate::control::{Control, Silent, Status, Stopping};
use crate::error::{Error, Result, require};
use crate::network::Network;
use crate::spatial::{
    Band, Dictionary, Grid, Neighborhoods, Options, Partition, Patches, Pixels, Problem, Solver, defaults,
    noise, reconstruct,
};

/// A grey or colour image.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    pub(super) pixels: &'a [f64],
    pub(super) shape: [usize; 3],
}

impl<'a> Image<'a> {
    /// `pixels` go by row, column and channel, and `shape` counts each. There are 1 or 3 channels.
    pub fn new(pixels: &'a [f64], shape: [usize; 3]) -> Self {
        Self { pixels, shape }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let Self { pixels, shape } = *self;
        require!(matches!(shape[2], 1 | 3), "an image has 1 or 3 channels, not {}", shape[2]);
        let count = shape.into_iter().fold(1, usize::saturating_mul);
        require!(
            pixels.len() == count,
            "the image has {} values, which is not its shape {shape:?}",
            pixels.len()
        );
        require!(
            pixels.iter().all(|value| value.abs() < 1e100),
            "the image's values must be finite, and below 1e100"
        );
        Ok(())
    }

    pub(super) fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.shape, bytemuck::cast_slice::<f64, u8>(self.pixels)).hash(&mut hasher);
        hasher.finish()
    }

    /// The largest value less the smallest.
    fn span(&self) -> f64 {
        let values = || self.pixels.iter().copied();
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    }
}

/// Codes an image's patches with groups of cosines that neighbouring patches share. It has the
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
    stopping: Stopping,
}

/// What [`Spatial::code`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Coding {
    /// The image that the codes give, laid out as the input is.
    pub reconstruction: Vec<f64>,
    /// The weight of the penalty.
    pub lambda: f64,
    /// Over all patches.
    pub objective: f64,
    /// The duality gap, divided by the objective.
    pub gap: f64,
    /// Whether the gap is within the tolerance.
    pub converged: bool,
}

impl Default for Spatial {
    fn default() -> Self {
        Self { lambda: None, patch: defaults::PATCH, stride: None, stopping: defaults::STOPPING }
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
        let network = agents.network()?;
        let grid = network.agree(self.validated_grid(image))?;
        require_alike((self, image.digest()), "their settings or their image", network)?;
        self.solve(image, grid, network)
    }

    fn validated_grid(&self, image: Image<'_>) -> Result<Grid> {
        image.validate()?;
        let ([height, width, channels], patch) = (image.shape, self.patch);
        let stride = self.stride.unwrap_or(defaults::STRIDE.min(patch));
        let grid = Grid { height, width, channels, patch, stride };
        grid.validate()?;
        self.stopping.validate()?;
        self.lambda.map_or(Ok(()), |lambda| Range::POSITIVE.check("model.lambda", lambda))?;
        Ok(grid)
    }

    /// Collective.
    fn solve(&self, image: Image<'_>, grid: Grid, network: &mut Network) -> Result<Coding> {
        let dictionary =
            Dictionary::cosines(grid.patch, Dictionary::usual_frequencies(grid.patch), grid.channels);
        let partition = Partition::even(grid.count(), network.size());
        let own = partition.share(network.rank());
        let neighborhoods = Neighborhoods::on_grid(grid.shape(), defaults::NEIGHBORS, own.clone());
        let rows = grid.rows_under(&own);
        let values = image.pixels[rows.start * grid.row_length()..rows.end * grid.row_length()].to_vec();
        let band = Band { first_row: rows.start, values };
        let noise = noise::estimate(&grid, &band, own.clone(), image.span(), network)?;
        let members = 1.0 + defaults::NEIGHBORS.len() as f64;
        let lambda = self.lambda.unwrap_or_else(|| noise::lambda_for(noise, &dictionary, members, false));
        let patches =
            Patches { pixels: Pixels::Image { grid, band }, own, length: grid.length(), remove_mean: true };
        let problem = Problem {
            dictionary: &dictionary,
            patches: &patches,
            neighborhoods: &neighborhoods,
            partition: &partition,
            lambda,
        };

        let options = Options { stopping: self.stopping, rho: None, follow_graph: false };
        let control = &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) };
        let mut solver = Solver::new(&problem, options, &Silent, network)?;
        let outcome = solver.solve(network, control)?;
        let solution = solver.solution(&outcome);
        let mut reconstruction = reconstruct(&problem, &solution, &grid, false, &Silent, network)?;
        reconstruction.resize(image.pixels.len(), 0.0);
        network.broadcast(&mut reconstruction)?;
        let (check, converged) = (solution.last_check(), solution.status() == Status::Converged);
        Ok(Coding { reconstruction, lambda, objective: check.objective, gap: check.gap, converged })
    }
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
        let code = |agents: &mut Agents| spatial.code(Image::new(&pixels, [12, 10, 3]), agents).unwrap();
        let alone = code(&mut Agents::alone());
        for coding in on_threads(3, code) {
            assert!(coding.converged && coding.lambda == alone.lambda);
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
            (spatial(), flat, "the agents differ"),
            (spatial(), broken, "finite"),
            (spatial(), Image::new(&pixels, [12, 10, 1]), "360 values"),
        ] {
            on_threads(2, |agents| {
                let (spatial, image) = [(spatial(), good), (second.clone(), image)][agents.rank()].clone();
                let message = spatial.code(image, agents).unwrap_err().to_string();
                assert!(message.contains(cause), "{message}");
            });
        }
    }
}
