//! Small pictures that are drawn in memory, as PNG.

use std::path::Path;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};

use crate::error::{Result, failure};
use crate::io::Draft;

/// Grey, or red, green and blue, as integers.
pub struct Picture {
    height: usize,
    width: usize,
    color: ExtendedColorType,
    bytes: Vec<u8>,
}

impl Picture {
    /// `values` go by row, column and channel, and are clipped to 0..1.
    pub fn new([height, width, channels]: [usize; 3], values: impl Iterator<Item = f64>) -> Self {
        // The cast saturates.
        let bytes = values.map(|value| (value * f64::from(u8::MAX)).round() as u8).collect();
        let color = if channels == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
        Self { height, width, color, bytes }
    }

    /// Rows and columns.
    pub fn size(&self) -> [usize; 2] {
        [self.height, self.width]
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let mut png = Vec::new();
        PngEncoder::new(&mut png)
            .write_image(&self.bytes, self.width as u32, self.height as u32, self.color)
            .map_err(|error| failure!("cannot encode a picture as PNG: {error}"))?;
        Ok(png)
    }

    /// The file appears whole or not at all.
    pub fn write(&self, path: &Path) -> Result<()> {
        Draft::write(path, &self.png()?)
    }
}
