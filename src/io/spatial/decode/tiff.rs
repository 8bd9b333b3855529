//! TIFF with one page, in any of the sample types that cameras and microscopes write.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};
use std::path::Path;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};
use tiff::{TiffError, TiffResult};

use super::stored::{Header, Samples, damaged, packed, spread};
use crate::error::{Error, Result, bad_input, require};

// Values of PhotometricInterpretation.
const WHITE_IS_ZERO: u32 = 0;
const BLACK_IS_ZERO: u32 = 1;
const RGB: u32 = 2;
const PALETTE: u32 = 3;
const CMYK: u32 = 5;

/// The bits of NewSubfileType that mark a thumbnail and a transparency mask.
const ACCESSORY: u32 = 0b101;
/// The slices of a volume that is stored as one page.
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

pub fn header(path: &Path) -> Result<Header> {
    let (page, shown) = (Page::find(path)?, path.display());
    require!(
        page.count == 1,
        "{shown} is a stack of {} pages; save the one that is meant on its own, in Python with \
         tifffile.imwrite('page.tif', tifffile.imread('{shown}')[0])",
        page.count
    );
    let samples = match (page.photometric, page.samples) {
        (WHITE_IS_ZERO | BLACK_IS_ZERO | PALETTE, 1) => 1,
        (BLACK_IS_ZERO, 2) if page.has_alpha => 2,
        (RGB, 3..) => 3 + usize::from(page.has_alpha || page.samples == 4),
        (CMYK, 4) => 3,
        (WHITE_IS_ZERO | BLACK_IS_ZERO, channels) => {
            return Err(unsupported(path, format!("it has {channels} channels that are not colours")));
        }
        (other, _) => return Err(unsupported(path, format!("its photometric interpretation is {other}"))),
    };
    let is_readable = page.is_unsigned && page.samples == 1 && page.bits < 16 && !page.is_predicted;
    if page.has_low_bits_first || (page.is_packed() && !is_readable) {
        return Err(unsupported(path, format!("its samples of {} bits are packed in a rare way", page.bits)));
    }
    let palette = (page.photometric == PALETTE).then(|| palette(&page.color_map));
    let white = match page.bits {
        _ if palette.is_some() => Some(u16::MAX.into()),
        bits @ ..=16 if page.is_unsigned => Some(f64::from((1u32 << bits.max(8)) - 1)),
        _ => None,
    };
    if page.photometric == CMYK && white.is_none() {
        return Err(unsupported(path, "its inks are not integers of 8 or 16 bits"));
    }
    Ok(Header { size: page.size, samples, bits: page.bits, white, palette, orientation: page.orientation })
}

pub fn samples(path: &Path, header: &Header) -> Result<Samples> {
    let page = Page::find(path)?;
    let mut bytes = std::fs::read(path).map_err(|error| damaged(path, error))?;
    page.present_as_grey(&mut bytes).ok_or_else(|| damaged(path, "its directory is cut off"))?;
    let stored = page.decode(&bytes).map_err(|error| undecodable(path, &error))?;
    let white = header.white.unwrap_or(1.0);
    Ok(match page.photometric {
        CMYK => Box::new(move |[row, column, ink]| {
            (white - stored([row, column, ink])) * (1.0 - stored([row, column, 3]) / white)
        }),
        WHITE_IS_ZERO | BLACK_IS_ZERO if page.bits < 8 => {
            let factor = spread(page.bits);
            Box::new(move |place| factor * stored(place))
        }
        _ => stored,
    })
}

/// The tags of a file's first page that is neither a thumbnail nor a mask.
struct Page {
    /// The number of such pages.
    count: usize,
    /// The index of its directory, and where that starts.
    directory: (usize, u64),
    byte_order: ByteOrder,
    size: [usize; 2],
    tile_width: u32,
    samples: usize,
    bits: u8,
    photometric: u32,
    is_unsigned: bool,
    is_predicted: bool,
    has_alpha: bool,
    has_low_bits_first: bool,
    orientation: u8,
    color_map: Vec<u16>,
}

