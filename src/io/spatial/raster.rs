//! Images and masks: PNG, TIFF, or a dataset in HDF5.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::decode::Encoded;
use super::{Depth, first_unusable, whole_number};
use crate::error::{Error, Result, bad_input, require};
use crate::io::{H5Array, H5File};
use crate::linalg::dot;
use crate::spatial::Band;

/// The weights of red, green and blue in grey (ITU-R BT.709).
const LUMA: [f64; 3] = [0.2126, 0.7152, 0.0722];

enum Storage {
    Encoded(Encoded),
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
        let (shape, storage) = match Encoded::open(path)? {
            Some(file) => (file.shape(), Storage::Encoded(file)),
            None => {
                let array = H5File::open(path)?.declared_array(dataset)?;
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
        let Storage::Encoded(file) = &self.storage else { return None };
        file.white()
    }

    /// The depth in which to write an image that is made from it.
    pub fn depth(&self) -> Depth {
        match (self.white(), &self.storage) {
            (Some(white), _) if white <= u8::MAX.into() => Depth::Eight,
            (Some(_), _) => Depth::Sixteen,
            (None, Storage::Encoded(file)) if file.bits() <= 32 => Depth::Single,
            (None, _) => Depth::Double,
        }
    }

    /// Bytes that reading `rows` rows takes for a moment. PNG and TIFF are decoded whole.
    pub fn memory_to_read(&self, rows: usize) -> f64 {
        let decoded = if let Storage::Encoded(file) = &self.storage { 2.0 * file.bytes() } else { 0.0 };
        decoded + 8.0 * self.width as f64 * (rows * self.samples) as f64
    }

    /// Some rows as grey, or with `channels` = 3 in colour.
    pub fn read_image(&self, rows: Range<usize>, channels: usize) -> Result<Band> {
        let stored = self.read_shades(rows.clone())?;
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

    /// Some rows as labels: the stored integers or a palette's indices, with a colour as the number 0xRRGGBB.
    pub fn read_labels(&self, rows: Range<usize>) -> Result<Band> {
        if let Storage::Encoded(file) = &self.storage
            && file.has_palette()
        {
            return Ok(Band { first_row: rows.start, values: file.samples(rows)? });
        }
        let base = self.white().map_or(256.0, |white| white + 1.0);
        let digits = if self.is_color() { 3 } else { 1 };
        let label = |pixel: &[f64]| pixel[..digits].iter().fold(0.0, |label, digit| label * base + digit);
        let values: Vec<f64> =
            self.read_shades(rows.clone())?.chunks_exact(self.samples).map(label).collect();
        match values.iter().position(|&value| whole_number(value).is_none()) {
            Some(place) => {
                Err(self.bad_pixel(&rows, place, &values[place].to_string(), "whole numbers in a mask"))
            }
            None => Ok(Band { first_row: rows.start, values }),
        }
    }

    fn read_shades(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        match &self.storage {
            Storage::Dataset(array) => {
                let mut values = vec![0.0; rows.len() * self.width * self.samples];
                array.read(&[rows], &mut values)?;
                Ok(values)
            }
            Storage::Encoded(file) => file.shades(rows),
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
