//! The features, groups, classes and folds of the data, on which all agents agree.

use super::encoding::{Encoding, Term};
use super::labels::{Dictionary, sorted};
use super::settings::{Groups, InputSettings};
use super::source::Outline;
use crate::error::{Result, require};
use crate::io::{H5File, Writer};
use crate::text::counted;

#[derive(Clone, Debug)]
pub struct Schema {
    /// One for each column, in the user's order.
    pub feature_names: Vec<String>,
    /// Each column's index into `group_names`.
    pub groups: Vec<usize>,
    /// In sorted label order; for a table without `data.groups`, its columns in file order.
    pub group_names: Vec<String>,
    /// The labels of 0 and 1, for a response of two classes.
    pub classes: Option<[String; 2]>,
    /// The sorted fold labels of all agents.
    pub fold_names: Vec<String>,
    pub(super) encoding: Encoding,
}

impl Schema {
    /// A schema without classes or folds.
    pub(super) fn new(settings: &InputSettings, outline: &Outline, encoding: Encoding) -> Result<Self> {
        let file = &outline.file;
        let expanded: Vec<Vec<String>> = encoding.terms.iter().map(Term::feature_names).collect();
        let feature_names: Vec<String> = match expanded.is_empty() {
            true => (0..outline.columns).map(|column| outline.name(column)).collect(),
            false => expanded.concat(),
        };
        require!(!feature_names.is_empty(), "{file} has no columns to predict from");
        let by_feature = |by_column: Vec<String>| -> Vec<String> {
            expanded.iter().zip(by_column).flat_map(|(names, label)| vec![label; names.len()]).collect()
        };
        let labels = match &settings.groups {
            Some(Groups::Labels(labels)) => Some(labels.clone()),
            _ => outline.groups.clone(),
        };
        let (labels, group_names) = match labels {
            Some(labels) => {
                let labels = if labels.len() == expanded.len() { by_feature(labels) } else { labels };
                require!(
                    labels.len() == feature_names.len(),
                    "data.groups has {}, but {file} has {}",
                    counted(labels.len(), "label"),
                    counted(outline.columns, "predictor column")
                );
                // A converted table keeps its order, so that a list of group weights means the same.
                let mut names = labels.clone();
                names.dedup();
                let is_converted = names.iter().eq(encoding.inherited.iter().map(|term| &term.column));
                let names = if is_converted { names } else { sorted(&labels) };
                (Some(labels), names)
            }
            None if encoding.expands() => {
                let labels = by_feature(encoding.terms.iter().map(|term| term.column.clone()).collect());
                let mut names = labels.clone();
                names.dedup();
                (Some(labels), names)
            }
            None => (None, feature_names.clone()),
        };
        let groups = match labels {
            Some(labels) => {
                let mut dictionary = Dictionary::of(&group_names);
                labels.iter().map(|label| dictionary.text(label) as usize).collect()
            }
            None => (0..feature_names.len()).collect(),
        };
        Ok(Self { feature_names, groups, group_names, classes: None, fold_names: Vec::new(), encoding })
    }

    /// Writes `/feature_names`, `/groups`, `/group_names`, `/classes` and `/encoding`.
    pub fn write(&self, writer: &mut Writer) {
        self.write_features(writer);
        writer.integers("groups", self.groups.iter().copied());
        writer.strings("group_names", &self.group_names);
        if let Some(classes) = &self.classes {
            writer.strings("classes", classes);
        }
    }

    /// Writes `/feature_names` and `/encoding`.
    pub(in crate::io) fn write_features(&self, writer: &mut Writer) {
        writer.strings("feature_names", &self.feature_names);
        writer.strings(
            "encoding",
            &[serde_json::to_string(&self.encoding).expect("an encoding is plain data")],
        );
    }

    /// What [`Self::write`] wrote, given all of it but `/encoding`. `None` if that does not fit the rest.
    pub(in crate::io) fn stored(
        file: &H5File,
        feature_names: Vec<String>,
        groups: Vec<usize>,
        group_names: Vec<String>,
        classes: Option<[String; 2]>,
    ) -> Option<Self> {
        let encoding = Encoding::read(file)?;
        let fits = |terms: &[Term]| {
            terms.is_empty() || terms.iter().flat_map(Term::feature_names).count() == feature_names.len()
        };
        let columns = if encoding.terms.is_empty() { feature_names.len() } else { encoding.terms.len() };
        let is_consistent = !feature_names.is_empty()
            && fits(&encoding.terms)
            && fits(&encoding.inherited)
            && [0, columns].contains(&encoding.means.len());
        is_consistent.then_some(Self {
            feature_names,
            groups,
            group_names,
            classes,
            fold_names: Vec::new(),
            encoding,
        })
    }
}
