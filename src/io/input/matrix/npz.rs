//! NumPy's `.npz`: a sparse matrix from SciPy's `save_npz`, or named arrays from `savez`.

use std::path::Path;

use super::archive::Archive;
use super::array::Vector;
use super::compressed::{Compressed, Coordinates};
use super::container::Matrix;
use super::npy::NpyArray;
use super::sparse::{Entries, SparseMatrix};
use crate::error::{Result, bad_input, require};
use crate::text::listing;

pub struct Npz(Archive);

impl Npz {
    pub fn open(path: &Path) -> Result<Self> {
        let npz = Self(Archive::open(path)?);
        require!(
            npz.names().next().is_some(),
            "{} is a zip archive without NumPy arrays; unpack it, or if it is a workbook, save it as CSV",
            path.display()
        );
        Ok(npz)
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.0.names().filter_map(|name| name.strip_suffix(".npy"))
    }

    pub fn has(&self, name: &str) -> bool {
        self.names().any(|own| own == name)
    }

    pub fn array(&self, name: &str) -> Result<NpyArray> {
        NpyArray::new(self.0.member(&format!("{name}.npy"))?.ok_or_else(|| {
            let (shown, names) = (self.0.path.display(), listing(self.names(), 12));
            bad_input!("{shown} has no array '{name}'; it holds: {names} (data.x names the matrix)")
        })?)
    }

    /// The array `name`, or else the sparse matrix that the whole archive stands for.
    pub fn matrix(&self, name: &str) -> Result<Box<dyn Matrix>> {
        if self.has(name) || !self.has("format") {
            return self.array(name)?.into_matrix();
        }
        let label = self.0.path.display().to_string();
        let vector = |name: &str| Vector::new(self.array(name)?);
        let (mut extents, mut format) = (vector("shape")?, vector("format")?);
        require!(
            extents.len() == 2,
            "{label} must be a matrix, but is an array of dimension {}",
            extents.len()
        );
        require!(format.is_text() && format.len() == 1, "{label} is damaged: its format is not one word");
        let extents = extents.numbers(0..2)?;
        let shape = [extents[0] as usize, extents[1] as usize];
        let entries = match format.texts(0..1)?[0].as_str() {
            format @ ("csr" | "csc") => {
                let vectors = [vector("indptr")?, vector("indices")?, vector("data")?];
                Entries::Compressed(Compressed::new(&label, shape, usize::from(format == "csc"), vectors)?)
            }
            "coo" => {
                let vectors = [vector("row")?, vector("col")?, vector("data")?];
                Entries::Coordinates(Coordinates::new(&label, shape, vectors)?)
            }
            other => {
                return Err(bad_input!(
                    "{label} has the sparse format '{other:.20}'; save it with scipy.sparse.save_npz(file, matrix.tocsr())"
                ));
            }
        };
        Ok(Box::new(SparseMatrix::new(label, shape, entries)))
    }
}
