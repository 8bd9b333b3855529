//! New rows for a fitted model: its columns are found by name and encoded as they were for the fit.

use super::encoding::{Encoding, require_same_bases};
use super::labels::{Dictionaries, Dictionary};
use super::settings::{InputSettings, Missing, Share};
use super::source::{Family, Outline};
use super::{Input, Schema, format};
use crate::error::{Result, require};
use crate::io::H5File;
use crate::text::counted;

impl Input {
    /// Local: all rows of `rank`'s file, as the features of `schema`. A missing value that is
    /// neither refused nor filled is NaN. `missing` overrides the fit's own treatment.
    pub fn for_prediction(
        mut settings: InputSettings,
        rank: usize,
        mut schema: Schema,
        missing: Option<Missing>,
    ) -> Result<Self> {
        let share = Share { rank, ..Share::whole(settings.path.of_rank(rank)) };
        inherit_settings(&mut settings, &schema.encoding, &share);
        let mut source = format::open(&settings, &share)?;
        let own = source.outline();
        let mut notes = own.notes.clone();

        let encoding = &mut schema.encoding;
        require_same_bases((encoding.origin(), "the model"), (&own.encoded_by, &own.file))?;
        let has_features =
            |names: &Vec<String>| schema.feature_names.iter().all(|feature| names.contains(feature));
        let terms = match own.family {
            Family::Table
                if !encoding.expands()
                    && !encoding.inherited.is_empty()
                    && !own.names.as_ref().is_some_and(has_features) =>
            {
                encoding.inherited.clone()
            }
            Family::Table => encoding.terms.clone(),
            _ => Vec::new(),
        };
        if terms.len() != encoding.terms.len() && (encoding.expands() || !terms.is_empty()) {
            // These are the means of other columns.
            encoding.means.clear();
        }
        encoding.terms = terms;
        encoding.missing = match missing.unwrap_or(encoding.missing) {
            Missing::Mean if encoding.means.is_empty() => {
                require!(
                    missing.is_none(),
                    "the model has no means to fill in; fit it with data.missing = \"mean\""
                );
                Missing::Error
            }
            Missing::Mean => Missing::Mean,
            other => {
                encoding.means.clear();
                other
            }
        };

        let common = wanted_columns(&schema, own, &mut notes)?;
        source.adopt(&common)?;
        let columns = schema.encoding.terms.iter().map(|term| term.levels().map(Dictionary::of)).collect();
        let (labels, rows) = (Dictionaries { roles: Default::default(), columns }, source.rows());
        Ok(Self {
            source,
            common,
            schema,
            labels,
            notes,
            rows,
            first_row: 0,
            keeps_rows: true,
            fingerprint: None,
        })
    }
}

/// What the fit's settings say of how such files are written holds unless the user says otherwise.
fn inherit_settings(settings: &mut InputSettings, encoding: &Encoding, share: &Share) {
    let exists = |name: &String| H5File::open(&share.path).is_ok_and(|file| file.has(name));
    settings.matrix = settings.matrix.take().or_else(|| encoding.matrix.clone().filter(exists));
    settings.first_index = settings.first_index.or(encoding.first_index);
    settings.text.missing_values =
        settings.text.missing_values.take().or_else(|| encoding.missing_values.clone());
}

fn wanted_columns(schema: &Schema, own: &Outline, notes: &mut Vec<String>) -> Result<Outline> {
    let encoding = &schema.encoding;
    let names: Vec<String> = match encoding.terms.is_empty() {
        true => schema.feature_names.clone(),
        false => encoding.terms.iter().map(|term| term.column.clone()).collect(),
    };
    let mut wanted = Outline::new("the model".as_ref(), own.family, own.rows, names.len());
    (wanted.names, wanted.layout) = (Some(names), encoding.layout);
    if own.first_index().is_some() && own.columns > wanted.columns {
        require!(
            encoding.first_index.is_some(),
            "{} has {} columns, but the model has {}",
            own.file,
            own.columns,
            wanted.columns
        );
        notes.push(format!(
            "ignored {} that the fit never saw",
            counted(own.columns - wanted.columns, "column")
        ));
    }
    // A model without names takes the predictors in order, which in a table stand beside the response.
    let predictors = own.names.iter().flatten().filter(|&name| Some(name) != encoding.response.as_ref());
    let predictors: Vec<String> = predictors.cloned().collect();
    let by_order = match &own.names {
        Some(_) => !encoding.named && predictors.len() == wanted.columns && own.places_of(&wanted).is_err(),
        None => encoding.named,
    };
    if by_order {
        let nameless = if encoding.named { &own.file } else { &wanted.file };
        notes.push(format!("{nameless} has no column names, so columns are matched by their order"));
        wanted.names = own.names.is_some().then_some(predictors);
    }
    if own.is_layout_in_doubt() {
        notes.push("the matrix is square, and is read as the fit's was (data.layout)".into());
    }
    Ok(wanted)
}
