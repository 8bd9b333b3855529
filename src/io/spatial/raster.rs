//! Images and masks: PNG, TIFF, or a dataset in HDF5.

use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use image::{ColorType, DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::{first_unusable, whole_number};
use crate::error::{Error, Result, bad_input, require};
use crate::io::{H5Array, H5File};
use crate::linalg::dot;
use crate::spatial::Band;

/// The weights of red, green and blue in grey (ITU-R BT.709).
const LUMA: [f64; 3] = [0.2126, 0.7152, 0.0722];

enum Storage {
    Encoded(ImageFormat, ColorType),
    Dataset(H5Array),
}

/// An image of which only the header has been read.
pub struct Raster {
    pub path: PathBuf,
    pub height: usize,
    pub width: usize,
    /// Values for each pixel: grey or red, green and blue, and then perhaps alpha.
    samples: usize,
    storage: Storage,
}

impl Raster {
    /// An HDF5 file must hold the image as `dataset`.
    pub fn open(path: &Path, dataset: &str, max_pixels: usize) -> Result<Self> {
        let shown = path.display();
        let (shape, storage) = match encoding(path)? {
            Some(format) => {
                let decoder = decoder(path, format)?;
                let ((width, height), color) = (decoder.dimensions(), decoder.color_type());
                (
                    [height as usize, width as usize, color.channel_count().into()],
                    Storage::Encoded(format, color),
                )
            }
            None => {
                let array = H5File::open(path)?.array(dataset)?;
                match array.shape[..] {
                    [height, width] => ([height, width, 1], Storage::Dataset(array)),
                    [height, width, samples @ 1..=4] => ([height, width, samples], Storage::Dataset(array)),
                    _ => {
                        return Err(bad_input!(
                            "{} must be [height, width], or [height, width, channels] with at most 4 channels, but is {:?}",
                            array.label,
                            array.shape
                        ));
                    }
                }
            }
        };
        let [height, width, samples] = shape;
        require!(
            height.saturating_mul(width) <= max_pixels,
            "{shown} has {height} × {width} pixels, past the limit of {max_pixels} pixels; raise data.max_pixels to read it"
        );
        Ok(Self { path: path.to_path_buf(), height, width, samples, storage })
    }

    pub fn is_color(&self) -> bool {
        self.samples >= 3
    }

    pub fn has_alpha(&self) -> bool {
        self.samples.is_multiple_of(2)
    }

    /// The stored value that stands for white, if the values are scaled by it.
    pub fn white(&self) -> Option<f64> {
        let Storage::Encoded(_, color) = self.storage else { return None };
        match color.bytes_per_pixel() / color.channel_count() {
            1 => Some(u8::MAX.into()),
            2 => Some(u16::MAX.into()),
            _ => None,
        }
    }

    /// Bytes that reading `rows` rows takes for a moment. PNG and TIFF are decoded whole.
    pub fn memory_to_read(&self, rows: usize) -> f64 {
        let decoded = match self.storage {
            Storage::Encoded(_, color) => 2.0 * self.height as f64 * f64::from(color.bytes_per_pixel()),
            Storage::Dataset(_) => 0.0,
        };
        self.width as f64 * (decoded + 8.0 * (rows * self.samples) as f64)
    }

    /// Some rows as grey, or with `channels` = 3 in colour.
    pub fn read_image(&self, rows: Range<usize>, channels: usize) -> Result<Band> {
        let stored = self.read_stored(rows.clone())?;
        let pixels = stored.chunks_exact(self.samples);
        let mut values: Vec<f64> = match (self.is_color(), channels) {
            _ if self.samples == channels => stored,
            (true, 1) => pixels.map(|pixel| dot(&pixel[..3], &LUMA)).collect(),
            (true, _) => pixels.flat_map(|pixel| &pixel[..3]).copied().collect(),
            (false, _) => pixels.flat_map(|pixel| std::iter::repeat_n(pixel[0], channels)).collect(),
        };
        if let Some(white) = self.white() {
            values.iter_mut().for_each(|value| *value /= white);
        }
        match first_unusable(&values) {
            Some((place, value)) => {
                Err(self.bad_pixel(&rows, place / channels, &value, "finite, and below 1e100"))
            }
            None => Ok(Band { first_row: rows.start, values }),
        }
    }

    /// Some rows as labels: the stored integers, with a colour as the number 0xRRGGBB.
    pub fn read_labels(&self, rows: Range<usize>) -> Result<Band> {
        let base = self.white().map_or(256.0, |white| white + 1.0);
        let digits = if self.is_color() { 3 } else { 1 };
        let label = |pixel: &[f64]| pixel[..digits].iter().fold(0.0, |label, digit| label * base + digit);
        let values: Vec<f64> =
            self.read_stored(rows.clone())?.chunks_exact(self.samples).map(label).collect();
        match values.iter().position(|&value| whole_number(value).is_none()) {
            Some(place) => {
                Err(self.bad_pixel(&rows, place, &values[place].to_string(), "whole numbers in a mask"))
            }
            None => Ok(Band { first_row: rows.start, values }),
        }
    }

    fn read_stored(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        fn widen<T: bytemuck::Pod + Into<f64>>(image: &DynamicImage, part: Range<usize>) -> Vec<f64> {
            bytemuck::cast_slice::<u8, T>(image.as_bytes())[part].iter().map(|&value| value.into()).collect()
        }
        let part = rows.start * self.width * self.samples..rows.end * self.width * self.samples;
        match &self.storage {
            Storage::Dataset(array) => {
                let mut values = vec![0.0; part.len()];
                array.read(&[rows], &mut values)?;
                Ok(values)
            }
            &Storage::Encoded(format, color) => {
                let image = DynamicImage::from_decoder(decoder(&self.path, format)?);
                let image = image.map_err(|error| undecodable(&self.path, &error))?;
                Ok(match color.bytes_per_pixel() / color.channel_count() {
                    1 => widen::<u8>(&image, part),
                    2 => widen::<u16>(&image, part),
                    _ => widen::<f32>(&image, part),
                })
            }
        }
    }

    fn bad_pixel(&self, rows: &Range<usize>, pixel: usize, value: &str, rule: &str) -> Error {
        let (row, column) = (rows.start + pixel / self.width, pixel % self.width);
        bad_input!(
            "{} has {value} at row {row}, column {column} (counting from 0); pixels must be {rule}",
            self.path.display()
        )
    }
}

/// PNG or TIFF, by the file's first bytes; `None` for what may be HDF5.
pub(super) fn encoding(path: &Path) -> Result<Option<ImageFormat>> {
    let shown = path.display();
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(16).read_to_end(&mut start))
        .map_err(|error| bad_input!("cannot read {shown}: {error}"))?;
    let is_big_tiff = start.starts_with(b"II+\0") || start.starts_with(b"MM\0+");
    match image::guess_format(&start) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Tiff)) => Ok(Some(format)),
        Ok(format) => Err(bad_input!(
            "{shown} is a {} image; convert it to PNG or TIFF",
            format!("{format:?}").to_uppercase()
        )),
        Err(_) if is_big_tiff => Ok(Some(ImageFormat::Tiff)),
        // A file that is named as an image gets the image decoder's account of what is wrong.
        Err(_) if !start.starts_with(b"\x89HDF") => {
            Ok(ImageFormat::from_path(path).ok().filter(|format| format.reading_enabled()))
        }
        Err(_) => Ok(None),
    }
}

fn decoder(path: &Path, format: ImageFormat) -> Result<impl ImageDecoder + use<>> {
    let file = File::open(path).map_err(|error| bad_input!("cannot read {}: {error}", path.display()))?;
    let mut reader = ImageReader::with_format(BufReader::new(file), format);
    // The pixel limit and the memory check stand in for the decoder's own limits.
    reader.no_limits();
    reader.into_decoder().map_err(|error| undecodable(path, &error))
}

fn undecodable(path: &Path, error: &image::ImageError) -> Error {
    let (shown, reason) = (path.display(), error.to_string());
    match error {
        image::ImageError::Unsupported(_) => {
            bad_input!("cannot read {shown} ({}); store it in HDF5 as /image", reason.trim())
        }
        _ => bad_input!("the image {shown} is truncated or damaged ({})", reason.trim()),
    }
}
