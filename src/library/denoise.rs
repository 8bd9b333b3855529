//! Denoising an image in memory.

use super::agents::{Agents, Run, require_alike};
use super::image::Image;
use crate::bounds::Range;
use crate::error::{Error, Result, require};
use crate::network::even_share;
use crate::spatial::denoise::{Denoiser, Noise};
use crate::spatial::{Band, Shape};

/// Removes white noise from an image by the group Lasso over sets of similar patches, as
/// `dlasso spatial --denoise` does.
///
/// ```
/// use dlasso::{Agents, Denoise, Image};
///
/// let clean: Vec<f64> = (0..48 * 48).map(|k| f64::sin((k % 48) as f64 / 5.0)).collect();
/// let noisy: Vec<f64> = (0..).zip(&clean).map(|(k, value)| value + 0.3 * f64::sin(f64::from(k * k))).collect();
///
/// let denoised = Denoise::default().apply(Image::new(&noisy, [48, 48, 1]), &mut Agents::alone())?;
///
/// let error = |image: &[f64]| image.iter().zip(&clean).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
/// assert!(error(&denoised.image) < 0.5 * error(&noisy));
/// # Ok::<(), dlasso::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Denoise {
    noise: Option<f64>,
}

/// What [`Denoise::apply`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Denoised {
    /// Laid out as the input is.
    pub image: Vec<f64>,
    /// The noise's standard deviation, as given or estimated. At 0 the image is the input.
    pub noise: f64,
}

impl Denoise {
    /// The noise's standard deviation, in place of an estimate.
    #[must_use]
    pub fn noise(self, deviation: f64) -> Self {
        Self { noise: Some(deviation) }
    }

    /// Shares the rows out among the agents, and denoises them. Every agent must call this with
    /// the same image and settings, and all get the same answer.
    ///
    /// # Errors
    /// Invalid settings or data on any agent give every agent the same error.
    pub fn apply(&self, image: Image<'_>, agents: &mut Agents) -> std::result::Result<Denoised, Error> {
        agents.run(true, |run| self.solve(image, run))
    }

    fn validate(&self, image: Image<'_>) -> Result<()> {
        image.validate()?;
        require!(!image.pixels.is_empty(), "the image has no pixels");
        Ok(self.noise.map_or(Ok(()), |noise| Range::NOT_NEGATIVE.check("model.noise", noise))?)
    }

    /// Collective.
    fn solve(&self, image: Image<'_>, mut run: Run<'_>) -> Result<Denoised> {
        run.network.agree(self.validate(image))?;
        require_alike((self, image.digest()), "their settings or their image", run.network)?;
        let [height, width, channels] = image.shape;
        let (shape, own) =
            (Shape { height, width, channels }, even_share(height, run.network.rank(), run.network.size()));
        run.require_memory(
            2 * size_of_val(image.pixels) as u64 + Denoiser::memory_needed(shape, &own) as u64,
        )?;
        let Run { network, watch, .. } = run;
        let (rows, length) = (Denoiser::rows_needed(shape, &own), shape.row_length());
        let band = Band {
            first_row: rows.start,
            values: image.pixels[rows.start * length..rows.end * length].into(),
        };
        let noise = Noise::of(shape, &band, own.clone(), self.noise, network)?;
        let mut denoiser = Denoiser::new(shape, &band, own, &noise);
        watch.control(|control| denoiser.solve(network, control))?;

        let mut pixels = Vec::with_capacity(image.pixels.len());
        for piece in denoiser.gather(network)? {
            pixels.extend(piece?);
        }
        pixels.resize(image.pixels.len(), 0.0);
        network.broadcast(&mut pixels)?;
        Ok(Denoised { image: pixels, noise: noise.deviation() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::agents::on_threads;

    #[test]
    fn every_agent_gets_the_image_of_one_alone_or_the_same_error() {
        let pixels: Vec<f64> = (0..12 * 10 * 3).map(|k| f64::sin(f64::from(k * k))).collect();
        let image = Image::new(&pixels, [12, 10, 3]);
        let alone = Denoise::default().apply(image, &mut Agents::alone()).unwrap();
        assert_ne!(alone.image, pixels);
        on_threads(3, |mut agents| {
            let agents = &mut agents;
            assert_eq!(Denoise::default().apply(image, agents).unwrap().image, alone.image);
            let error =
                Denoise::default().noise(agents.rank() as f64 - 1.0).apply(image, agents).unwrap_err();
            assert!(error.to_string().contains("model.noise must be zero or positive"));
        });
    }
}
