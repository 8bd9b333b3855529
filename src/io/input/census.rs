//! What must be counted over all agents' rows before the first can be encoded: labels, means and
//! incomplete rows.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::labels::{Dictionaries, Dictionary};
use super::settings::ByRole;

/// The rows that have each label.
pub type LabelCounts = BTreeMap<String, usize>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ColumnCensus {
    pub missing: usize,
    pub sum: f64,
    pub least: f64,
    pub most: f64,
    pub labels: LabelCounts,
    /// The rows of each of this agent's codes, until [`Census::with_labels`].
    #[serde(skip)]
    by_code: Vec<usize>,
}

/// Counts over the rows that are kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Census {
    pub rows: usize,
    pub roles: ByRole<LabelCounts>,
    /// Empty if the predictors were not read.
    pub columns: Vec<ColumnCensus>,
}

impl Census {
    pub fn new(columns: usize) -> Self {
        let (missing, sum, labels, by_code) = Default::default();
        let column = ColumnCensus { missing, sum, least: f64::MAX, most: f64::MIN, labels, by_code };
        Self { rows: 0, roles: Default::default(), columns: vec![column; columns] }
    }

    pub fn add(&mut self, batch: &Batch, labels: &Dictionaries) {
        self.rows += batch.rows();
        for ((counts, codes), dictionary) in self.roles.iter_mut().zip(&batch.roles).zip(&labels.roles) {
            if let Some(dictionary) = dictionary {
                codes.iter().for_each(|&code| count(counts, dictionary, code));
            }
        }
        for (index, &value) in batch.x.values.iter().enumerate() {
            let place = batch.x.column(index);
            let Some(column) = self.columns.get_mut(place) else { return };
            match labels.columns.get(place) {
                _ if value.is_nan() => column.missing += 1,
                Some(Some(dictionary)) => {
                    column.by_code.resize(dictionary.labels().len(), 0);
                    column.by_code[value as usize] += 1;
                }
                _ => {
                    column.sum += value;
                    (column.least, column.most) = (column.least.min(value), column.most.max(value));
                }
            }
        }
    }

    /// With the counts of the columns' codes under their labels, which other agents share.
    pub fn with_labels(mut self, labels: &Dictionaries) -> Self {
        for (column, dictionary) in self.columns.iter_mut().zip(&labels.columns) {
            let counts = dictionary.iter().flat_map(Dictionary::labels).zip(&column.by_code);
            for (label, &rows) in counts.filter(|&(_, &rows)| rows > 0) {
                *column.labels.entry(label.clone()).or_default() += rows;
            }
        }
        self
    }

    pub fn merge(mut self, other: Self) -> Self {
        let add = |counts: &mut LabelCounts, more: LabelCounts| {
            more.into_iter().for_each(|(label, rows)| *counts.entry(label).or_default() += rows)
        };
        self.rows += other.rows;
        self.roles.iter_mut().zip(other.roles).for_each(|(counts, more)| add(counts, more));
        for (column, more) in self.columns.iter_mut().zip(other.columns) {
            column.missing += more.missing;
            column.sum += more.sum;
            (column.least, column.most) = (column.least.min(more.least), column.most.max(more.most));
            add(&mut column.labels, more.labels);
        }
        self
    }

    /// The mean of a column's values that are not missing.
    pub fn mean(&self, column: usize) -> f64 {
        self.columns[column].sum / (self.rows - self.columns[column].missing) as f64
    }
}

fn count(counts: &mut LabelCounts, dictionary: &Dictionary, code: f64) {
    let label = &dictionary.labels()[code as usize];
    match counts.get_mut(label) {
        Some(rows) => *rows += 1,
        None => drop(counts.insert(label.clone(), 1)),
    }
}
