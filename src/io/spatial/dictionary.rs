//! Dictionaries in HDF5: `/dictionary` [atoms, length] and `/groups` [atoms].

use std::path::{Path, PathBuf};

use super::{first_unusable, whole_number};
use crate::error::{Result, bad_input, require};
use crate::io::{H5Array, H5File, Writer};
use crate::spatial::learning::Learned;
use crate::spatial::{Dictionary, Grid};

/// A dictionary whose atoms have not been read yet.
pub struct DictionaryFile {
    pub path: PathBuf,
    /// Atoms, their length, and groups.
    pub shape: [usize; 3],
    /// The side of the patches it was made for, if dlasso wrote it.
    pub patch: Option<usize>,
    /// Where the file gives text for labels, label k stands for the k-th of these.
    pub names: Option<Vec<String>>,
    atoms: H5Array,
    labels: Vec<i64>,
}

impl DictionaryFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = H5File::open(path)?;
        let (atoms, groups) = (file.array("dictionary")?, file.array("groups")?);
        let [count @ (1..), length @ (1..)] = atoms.shape[..] else {
            return Err(bad_input!("{} must be [atoms, length], but is {:?}", atoms.label, atoms.shape));
        };
        require!(
            groups.len() == count,
            "{} has {} labels, but there are {count} atoms, one in each row of /dictionary",
            groups.label,
            groups.len()
        );
        let (labels, names) = if groups.is_text() {
            let texts = groups.read_text()?;
            let names = distinct(&texts);
            (texts.iter().map(|text| names.partition_point(|name| name < text) as i64).collect(), Some(names))
        } else {
            let labels: Option<Vec<i64>> = groups.read_all()?.into_iter().map(whole_number).collect();
            (labels.ok_or_else(|| bad_input!("{} must hold whole numbers or text", groups.label))?, None)
        };
        let patch = file.number_attribute("/", "patch").and_then(|mut all| all.pop());
        Ok(Self {
            path: path.to_path_buf(),
            shape: [count, length, distinct(&labels).len()],
            patch: patch.map(|side| side as usize).filter(|&side| side >= 2),
            names,
            atoms,
            labels,
        })
    }

    pub fn read(&self) -> Result<Dictionary> {
        let (atoms, label) = (self.atoms.read_all()?, &self.atoms.label);
        if let Some((place, value)) = first_unusable(&atoms) {
            return Err(bad_input!(
                "{label} has {value} in atom {}; values must be finite, and below 1e100",
                place / self.shape[1]
            ));
        }
        require!(atoms.iter().any(|value| value.abs() > 1e-100), "{label} is all zero");
        Ok(Dictionary::new(atoms, &self.labels))
    }
}

fn distinct<T: Ord + Clone>(labels: &[T]) -> Vec<T> {
    labels.iter().cloned().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// Writes what [`DictionaryFile`] reads. `grid` tells how the atoms fold into patches, if that is known.
pub fn write_dictionary(writer: &mut Writer, dictionary: &Dictionary, grid: Option<&Grid>) {
    writer.array("dictionary", &[dictionary.count(), dictionary.length], &dictionary.atoms);
    writer.vector("groups", &dictionary.atom_labels());
    if let Some(grid) = grid {
        writer.attribute("patch", grid.patch as i64);
        writer.attribute("channels", grid.channels as i64);
    }
}

/// Writes how learning went, given each group's number of training patches.
pub fn write_learning(writer: &mut Writer, learned: &Learned, samples: &[usize]) {
    let passes = learned.errors.len() / samples.len();
    writer.integers("samples", samples.iter().copied());
    writer.scalar("iterations", passes as i64);
    writer.array("history/error", &[passes, samples.len()], &learned.errors);
}