impl Page {
    fn find(path: &Path) -> Result<Self> {
        let read = || Self::read(&mut Decoder::new(BufReader::new(File::open(path)?))?);
        read().map_err(|error| undecodable(path, &error))
    }

    fn read(decoder: &mut Decoder<impl Read + Seek>) -> TiffResult<Self> {
        let (mut pages, mut seen, mut next) = (Vec::new(), HashSet::new(), decoder.ifd_pointer());
        let first = (0, next.map_or(0, |pointer| pointer.0));
        while let Some(pointer) = next.filter(|pointer| seen.insert(pointer.0)) {
            let directory = decoder.read_directory(pointer)?;
            let kind =
                decoder.read_directory_tags(&directory).find_tag_unsigned::<u32>(Tag::NewSubfileType)?;
            pages.extend((kind.unwrap_or(0) & ACCESSORY == 0).then_some((seen.len() - 1, pointer.0)));
            next = directory.next();
        }
        let directory = pages.first().copied().unwrap_or(first);
        decoder.seek_to_image(directory.0)?;

        // ImageJ gives a large stack one directory, and counts its images here.
        let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let images = description.lines().find_map(|line| line.strip_prefix("images=")?.parse().ok());
        let images = images.filter(|_| description.starts_with("ImageJ="));
        let (width, height) = decoder.dimensions()?;
        let (byte_order, color_map) = (decoder.byte_order(), decoder.find_tag_unsigned_vec(Tag::ColorMap)?);
        let mut tag = |tag: Tag, default: u32| -> TiffResult<u32> {
            Ok(decoder.find_tag_unsigned_vec(tag)?.and_then(|all| all.first().copied()).unwrap_or(default))
        };
        Ok(Self {
            count: pages.len().max(images.unwrap_or(1)).max(tag(IMAGE_DEPTH, 1)? as usize),
            directory,
            byte_order,
            size: [height as usize, width as usize],
            tile_width: tag(Tag::TileWidth, 0)?,
            samples: tag(Tag::SamplesPerPixel, 1)? as usize,
            bits: tag(Tag::BitsPerSample, 1)? as u8,
            photometric: tag(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?,
            is_unsigned: tag(Tag::SampleFormat, 1)? == 1,
            is_predicted: tag(Tag::Predictor, 1)? != 1,
            has_alpha: tag(Tag::ExtraSamples, 0)? != 0,
            has_low_bits_first: tag(Tag::FillOrder, 1)? == 2,
            orientation: tag(Tag::Orientation, 1).map(|code| if code <= 8 { code as u8 } else { 1 })?,
            color_map: color_map.unwrap_or_default(),
        })
    }

    fn is_packed(&self) -> bool {
        ![8, 16, 32, 64].contains(&self.bits)
    }

    /// The decoder knows neither palettes nor depths such as 12 bits. Changes the tags in `file` so
    /// that it takes indices for greys, and packed samples for a wider image of single bits.
    fn present_as_grey(&self, file: &mut [u8]) -> Option<()> {
        if self.photometric == PALETTE {
            self.set_tag(file, Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
        }
        if self.is_packed() {
            self.set_tag(file, Tag::BitsPerSample, 1)?;
            self.set_tag(file, Tag::ImageWidth, (self.size[1] as u32).checked_mul(self.bits.into())?)?;
            self.set_tag(file, Tag::TileWidth, self.tile_width.checked_mul(self.bits.into())?)?;
        }
        Some(())
    }

    /// Makes the entry of `tag`, if there is one, hold `value` as one 32-bit integer.
    fn set_tag(&self, file: &mut [u8], tag: Tag, value: u32) -> Option<()> {
        const BIG_TIFF: u8 = 43;
        const LONG: u64 = 4;
        let is_little = self.byte_order == ByteOrder::LittleEndian;
        let encode = |number: u64, length: usize| match is_little {
            true => number.to_le_bytes()[..length].to_vec(),
            false => number.to_be_bytes()[8 - length..].to_vec(),
        };
        let (count_length, word) = if file.get(2..4)?.contains(&BIG_TIFF) { (8, 8) } else { (2, 4) };
        let (count, entries) =
            file.get_mut(self.directory.1 as usize..)?.split_at_mut_checked(count_length)?;
        let append = |number: usize, &byte: &u8| number << 8 | usize::from(byte);
        let count = if is_little { count.iter().rev().fold(0, append) } else { count.iter().fold(0, append) };
        let name = encode(tag.to_u16().into(), 2);
        for entry in entries.chunks_exact_mut(4 + 2 * word).take(count).filter(|entry| entry[..2] == name) {
            let fields = [encode(LONG, 2), encode(1, word), encode(value.into(), 4)].concat();
            entry[2..][..fields.len()].copy_from_slice(&fields);
        }
        Some(())
    }

    fn decode(&self, file: &[u8]) -> TiffResult<Samples> {
        // The pixel limit and the memory check stand in for the decoder's own limits.
        let mut decoder = Decoder::new(Cursor::new(file))?.with_limits(Limits::unlimited());
        decoder.seek_to_image(self.directory.0)?;
        let mut decoded = DecodingResult::U8(Vec::new());
        let planes = decoder.read_image_to_buffer(&mut decoded)?.planes;
        let ([rows, columns], bits) = (self.size, self.bits);
        let samples = usize::from(decoder.colortype()?.num_samples());
        let strides = if planes > 1 { [columns, 1, rows * columns] } else { [columns * samples, samples, 1] };
        macro_rules! strided {
            ($values:expr, $widen:expr) => {
                Box::new(move |[row, column, channel]| {
                    $widen($values[row * strides[0] + column * strides[1] + channel * strides[2]])
                })
            };
        }
        Ok(match decoded {
            DecodingResult::U8(bytes) if self.is_packed() => {
                let stride = (columns * usize::from(bits)).div_ceil(8);
                Box::new(move |[row, column, _]| packed(&bytes[row * stride..], column, bits))
            }
            DecodingResult::U8(values) => strided!(values, f64::from),
            DecodingResult::U16(values) => strided!(values, f64::from),
            DecodingResult::U32(values) => strided!(values, f64::from),
            DecodingResult::U64(values) => strided!(values, |value| value as f64),
            DecodingResult::I8(values) => strided!(values, f64::from),
            DecodingResult::I16(values) => strided!(values, f64::from),
            DecodingResult::I32(values) => strided!(values, f64::from),
            DecodingResult::I64(values) => strided!(values, |value| value as f64),
            DecodingResult::F16(values) => strided!(values, f64::from),
            DecodingResult::F32(values) => strided!(values, f64::from),
            DecodingResult::F64(values) => strided!(values, f64::from),
        })
    }
}

/// A colour map has all reds, then all greens, then all blues. One of greys gives a grey image.
fn palette(map: &[u16]) -> Vec<Vec<f64>> {
    // Many programs store 8-bit shades shifted, or as they are, where 65535 should stand for white.
    let factor = match map {
        _ if map.iter().all(|shade| shade % 256 == 0) => 257.0 / 256.0,
        _ if map.iter().all(|&shade| shade < 256) => 257.0,
        _ => 1.0,
    };
    let count = map.len() / 3;
    let is_grey = map[..count] == map[count..2 * count] && map[..count] == map[2 * count..];
    let channels = if is_grey { 0..1 } else { 0..3 };
    let shades =
        |index| channels.clone().map(move |channel| factor * f64::from(map[channel * count + index]));
    (0..count).map(|index| shades(index).collect()).collect()
}

fn undecodable(path: &Path, error: &TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(reason) => unsupported(path, reason),
        _ => damaged(path, error),
    }
}

fn unsupported(path: &Path, reason: impl std::fmt::Display) -> Error {
    bad_input!("cannot read {} ({reason}); store the image in HDF5 as /image", path.display())
}
