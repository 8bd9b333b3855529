//! Finds the matrix and what goes with it in HDF5, as h5py, R, MATLAB and AnnData lay it out.

use super::array::Vector;
use super::compressed::Compressed;
use super::container::{Along, Container, Matrix};
use super::dense::DenseMatrix;
use super::matlab;
use super::series::Series;
use super::sparse::{Entries, SparseMatrix};
use crate::error::{Result, bad_input, require};
use crate::io::H5File;
use crate::io::input::encoding::Encoding;
use crate::io::input::settings::MatrixFormat;
use crate::text::{listing, nearest};

pub struct Hdf5 {
    file: H5File,
    /// AnnData's frames with a row for each row of the matrix, and for each of its columns.
    row_frame: Option<String>,
    column_frame: Option<String>,
    /// Whether it is a matrix of AnnData's whose columns are not its variables, as in `obsm`.
    is_derived: bool,
}

impl Hdf5 {
    pub fn new(file: H5File) -> Self {
        Self { file, row_frame: None, column_frame: None, is_derived: false }
    }

    /// `X` and `layers/…` have the `var` beside them, so `raw/X` has `raw/var`. All have the nearest `obs`.
    fn find_frames(&mut self, matrix: &str) {
        let parts: Vec<&str> = matrix.split('/').filter(|part| !part.is_empty() && *part != ".").collect();
        let frame =
            |group: &[&str], name| Some([group, &[name]].concat().join("/")).filter(|it| self.file.has(it));
        self.row_frame = (0..parts.len()).rev().find_map(|depth| frame(&parts[..depth], "obs"));
        self.column_frame = match &parts[..] {
            [group @ .., "layers", _] | [group @ .., _] => frame(group, "var"),
            [] => None,
        };
        self.is_derived = self.row_frame.is_some() && self.column_frame.is_none() && parts.len() > 1;
    }

    fn frame(&self, along: Along) -> Option<&String> {
        if along != Along::Columns { self.row_frame.as_ref() } else { self.column_frame.as_ref() }
    }

    /// The AnnData column of that name, or else `name` itself.
    fn locate(&self, name: &str, along: Along) -> Option<String> {
        let in_frame = self.frame(along).map(|frame| format!("{frame}/{name}"));
        in_frame.into_iter().chain([name.to_string()]).find(|path| self.file.has(path))
    }

    fn attribute(&self, object: &str, name: &str) -> Option<String> {
        self.file.text_attribute(object, name)?.pop()
    }

    /// `is_names` tells that one string is one item, and no row of letters.
    fn read_series(&self, path: &str, along: Along, is_names: bool) -> Result<Series> {
        let vector = |part: &str| Vector::new(self.file.array(&format!("{path}/{part}"))?);
        let (name, parts) = (format!("dataset '{path}'"), self.file.members(path));
        let has = |part: &str| parts.iter().any(|member| member == part);
        let coded = |codes: Vector, categories: &str| {
            let labels = self.read_series(categories, Along::Columns, true)?.labels()?;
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
        if let Some(texts) = matlab::texts(&self.file, path, is_names)? {
            return Ok(Series::plain(name, texts));
        }
        let array = self.file.array(path)?;
        Ok(Series { categories: array.factor_levels(), ..Series::plain(name, along.vector(array)?) })
    }

    /// `None` unless `name` is a group that holds a sparse matrix.
    fn sparse_matrix(&self, name: &str) -> Result<Option<SparseMatrix>> {
        let (file, members) = (&self.file, self.file.members(name));
        let has = |part: &str| members.iter().any(|member| member == part);
        let parts = [["indptr", "indices"], ["jc", "ir"]];
        let Some([pointers, indices]) = parts.into_iter().find(|[pointers, _]| has(pointers)) else {
            return Ok(None);
        };
        let label = format!("sparse matrix '{name}' of {}", file.path().display());
        let array = |part: &str| file.array(&format!("{name}/{part}"));
        let vector = |part: &str| Vector::new(array(part)?);
        let vectors = [vector(pointers)?, vector(indices)?, vector("data")?];
        let lanes = vectors[0].len().saturating_sub(1);

        let matlab_rows = file.number_attribute(name, "MATLAB_sparse");
        let shape = (matlab_rows.as_ref().map(|rows| [&rows[..], &[lanes as f64]].concat()))
            .or_else(|| ["shape", "h5sparse_shape"].iter().find_map(|key| file.number_attribute(name, key)))
            .or_else(|| array("shape").ok()?.read_all().ok());
        let Some(&[first, second]) = shape.as_deref() else {
            return Err(bad_input!("{label} needs a `shape` of two numbers, as an attribute or a dataset"));
        };
        let shape = [first as usize, second as usize];
        let format = ["encoding-type", "h5sparse_format", "format"]
            .iter()
            .find_map(|key| file.text_attribute(name, key));
        let format = format.or_else(|| array("format").ok()?.read_text().ok()).unwrap_or_default().concat();
        let axis = match format.get(..3) {
            _ if matlab_rows.is_some() => 1,
            Some("csr") => 0,
            Some("csc") => 1,
            _ if shape[0] != shape[1] => usize::from(lanes == shape[1]),
            _ => {
                return Err(bad_input!(
                    "{label} is square; give it the attribute `format`, \"csr\" or \"csc\""
                ));
            }
        };
        let entries = Entries::Compressed(Compressed::new(&label, shape, axis, vectors)?);
        Ok(Some(SparseMatrix::new(label, shape, entries)))
    }
}

impl Container for Hdf5 {
    fn format(&self) -> MatrixFormat {
        let is_marked = |mark| self.file.members("/").iter().any(|name| self.attribute(name, mark).is_some());
        if self.attribute("/", "kind").is_some() {
            MatrixFormat::Converted
        } else if is_marked("MATLAB_class") {
            MatrixFormat::Matlab
        } else if is_marked("encoding-type") {
            MatrixFormat::AnnData
        } else {
            MatrixFormat::Hdf5
        }
    }

