//! What every format's reader does, and how the agents' files are reconciled.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::encoding::{Encoding, Term, require_same_bases};
use super::labels::Dictionaries;
use super::settings::{ByRole, Conventions, Layout, Role};
use crate::error::{Result, bad_input, require};
use crate::text::{column_name, counted, listing, nearest};

/// Notes from many agents' files stop here.
const MOST_NOTES: usize = 12;
/// So many different words among numbers may still be marks of a missing value.
pub const MOST_STRAYS: usize = 3;
/// The most columns of a matrix.
pub const MOST_COLUMNS: usize = 20_000_000;
/// What a column's name takes: in the schema, twice, and in two outlines.
pub const BYTES_PER_NAME: usize = 128;

pub type Visit<'a> = &'a mut dyn FnMut(&mut Batch, &Dictionaries) -> Result<()>;

/// The predictors that a pass needs.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted<'a> {
    /// Batches have none.
    Nothing,
    /// Those marked. The others may be left at zero.
    Marked(&'a [bool]),
    All,
}

/// One agent's share of one file.
pub trait Source {
    fn outline(&self) -> &Outline;

    /// From now on, batches have the columns of `common`, in its order.
    fn adopt(&mut self, common: &Outline) -> Result<()>;

    fn rows(&self) -> usize;

    /// A bound on the share's entries, if it is sparse.
    fn stored_entries(&self) -> Option<usize>;

    fn buffer_bytes(&self) -> u64;

    /// Shows `visit` the share in batches.
    fn scan(&mut self, wanted: Wanted<'_>, labels: &mut Dictionaries, visit: Visit<'_>) -> Result<()>;

    /// Who the share's rows are, if they go with genotypes.
    fn roster(&self) -> Option<&Roster> {
        None
    }
}

/// The rows of a table that are people of a fileset.
#[derive(Clone)]
pub struct Roster {
    /// In the order of the `.fam`, which is that of the batches: each one's row of the table, and place there.
    pub people: Vec<(usize, usize)>,
    /// FID and IID of all rows of the table, which are kept for a prediction.
    pub identifiers: Vec<[String; 2]>,
    pub has_families: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Family {
    Table,
    Dense,
    Sparse,
    /// Sparse, with as many columns as its largest index says, counted from `first_index`.
    Libsvm {
        first_index: usize,
    },
}

impl Family {
    fn noun(self) -> &'static str {
        match self {
            Self::Table => "a table",
            Self::Dense => "a dense matrix",
            Self::Sparse => "a sparse matrix",
            Self::Libsvm { .. } => "LIBSVM text",
        }
    }
}

/// What the cells of a table's column hold.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contents {
    pub numbers: usize,
    pub texts: usize,
    /// The first text, and where it is.
    pub example: Option<String>,
    /// The first few different texts that are no truth values.
    pub strays: BTreeSet<String>,
    /// Whether some number is not whole, and whether some is written like `007`.
    pub has_fractions: bool,
    pub has_leading_zeros: bool,
    pub declared: Declared,
    /// Why the column cannot be read.
    pub unreadable: Option<String>,
}

/// What a format with types says of a column, from the least to the most telling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Declared {
    #[default]
    Nothing,
    Text,
    Categories,
}

impl Contents {
    fn add(&mut self, other: &Self) {
        if self.example.is_none() || (self.strays.is_empty() && !other.strays.is_empty()) {
            self.example.clone_from(&other.example);
        }
        self.numbers += other.numbers;
        self.texts += other.texts;
        self.strays = self.strays.union(&other.strays).take(MOST_STRAYS + 1).cloned().collect();
        self.has_fractions |= other.has_fractions;
        self.has_leading_zeros |= other.has_leading_zeros;
        self.declared = self.declared.max(other.declared);
        self.unreadable = self.unreadable.take().or_else(|| other.unreadable.clone());
    }
}

/// A file's columns, or those of all agents' files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outline {
    pub file: String,
    pub family: Family,
    /// The rows of the whole file.
    pub rows: usize,
    pub columns: usize,
    pub names: Option<Vec<String>>,
    /// Whether the names were made up from the columns' places.
    pub is_numbered: bool,
    /// The labels in the dataset that `data.groups` names.
    pub groups: Option<Vec<String>>,
    /// By column, for a table.
    pub contents: Vec<Contents>,
    /// `None` where nothing tells, as for a square matrix.
    pub layout: Option<Layout>,
    /// `column 'bwt'` or `dataset 'y'`, for each value that a row has in a role.
    pub roles: ByRole<Vec<String>>,
    pub response_names: Vec<String>,
    pub response_is_text: bool,
    /// For a table: what its response holds, and the words that stood for a missing value.
    pub response: Contents,
    pub missing_marks: Vec<String>,
    /// Beside genotypes: whether the response has a 2, and whether it has anything but 0, 1 and 2.
    pub phenotype_has: [bool; 2],
    pub conventions: Conventions,
    /// How `convert` made the matrix, if it did.
    pub conversion: Option<Encoding>,
    pub notes: Vec<String>,
}

impl Outline {
    pub fn new(file: &std::path::Path, family: Family, rows: usize, columns: usize) -> Self {
        Self {
            file: file.display().to_string(),
            family,
            rows,
            columns,
            names: None,
            is_numbered: false,
            groups: None,
            contents: Vec::new(),
            layout: None,
            roles: Default::default(),
            response_names: Vec::new(),
            response_is_text: false,
            response: Contents::default(),
            missing_marks: Vec::new(),
            phenotype_has: [false; 2],
            conventions: Conventions::default(),
            conversion: None,
            notes: Vec::new(),
        }
    }

