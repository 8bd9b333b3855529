//! The features, groups, classes and folds of the data, on which all agents agree.

use super::encoding::{Encoding, Term};
use super::genotypes::{Panel, group_labels};
use super::labels::{Dictionary, sorted};
use super::settings::{Groups, InputSettings};
use super::source::Outline;
use crate::error::{Result, require};
use crate::io::{H5File, Writer};
use crate::text::{counted, listing, nearest};

#[derive(Clone, Debug)]
pub struct Schema {
    /// One for each column, in the user's order.
    pub feature_names: Vec<String>,
    /// Each column's index into `group_names`.
    pub groups: Vec<usize>,
    /// In sorted label order; for a table without `data.groups`, its columns in file order.
    pub group_names: Vec<String>,
    /// In the order of their numbers. Empty unless the response has classes.
    pub classes: Vec<String>,
    /// Empty unless there are several responses.
    pub response_names: Vec<String>,
    /// The sorted fold labels of all agents.
    pub fold_names: Vec<String>,
    /// The last features, if they are variants. The others are then their covariates.
    pub panel: Option<Panel>,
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
        require!(
            !feature_names.is_empty() || settings.genotypes.is_some(),
            "{file} has no columns to predict from"
        );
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
        let (classes, response_names, fold_names) = Default::default();
        Ok(Self {
            feature_names,
            groups,
            group_names,
            classes,
            response_names,
            fold_names,
            panel: None,
            encoding,
        })
    }

    /// Adds the variants of `panel` as features, each a group of its own unless they have `groups`.
    pub(super) fn add_variants(&mut self, panel: Panel, groups: Option<&Groups>) -> Result<()> {
        let (names, first) = (panel.variants.names(), self.group_names.len());
        match groups.map(|groups| group_labels(groups, &names, self.feature_names.len())).transpose()? {
            Some(labels) => {
                let mut dictionary = Dictionary::of(&sorted(&labels));
                self.groups.extend(labels.iter().map(|label| first + dictionary.text(label) as usize));
                self.group_names.extend_from_slice(dictionary.labels());
            }
            None => {
                self.groups.extend(first..first + names.len());
                self.group_names.extend_from_slice(&names);
            }
        }
        self.feature_names.extend(names);
        self.panel = Some(panel);
        Ok(())
    }

    /// The features that are no variants.
    pub fn covariates(&self) -> usize {
        self.feature_names.len() - self.panel.as_ref().map_or(0, |panel| panel.means.len())
    }

    /// Leaves only the covariates.
    pub(super) fn take_variants(&mut self) -> Option<Panel> {
        self.feature_names.truncate(self.covariates());
        self.groups.truncate(self.feature_names.len());
        self.panel.take()
    }

    /// What each of a model's `predictors` stands for, if there are several.
    pub fn predictor_names(&self, predictors: usize) -> &[String] {
        match predictors {
            1 => &[],
            _ if self.classes.is_empty() => &self.response_names,
            _ => &self.classes,
        }
    }

    /// The features that `name` stands for, as that of a feature, of a table's column or of a group.
    pub fn features_named(&self, name: &str, key: &str) -> Result<Vec<usize>> {
        let of_term = |term: &Term| vec![term.column.clone(); term.feature_names().len()];
        let columns: Vec<String> = self.encoding.origin().iter().flat_map(of_term).collect();
        let names = |feature: usize| {
            [&self.feature_names[feature], &self.group_names[self.groups[feature]]]
                .into_iter()
                .chain(columns.get(feature))
        };
        let all = 0..self.feature_names.len();
        let found: Vec<usize> =
            all.clone().filter(|&feature| names(feature).any(|own| own == name)).collect();
        require!(
            !found.is_empty(),
            "{key} names '{name}', which is no predictor and no group; {}",
            match nearest(name, all.flat_map(names).map(String::as_str)) {
                Some(close) => format!("did you mean '{close}'?"),
                None => format!("the features are {}", listing(&self.feature_names, 8)),
            }
        );
        Ok(found)
    }

    /// Writes `/feature_names`, `/groups`, `/group_names`, `/classes`, `/response_names`, `/encoding` and `/variants`.
    pub fn write(&self, writer: &mut Writer) {
        self.write_features(writer);
        writer.integers("groups", self.groups.iter().copied());
        writer.strings("group_names", &self.group_names);
        self.write_responses(writer);
        self.panel.iter().for_each(|panel| panel.write(writer));
    }

    /// Writes `/classes` or `/response_names`, where there are such.
    pub(in crate::io) fn write_responses(&self, writer: &mut Writer) {
        for (name, texts) in [("classes", &self.classes), ("response_names", &self.response_names)] {
            if !texts.is_empty() {
                writer.strings(name, texts);
            }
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
        [classes, response_names]: [Vec<String>; 2],
        panel: Option<Panel>,
    ) -> Option<Self> {
        let encoding = Encoding::read(file)?;
        let own = feature_names.len().checked_sub(panel.as_ref().map_or(0, |panel| panel.means.len()))?;
        let fits =
            |terms: &[Term]| terms.is_empty() || terms.iter().flat_map(Term::feature_names).count() == own;
        let columns = if encoding.terms.is_empty() { own } else { encoding.terms.len() };
        let is_consistent = !feature_names.is_empty()
            && fits(&encoding.terms)
            && fits(&encoding.inherited)
            && [0, columns].contains(&encoding.means.len());
        is_consistent.then_some(Self {
            feature_names,
            groups,
            group_names,
            classes,
            response_names,
            fold_names: Vec::new(),
            panel,
            encoding,
        })
    }
}
