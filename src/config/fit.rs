//! The keys of `fit`.

use toml::Value;

use super::data::{DATA_KEYS, input_settings};
use super::{COMMON_KEYS, Keys, Range, RunSettings, stopping};
use crate::error::Result;
use crate::io::input::InputSettings;
use crate::regression::{Algorithm, FAMILIES, Folds, GroupWeights, Lambdas, Method, Model, Storage};

const OWN_KEYS: &[&str] = &[
    "model.loss",
    "model.lambda",
    "model.n_lambda",
    "model.lambda_min_ratio",
    "model.scale",
    "model.group_weights",
    "model.alpha",
    "model.l1_ratio",
    "model.fusion",
    "model.intercept",
    "model.standardize",
    "solver.method",
    "solver.penalty",
    "solver.relaxation",
    "solver.route",
    "cv.folds",
    "cv.seed",
    "output.history",
    "output.coefficients",
];

pub const KEYS: &[&[&str]] = &[COMMON_KEYS, DATA_KEYS, OWN_KEYS];

const MOST_LAMBDAS: usize = 100_000;

pub struct FitSettings {
    pub input: InputSettings,
    /// Labelled folds have no labels until the data has been opened.
    pub model: Model,
    pub algorithm: Algorithm,
    /// Where to write the selected coefficients as CSV.
    pub coefficients: Option<std::path::PathBuf>,
}

impl FitSettings {
    pub fn read(keys: &mut Keys, run: &RunSettings) -> Result<Self> {
        let (folds, fold_labels) = folds(keys)?;
        let model = model(keys, folds)?;
        Ok(Self {
            input: input_settings(keys, run, model.family.has_classes(), fold_labels)?,
            algorithm: algorithm(keys, run, &model)?,
            coefficients: keys.path("output.coefficients")?,
            model,
        })
    }
}

fn model(keys: &mut Keys, folds: Option<Folds>) -> Result<Model> {
    let default = Model::default();
    let model = Model {
        family: keys.choice(
            "model.loss",
            &FAMILIES.map(|family| (family.name(), family)),
            default.family.name(),
        )?,
        lambdas: lambdas(keys)?,
        mean_loss: keys.choice("model.scale", &[("mean", true), ("sum", false)], "mean")?,
        group_weights: group_weights(keys)?,
        alpha: keys.number("model.alpha", Range::UNIT, default.alpha)?,
        l1_ratio: keys.number("model.l1_ratio", Range::UNIT, default.l1_ratio)?,
        fusion: keys.number("model.fusion", Range::NOT_NEGATIVE, default.fusion)?,
        intercept: keys.flag("model.intercept", default.intercept)?,
        standardize: keys.flag("model.standardize", default.standardize)?,
        folds,
    };
    if model.fusion > 0.0 && keys.is_given("data.groups") {
        return Err(keys
            .refuse("model.fusion", "cannot be combined with data.groups: it fuses the columns of a Lasso"));
    }
    if model.fusion > 0.0 && model.alpha == 0.0 {
        return Err(keys.refuse("model.fusion", "needs a Lasso to add to, so model.alpha must be above 0"));
    }
    Ok(model)
}

fn lambdas(keys: &mut Keys) -> Result<Lambdas> {
    let Some(value) = keys.raw("model.lambda") else {
        let below_one =
            Range { description: "above 0 and below 1", contains: |ratio| ratio > 0.0 && ratio < 1.0 };
        let count = keys.count("model.n_lambda", 1, 100)?;
        if count > MOST_LAMBDAS {
            return Err(keys.invalid("model.n_lambda", &format!("at most {MOST_LAMBDAS}")));
        }
        return Ok(Lambdas::Path {
            count,
            ratio: keys.optional_number("model.lambda_min_ratio", below_one)?,
        });
    };
    let list = if value.is_array() { value } else { Value::Array(vec![value]) };
    let mut lambdas = not_negative(list)
        .ok_or_else(|| keys.invalid("model.lambda", "zero or a positive number, or a list of such"))?;
    lambdas.sort_by(|a, b| b.total_cmp(a));
    Ok(Lambdas::Given(lambdas))
}

fn group_weights(keys: &mut Keys) -> Result<GroupWeights> {
    const KEY: &str = "model.group_weights";
    match keys.raw(KEY) {
        Some(list @ Value::Array(_)) => not_negative(list)
            .map(GroupWeights::Given)
            .ok_or_else(|| keys.invalid(KEY, "a list of finite numbers, none negative")),
        _ => keys.choice(
            KEY,
            &[
                ("sqrt", GroupWeights::SquareRoot),
                ("one", GroupWeights::One),
                ("adaptive", GroupWeights::Adaptive),
            ],
            "sqrt",
        ),
    }
}

fn not_negative(list: Value) -> Option<Vec<f64>> {
    let numbers: Vec<f64> = list.try_into().ok()?;
    (!numbers.is_empty() && numbers.iter().all(|&number| number.is_finite() && number >= 0.0))
        .then_some(numbers)
}

/// The folds, and the name of the dataset or column that labels them.
fn folds(keys: &mut Keys) -> Result<(Option<Folds>, Option<String>)> {
    let seed = keys.seed("cv.seed")?;
    Ok(match keys.raw("cv.folds") {
        None => (None, None),
        Some(Value::String(word)) if word == "agents" => (Some(Folds::Agents), None),
        Some(Value::String(name)) => (Some(Folds::Labelled(Vec::new())), Some(name)),
        Some(Value::Integer(count @ 2..)) => (Some(Folds::Random { count: count as usize, seed }), None),
        Some(_) => {
            return Err(keys.invalid(
                "cv.folds",
                "at least 2 folds, \"agents\", or the name of a column of fold labels",
            ));
        }
    })
}

fn algorithm(keys: &mut Keys, run: &RunSettings, model: &Model) -> Result<Algorithm> {
    let penalty = keys.number_or_auto("solver.penalty", Range::POSITIVE)?;
    let relaxation = keys.number_or_auto("solver.relaxation", Range::RELAXATION)?;
    let history = keys.flag("output.history", false)?;
    let needs_consensus = model.fusion > 0.0 || history || penalty.is_some() || relaxation.is_some();
    let methods = [
        ("consensus", Method::Consensus { penalty, relaxation, history }),
        ("coordinate", Method::Coordinate),
    ];
    let method = keys.choice(
        "solver.method",
        &methods,
        if needs_consensus || run.names_topology { "consensus" } else { "coordinate" },
    )?;
    if model.fusion > 0.0 && method == Method::Coordinate {
        return Err(keys.refuse("model.fusion", "needs solver.method = \"consensus\""));
    }
    let routes = [("auto", None), ("gram", Some(Storage::Moments)), ("residual", Some(Storage::Rows))];
    let storage = keys.choice("solver.route", &routes, "auto")?;
    if storage == Some(Storage::Moments) && !model.family.is_quadratic() {
        let reason = format!("cannot be \"gram\" for the {} loss, which needs the rows", model.family.name());
        return Err(keys.refuse("solver.route", &reason));
    }
    Ok(Algorithm { method, storage, stopping: stopping(keys, Algorithm::default().stopping)? })
}
