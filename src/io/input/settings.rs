//! What to read from a data file, and how.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::plink::GenotypePaths;
use crate::error::{Result, require};
use crate::io::DataPath;
use crate::network::even_share;
use crate::text::counted;

#[derive(Clone, Debug)]
pub struct InputSettings {
    pub path: DataPath,
    /// Variants that follow the features of a table, and whether that is at `path` or is their `.fam`.
    pub genotypes: Option<GenotypePaths>,
    pub has_table: bool,
    /// The name of the matrix; `X` unless given.
    pub matrix: Option<String>,
    /// The names of the responses; `y` unless given.
    pub responses: Vec<String>,
    pub purpose: Purpose,
    pub weights: Option<String>,
    pub fold_labels: Option<String>,
    /// What marks the rows of a validation set.
    pub holdout: Option<String>,
    pub event: Option<String>,
    pub strata: Option<String>,
    /// For a prediction, `None` leaves them to the fit.
    pub offsets: Option<Vec<String>>,
    /// The one of two classes that is coded 1.
    pub positive: Option<String>,
    /// The only columns of a table that may be predictors.
    pub predictors: Option<Vec<String>>,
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

/// The names in `a,b` or `[a,b]`, which is what a shell leaves of `["a","b"]`.
pub fn split_names(text: &str) -> impl Iterator<Item = &str> {
    let list = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    list.split(',').map(str::trim)
}

/// Why the data is read, which decides what the response must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Regression,
    /// Of two classes, and of any number.
    Classification,
    Multiclass,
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
    Holdout,
    Event,
    Stratum,
    Offset,
}

/// One item for each [`Role`].
pub type ByRole<T> = [T; Role::ALL.len()];

impl Role {
    pub const ALL: [Self; 7] =
        [Self::Response, Self::Weight, Self::Fold, Self::Holdout, Self::Event, Self::Stratum, Self::Offset];
    /// Those of a [`crate::linalg::RowBlock::response`], in its order.
    pub const TARGETS: [Self; 4] = [Self::Response, Self::Event, Self::Stratum, Self::Offset];

    pub fn key(self) -> &'static str {
        ["data.y", "data.weights", "cv.folds", "cv.holdout", "data.event", "data.strata", "data.offset"]
            [self as usize]
    }

    pub fn noun(self) -> &'static str {
        ["response", "weight", "fold label", "mark of the validation set", "event", "stratum", "offset"]
            [self as usize]
    }

    /// Whether a row may have several.
    pub fn is_plural(self) -> bool {
        matches!(self, Self::Response | Self::Offset)
    }
}

impl InputSettings {
    /// Whether each agent has rows of its own, rather than a share of common ones.
    pub fn is_per_agent(&self) -> bool {
        self.path.is_per_agent() || self.genotypes.as_ref().is_some_and(GenotypePaths::is_per_agent)
    }

    pub(super) fn is_for_prediction(&self) -> bool {
        matches!(self.purpose, Purpose::Prediction { .. })
    }

    pub(super) fn refuses_missing(&self) -> bool {
        self.missing == Missing::Error
    }

    pub(super) fn has_classes(&self) -> bool {
        matches!(self.purpose, Purpose::Classification | Purpose::Multiclass)
    }

    /// The datasets or columns that play `role`. `exists` tells whether the file has one. A name with
    /// commas is a list, unless the file has it as it stands.
    pub(super) fn names_of(&self, role: Role, exists: impl Fn(&str) -> bool) -> Vec<&str> {
        let given = match role {
            Role::Offset => self.offsets.as_deref().unwrap_or_default(),
            _ if self.is_for_prediction() => &[],
            Role::Response if !self.responses.is_empty() => &self.responses,
            Role::Response => {
                return Vec::from_iter((self.purpose != Purpose::Conversion || exists("y")).then_some("y"));
            }
            Role::Weight => self.weights.as_slice(),
            Role::Fold => self.fold_labels.as_slice(),
            Role::Holdout => self.holdout.as_slice(),
            Role::Event => self.event.as_slice(),
            Role::Stratum => self.strata.as_slice(),
        };
        match given {
            [name] if role.is_plural() && !exists(name) && split_names(name).any(&exists) => {
                split_names(name).collect()
            }
            _ => given.iter().map(String::as_str).collect(),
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
        Ok(match settings.is_per_agent() {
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
