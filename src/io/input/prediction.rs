//! New rows for a fitted model: its columns are found by name and encoded as they were for the fit.

use std::collections::HashSet;

use super::agreement::Agreement;
use super::encoding::{Encoding, require_same_bases};
use super::genotypes::{Calls, find_variants};
use super::labels::{Dictionaries, Dictionary};
use super::schema::Schema;
use super::settings::{InputSettings, Layout, MatrixFormat, Missing, Precedent, Share, names_vector_file};
use super::source::{Family, Outline};
use super::{format, lines};
use crate::error::{Result, bad_input, require};
use crate::text::{counted, listing};

/// New files opened for a model, and the features of `schema` that they give. Of its variants, those are the `used`.
pub fn agree_with_model(
    settings: InputSettings,
    rank: usize,
    mut schema: Schema,
    used: &[usize],
    missing: Option<Missing>,
) -> Result<(Agreement, Option<Calls>, Vec<usize>)> {
    let (panel, paths) = match (schema.take_variants(), settings.genotypes.clone()) {
        (Some(panel), Some(paths)) => (panel, paths),
        (None, None) => {
            return agree_on_columns(settings, rank, schema, used, missing).map(|own| (own.0, None, own.1));
        }
        (Some(_), None) => {
            return Err(bad_input!("the model was fitted on genotypes; name the new ones with --genotypes"));
        }
        (None, Some(_)) => {
            return Err(bad_input!("the model was not fitted on genotypes, so --genotypes has no use"));
        }
    };
    let covariates = schema.feature_names.len();
    let (used, variants) = used.split_at(used.partition_point(|&feature| feature < covariates));
    require!(
        settings.has_table || covariates == 0,
        "the model has the covariates {}; name a table of them, with a column IID, after the result",
        listing(column_names(&schema), 8)
    );
    let panel = panel.part(&Vec::from_iter(variants.iter().map(|feature| feature - covariates)));
    let (mut calls, notes) = find_variants(&paths, rank, &panel.variants)?;
    let (mut agreement, mut features) = agree_on_columns(settings, rank, schema, used, missing)?;
    calls.people =
        agreement.sources[0].roster().into_iter().flat_map(|own| &own.people).map(|own| own.1).collect();
    calls.fills = panel.means.iter().copied().map(Some).collect();
    agreement.schema.add_variants(panel, None)?;
    agreement.notes.extend(notes);
    features.extend_from_slice(variants);
    Ok((agreement, Some(calls), features))
}

fn agree_on_columns(
    mut settings: InputSettings,
    rank: usize,
    mut schema: Schema,
    used: &[usize],
    missing: Option<Missing>,
) -> Result<(Agreement, Vec<usize>)> {
    let share = Share { rank, ..Share::whole(settings.path.of_rank(rank)) };
    inherit_settings(&mut settings, &schema, &share);
    inherit_offsets(&mut settings, &schema.encoding)?;
    let mut source = format::open(&settings, &share)?;
    let own = source.outline();
    let mut notes = own.notes.clone();
    require_same_bases((schema.encoding.origin(), "the model"), (own.encoded_by(), &own.file))?;
    choose_terms(&mut schema, own);
    choose_treatment(&mut schema.encoding, missing)?;

    let by_order = order_of_columns(&schema, own, &mut notes);
    let features = match &own.names {
        Some(names) if schema.encoding.named && !own.is_numbered => forgo_absent(&mut schema, names, used),
        _ => (0..schema.feature_names.len()).collect(),
    };
    let names = by_order.unwrap_or_else(|| column_names(&schema));
    let common = wanted_columns(&schema.encoding, names, own, &settings, &mut notes)?;
    source.adopt(&common)?;
    let columns = schema.encoding.terms.iter().map(|term| term.levels().map(Dictionary::of)).collect();
    let (labels, rows) = (Dictionaries { roles: Default::default(), columns }, vec![source.rows()]);
    Ok((Agreement { sources: vec![source], rows, common, schema, labels, notes }, features))
}

/// What the fit knew of how such files are written holds unless the user says otherwise.
fn inherit_settings(settings: &mut InputSettings, schema: &Schema, share: &Share) {
    let (encoding, text) = (&schema.encoding, &mut settings.text);
    settings.first_index = settings.first_index.or(encoding.first_index);
    text.missing_values = text.missing_values.take().or_else(|| encoding.missing_values.clone());
    let code_page = encoding.conventions.code_page.as_ref();
    let code_page = code_page.and_then(|name| encoding_rs::Encoding::for_label(name.as_bytes()));
    text.encoding = text.encoding.or_else(|| code_page.filter(|_| lines::needs_code_page(&share.path)));
    let sources = encoding.origin().iter().map(|term| &term.column);
    settings.precedent = Precedent {
        columns: sources.chain(&schema.feature_names).cloned().collect(),
        matrix: encoding.matrix.clone(),
        conventions: encoding.conventions.clone(),
    };
}

/// A file of the fit's offsets belongs to the fit's rows, so only names of columns and datasets carry over.
fn inherit_offsets(settings: &mut InputSettings, encoding: &Encoding) -> Result<()> {
    require!(
        settings.offsets.is_some() || !encoding.offsets.iter().any(|name| names_vector_file(name)),
        "the fit read its offsets from a file of their own; name that of the new rows with --set data.offset=FILE, \
         or predict without them with --set 'data.offset=[]'"
    );
    settings.offsets.get_or_insert_with(|| encoding.offsets.clone());
    Ok(())
}

