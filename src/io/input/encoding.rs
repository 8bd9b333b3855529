//! How a file's columns become a model's features. A result stores this for `predict`.

use serde::{Deserialize, Serialize};

use super::batch::Predictors;
use super::polynomial::Polynomial;
use super::settings::{Layout, Missing};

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

    pub fn is_well_formed(&self) -> bool {
        match &self.expansion {
            Expansion::None => true,
            Expansion::Categories { levels, shares } => levels.len() == shares.len(),
            Expansion::Polynomial(basis) => basis.is_well_formed(),
        }
    }
}

impl Encoding {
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

    /// Sets `features` to the features of rows of a table, whose codes are all among the levels.
    pub fn expand(&self, rows: &[f64], features: &mut Vec<f64>) {
        features.clear();
        for (term, &value) in self.terms.iter().cycle().zip(rows) {
            match &term.expansion {
                Expansion::None => features.push(value),
                Expansion::Polynomial(basis) => basis.evaluate(value, features),
                Expansion::Categories { shares, .. } if value.is_nan() => {
                    let filled = |&share| if self.missing == Missing::Mean { share } else { f64::NAN };
                    features.extend(shares.iter().skip(1).map(filled));
                }
                Expansion::Categories { levels, .. } => {
                    features.extend((1..levels.len()).map(|level| f64::from(level == value as usize)));
                }
            }
        }
    }
}
