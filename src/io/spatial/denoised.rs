//! The result and the checkpoint of `dlasso spatial --denoise`. All functions are collective, and
//! rows reach the root a piece at a time.

use crate::error::{Result, require};
use crate::io::{Checkpoint, Fingerprint, Writer};
use crate::network::Network;
use crate::spatial::denoise::Denoiser;

pub fn write_result(
    denoiser: &Denoiser<'_>,
    noise: f64,
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let (extents, own) = (denoiser.shape().extents(), denoiser.own());
    let mut image = writer.begin::<f64>("image", &extents, false);
    writer.gather(&mut image, network, own.len(), |row, values| {
        values.copy_from_slice(denoiser.noisy_row(own.start + row))
    })?;
    let mut reconstruction = writer.begin::<f64>("reconstruction", &extents, false);
    writer.gather(&mut reconstruction, network, own.len(), |row, values| {
        denoiser.denoised_row(own.start + row, values)
    })?;
    writer.scalar("noise", noise);
    writer.scalar("gap", 0.0);
    writer.scalar("stages", Denoiser::STAGES as i64);
    Ok(())
}

/// Of the image.
pub fn fingerprint(denoiser: &Denoiser<'_>, network: &mut Network) -> Result<Fingerprint> {
    let (mut fingerprint, length) = (Fingerprint::default(), denoiser.shape().row_length());
    for row in denoiser.own() {
        fingerprint.add(4, (row * length) as u64, denoiser.noisy_row(row));
        fingerprint.add(5, row as u64, &[length as f64]);
    }
    fingerprint.total(network)
}

pub fn save(denoiser: &Denoiser<'_>, writer: &mut Writer, network: &mut Network) -> Result<()> {
    let finished = denoiser.own().zip(&denoiser.removed).filter(|(_, removed)| !removed.is_empty());
    let (rows, removed): (Vec<usize>, Vec<_>) = finished.unzip();
    let rows = network.all_gather(rows)?.concat();
    let mut dataset = writer.begin::<f32>("removed", &[rows.len(), denoiser.shape().row_length()], false);
    writer.integers("rows", rows);
    writer.gather(&mut dataset, network, removed.len(), |index, values| {
        values.iter_mut().zip(removed[index]).for_each(|(value, &removed)| *value = removed.into())
    })
}

pub fn load(denoiser: &mut Denoiser<'_>, checkpoint: &Checkpoint, network: &mut Network) -> Result<()> {
    /// About the values that a rank takes at a time.
    const PIECE: usize = 1 << 22;
    let rows: Vec<usize> = checkpoint.shared(network, |file| {
        let rows: Vec<usize> = file.numbers("rows")?.into_iter().map(|row| row as usize).collect();
        require!(rows.is_sorted(), "the rows in {} are out of order", file.path().display());
        Ok(rows)
    })?;
    let (own, length) = (denoiser.own(), denoiser.shape().row_length());
    let [mut next, end] = [own.start, own.end].map(|limit| rows.partition_point(|&row| row < limit));
    while network.sum_scalars([(end - next) as f64])? != [0.0] {
        let piece = next..end.min(next + PIECE.div_ceil(length));
        let mut values = vec![0.0; piece.len() * length];
        checkpoint.slices("removed", piece.clone(), &mut values, network)?;
        for (row, removed) in rows[piece.clone()].iter().zip(values.chunks_exact(length)) {
            denoiser.removed[row - own.start] = removed.iter().map(|&value| value as f32).collect();
        }
        next = piece.end;
    }
    Ok(())
}