    /// Both files as one, with the columns in the order of the first.
    pub fn unite(mut self, other: &Self) -> Result<Self> {
        let (first, second) = (self.file.clone(), &other.file);
        if let (Family::Libsvm { first_index: a }, Family::Libsvm { first_index: b }) =
            (self.family, other.family)
        {
            self.columns = (self.columns + a).max(other.columns + b) - a.min(b);
            self.family = Family::Libsvm { first_index: a.min(b) };
        } else {
            require!(
                self.family == other.family,
                "{first} is {}, but {second} is {}; all agents' files must be of one kind",
                self.family.noun(),
                other.family.noun()
            );
            self.unite_columns(other)?;
        }
        for (role, (ours, theirs)) in Role::ALL.iter().zip(self.roles.iter().zip(&other.roles)) {
            let (key, ours, theirs) =
                (role.key(), counted(ours.len(), "column"), counted(theirs.len(), "column"));
            require!(ours == theirs, "{key} has {ours} in {first}, but {theirs} in {second}");
        }
        self.layout = self.layout.or(other.layout);
        self.conventions.matrix = self.conventions.matrix.or(other.conventions.matrix);
        self.conventions.decimal = self.conventions.decimal.or(other.conventions.decimal);
        self.response_is_text |= other.response_is_text;
        self.response.add(&other.response);
        self.phenotype_has = [0, 1].map(|kind| self.phenotype_has[kind] || other.phenotype_has[kind]);
        self.missing_marks.extend_from_slice(&other.missing_marks);
        self.missing_marks.sort();
        self.missing_marks.dedup();
        let new_notes = other.notes.iter().filter(|note| !self.notes.contains(note));
        let new_notes: Vec<String> =
            new_notes.take(MOST_NOTES.saturating_sub(self.notes.len())).cloned().collect();
        self.notes.extend(new_notes);
        Ok(self)
    }

    fn unite_columns(&mut self, other: &Self) -> Result<()> {
        let places = other.places_of(self)?;
        self.places_of(other)?;
        require_same_bases((self.encoded_by(), &self.file), (other.encoded_by(), &other.file))?;
        let place = |column: usize| places.as_ref().map_or(column, |places| places[column]);
        if let (Some(ours), Some(theirs)) = (&self.groups, &other.groups)
            && let Some(column) = (0..self.columns).find(|&column| ours[column] != theirs[place(column)])
        {
            return Err(bad_input!(
                "the files disagree in their groups: column '{}' is in group {} in {} and in group {} in {}",
                self.name(column),
                ours[column],
                self.file,
                theirs[place(column)],
                other.file
            ));
        }
        for (column, contents) in self.contents.iter_mut().enumerate() {
            contents.add(&other.contents[place(column)]);
        }
        self.names = self.names.take().or_else(|| other.names.clone());
        Ok(())
    }

    /// The terms by which `convert` made the matrix from a table.
    pub fn encoded_by(&self) -> &[Term] {
        self.conversion.as_ref().map_or(&[], Encoding::origin)
    }

    /// For LIBSVM text only.
    pub fn first_index(&self) -> Option<usize> {
        if let Family::Libsvm { first_index } = self.family { Some(first_index) } else { None }
    }

    pub fn is_layout_in_doubt(&self) -> bool {
        self.layout.is_none() && matches!(self.family, Family::Dense | Family::Sparse) && self.columns > 1
    }

    pub fn name(&self, column: usize) -> String {
        column_name(self.names.as_deref().unwrap_or_default(), column)
    }

    /// Where each column of `wanted` is here; `None` if they are the same columns in the same order.
    /// Where both have names, columns go by name, in another letter case if need be, and repeats of
    /// a name by their order.
    pub fn places_of(&self, wanted: &Self) -> Result<Option<Vec<usize>>> {
        let (Some(own), Some(names)) = (&self.names, &wanted.names) else {
            require!(
                self.columns == wanted.columns,
                "{} has {} columns, but {} has {}",
                self.file,
                self.columns,
                wanted.file,
                wanted.columns
            );
            return Ok(None);
        };
        if own == names {
            return Ok(None);
        }
        let mut unused: HashMap<String, Vec<usize>> = HashMap::new();
        own.iter()
            .enumerate()
            .for_each(|(place, name)| unused.entry(name.to_lowercase()).or_default().push(place));
        let mut take = |name: &String, exact: bool| {
            let places = unused.get_mut(&name.to_lowercase())?;
            let index = places.iter().position(|&place| !exact || own[place] == *name)?;
            Some(places.remove(index))
        };
        let exact: Vec<Option<usize>> = names.iter().map(|name| take(name, true)).collect();
        let places: Vec<Option<usize>> =
            names.iter().zip(exact).map(|(name, place)| place.or_else(|| take(name, false))).collect();
        let absent: Vec<&String> =
            names.iter().zip(&places).filter(|(_, place)| place.is_none()).map(|(name, _)| name).collect();
        if let Some(first) = absent.first() {
            let spare =
                own.iter().filter(|name| !unused[&name.to_lowercase()].is_empty()).map(String::as_str);
            return Err(bad_input!(
                "{} lacks the column{} {} of {}{}",
                self.file,
                if absent.len() == 1 { "" } else { "s" },
                listing(absent.iter().map(|name| format!("'{name}'")), 8),
                wanted.file,
                nearest(first, spare).map_or(String::new(), |close| format!("; it has '{close}'"))
            ));
        }
        Ok(places.into_iter().collect())
    }
}
