//! The keys of `fit`.

use std::path::PathBuf;

use toml::Value;

use super::data::{DATA_KEYS, input_settings, names, vector_name};
use super::{COMMON_KEYS, Keys, Range, RunSettings, stopping};
use crate::error::Result;
use crate::io::input::InputSettings;
use crate::regression::{
    Algorithm, FAMILIES, Folds, GroupWeights, Lambdas, Measure, Method, Model, Response, Storage, Ties,
};

const OWN_KEYS: &[&str] = &[
    "data.positive",
    "data.genotypes",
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
    "model.ties",
    "model.unpenalized",
    "model.lower",
    "model.upper",
    "model.max_nonzero",
    "solver.method",
    "solver.penalty",
    "solver.relaxation",
    "solver.route",
    "cv.folds",
    "cv.seed",
    "cv.measure",
    "cv.holdout",
    "cv.patience",
    "output.history",
    "output.coefficients",
    "output.scores",
];

pub const KEYS: &[&[&str]] = &[COMMON_KEYS, DATA_KEYS, OWN_KEYS];

pub struct FitSettings {
    pub input: InputSettings,
    /// It has no fold labels and no unpenalised columns until the data has been opened.
    pub model: Model,
    /// The names in `model.unpenalized`.
    pub unpenalized: Vec<String>,
    pub algorithm: Algorithm,
    /// Where to write the selected coefficients as CSV.
    pub coefficients: Option<PathBuf>,
    /// Where to write the weights of the selected variants.
    pub scores: Option<PathBuf>,
}

impl FitSettings {
    pub fn read(keys: &mut Keys, run: &RunSettings) -> Result<Self> {
        let ((folds, fold_labels), (holdout, marks)) = (folds(keys)?, holdout(keys)?);
        if folds.is_some() && holdout.is_some() {
            return Err(keys.refuse("cv.holdout", "takes the place of cv.folds; give only one of them"));
        }
        if keys.is_given("output.scores") && !keys.is_given("data.genotypes") {
            return Err(keys.refuse(
                "output.scores",
                "is for variants, and needs data.genotypes; see output.coefficients",
            ));
        }
        let model = model(keys, folds.or(holdout))?;
        Ok(Self {
            input: input_settings(keys, run, model.family.response(), [fold_labels, marks])?,
            unpenalized: names(keys, "model.unpenalized")?.unwrap_or_default(),
            algorithm: algorithm(keys, run, &model)?,
            coefficients: keys.path("output.coefficients")?,
            scores: keys.path("output.scores")?,
            model,
        })
    }
}

fn model(keys: &mut Keys, folds: Option<Folds>) -> Result<Model> {
    let default = Model::default();
    let family =
        keys.choice("model.loss", &FAMILIES.map(|family| (family.name(), family)), default.family.name())?;
    let is_survival = family.response() == Response::Survival;
    let model = Model {
        family,
        lambdas: lambdas(keys)?,
        mean_loss: keys.choice("model.scale", &[("mean", true), ("sum", false)], "mean")?,
        group_weights: group_weights(keys)?,
        alpha: keys.number("model.alpha", Range::FINITE, default.alpha)?,
        l1_ratio: keys.number("model.l1_ratio", Range::FINITE, default.l1_ratio)?,
        fusion: keys.number("model.fusion", Range::FINITE, default.fusion)?,
        intercept: keys.flag("model.intercept", !is_survival)?,
        standardize: keys.flag("model.standardize", default.standardize)?,
        ties: match is_survival || keys.is_given("model.ties") {
            true => {
                keys.choice("model.ties", &[("efron", Ties::Efron), ("breslow", Ties::Breslow)], "efron")?
            }
            false => default.ties,
        },
        strata_are_agents: keys.name("data.strata")?.is_some_and(|name| name == "agents"),
        unpenalized: Vec::new(),
        lower: numbers(keys, "model.lower")?.unwrap_or_default(),
        upper: numbers(keys, "model.upper")?.unwrap_or_default(),
        max_nonzero: keys.optional_count("model.max_nonzero", 0)?,
        measure: keys.choice(
            "cv.measure",
            &Measure::ALL.map(|measure| (measure.name(), measure)),
            default.measure.name(),
        )?,
        patience: keys.optional_count("cv.patience", 1)?,
        folds,
    };
    if is_survival && model.intercept {
        return Err(keys.refuse(
            "model.intercept",
            "has no meaning for the cox loss, whose baseline hazard takes its place",
        ));
    }
    if !is_survival && keys.is_given("model.ties") {
        return Err(keys.refuse("model.ties", "is about times of events, which only the cox loss has"));
    }
    if model.fusion > 0.0 && keys.is_given("data.groups") {
        return Err(keys
            .refuse("model.fusion", "cannot be combined with data.groups: it fuses the columns of a Lasso"));
    }
    keys.accept(model.validate())?;
    Ok(model)
}

fn lambdas(keys: &mut Keys) -> Result<Lambdas> {
    let Some(lambdas) = numbers(keys, "model.lambda")? else {
        return Ok(Lambdas::Path {
            count: keys.count("model.n_lambda", 1, 100)?,
            ratio: keys.optional_number("model.lambda_min_ratio", Range::FINITE)?,
        });
    };
    Ok(Lambdas::given(lambdas))
}

fn numbers(keys: &mut Keys, key: &'static str) -> Result<Option<Vec<f64>>> {
    let list = keys.raw(key).map(|value| if value.is_array() { value } else { Value::Array(vec![value]) });
    list.map(|list| list.try_into().map_err(|_| keys.invalid(key, "a number, or a list of numbers")))
        .transpose()
}

fn group_weights(keys: &mut Keys) -> Result<GroupWeights> {
    const KEY: &str = "model.group_weights";
    match keys.raw(KEY) {
        Some(list @ Value::Array(_)) => {
            list.try_into().map(GroupWeights::Given).map_err(|_| keys.invalid(KEY, "a list of numbers"))
        }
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

/// The validation set, and the name of the dataset or column that marks it.
fn holdout(keys: &mut Keys) -> Result<(Option<Folds>, Option<String>)> {
    const KEY: &str = "cv.holdout";
    Ok(match keys.raw(KEY) {
        None => (None, None),
        Some(Value::Float(share)) => (Some(Folds::Holdout { share, seed: keys.seed("cv.seed")? }), None),
        Some(Value::String(_)) => (Some(Folds::Marked), vector_name(keys, KEY)?),
        Some(_) => {
            return Err(
                keys.invalid(KEY, "a share above 0 and below 1, or the name of a column that marks the rows")
            );
        }
    })
}

fn algorithm(keys: &mut Keys, run: &RunSettings, model: &Model) -> Result<Algorithm> {
    let penalty = keys.number_or_auto("solver.penalty", Range::FINITE)?;
    let relaxation = keys.number_or_auto("solver.relaxation", Range::FINITE)?;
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
    let routes = [("auto", None), ("gram", Some(Storage::Moments)), ("residual", Some(Storage::Rows))];
    let storage = keys.choice("solver.route", &routes, "auto")?;
    let algorithm = Algorithm { method, storage, stopping: stopping(keys, Algorithm::default().stopping)? };
    keys.accept(algorithm.validate(model))?;
    Ok(algorithm)
}
