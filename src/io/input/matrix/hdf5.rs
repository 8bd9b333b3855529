//! Finds the matrix and what goes with it in HDF5, as h5py, R, MATLAB and AnnData lay it out.

use hdf5::types::TypeDescriptor;

use super::array::Vector;
use super::dense::DenseMatrix;
use super::series::Series;
use super::sparse::SparseMatrix;
use super::{Container, Matrix};
use crate::error::{Result, bad_input, require};
use crate::io::H5File;
use crate::io::input::encoding::{Encoding, Term};
use crate::text::{listing, nearest};

pub struct Hdf5 {
    pub file: H5File,
    pub matrix: String,
}

impl Hdf5 {
    /// `name` itself, or the AnnData column of that name in the frame `obs` or `var`.
    fn locate(&self, name: &str, frame: &str) -> Option<String> {
        let in_frame = self.file.has(frame).then(|| format!("{frame}/{name}"));
        in_frame.into_iter().chain([name.to_string()]).find(|path| self.file.has(path))
    }

    fn attribute(&self, object: &str, name: &str) -> Option<String> {
        self.file.text_attribute(object, name)?.pop()
    }

    fn read_series(&self, path: &str) -> Result<Series> {
        let vector = |part: &str| Vector::new(self.file.array(&format!("{path}/{part}"))?);
        let (name, parts) = (format!("dataset '{path}'"), self.file.members(path));
        let has = |part: &str| parts.iter().any(|member| member == part);
        let coded = |codes: Vector, categories: &str| {
            let labels = self.read_series(categories)?.labels()?;
            Ok(Series { categories: Some((0..).zip(labels).collect()), ..Series::plain(name.clone(), codes) })
        };
        if has("codes") && has("categories") {
            return coded(vector("codes")?, &format!("{path}/categories"));
        }
        // AnnData before 0.8 keeps a frame's categories in a group of their own.
        let older = path.rsplit_once('/').map(|(frame, column)| format!("{frame}/__categories/{column}"));
        if let Some(categories) = older.filter(|categories| self.file.has(categories)) {
            return coded(Vector::new(self.file.array(path)?)?, &categories);
        }
        if has("values") && has("mask") {
            let (values, mask) = (vector("values")?, vector("mask")?);
            require!(values.len() == mask.len(), "{} is not as long as its values", mask.label());
            return Ok(Series { mask: Some(mask), ..Series::plain(name, values) });
        }
        let array = self.file.array(path)?;
        let categories = match array.dataset.dtype().and_then(|datatype| datatype.to_descriptor()) {
            // R writes a factor as an enumeration, and a logical as one of FALSE, TRUE and NA.
            Ok(TypeDescriptor::Enum(factor)) => {
                let levels = factor.members.into_iter().filter(|level| level.name != "NA");
                let label = |name: String| match name.as_str() {
                    "FALSE" => "0".to_string(),
                    "TRUE" => "1".to_string(),
                    _ => name,
                };
                Some(levels.map(|level| (level.value as i64, label(level.name))).collect())
            }
            _ => None,
        };
        Ok(Series { categories, ..Series::plain(name, Vector::new(array)?) })
    }
}

impl Container for Hdf5 {
    fn matrix(&self) -> Result<Box<dyn Matrix>> {
        if let Some(sparse) = SparseMatrix::open(&self.file, &self.matrix)? {
            return Ok(Box::new(sparse));
        }
        let from_matlab = self.attribute(&self.matrix, "MATLAB_class").is_some();
        Ok(Box::new(DenseMatrix::new(self.file.array(&self.matrix)?, from_matlab)?))
    }

    fn declares_layout(&self) -> bool {
        // R's habit of transposing concerns dense matrices only.
        let is_sparse = !self.file.members(&self.matrix).is_empty();
        let is_marked =
            ["MATLAB_class", "encoding-type"].iter().any(|mark| self.attribute(&self.matrix, mark).is_some());
        is_sparse || is_marked || self.attribute("/", "kind").is_some()
    }

    fn encoded_by(&self) -> Vec<Term> {
        Encoding::read(&self.file).map_or(Vec::new(), |encoding| encoding.origin().to_vec())
    }

    fn has(&self, name: &str) -> bool {
        self.locate(name, "obs").is_some()
    }

    fn series(&self, name: &str, key: &str, of_rows: bool) -> Result<Series> {
        let frame = if of_rows { "obs" } else { "var" };
        if let Some(path) = self.locate(name, frame) {
            return self.read_series(&path);
        }
        let (kind, members) = match self.file.members(frame) {
            members if members.is_empty() => ("dataset".to_string(), self.file.members("/")),
            members => (format!("`{frame}` column"), members),
        };
        let hint = match nearest(name, members.iter().map(String::as_str)) {
            Some(close) => format!("did you mean '{close}'?"),
            None => format!("it holds: {}", listing(&members, 12)),
        };
        Err(bad_input!("{} has no {kind} '{name}' ({key}); {hint}", self.file.path().display()))
    }

    fn feature_names(&self) -> Result<Option<Series>> {
        let index = self.attribute("var", "_index").map(|index| format!("var/{index}"));
        let path = index.into_iter().chain(["feature_names".to_string()]).find(|path| self.file.has(path));
        Ok(path
            .map(|path| self.read_series(&path))
            .transpose()?
            .filter(|names| names.values.is_text() || names.categories.is_some()))
    }
}
