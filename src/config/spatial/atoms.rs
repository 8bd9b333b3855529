//! Which dictionary codes the patches.

use std::path::PathBuf;

use crate::config::Keys;
use crate::error::{Result, bad_input, require};
use crate::io::spatial::DictionaryFile;
use crate::spatial::{Dictionary, Grid};

pub enum Atoms {
    /// The arguments of [`Dictionary::cosines`].
    Cosines {
        patch: usize,
        frequencies: usize,
        channels: usize,
    },
    File(Box<DictionaryFile>),
}

impl Atoms {
    /// Atoms, their length, and groups.
    pub fn shape(&self) -> [usize; 3] {
        match *self {
            Self::Cosines { patch, frequencies, channels } => [
                frequencies.pow(2) * channels,
                patch.pow(2) * channels,
                Dictionary::cosine_groups(frequencies, channels),
            ],
            Self::File(ref file) => file.shape,
        }
    }

    pub fn file(&self) -> Option<&DictionaryFile> {
        if let Self::File(file) = self { Some(file) } else { None }
    }

    pub fn load(&self) -> Result<Dictionary> {
        match *self {
            Self::Cosines { patch, frequencies, channels } => {
                Ok(Dictionary::cosines(patch, frequencies, channels))
            }
            Self::File(ref file) => file.read(),
        }
    }
}

/// `None` for the built-in dictionary. `in_data` is the data file, if that holds a dictionary.
pub fn dictionary_file(keys: &mut Keys, in_data: Option<PathBuf>) -> Result<Option<DictionaryFile>> {
    let path = match keys.name("data.dictionary")?.as_deref() {
        Some("dct") => None,
        Some(_) => keys.path("data.dictionary")?,
        None if in_data.is_some() => in_data,
        None => {
            keys.resolve("data.dictionary", "dct");
            None
        }
    };
    path.map(|path| DictionaryFile::open(&path)).transpose()
}

pub fn atoms(
    keys: &mut Keys,
    file: Option<DictionaryFile>,
    grid: Option<&Grid>,
    length: usize,
) -> Result<Atoms> {
    if let Some(file) = file {
        let fold = grid.map_or(String::new(), |grid| {
            format!(
                ": {0} × {0} {1} pixels (model.patch)",
                grid.patch,
                if grid.channels > 1 { "colour" } else { "grey" }
            )
        });
        require!(
            file.shape[1] == length,
            "the dictionary in {} has atoms of length {}, but the patches have length {length}{fold}",
            file.path.display(),
            file.shape[1]
        );
        if keys.is_given("model.atoms") {
            return Err(keys.refuse("model.atoms", "applies only to data.dictionary = \"dct\""));
        }
        return Ok(Atoms::File(Box::new(file)));
    }
    let (patch, channels) = grid.map_or((length.isqrt(), 1), |grid| (grid.patch, grid.channels));
    if patch * patch * channels != length {
        return Err(bad_input!(
            "the dct dictionary needs square patches, and {length} is not a square; give data.dictionary"
        ));
    }
    let count = keys.count("model.atoms", 1, Dictionary::usual_frequencies(patch).pow(2))?;
    if count.isqrt().pow(2) != count {
        return Err(keys.invalid("model.atoms", "a square, such as 144"));
    }
    Ok(Atoms::Cosines { patch, frequencies: count.isqrt(), channels })
}
