//! A matrix in a file of its own, with each of its vectors in another: NumPy, SciPy and Matrix Market.

use std::path::Path;

use super::archive::Bytes;
use super::array::{Listed, Vector};
use super::container::{Along, Container, Matrix};
use super::market::Market;
use super::npy::NpyArray;
use super::npz::Npz;
use super::series::Series;
use super::sparse::{Entries, SparseMatrix};
use crate::error::{Result, require};
use crate::io::DataPath;
use crate::io::decoding::decode_mixed;
use crate::io::input::files::has_extension;
use crate::io::input::lines::Lines;
use crate::io::input::settings::{MatrixFormat, VECTOR_EXTENSIONS, names_vector_file};
use crate::io::memory::require_room;

pub enum MatrixFile {
    Npy,
    /// It may hold vectors too.
    Npz(Npz),
    Market,
}

pub struct SeparateFiles {
    kind: MatrixFile,
    path: DataPath,
    rank: usize,
    /// Of the matrix, once it is open.
    shape: [usize; 2],
}

impl SeparateFiles {
    pub fn new(kind: MatrixFile, path: DataPath, rank: usize) -> Self {
        Self { kind, path, rank, shape: [0; 2] }
    }

    fn archive_with(&self, name: &str) -> Option<&Npz> {
        if let MatrixFile::Npz(npz) = &self.kind { npz.has(name).then_some(npz) } else { None }
    }

    /// A path with its extension, or else the file of that name beside the matrix.
    fn locate(&self, name: &str) -> DataPath {
        let beside = |name: String| DataPath(self.path.0.with_file_name(name));
        let mut candidates = match names_vector_file(name) {
            true if name.contains('/') => vec![DataPath(name.into())],
            true => vec![DataPath(name.into()), beside(name.into())],
            false => VECTOR_EXTENSIONS.map(|extension| beside(format!("{name}.{extension}"))).to_vec(),
        };
        candidates
            .swap_remove(candidates.iter().position(|path| path.of_rank(self.rank).exists()).unwrap_or(0))
    }
}

impl Container for SeparateFiles {
    fn format(&self) -> MatrixFormat {
        if matches!(self.kind, MatrixFile::Market) { MatrixFormat::Market } else { MatrixFormat::NumPy }
    }

    fn has_matrix(&self, name: &str) -> bool {
        self.archive_with(name).is_some()
    }

    fn matrix(&mut self, name: &str) -> Result<Box<dyn Matrix>> {
        let path = self.path.of_rank(self.rank);
        let matrix = match &self.kind {
            MatrixFile::Npy => NpyArray::new(Bytes::of_file(&path)?)?.into_matrix()?,
            MatrixFile::Npz(npz) => npz.matrix(name)?,
            MatrixFile::Market => {
                let market = Market::open(&path)?;
                Box::new(SparseMatrix::new(path.display().to_string(), market.shape, Entries::Market(market)))
            }
        };
        self.shape = matrix.shape();
        Ok(matrix)
    }

    fn has(&self, name: &str) -> bool {
        self.archive_with(name).is_some() || self.locate(name).of_rank(self.rank).exists()
    }

    fn series(&self, name: &str, key: &str, along: Along) -> Result<Series> {
        if let Some(npz) = self.archive_with(name) {
            return Ok(Series::plain(format!("array '{name}'"), along.vector(npz.array(name)?)?));
        }
        let pattern = self.locate(name);
        require!(
            pattern.is_per_agent() || along == Along::Columns || !self.path.is_per_agent(),
            "each agent has a matrix of its own, so {key} must name a .npy file for each, with {{rank}}"
        );
        let path = pattern.of_rank(self.rank);
        require!(
            path.exists(),
            "there is no {}; beside this matrix, {key} names a .npy or .mtx file, or a .txt or .csv file with \
             one value a line",
            path.display()
        );
        let vector = if has_extension(&path, "npy") {
            along.vector(NpyArray::new(Bytes::of_file(&path)?)?)
        } else if has_extension(&path, "mtx") {
            Vector::new(market_vector(&path)?)
        } else {
            Vector::new(text_vector(&path, self.shape)?)
        };
        Ok(Series::plain(format!("file {}", path.display()), vector?))
    }

    fn feature_names(&self) -> Result<Option<Series>> {
        const NAME: &str = "feature_names";
        self.archive_with(NAME).map(|_| self.series(NAME, NAME, Along::Columns)).transpose()
    }
}

fn market_vector(path: &Path) -> Result<Listed> {
    let (market, label) = (Market::open(path)?, path.display().to_string());
    let [rows, columns] = market.shape;
    require!(rows == 1 || columns == 1, "{label} must be a vector, but has the shape {:?}", market.shape);
    require_room(&label, rows * columns, size_of::<f64>())?;
    let mut values = vec![0.0; rows * columns];
    market.walk(|[row, column], value| values[row + column] += value)?;
    Ok(Listed::numbers(label, values))
}

/// One value a line. A text above numbers, or one too many for a matrix of that `shape`, is a heading.
fn text_vector(path: &Path, shape: [usize; 2]) -> Result<Listed> {
    let (mut lines, mut items) = (Lines::open(path, None)?, Vec::new());
    while lines.advance()? {
        let text = decode_mixed(lines.text.trim_ascii());
        items.push(if text == "NA" { String::new() } else { text.trim_matches('"').to_string() });
    }
    let number = |item: &String| if item.is_empty() { Some(f64::NAN) } else { item.parse().ok() };
    let filled = items.iter().rposition(|item| !item.is_empty()).map_or(0, |last| last + 1);
    if filled > 1 && number(&items[0]).is_none() {
        let is_one_too_many = shape.contains(&(filled - 1)) && !shape.contains(&filled);
        if is_one_too_many || items[1..].iter().all(|item| number(item).is_some()) {
            items.remove(0);
        }
    }
    while !shape.contains(&items.len()) && items.pop_if(|item| item.is_empty()).is_some() {}
    let label = path.display().to_string();
    Ok(match items.iter().map(number).collect() {
        Some(numbers) => Listed::numbers(label, numbers),
        None => Listed::texts(label, items),
    })
}
