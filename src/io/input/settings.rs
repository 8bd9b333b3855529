//! What to read from a data file, and how.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::io::DataPath;
use crate::network::even_share;
use crate::text::counted;

#[derive(Clone, Debug)]
pub struct InputSettings {
    pub path: DataPath,
    /// The name of the matrix; `X` unless given.
    pub matrix: Option<String>,
    /// The name of the response; `y` unless given.
    pub response: Option<String>,
    pub purpose: Purpose,
    pub weights: Option<String>,
    pub fold_labels: Option<String>,
    pub groups: Option<Groups>,
    pub rows_per_rank: Option<Vec<usize>>,
    /// `None` leaves it to the file.
    pub layout: Option<Layout>,
    /// The index of the first column in LIBSVM text.
    pub first_index: Option<usize>,
    pub categorical: Vec<String>,
    /// Columns that are quantities, whatever the file declares.
    pub numeric: Vec<String>,
    /// Degrees, by column.
    pub polynomial: BTreeMap<String, usize>,
    pub drop: Vec<String>,
    pub missing: Missing,
    pub text: TextSettings,
    pub precedent: Precedent,
}

/// For a prediction: what the fit knew of its own input. It settles what a new file leaves open.
#[derive(Clone, Debug, Default)]
pub struct Precedent {
    /// The names of its columns and features.
    pub columns: HashSet<String>,
    /// Its `data.x`.
    pub matrix: Option<String>,
    pub conventions: Conventions,
}

/// How a file was written, as far as that was set or found out.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conventions {
    pub matrix: Option<(MatrixFormat, Layout)>,
    pub delimiter: Option<u8>,
    pub decimal: Option<u8>,
    /// `data.header` and `data.encoding`.
    pub header: Option<bool>,
    pub code_page: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MatrixFormat {
    /// From h5py or R, of which R stores a matrix transposed and does not say so.
    Hdf5,
    AnnData,
    Matlab,
    /// From `convert`.
    Converted,
    NumPy,
    Market,
}

/// Of the files that may hold a vector beside a matrix, in the order in which they are looked for.
pub const VECTOR_EXTENSIONS: [&str; 4] = ["npy", "mtx", "txt", "csv"];

pub fn names_vector_file(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, extension)| VECTOR_EXTENSIONS.contains(&extension))
}

/// Why the data is read, which decides what the response must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Regression,
    Classification,
    /// Numbers or labels, as they are stored, or no response at all.
    Conversion,
    /// No response, and the columns of a model with so many features.
    Prediction {
        features: usize,
    },
}

#[derive(Clone, Debug)]
pub enum Groups {
    Dataset(String),
    Labels(Vec<String>),
}

/// Where a stored matrix has its observations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Layout {
    Rows,
    Columns,
}

/// What becomes of a row with a missing value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Missing {
    Error,
    Drop,
    Mean,
}

/// How a text table is written. What is `None` is detected.
#[derive(Clone, Debug, Default)]
pub struct TextSettings {
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub delimiter: Option<u8>,
    pub decimal: Option<u8>,
    /// Lines above the table.
    pub skip: Option<usize>,
    pub header: Option<bool>,
    /// The cells that stand for a missing value, besides empty ones.
    pub missing_values: Option<Vec<String>>,
}

/// The numbers that come with each row, beside its predictors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Response,
    Weight,
    Fold,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Response, Self::Weight, Self::Fold];

    pub fn key(self) -> &'static str {
        ["data.y", "data.weights", "cv.folds"][self as usize]
    }

    pub fn noun(self) -> &'static str {
        ["response", "weight", "fold label"][self as usize]
    }
}

impl InputSettings {
    pub(super) fn is_for_prediction(&self) -> bool {
        matches!(self.purpose, Purpose::Prediction { .. })
    }

    pub(super) fn refuses_missing(&self) -> bool {
        self.missing == Missing::Error
    }

    /// The dataset or column that plays `role`, if any. `exists` tells whether the file has one.
    pub(super) fn name_of(&self, role: Role, exists: impl Fn(&str) -> bool) -> Option<&str> {
        match (role, self.purpose) {
            (_, Purpose::Prediction { .. }) => None,
            (Role::Response, Purpose::Conversion) => self.response.as_deref().or(exists("y").then_some("y")),
            (Role::Response, _) => self.response.as_deref().or(Some("y")),
            (Role::Weight, _) => self.weights.as_deref(),
            (Role::Fold, _) => self.fold_labels.as_deref(),
        }
    }
}

/// One of the `parts` contiguous shares of a file.
#[derive(Clone, Debug)]
pub(super) struct Share {
    pub path: PathBuf,
    /// The agent that reads it.
    pub rank: usize,
    pub part: usize,
    pub parts: usize,
    pub sizes: Option<Vec<usize>>,
}

impl Share {
    pub fn new(settings: &InputSettings, rank: usize, ranks: usize) -> Result<Self> {
        let (path, sizes) = (settings.path.of_rank(rank), settings.rows_per_rank.clone());
        if let Some(sizes) = &sizes {
            require!(
                sizes.len() == ranks,
                "data.rows_per_rank lists {}, but the job has {}",
                counted(sizes.len(), "size"),
                counted(ranks, "rank")
            );
        }
        Ok(match settings.path.is_per_agent() {
            true => Self { path, rank, part: 0, parts: 1, sizes: sizes.map(|sizes| vec![sizes[rank]]) },
            false => Self { path, rank, part: rank, parts: ranks, sizes },
        })
    }

    pub fn whole(path: PathBuf) -> Self {
        Self { path, rank: 0, part: 0, parts: 1, sizes: None }
    }

    /// Its rows in a file of `total`.
    pub fn rows(&self, total: usize) -> Result<Range<usize>> {
        let Some(sizes) = &self.sizes else { return Ok(even_share(total, self.part, self.parts)) };
        let sum = sizes.iter().fold(0usize, |sum, &size| sum.saturating_add(size));
        let shown = self.path.display();
        require!(
            sum == total,
            "data.rows_per_rank adds up to {sum}, but {shown} has {}",
            counted(total, "row")
        );
        let start = sizes[..self.part].iter().sum();
        Ok(start..start + sizes[self.part])
    }
}