/// Leaves the schema with the terms that make its features from a file like `own`.
fn choose_terms(schema: &mut Schema, own: &Outline) {
    let encoding = &mut schema.encoding;
    let names: HashSet<&String> = own.names.iter().flatten().collect();
    // A table may hold the columns that `convert` expanded, or the features that it made of them.
    let is_unconverted = || {
        let has_features = schema.feature_names.iter().all(|feature| names.contains(feature));
        !encoding.expands() && !encoding.inherited.is_empty() && !has_features
    };
    let terms = match own.family {
        Family::Table if is_unconverted() => encoding.inherited.clone(),
        Family::Table => encoding.terms.clone(),
        _ => Vec::new(),
    };
    if terms.len() != encoding.terms.len() && (encoding.expands() || !terms.is_empty()) {
        // These are the means of other columns.
        encoding.means.clear();
    }
    encoding.terms = terms;
}

fn choose_treatment(encoding: &mut Encoding, asked: Option<Missing>) -> Result<()> {
    encoding.missing = match asked.unwrap_or(encoding.missing) {
        Missing::Mean if encoding.means.is_empty() => {
            require!(
                asked.is_none(),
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
    Ok(())
}

/// The columns that the model reads: those of its terms, or else its features.
fn column_names(schema: &Schema) -> Vec<String> {
    match &schema.encoding.terms[..] {
        [] => schema.feature_names.clone(),
        terms => terms.iter().map(|term| term.column.clone()).collect(),
    }
}

/// The file's names for the model's columns, if the model has none and takes them in order.
fn order_of_columns(schema: &Schema, own: &Outline, notes: &mut Vec<String>) -> Option<Vec<String>> {
    let (encoding, columns) = (&schema.encoding, column_names(schema));
    let mut note = |nameless: &str| {
        notes.push(format!("{nameless} has no column names, so columns are matched by their order"))
    };
    let Some(names) = &own.names else {
        encoding.named.then(|| note(&own.file));
        return None;
    };
    // In a table the predictors stand beside the response.
    let predictors: Vec<String> =
        names.iter().filter(|&name| Some(name) != encoding.response.as_ref()).cloned().collect();
    let known = lowercase(names);
    let by_order = !encoding.named
        && predictors.len() == columns.len()
        && !columns.iter().all(|column| known.contains(&column.to_lowercase()));
    by_order.then(|| note("the model")).map(|()| predictors)
}

fn lowercase(names: &[String]) -> HashSet<String> {
    names.iter().map(|name| name.to_lowercase()).collect()
}

/// Takes the columns out of `schema` that are not among `names` and give no `used` feature, which
/// ascend. Returns the features that stay. A file with none of the columns is the wrong file.
fn forgo_absent(schema: &mut Schema, names: &[String], used: &[usize]) -> Vec<usize> {
    fn retain<T>(items: &mut Vec<T>, stays: &[bool]) {
        let mut stays = stays.iter();
        items.retain(|_| stays.next() == Some(&true));
    }
    let (present, columns, all) = (lowercase(names), column_names(schema), schema.feature_names.len());
    let (mut stays, mut features, mut first) = (Vec::new(), Vec::new(), 0);
    for (column, name) in columns.iter().enumerate() {
        let own =
            first..first + schema.encoding.terms.get(column).map_or(1, |term| term.feature_names().len());
        first = own.end;
        stays.push(
            present.contains(&name.to_lowercase()) || own.clone().any(|it| used.binary_search(&it).is_ok()),
        );
        features.extend(own.filter(|_| stays[column]));
    }
    if features.is_empty() || !columns.iter().any(|name| present.contains(&name.to_lowercase())) {
        return (0..all).collect();
    }
    retain(&mut schema.encoding.terms, &stays);
    retain(&mut schema.encoding.means, &stays);
    schema.feature_names = features.iter().map(|&feature| schema.feature_names[feature].clone()).collect();
    schema.groups = features.iter().filter_map(|&feature| schema.groups.get(feature).copied()).collect();
    features
}

fn wanted_columns(
    encoding: &Encoding,
    names: Vec<String>,
    own: &Outline,
    settings: &InputSettings,
    notes: &mut Vec<String>,
) -> Result<Outline> {
    let mut wanted = Outline::new("the model".as_ref(), own.family, own.rows, names.len());
    (wanted.names, wanted.roles) = (Some(names), own.roles.clone());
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
    if own.first_index() == Some(1) && settings.first_index.is_none() && own.columns < wanted.columns {
        notes.push(format!(
            "{} does not show if its indices start at 0; they are taken to start at 1 (data.first_index)",
            own.file
        ));
    }
    if own.is_layout_in_doubt() {
        let was_transposed = encoding.conventions.matrix == Some((MatrixFormat::Hdf5, Layout::Columns));
        wanted.layout = if was_transposed { Some(Layout::Columns) } else { encoding.layout };
        notes.push("the matrix is square, and is read as the fit's was (data.layout)".into());
    }
    Ok(wanted)
}
