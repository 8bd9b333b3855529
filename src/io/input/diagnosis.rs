//! Once a table has been refused: a pass that stops at nothing, so that one run reports every fault.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::batch::{Batch, Place};
use super::census::LabelCounts;
use super::faults::{Fault, Remedy, all_at_once, flags};
use super::labels::{Dictionaries, Dictionary};
use super::settings::{InputSettings, Purpose, Role};
use super::source::{Outline, Source, Wanted};
use super::terms::{self, MOST_LABELS};
use crate::error::{Error, ErrorKind, Result, bad_input};
use crate::network::Network;
use crate::text::listing;

/// Collective: an error with all that is wrong with the table, if that is more than the `first` found.
pub fn complete(
    first: Error,
    settings: &InputSettings,
    common: &Outline,
    sources: &mut [Box<dyn Source>],
    network: &mut Network,
) -> Result<Error> {
    let mut faults = Vec::from_iter(terms::response_fault(settings, common));
    // By column, whether it is read as labels; `None` if it cannot be read at all.
    let mut kinds = Vec::new();
    for column in 0..common.columns {
        kinds.push(terms::is_categorical(settings, common, column).map_err(|fault| faults.push(fault)).ok());
    }
    let found = network.agree(Findings::collect(settings, common, &kinds, sources))?;
    let found = network.merge(found, Findings::merge)?;

    let mut incomplete = Vec::new();
    for (place, column) in found.columns.iter().enumerate() {
        let name = title(common, place);
        let is_predictor = place < common.columns;
        let fault = if let Some(message) = &column.too_many_labels {
            Some(Fault::new(Remedy::Drop(common.name(place)), message.clone()))
        } else if is_predictor && column.missing == common.rows.max(found.rows) && column.missing > 0 {
            let message = format!("{name} of {} has no values; name it in data.drop", common.file);
            Some(Fault::new(Remedy::Drop(common.name(place)), message))
        } else if is_predictor && kinds[place] == Some(true) {
            terms::judge_levels(settings, common, place, &column.labels).err()
        } else {
            column.first_infinite.as_ref().map(|at| bad_input!("{at}, {name}: the value is infinite").into())
        };
        let is_dropped = matches!(fault, Some(Fault { remedy: Some(Remedy::Drop(_)), .. }));
        if let Some(at) = column.first_missing.as_ref().filter(|_| !is_dropped && settings.refuses_missing())
        {
            incomplete.push((format!("{} in {name}", column.missing), format!("{at}, {name}")));
        }
        faults.extend(fault);
    }
    let classes: Vec<String> = found.columns[common.columns].labels.keys().cloned().collect();
    if settings.purpose == Purpose::Classification && classes.len() != 2 && found.failure.is_none() {
        faults.push(terms::not_two_classes(common, &classes).into());
    }
    if let Some((_, example)) = incomplete.first() {
        let counts = listing(incomplete.iter().map(|(count, _)| count), 12);
        let message = format!(
            "values are missing: {counts}, as at {example}; set data.missing = \"drop\" to leave such rows out, \
             or \"mean\" to fill them in"
        );
        faults.push(Fault::new(Remedy::DropRows(Vec::new()), message));
    }
    faults.extend(found.failure.map(Fault::from));
    if faults.len() < 2 {
        return Ok(first);
    }
    let messages: Vec<String> = faults.iter().map(|fault| fault.message.clone()).collect();
    let advice = match flags(&faults, settings, &common.missing_marks) {
        none if none.is_empty() => none,
        flags if faults.iter().all(|fault| fault.remedy.is_some()) => {
            format!("\nThese flags settle them all: {flags}")
        }
        flags => format!("\nThese flags settle those that need no change to the file: {flags}"),
    };
    Ok(bad_input!("{}{advice}", all_at_once(&common.file, &messages)))
}

/// `column 'age'`, for the predictors and then the roles.
fn title(common: &Outline, place: usize) -> String {
    match place.checked_sub(common.columns) {
        Some(role) => common.roles.iter().flatten().nth(role).cloned().unwrap_or_default(),
        None => format!("column '{}'", common.name(place)),
    }
}

