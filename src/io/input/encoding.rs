//! How a file's columns become a model's features. A result stores this for `predict`.

use serde::{Deserialize, Serialize};

use super::batch::Predictors;
use super::polynomial::Polynomial;
use super::settings::{Conventions, Layout, Missing};
use crate::error::{Result, require};
use crate::io::H5File;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Encoding {
    /// Whether the names are the file's own.
    pub named: bool,
    /// One for each predictor of a table. Empty for a matrix, whose columns are the features.
    pub terms: Vec<Term>,
    pub missing: Missing,
    /// What fills a missing number in each column of the file. Empty unless `missing` is `Mean`.
    pub means: Vec<f64>,
    pub layout: Option<Layout>,
    /// The index of the first column in LIBSVM text.
    pub first_index: Option<usize>,
    /// `data.x`, `data.y` and `data.missing_values`.
    pub matrix: Option<String>,
    pub response: Option<String>,
    pub missing_values: Option<Vec<String>>,
    /// `data.offset`.
    #[serde(default)]
    pub offsets: Vec<String>,
    /// The terms by which `convert` made the matrix from a table.
    pub inherited: Vec<Term>,
    #[serde(default)]
    pub conventions: Conventions,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Term {
    pub column: String,
    pub expansion: Expansion,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Expansion {
    None,
    /// An indicator for each level but the first. `shares` are their means.
    Categories {
        levels: Vec<String>,
        shares: Vec<f64>,
    },
    Polynomial(Polynomial),
}

impl Term {
    pub fn feature_names(&self) -> Vec<String> {
        let column = &self.column;
        match &self.expansion {
            Expansion::None => vec![column.clone()],
            Expansion::Categories { levels, .. } => {
                levels.iter().skip(1).map(|level| format!("{column}={level}")).collect()
            }
            Expansion::Polynomial(basis) => {
                (1..=basis.degree()).map(|power| format!("{column}^{power}")).collect()
            }
        }
    }

    pub fn levels(&self) -> Option<&[String]> {
        match &self.expansion {
            Expansion::Categories { levels, .. } => Some(levels),
            _ => None,
        }
    }

    fn is_well_formed(&self) -> bool {
        match &self.expansion {
            Expansion::None => true,
            Expansion::Categories { levels, shares } => levels.len() == shares.len(),
            Expansion::Polynomial(basis) => basis.is_well_formed(),
        }
    }
}

/// Polynomials of the same name in two files are the same features only if their bases are the same.
pub fn require_same_bases((ours, first): (&[Term], &str), (theirs, second): (&[Term], &str)) -> Result<()> {
    for term in ours {
        let Expansion::Polynomial(basis) = &term.expansion else { continue };
        let other = theirs.iter().find(|other| other.column == term.column).map(|other| &other.expansion);
        require!(
            !matches!(other, Some(Expansion::Polynomial(other)) if !basis.agrees_with(other)),
            "{first} and {second} have polynomials of '{}' that were computed over different rows; use the \
             table itself, or convert all files in one run",
            term.column
        );
    }
    Ok(())
}

impl Encoding {
    /// What `fit` or `convert` stored in `file`, if it is intact.
    pub fn read(file: &H5File) -> Option<Self> {
        let encoding: Self =
            serde_json::from_str(&file.array("encoding").ok()?.read_text().ok()?.concat()).ok()?;
        encoding.terms.iter().chain(&encoding.inherited).all(Term::is_well_formed).then_some(encoding)
    }

    /// Takes over what `convert` knew of the file from which it made this data.
    pub fn inherit(&mut self, conversion: &Self) {
        self.named = conversion.named;
        self.first_index = conversion.first_index;
        self.matrix.clone_from(&conversion.matrix);
        self.response.clone_from(&conversion.response);
        self.missing_values.clone_from(&conversion.missing_values);
        self.inherited = conversion.origin().to_vec();
        self.conventions = conversion.conventions.clone();
    }

    /// The terms that made the features, in this run or in an earlier conversion.
    pub fn origin(&self) -> &[Term] {
        if self.terms.is_empty() { &self.inherited } else { &self.terms }
    }

    /// Replaces missing numbers by their column's mean. Missing categories are left to [`Self::expand`].
    pub fn fill(&self, x: &mut Predictors) {
        for index in 0..if self.means.is_empty() { 0 } else { x.values.len() } {
            if x.values[index].is_nan() {
                let column = x.column(index);
                if self.terms.get(column).and_then(Term::levels).is_none() {
                    x.values[index] = self.means[column];
                }
            }
        }
    }

    pub fn expands(&self) -> bool {
        self.terms.iter().any(|term| !matches!(term.expansion, Expansion::None))
    }

    /// The features that a row of a table has at most that are not zero, unless it lacks a category.
    pub fn row_entries(&self) -> Option<usize> {
        let of_term =
            |term: &Term| if let Expansion::Polynomial(basis) = &term.expansion { basis.degree() } else { 1 };
        self.expands().then(|| self.terms.iter().map(of_term).sum())
    }

    /// Sets `features` to the features of rows of a table, whose codes are all among the levels.
    pub fn expand(&self, rows: &[f64], sparsely: bool, features: &mut Predictors) {
        features.start_sparse();
        for row in rows.chunks(self.terms.len()) {
            let Predictors { width, values, columns, starts } = features;
            *width = 0;
            for (term, &value) in self.terms.iter().zip(row) {
                let before = values.len();
                match &term.expansion {
                    Expansion::None => values.push(value),
                    Expansion::Polynomial(basis) => basis.evaluate(value, values),
                    Expansion::Categories { shares, .. } if value.is_nan() => {
                        let filled = |&share| if self.missing == Missing::Mean { share } else { f64::NAN };
                        values.extend(shares.iter().skip(1).map(filled));
                    }
                    Expansion::Categories { levels, .. } if sparsely => {
                        if let Some(indicator) = (value as usize).checked_sub(1) {
                            values.push(1.0);
                            columns.push((*width + indicator) as u32);
                        }
                        *width += levels.len() - 1;
                        continue;
                    }
                    Expansion::Categories { levels, .. } => {
                        values.extend((1..levels.len()).map(|level| f64::from(level == value as usize)));
                    }
                }
                let first = std::mem::replace(width, *width + values.len() - before);
                columns.extend((first as u32..*width as u32).filter(|_| sparsely));
            }
            starts.push(values.len());
        }
        if !sparsely {
            features.starts.clear();
        }
    }
}
