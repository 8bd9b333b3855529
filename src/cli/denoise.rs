//! `dlasso spatial --denoise`.

use super::forecast::Forecast;
use super::session::Session;
use crate::config::spatial::denoise::Plan;
use crate::control::{Observer, Status};
use crate::error::Result;
use crate::io::spatial::{ImageFile, denoised};
use crate::network::Network;
use crate::report::spatial::{black_and_white, denoising_plan, denoising_summary, shard_table};
use crate::spatial::denoise::{Denoiser, Noise};

pub fn run(plan: &Plan, mut session: Session<'_>) -> Result<Status> {
    let (shape, rank) = (plan.shape, session.network.rank());
    if let Some(file) = &plan.image_output {
        session.prepare_output(&file.path, &[])?;
    }
    session.require_memory(|ranks| plan.memory(rank, ranks))?;
    let own = plan.rows(rank, session.network.size());
    let image = plan.raster.read_image(Denoiser::rows_needed(shape, &own), shape.channels);
    let image = session.network.agree(image)?;
    let noise = Noise::of(shape, &image, own.clone(), plan.noise, session.network)?;
    if plan.noise.is_none() && noise.deviation() == 0.0 {
        let is_tiny = shape.height.min(shape.width) < Noise::SMALLEST_IMAGE;
        let reason = if is_tiny { "is too small to show its noise" } else { "shows no noise" };
        session
            .console
            .note(&format!("the image {reason}, and stays as it is; model.noise can give a level"));
    }

    let mut denoiser = Denoiser::new(shape, &image, own, &noise);
    let data = denoised::fingerprint(&denoiser, session.network)?;
    if let Some(saved) = session.checkpoint(data)? {
        denoised::load(&mut denoiser, &saved, session.network)?;
    }
    session.solve(data, denoised::save, |network, control| denoiser.solve(network, control))?;

    session.console.phase("write");
    let drawn =
        plan.image_output.as_ref().map_or(Ok(()), |file| draw(file, &denoiser, noise.range, session.network));
    // A picture that cannot be written must not cost the result.
    let status = session.finish(Status::Converged, &denoising_summary(plan, &noise), |writer, network| {
        denoised::write_result(&denoiser, noise.deviation(), writer, network)
    })?;
    drawn.map(|()| status)
}

pub fn forecast(plan: &Plan, ranks: usize) -> Forecast {
    let shards = (0..ranks).map(|rank| (plan.rows(rank, ranks).len(), plan.memory(rank, ranks)));
    let peak_bytes = shards.clone().map(|(_, bytes)| bytes).max().unwrap_or(0);
    Forecast { text: format!("{}\n\n{}", denoising_plan(plan), shard_table("rows", shards)), peak_bytes }
}

/// Collective. `range` is that of the input.
fn draw(file: &ImageFile, denoiser: &Denoiser<'_>, range: [f64; 2], network: &mut Network) -> Result<()> {
    let is_root = network.is_root();
    let mut pieces = denoiser.gather(network)?;
    let drawn =
        if is_root { file.write(denoiser.shape(), black_and_white(range), &mut pieces) } else { Ok(()) };
    // The ranks send all their rows, whatever has become of the file.
    pieces.try_for_each(|piece| piece.map(drop))?;
    drop(pieces);
    network.agree(drawn)
}