    fn has_matrix(&self, name: &str) -> bool {
        self.file.has(name)
    }

    fn matrix(&mut self, name: &str) -> Result<Box<dyn Matrix>> {
        self.find_frames(name);
        matlab::require_numbers(&self.file, name)?;
        if let Some(sparse) = self.sparse_matrix(name)? {
            return Ok(Box::new(sparse));
        }
        require!(
            self.attribute(name, "encoding-type").is_none_or(|kind| kind != "dataframe"),
            "'{name}' of {} is a data frame; store it as a matrix, or save it as Parquet",
            self.file.path().display()
        );
        let array = self.file.array(name)?;
        require!(array.factor_levels().is_none(), "{} must hold numbers, but holds a factor", array.label);
        Ok(Box::new(DenseMatrix::new(array, self.attribute(name, "MATLAB_class").is_some())?))
    }

    fn has(&self, name: &str) -> bool {
        self.locate(name, Along::Rows).is_some()
    }

    fn series(&self, name: &str, key: &str, along: Along) -> Result<Series> {
        if let Some(path) = self.locate(name, along) {
            return self.read_series(&path, along, false);
        }
        let (kind, members) = match self.frame(along).map(|frame| (frame, self.file.members(frame))) {
            Some((frame, members)) if !members.is_empty() => (format!("`{frame}` column"), members),
            _ => ("dataset".to_string(), self.file.members("/")),
        };
        let hint = match nearest(name, members.iter().map(String::as_str)) {
            Some(close) => format!("did you mean '{close}'?"),
            None => format!("it holds: {}", listing(&members, 12)),
        };
        Err(bad_input!("{} has no {kind} '{name}' ({key}); {hint}", self.file.path().display()))
    }

    fn feature_names(&self) -> Result<Option<Series>> {
        let index = |frame: &String| Some(format!("{frame}/{}", self.attribute(frame, "_index")?));
        let listed = (!self.is_derived).then(|| "feature_names".to_string());
        let mut paths = self.column_frame.as_ref().and_then(index).into_iter().chain(listed);
        paths
            .find(|path| self.file.has(path))
            .map(|path| self.read_series(&path, Along::Columns, true))
            .transpose()
    }

    fn notes(&self) -> Vec<String> {
        let shown = self.file.path().display();
        let doubt = || {
            format!("{shown} was not closed by its writer; any values that it has not written are read as 0")
        };
        Vec::from_iter(self.file.is_unclosed.then(doubt))
    }

    fn conversion(&self) -> Option<Encoding> {
        Encoding::read(&self.file)
    }
}
