//! Writing an image as PNG or TIFF, a few rows at a time, so that no rank holds it whole.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use tiff::encoder::colortype::{self, ColorType};
use tiff::encoder::{TiffEncoder, TiffKind, TiffValue};

use crate::error::{Result, failure};
use crate::io::Draft;
use crate::spatial::Shape;

/// A plain TIFF has 32-bit offsets, and its tables need room too.
const LARGEST_PLAIN_TIFF: usize = 3 << 30;

type Outcome = std::result::Result<(), Box<dyn Error>>;

/// How a file stores its values. Integers run from black to white, and floats are the values themselves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    Eight,
    Sixteen,
    Single,
    Double,
}

pub enum Format {
    /// In 16 bits if `deep`, and else in 8.
    Png {
        deep: bool,
    },
    Tiff(Depth),
}

pub struct ImageFile {
    pub path: PathBuf,
    pub format: Format,
}

impl ImageFile {
    /// Each of the `pieces` holds whole rows. The file appears whole or not at all.
    pub fn write(
        &self,
        shape: Shape,
        [black, white]: [f64; 2],
        pieces: impl Iterator<Item = Result<impl AsRef<[f64]>>>,
    ) -> Result<()> {
        let draft = Draft::new(&self.path);
        let encode = || -> Outcome {
            let mut file = BufWriter::new(File::create(draft.path())?);
            let rows = Rows { shape, pieces };
            // The casts saturate.
            let shade = |value: f64| (value - black) / (white - black);
            let eight = |value| (shade(value) * f64::from(u8::MAX)).round() as u8;
            let sixteen = |value| (shade(value) * f64::from(u16::MAX)).round() as u16;
            match self.format {
                Format::Png { deep: false } => rows.png(&mut file, |value| [eight(value)]),
                Format::Png { deep: true } => rows.png(&mut file, |value| sixteen(value).to_be_bytes()),
                Format::Tiff(Depth::Eight) => {
                    rows.tiff::<colortype::Gray8, colortype::RGB8>(&mut file, eight)
                }
                Format::Tiff(Depth::Sixteen) => {
                    rows.tiff::<colortype::Gray16, colortype::RGB16>(&mut file, sixteen)
                }
                Format::Tiff(Depth::Single) => rows
                    .tiff::<colortype::Gray32Float, colortype::RGB32Float>(&mut file, |value| value as f32),
                Format::Tiff(Depth::Double) => {
                    rows.tiff::<colortype::Gray64Float, colortype::RGB64Float>(&mut file, |value| value)
                }
            }?;
            Ok(file.flush()?)
        };
        encode().map_err(|error| failure!("cannot write {}: {error}", self.path.display()))?;
        draft.publish()
    }
}

struct Rows<Pieces> {
    shape: Shape,
    pieces: Pieces,
}

impl<Piece: AsRef<[f64]>, Pieces: Iterator<Item = Result<Piece>>> Rows<Pieces> {
    fn png<const BYTES: usize>(self, file: impl Write, sample: impl Fn(f64) -> [u8; BYTES]) -> Outcome {
        let mut encoder =
            png::Encoder::new(file, self.shape.width.try_into()?, self.shape.height.try_into()?);
        encoder.set_color(if self.shape.channels == 1 {
            png::ColorType::Grayscale
        } else {
            png::ColorType::Rgb
        });
        encoder.set_depth(if BYTES == 1 { png::BitDepth::Eight } else { png::BitDepth::Sixteen });
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        let mut stream = writer.stream_writer()?;
        self.for_each(sample, |row| Ok(stream.write_all(row.as_flattened())?))?;
        stream.finish()?;
        Ok(writer.finish()?)
    }

    fn tiff<Grey: ColorType, Color: ColorType<Inner = Grey::Inner>>(
        self,
        file: &mut BufWriter<File>,
        sample: impl Fn(f64) -> Grey::Inner,
    ) -> Outcome
    where
        [Grey::Inner]: TiffValue,
    {
        let bytes = self.shape.height * self.shape.row_length() * size_of::<Grey::Inner>();
        match (self.shape.channels, bytes <= LARGEST_PLAIN_TIFF) {
            (1, true) => self.strips::<Grey, _>(TiffEncoder::new(file)?, sample),
            (1, false) => self.strips::<Grey, _>(TiffEncoder::new_big(file)?, sample),
            (_, true) => self.strips::<Color, _>(TiffEncoder::new(file)?, sample),
            (_, false) => self.strips::<Color, _>(TiffEncoder::new_big(file)?, sample),
        }
    }

    fn strips<Pixel: ColorType, Kind: TiffKind>(
        self,
        mut encoder: TiffEncoder<&mut BufWriter<File>, Kind>,
        sample: impl Fn(f64) -> Pixel::Inner,
    ) -> Outcome
    where
        [Pixel::Inner]: TiffValue,
    {
        let mut image =
            encoder.new_image::<Pixel>(self.shape.width.try_into()?, self.shape.height.try_into()?)?;
        image.rows_per_strip(1)?;
        self.for_each(sample, |row| Ok(image.write_strip(row)?))?;
        Ok(image.finish()?)
    }

    /// Shows `write` the samples of one row after another.
    fn for_each<T>(self, sample: impl Fn(f64) -> T, mut write: impl FnMut(&[T]) -> Outcome) -> Outcome {
        for piece in self.pieces {
            for row in piece?.as_ref().chunks_exact(self.shape.row_length()) {
                write(&row.iter().map(|&value| sample(value)).collect::<Vec<_>>())?;
            }
        }
        Ok(())
    }
}