#[derive(Serialize, Deserialize)]
struct Findings {
    rows: usize,
    /// The predictors, and then the roles.
    columns: Vec<ColumnFindings>,
    /// What ended a pass early.
    failure: Option<Error>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct ColumnFindings {
    missing: usize,
    first_missing: Option<String>,
    first_infinite: Option<String>,
    labels: LabelCounts,
    /// The complaint, which travels in place of the labels.
    too_many_labels: Option<String>,
}

impl Findings {
    /// Local. Fails only if the run is to stop.
    fn collect(
        settings: &InputSettings,
        common: &Outline,
        kinds: &[Option<bool>],
        sources: &mut [Box<dyn Source>],
    ) -> Result<Self> {
        let dictionary = |is_wanted: bool| is_wanted.then(|| Dictionary::capped(MOST_LABELS + 1));
        let is_classified = settings.purpose == Purpose::Classification;
        let is_labels = |role: Role| match role {
            Role::Response => settings.has_classes() || common.response.texts > 0,
            _ => matches!(role, Role::Fold | Role::Stratum),
        };
        let mut labels = Dictionaries {
            roles: Role::ALL.map(is_labels).map(dictionary),
            columns: kinds.iter().map(|&kind| dictionary(kind == Some(true))).collect(),
        };
        let readable: Vec<bool> = kinds.iter().map(Option::is_some).collect();
        let columns = vec![ColumnFindings::default(); common.columns + common.roles.concat().len().max(1)];
        let mut found = Self { rows: 0, columns, failure: None };
        // By column and code. The response counts as the column after the predictors.
        let mut counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
        for source in sources {
            let file = source.outline().file.clone();
            let outcome = source.scan(Wanted::Marked(&readable), &mut labels, &mut |batch, _| {
                found.rows += batch.rows();
                each_value(batch, |place, column, value| {
                    found.columns[column].add(value, || format!("{file}, {place}"));
                    let is_counted = kinds
                        .get(column)
                        .map_or(column == kinds.len() && is_classified, |&kind| kind == Some(true));
                    if is_counted && value.is_finite() {
                        *counts.entry([column, value as usize]).or_default() += 1;
                    }
                });
                Ok(())
            });
            match outcome {
                Err(error) if error.kind() != ErrorKind::Input => return Err(error),
                outcome => found.failure = found.failure.or(outcome.err()),
            }
        }
        let dictionaries: Vec<_> = labels.columns.iter().chain(&labels.roles).map(Option::as_ref).collect();
        for ([column, code], rows) in counts {
            found.columns[column]
                .labels
                .extend(dictionaries[column].map(|all| (all.labels()[code].clone(), rows)));
        }
        for (place, column) in found.columns.iter_mut().enumerate().take(common.columns) {
            let seen = dictionaries[place].map_or(&[][..], Dictionary::labels);
            if let Err(fault) =
                terms::check_labels(settings, &common.file, &common.name(place), seen, usize::MAX)
            {
                (column.labels, column.too_many_labels) = (LabelCounts::new(), Some(fault.message));
            }
        }
        Ok(found)
    }

    fn merge(mut self, other: Self) -> Self {
        self.rows += other.rows;
        self.failure = self.failure.or(other.failure);
        for (column, more) in self.columns.iter_mut().zip(other.columns) {
            column.missing += more.missing;
            column.first_missing = column.first_missing.take().or(more.first_missing);
            column.first_infinite = column.first_infinite.take().or(more.first_infinite);
            column.too_many_labels = column.too_many_labels.take().or(more.too_many_labels);
            more.labels
                .into_iter()
                .for_each(|(label, rows)| *column.labels.entry(label).or_default() += rows);
        }
        self
    }
}

impl ColumnFindings {
    fn add(&mut self, value: f64, place: impl FnOnce() -> String) {
        if value.is_nan() {
            self.missing += 1;
            self.first_missing.get_or_insert_with(place);
        } else if value.is_infinite() {
            self.first_infinite.get_or_insert_with(place);
        }
    }
}

/// Shows `visit` every value of a dense batch with its column, where the roles follow the predictors.
fn each_value(batch: &Batch, mut visit: impl FnMut(Place, usize, f64)) {
    for (row, &place) in batch.places.iter().enumerate() {
        batch.x.values[batch.x.span(row)]
            .iter()
            .zip(0..)
            .for_each(|(&value, column)| visit(place, column, value));
        let of_roles = Role::ALL.into_iter().flat_map(|role| batch.values(role, row..row + 1));
        of_roles.zip(batch.x.width..).for_each(|(&value, column)| visit(place, column, value));
    }
}
