//! `dlasso predict`.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{data_keys, genotypes, own_output};
use super::console::{print, print_diagnostic};
use crate::config::data::{DATA_KEYS, PREDICTION_KEYS, settings_for};
use crate::control::Status;
use crate::error::{Result, bad_input, require};
use crate::io::input::{Input, Purpose};
use crate::io::stored::{FittedPath, read_path};
use crate::io::{DataPath, Header, OutputFormat, Scale, prepare_output, write_predictions};
use crate::network::Network;
use crate::text::{counted, number};

#[derive(Args)]
pub struct Arguments {
    /// The result of `dlasso fit`
    #[arg(value_name = "RESULT.h5")]
    result: PathBuf,

    /// The rows to predict, in any format that `fit` reads; with --genotypes, a table of people and their covariates
    #[arg(required_unless_present = "genotypes")]
    data: Option<PathBuf>,

    /// PLINK .bed files, or a pattern with * or {rank}, for a model of variants
    #[arg(long, value_name = "FILE.bed", num_args = 1..)]
    genotypes: Vec<String>,

    /// The file to write, ending in .csv or .h5
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// Which model of the path [default: 1se after cross-validation, else the smallest λ]
    #[arg(long, value_name = "min|1se|NUMBER", allow_negative_numbers = true)]
    lambda: Option<String>,

    /// What to predict
    #[arg(long = "type", value_enum, default_value_t = Scale::Response)]
    scale: Scale,

    /// Say how to read the data: the value is TOML, and a bare word is a string
    #[arg(long, value_name = "data.key=VALUE")]
    set: Vec<String>,
}

impl Arguments {
    /// Whether each rank has rows of its own.
    pub fn is_per_agent(&self) -> bool {
        self.leading_file().is_per_agent()
    }

    /// One of the files of data: one of each agent's own, if there are such.
    fn leading_file(&self) -> DataPath {
        let all = self.data.iter().cloned().chain(self.genotypes.iter().map(PathBuf::from)).map(DataPath);
        all.min_by_key(|path| !path.is_per_agent()).expect("the arguments name one")
    }
}

/// What one rank did.
struct Report {
    model: String,
    notes: Vec<String>,
    rows: usize,
    blank: usize,
}

pub fn run(arguments: Arguments, network: &mut Network) -> Result<Status> {
    let data = arguments.leading_file();
    let outcome =
        (arguments.is_per_agent() || network.is_root()).then(|| predict(&arguments, network.rank()));
    let report = network.agree(outcome.transpose())?;
    let counts = report.as_ref().map_or([0; 2], |report| [report.rows, report.blank]);
    let [rows, blank] = network.sum_scalars(counts.map(|count| count as f64))?.map(|count| count as usize);
    let own_notes = report.as_ref().map_or(Vec::new(), |report| report.notes.clone());
    let mut notes = network.merge(own_notes, |mut all, mut more| {
        more.retain(|note| !all.contains(note));
        all.extend(more);
        all
    })?;
    if let Some(Report { model, .. }) = report.filter(|_| network.is_root()) {
        notes.extend(data.note_on_unread(network.size()));
        notes.extend((blank > 0).then(|| {
            format!("left {} blank, for missing values or unseen categories", counted(blank, "prediction"))
        }));
        notes.iter().for_each(|note| print_diagnostic(&format!("note: {note}")));
        print(&format!(
            "Wrote {} to {}, from {model}.",
            counted(rows, "prediction"),
            arguments.output.display()
        ));
    }
    Ok(Status::Converged)
}

fn predict(arguments: &Arguments, rank: usize) -> Result<Report> {
    let mut keys = data_keys(
        Vec::from_iter(genotypes(&arguments.genotypes)),
        &arguments.set,
        &[DATA_KEYS, &["data.genotypes"]].concat(),
    )?;
    if let Some(key) = DATA_KEYS.iter().find(|key| keys.is_given(key) && !PREDICTION_KEYS.contains(key)) {
        return Err(keys.refuse(key, "was settled by the fit, and cannot be set for a prediction"));
    }
    let data = arguments.data.clone().map(DataPath);
    OutputFormat::of(&arguments.output)?;
    let output = own_output(&arguments.output, &arguments.leading_file(), rank, Some(&arguments.result))?;
    data.iter().try_for_each(|table| prepare_output(&output, &[table.of_rank(rank)]))?;
    let (fit, path) = read_path(&arguments.result)?;
    let mut notes = Vec::new();
    let (lambda, why) = choose_lambda(arguments.lambda.as_deref(), &path, &mut notes)?;
    notes.extend(
        (fit.status != "converged").then(|| "the fit did not reach its tolerance at every λ".to_string()),
    );
    let model = path.at(lambda)?;
    // Rows are told by their features, so a model of none reads one all the same.
    let used =
        if model.support.is_empty() && path.schema.covariates() == 0 { &[0][..] } else { &model.support };

    let settings = settings_for(
        Purpose::Prediction { features: path.schema.feature_names.len() },
        &mut keys,
        data,
        None,
    )?;
    let missing = keys.is_given("data.missing").then_some(settings.missing);
    let (mut input, features) = Input::for_prediction(settings, rank, path.schema, used, missing)?;
    let header = Header::new("predict", "complete", keys.to_toml(), 1);
    let [rows, blank] = write_predictions(
        &output,
        &mut input,
        (&model.restricted_to(&features), lambda),
        arguments.scale,
        &header,
    )?;
    notes.extend_from_slice(input.notes());
    let mut described =
        format!("the model at λ = {}{why}, with {}", number(lambda), counted(model.support.len(), "feature"));
    if let ([_, second], [_], Scale::Response) =
        (&input.schema().classes[..], &model.intercepts[..], arguments.scale)
    {
        described += &format!("; probabilities are of the class '{second}'");
    }
    Ok(Report { model: described, notes, rows, blank })
}

/// A λ within the path, and the reason for it in brackets.
fn choose_lambda(
    asked: Option<&str>,
    path: &FittedPath,
    notes: &mut Vec<String>,
) -> Result<(f64, &'static str)> {
    let (largest, smallest) = (path.lambdas[0], path.lambdas[path.lambdas.len() - 1]);
    let (lambda, why) = match (asked, path.chosen.map(|indices| indices.map(|index| path.lambdas[index]))) {
        (Some("min"), Some([least_error, _])) => (least_error, " (lambda_min)"),
        (Some("1se") | None, Some([_, within_one_error])) => (within_one_error, " (lambda_1se)"),
        (Some(rule @ ("min" | "1se")), None) => {
            return Err(bad_input!(
                "--lambda {rule} needs a cross-validated fit; fit with --cv 10, or give a number"
            ));
        }
        (None, None) => {
            let advice =
                "the fit was not cross-validated, so its smallest λ is used; --lambda chooses another";
            notes.extend((path.lambdas.len() > 1).then(|| advice.to_string()));
            (smallest, "")
        }
        (Some(text), _) => (text.parse().unwrap_or(f64::NAN), ""),
    };
    require!(
        lambda.is_finite() && lambda >= 0.0,
        "--lambda must be min, 1se or a number that is not negative, got '{}'",
        asked.unwrap_or_default()
    );
    let within = lambda.clamp(smallest, largest);
    if within != lambda {
        let (largest, smallest) = (number(largest), number(smallest));
        notes.push(format!(
            "λ = {lambda} is outside the path, from {largest} to {smallest}; its nearer end is used"
        ));
    } else if !path.lambdas.contains(&lambda) {
        notes.push(format!(
            "λ = {lambda} is not on the path; coefficients are interpolated between its neighbours"
        ));
    }
    Ok((within, why))
}
