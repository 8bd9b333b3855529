//! The `data` keys of `fit`, `predict` and `convert`.

use std::collections::BTreeMap;

use toml::Value;

use super::{Keys, RunSettings};
use crate::error::{Result, bad_input};
use crate::io::DataPath;
use crate::io::input::{
    GenotypePaths, Groups, HIGHEST_DEGREE, InputSettings, Layout, Missing, Purpose, TextSettings,
    names_vector_file, number_label, split_names,
};
use crate::regression::Response;

pub const DATA_KEYS: &[&str] = &[
    "data.x",
    "data.y",
    "data.groups",
    "data.weights",
    "data.event",
    "data.strata",
    "data.offset",
    "data.predictors",
    "data.rows_per_rank",
    "data.layout",
    "data.first_index",
    "data.categorical",
    "data.numeric",
    "data.polynomial",
    "data.drop",
    "data.missing",
    "data.missing_values",
    "data.encoding",
    "data.delimiter",
    "data.decimal",
    "data.skip",
    "data.header",
];

/// The keys that say how a file is written, and so apply to new rows too.
pub const PREDICTION_KEYS: &[&str] = &[
    "data.x",
    "data.offset",
    "data.layout",
    "data.first_index",
    "data.missing",
    "data.missing_values",
    "data.encoding",
    "data.delimiter",
    "data.decimal",
    "data.skip",
    "data.header",
];

/// The settings of a fit, with the datasets or columns that `cv.folds` and `cv.holdout` name.
pub fn input_settings(
    keys: &mut Keys,
    run: &RunSettings,
    response: Response,
    [fold_labels, holdout]: [Option<String>; 2],
) -> Result<InputSettings> {
    let purpose = match response {
        Response::Numbers | Response::Survival => Purpose::Regression,
        Response::TwoClasses => Purpose::Classification,
        Response::Classes => Purpose::Multiclass,
    };
    let table = keys.is_given("data.path").then(|| run.data.clone());
    let mut settings = settings_for(purpose, keys, table, fold_labels)?;
    if response == Response::Survival {
        keys.resolve("data.event", settings.event.get_or_insert_with(|| "event".into()).as_str());
    }
    let positive = keys
        .raw("data.positive")
        .map(|value| value.as_bool().map(|truth| truth.to_string()).or(label(&value)));
    let positive =
        positive.map(|class| class.ok_or_else(|| keys.invalid("data.positive", "a class"))).transpose()?;
    if positive.is_some() && response != Response::TwoClasses {
        return Err(keys.refuse(
            "data.positive",
            "picks one of the two classes of the logistic loss, and has no meaning for another",
        ));
    }
    Ok(InputSettings { positive, holdout, ..settings })
}

/// The list of `data.genotypes`, for the commands that have that key.
pub fn genotype_paths(keys: &mut Keys) -> Result<Option<GenotypePaths>> {
    const KEY: &str = "data.genotypes";
    if !keys.is_given(KEY) {
        return Ok(None);
    }
    let paths = Vec::from_iter(names(keys, KEY)?.iter().flatten().map(|name| keys.locate(KEY, name)));
    if paths.iter().all(|path| path.as_os_str().is_empty()) {
        return Err(keys.invalid(KEY, "a .bed file, a list of them, or a pattern with *"));
    }
    keys.resolve(KEY, Vec::from_iter(paths.iter().map(|path| path.to_string_lossy().into_owned())));
    Ok(Some(GenotypePaths(paths.into_iter().map(DataPath).collect())))
}

/// Beside genotypes, a table need not be given, has no covariates unless they are named, and may be incomplete.
pub fn settings_for(
    purpose: Purpose,
    keys: &mut Keys,
    path: Option<DataPath>,
    fold_labels: Option<String>,
) -> Result<InputSettings> {
    let (genotypes, has_table) = (genotype_paths(keys)?, path.is_some());
    let path = path.or_else(|| Some(genotypes.as_ref()?.0[0].clone()));
    let path = path.ok_or_else(|| bad_input!("no data: name a file of rows, or --genotypes"))?;
    let has_covariates = genotypes.is_some() && !matches!(purpose, Purpose::Prediction { .. });
    let layouts = [("auto", None), ("rows", Some(Layout::Rows)), ("columns", Some(Layout::Columns))];
    let policies = [("error", Missing::Error), ("drop", Missing::Drop), ("mean", Missing::Mean)];
    let settings = InputSettings {
        path,
        has_table,
        purpose,
        fold_labels,
        matrix: keys.name("data.x")?,
        holdout: None,
        positive: None,
        responses: vector_names(keys, "data.y")?.unwrap_or_default(),
        event: vector_name(keys, "data.event")?,
        strata: vector_name(keys, "data.strata")?.filter(|name| name != "agents"),
        offsets: vector_names(keys, "data.offset")?,
        predictors: names(keys, "data.predictors")?.or(has_covariates.then(Vec::new)),
        weights: vector_name(keys, "data.weights")?,
        groups: groups(keys)?,
        rows_per_rank: keys.optional("data.rows_per_rank", "a list of row counts, one for each rank")?,
        layout: keys.choice("data.layout", &layouts, "auto")?,
        first_index: first_index(keys)?,
        categorical: names(keys, "data.categorical")?.unwrap_or_default(),
        numeric: names(keys, "data.numeric")?.unwrap_or_default(),
        polynomial: polynomial(keys)?,
        drop: names(keys, "data.drop")?.unwrap_or_default(),
        missing: keys.choice(
            "data.missing",
            &policies,
            if genotypes.is_some() { "drop" } else { "error" },
        )?,
        text: text(keys)?,
        precedent: Default::default(),
        genotypes,
    };
    let polynomial = settings.polynomial.keys().map(|name| ("data.polynomial", name));
    let mut quantities = polynomial.chain(settings.numeric.iter().map(|name| ("data.numeric", name)));
    match quantities.find(|(_, name)| settings.categorical.contains(name)) {
        Some((key, name)) => Err(keys.refuse(key, &format!("names '{name}', which is in data.categorical"))),
        None => Ok(settings),
    }
}

