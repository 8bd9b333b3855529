//! PNG and TIFF files, read upright and with the values that they store.

mod png;
mod stored;
mod tiff;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use image::ImageFormat;

use crate::error::{Result, bad_input};
use stored::{Header, damaged};

/// An image file of which only the header has been read.
pub struct Encoded {
    path: PathBuf,
    format: ImageFormat,
    header: Header,
}

impl Encoded {
    /// `None` for what may be HDF5.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let Some(format) = encoding(path)? else { return Ok(None) };
        let header = if format == ImageFormat::Png { png::header(path)? } else { tiff::header(path)? };
        if header.palette.as_ref().is_some_and(Vec::is_empty) {
            return Err(damaged(path, "it has indices, but no palette"));
        }
        Ok(Some(Self { path: path.into(), format, header }))
    }

    /// Rows, columns, and the shades of a pixel.
    pub fn shape(&self) -> [usize; 3] {
        let [rows, columns] = self.header.upright_size();
        [rows, columns, self.header.palette.as_ref().map_or(self.header.samples, |palette| palette[0].len())]
    }

    /// The shade that stands for white, if the file has a fixed range.
    pub fn white(&self) -> Option<f64> {
        self.header.white
    }

    /// Of one stored sample.
    pub fn bits(&self) -> u8 {
        self.header.bits
    }

    /// The bytes of the whole image, decoded.
    pub fn bytes(&self) -> f64 {
        let Header { size: [rows, columns], samples, bits, .. } = self.header;
        rows as f64 * columns as f64 * (samples * usize::from(bits)) as f64 / 8.0
    }

    pub fn has_palette(&self) -> bool {
        self.header.palette.is_some()
    }

    /// The samples of some rows, which with a palette are its indices.
    pub fn samples(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        let Self { path, format, header } = self;
        let decode = if *format == ImageFormat::Png { png::samples } else { tiff::samples };
        let (sample, columns) = (decode(path, header)?, header.upright_size()[1]);
        let mut values = Vec::with_capacity(rows.len() * columns * header.samples);
        for row in rows {
            for [row, column] in (0..columns).map(|column| header.stored_place(row, column)) {
                values.extend((0..header.samples).map(|channel| sample([row, column, channel])));
            }
        }
        Ok(values)
    }

    /// The shades of some rows.
    pub fn shades(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        let samples = self.samples(rows)?;
        let Some(palette) = &self.header.palette else { return Ok(samples) };
        if let Some(index) = samples.iter().find(|&&index| index as usize >= palette.len()) {
            return Err(damaged(&self.path, format!("the index {index} is not in its palette")));
        }
        Ok(samples.into_iter().flat_map(|index| &palette[index as usize]).copied().collect())
    }
}

/// PNG or TIFF, by the file's first bytes; `None` for what may be HDF5.
pub fn encoding(path: &Path) -> Result<Option<ImageFormat>> {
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
