//! PNG, with a palette's indices kept apart from its colours.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use image::metadata::Orientation;
use png::{ColorType, Decoder, Limits, Reader};

use super::stored::{Header, Samples, damaged, packed, spread};
use crate::error::{Result, require};

pub fn header(path: &Path) -> Result<Header> {
    let reader = open(path)?;
    let info = reader.info();
    let frames = info.animation_control.map_or(1, |animation| animation.num_frames);
    require!(frames == 1, "{} has {frames} frames; save the one that is meant on its own", path.display());
    let colors = |palette: &[u8]| {
        palette.chunks_exact(3).map(|color| color.iter().map(|&shade| shade.into()).collect()).collect()
    };
    let is_indexed = info.color_type == ColorType::Indexed;
    let bits = info.bit_depth as u8;
    Ok(Header {
        size: [info.height as usize, info.width as usize],
        samples: info.color_type.samples(),
        bits,
        white: Some(if bits == 16 { u16::MAX.into() } else { u8::MAX.into() }),
        palette: is_indexed.then(|| colors(info.palette.as_deref().unwrap_or_default())),
        orientation: (info.exif_metadata.as_deref())
            .and_then(Orientation::from_exif_chunk)
            .map_or(1, Orientation::to_exif),
    })
}

pub fn samples(path: &Path, header: &Header) -> Result<Samples> {
    let mut reader = open(path)?;
    let mut bytes = vec![0; reader.output_buffer_size().ok_or_else(|| damaged(path, "its size overflows"))?];
    let stride = reader.next_frame(&mut bytes).map_err(|error| damaged(path, error))?.line_size;
    let &Header { samples, bits, .. } = header;
    let factor = if header.palette.is_some() { 1.0 } else { spread(bits) };
    Ok(Box::new(move |[row, column, channel]| {
        factor * packed(&bytes[row * stride..], column * samples + channel, bits)
    }))
}

fn open(path: &Path) -> Result<Reader<BufReader<File>>> {
    let file = File::open(path).map_err(|error| damaged(path, error))?;
    // The pixel limit and the memory check stand in for the decoder's own limit.
    let decoder = Decoder::new_with_limits(BufReader::new(file), Limits { bytes: usize::MAX });
    decoder.read_info().map_err(|error| damaged(path, error))
}
