//! The results of `spatial` and `dictionary`. The codes in `/coef` are never read.

use std::collections::BTreeMap;

use super::Thumbnail;
use super::reader::{Convergence, Reader};
use crate::error::Result;
use crate::io::spatial::DictionaryFile;
use crate::spatial::Dictionary;

/// The most pixels to a side of an image, and of a map of patches.
const IMAGE_SIDE: usize = 512;
const MAP_SIDE: usize = 384;

pub struct StoredSpatial {
    pub lambda: f64,
    pub noise: Option<f64>,
    /// Rows and columns of patches, or their count.
    pub extents: Vec<usize>,
    pub image: Option<Thumbnail>,
    pub reconstruction: Option<Thumbnail>,
    pub labels: Thumbnail,
    /// The patches that have each label.
    pub label_counts: BTreeMap<i64, usize>,
    pub strength: Thumbnail,
    pub atoms: Option<Atoms>,
    pub convergence: Convergence,
}

/// The result of `spatial --denoise`.
pub struct StoredDenoising {
    pub noise: f64,
    pub image: Thumbnail,
    pub reconstruction: Thumbnail,
}

pub struct StoredDictionary {
    pub atoms: Atoms,
    /// Each group's training patches.
    pub samples: Vec<f64>,
    /// By pass and group, never none: the share of the patches' energy that their codes miss.
    pub errors: Vec<Vec<f64>>,
    /// The first training image, and its mask.
    pub preview: Option<[Thumbnail; 2]>,
}

pub struct Atoms {
    pub dictionary: Dictionary,
    /// The side and the channels of a patch, if the atoms are known to be pieces of an image.
    pub patch: Option<[usize; 2]>,
    /// One for each group.
    pub names: Vec<String>,
}

impl StoredSpatial {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let labels = reader.array("labels")?;
        reader.check(matches!(labels.shape.len(), 1 | 2) && labels.len() > 0, "labels")?;
        let mut label_counts = BTreeMap::new();
        let count = |label: f64| *label_counts.entry(label as i64).or_default() += 1;
        let labels_map = Thumbnail::sampled(&labels, MAP_SIDE, count)?;
        let image = reader.optional("image", |name| read_image(reader, name))?;
        let reconstruction = reader.optional("reconstruction", |name| read_image(reader, name))?;
        if let (Some(image), Some(reconstruction)) = (&image, &reconstruction) {
            reader.check(image.shape == reconstruction.shape, "reconstruction")?;
        }
        Ok(Self {
            lambda: reader.scalar("lambda")?,
            noise: reader.optional("noise", |name| reader.scalar(name))?,
            image,
            reconstruction,
            labels: labels_map,
            label_counts,
            strength: Thumbnail::averaged(&reader.shaped("strength", &labels.shape)?, MAP_SIDE)?,
            extents: labels.shape,
            atoms: reader.optional("dictionary", |_| Atoms::read(reader))?,
            convergence: Convergence::read(reader)?,
        })
    }
}

impl StoredDenoising {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let (image, reconstruction) = (read_image(reader, "image")?, read_image(reader, "reconstruction")?);
        reader.check(image.shape == reconstruction.shape, "reconstruction")?;
        Ok(Self { noise: reader.scalar("noise")?, image, reconstruction })
    }
}

impl StoredDictionary {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let atoms = Atoms::read(reader)?;
        let (groups, [passes, _]) = (atoms.names.len(), reader.shape("history/error")?);
        reader.check(passes > 0, "history/error")?;
        let errors = reader.numbers("history/error", &[passes, groups])?;
        let preview = reader.optional("preview", |_| {
            let image = read_image(reader, "preview/image")?;
            let mask = Thumbnail::sampled(&reader.shaped("preview/mask", &image.original)?, MAP_SIDE, drop)?;
            Ok([image, mask])
        })?;
        Ok(Self {
            atoms,
            preview,
            samples: reader.numbers("samples", &[groups])?,
            errors: errors.chunks(groups).map(<[f64]>::to_vec).collect(),
        })
    }
}

impl Atoms {
    fn read(reader: Reader<'_>) -> Result<Self> {
        let [count, _] = reader.shape("dictionary")?;
        reader.shaped("groups", &[count])?;
        let file = DictionaryFile::open(reader.0.path())?;
        let dictionary = file.read()?;
        let folded = |side: usize| [side, dictionary.length / side / side];
        let patch = file.patch.map(folded).filter(|&[side, channels]| {
            matches!(channels, 1 | 3) && side * side * channels == dictionary.length
        });
        let names = reader.optional("group_names", |name| reader.texts(name))?;
        let names = names.unwrap_or_else(|| dictionary.labels.iter().map(i64::to_string).collect());
        reader.check(names.len() == dictionary.groups.len(), "group_names")?;
        Ok(Self { dictionary, patch, names })
    }
}

fn read_image(reader: Reader<'_>, name: &str) -> Result<Thumbnail> {
    let array = reader.array(name)?;
    reader.check(matches!(array.shape[..], [_, _] | [_, _, 3]) && array.len() > 0, name)?;
    Thumbnail::averaged(&array, IMAGE_SIDE)
}