/// The name of a column or dataset, or the path of a file that holds a vector.
pub(super) fn vector_name(keys: &mut Keys, key: &'static str) -> Result<Option<String>> {
    let Some(name) = keys.name(key)? else { return Ok(None) };
    if !names_vector_file(&name) {
        return Ok(Some(name));
    }
    Ok(keys.path(key)?.map(|path| path.to_string_lossy().into_owned()))
}

/// One such name, or a list of them.
fn vector_names(keys: &mut Keys, key: &'static str) -> Result<Option<Vec<String>>> {
    if !matches!(keys.raw(key), Some(Value::Array(_))) {
        return Ok(vector_name(keys, key)?.map(|name| vec![name]));
    }
    let located = |keys: &Keys, name: String| {
        if names_vector_file(&name) { keys.locate(key, &name).to_string_lossy().into_owned() } else { name }
    };
    Ok(names(keys, key)?.map(|names| names.into_iter().map(|name| located(keys, name)).collect()))
}

fn first_index(keys: &mut Keys) -> Result<Option<usize>> {
    match keys.optional("data.first_index", "0 or 1")? {
        Some(2..) => Err(keys.invalid("data.first_index", "0 or 1")),
        index => Ok(index),
    }
}

fn label(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Integer(number) => Some(number.to_string()),
        Value::Float(number) if number.is_finite() => Some(number_label(*number)),
        _ => None,
    }
}

fn groups(keys: &mut Keys) -> Result<Option<Groups>> {
    let groups = match keys.raw("data.groups") {
        None => return Ok(None),
        Some(Value::String(_)) => vector_name(keys, "data.groups")?.map(Groups::Dataset),
        Some(Value::Array(items)) => items.iter().map(label).collect::<Option<_>>().map(Groups::Labels),
        Some(_) => None,
    };
    groups.map(Some).ok_or_else(|| {
        keys.invalid("data.groups", "a dataset's name, or a list with a label for each column")
    })
}

/// A list of names, or one name. A shell strips the quotes from `--set data.drop=["a","b"]`, so
/// `[a,b]` and `a,b` are lists too.
pub(super) fn names(keys: &mut Keys, key: &'static str) -> Result<Option<Vec<String>>> {
    let names = match keys.raw(key) {
        None => return Ok(None),
        Some(Value::Array(items)) => items.iter().map(label).collect(),
        Some(Value::String(text)) => Some(split_names(&text).map(String::from).collect()),
        Some(value) => label(&value).map(|name| vec![name]),
    };
    names.map(Some).ok_or_else(|| keys.invalid(key, "a list of names, such as [\"a\", \"b\"]"))
}

fn polynomial(keys: &mut Keys) -> Result<BTreeMap<String, usize>> {
    let expected = format!("a table of degrees from 1 to {HIGHEST_DEGREE}, such as {{age = 3}}");
    let degrees: BTreeMap<String, usize> = keys.optional("data.polynomial", &expected)?.unwrap_or_default();
    let valid = degrees.values().all(|degree| (1..=HIGHEST_DEGREE).contains(degree));
    valid.then_some(degrees).ok_or_else(|| keys.invalid("data.polynomial", &expected))
}

fn text(keys: &mut Keys) -> Result<TextSettings> {
    let encoding = keys.name("data.encoding")?.map(|label| {
        let known = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known.ok_or_else(|| {
            keys.invalid("data.encoding", "an encoding such as \"utf-8\", \"windows-1250\" or \"shift_jis\"")
        })
    });
    let delimiter = keys.name("data.delimiter")?.map(|text| match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err(keys.invalid("data.delimiter", "one character such as \";\", or \"tab\" or \"space\"")),
    });
    let decimals = [("auto", None), (".", Some(b'.')), (",", Some(b','))];
    Ok(TextSettings {
        encoding: encoding.transpose()?,
        delimiter: delimiter.transpose()?,
        decimal: keys.choice("data.decimal", &decimals, "auto")?,
        skip: keys.optional_count("data.skip", 0)?,
        header: keys.optional("data.header", "true or false")?,
        missing_values: names(keys, "data.missing_values")?,
    })
}
