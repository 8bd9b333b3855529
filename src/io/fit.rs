//! The files of `fit`: its result, its checkpoint, its table of coefficients, and its scores.

use std::collections::BTreeSet;
use std::path::Path;

use super::csv_output::{Cell, write_csv};
use super::input::Schema;
use super::{Draft, H5File, Writer};
use crate::error::{Result, require};
use crate::network::Network;
use crate::regression::{CrossValidation, Family, Fit, History, Point, Progress};

/// Collective.
pub fn write_result(
    fit: &Fit,
    family: &dyn Family,
    schema: &Schema,
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let (columns, responses) = (schema.feature_names.len(), fit.responses());
    if network.is_root() {
        schema.write(writer);
        writer.strings("loss", &[family.name().into()]);
        let each = |of: fn(&Point) -> f64| fit.points.iter().map(of).collect::<Vec<_>>();
        writer.vector("lambda", &fit.lambdas);
        let intercepts = Vec::from_iter(fit.points.iter().flat_map(|point| point.intercepts.clone()));
        writer.array("intercept", &[&[fit.points.len()], &response_axis(fit)[..]].concat(), &intercepts);
        writer.vector("objective", &each(|point| point.objective));
        writer.vector("gap", &each(|point| point.gap));
        writer.integers("iterations", fit.points.iter().map(|point| point.iterations));
        writer.scalar("null_objective", fit.null_objective);
        writer.vector("deviations", &fit.deviations);
        let rows: Vec<_> = fit.points.iter().map(|point| &point.coefficients[..]).collect();
        writer.sparse_matrix("coef", &rows, responses, columns);
        if let Some(validation) = &fit.cross_validation {
            write_cross_validation(validation, fit, columns, writer);
        }
    }
    if let Some(history) = &fit.history {
        write_history(history, [columns, responses], writer, network)?;
    }
    Ok(())
}

/// The extent that a dataset has for its responses or classes, unless there is only one.
fn response_axis(fit: &Fit) -> Vec<usize> {
    Vec::from_iter(Some(fit.responses()).filter(|&responses| responses > 1))
}

fn write_cross_validation(validation: &CrossValidation, fit: &Fit, columns: usize, writer: &mut Writer) {
    let shape = [validation.errors.len(), fit.lambdas.len()];
    writer.strings("cv/measure", &[validation.measure.name().into()]);
    writer.array("cv/errors", &shape, &validation.errors.concat());
    writer.array("cv/gap", &shape, &validation.gaps.concat());
    writer.vector("cv/fold_weights", &validation.fold_weights);
    writer.vector("cv/mean", &validation.mean);
    writer.vector("cv/se", &validation.standard_error);
    for (name, index) in [("min", validation.best), ("1se", validation.within_one_se)] {
        writer.scalar(&format!("cv/lambda_{name}"), fit.lambdas[index]);
        writer.scalar(&format!("cv/index_{name}"), index as i64);
        let (Point { intercepts, .. }, by_column) = (&fit.points[index], fit.points[index].dense(columns));
        match intercepts[..] {
            [intercept] => writer.scalar(&format!("cv/intercept_{name}"), intercept),
            _ => writer.vector(&format!("cv/intercept_{name}"), intercepts),
        }
        let of_response = |k: usize| by_column[k..].iter().step_by(intercepts.len()).copied();
        let by_response = Vec::from_iter((0..intercepts.len()).flat_map(of_response));
        writer.array(&format!("cv/coef_{name}"), &[response_axis(fit), vec![columns]].concat(), &by_response);
    }
}

/// Only the columns that some agent's estimate ever had are stored.
fn write_history(
    history: &History,
    [features, responses]: [usize; 2],
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let (records, columns) = (&history.records, features * responses);
    let mut used = vec![0.0; columns];
    records.iter().flat_map(|record| &record.estimate).for_each(|&(column, _)| used[column] = 1.0);
    network.max(&mut used)?;
    let kept: Vec<usize> = (0..columns).filter(|&column| used[column] > 0.0).collect();
    writer.integers("history/round", records.iter().map(|record| record.round));
    writer.integers("history/lambda_index", records.iter().map(|record| record.lambda_index));
    writer.integers("history/columns", kept.iter().map(|column| column / responses));
    if responses > 1 {
        writer.integers("history/responses", kept.iter().map(|column| column % responses));
    }
    let mut estimates =
        writer.begin::<f64>("history/coef", &[network.size(), records.len(), kept.len()], true);
    writer.gather(&mut estimates, network, 1, |_, all| {
        for (record, row) in records.iter().zip(all.chunks_mut(kept.len().max(1))) {
            record
                .estimate
                .iter()
                .for_each(|&(column, value)| row[kept.partition_point(|&other| other < column)] = value);
        }
    })
}

/// One row for the intercept and for each selected feature, or with several responses or classes for
/// each of theirs; one column for each of the `chosen` points, which have a heading and an index.
pub fn write_coefficients(path: &Path, fit: &Fit, schema: &Schema, chosen: &[(String, usize)]) -> Result<()> {
    let (points, responses) = (|| chosen.iter().map(|&(_, index)| &fit.points[index]), fit.responses());
    let selected: BTreeSet<usize> =
        points().flat_map(|point| point.coefficients.iter().map(|&(number, _)| number)).collect();
    let row = |names: [&str; 2], response: usize, value: &dyn Fn(&Point) -> f64| -> Vec<Cell> {
        let names =
            names.into_iter().chain(schema.predictor_names(responses).get(response).map(String::as_str));
        names
            .map(|name| Cell::Text(name.into()))
            .chain(points().map(|point| Cell::Number(value(point))))
            .collect()
    };
    let intercepts = (0..responses).map(|k| row(["(intercept)", ""], k, &|point| point.intercepts[k]));
    let features = selected.into_iter().map(|number| {
        let value = |point: &Point| {
            point
                .coefficients
                .binary_search_by_key(&number, |entry| entry.0)
                .map_or(0.0, |place| point.coefficients[place].1)
        };
        let column = number / responses;
        row(
            [&schema.feature_names[column], &schema.group_names[schema.groups[column]]],
            number % responses,
            &value,
        )
    });
    let mut header = vec!["feature", "group"];
    header.extend((responses > 1).then_some(if schema.classes.is_empty() { "response" } else { "class" }));
    header.extend(chosen.iter().map(|(heading, _)| heading.as_str()));
    write_csv(path, &header, intercepts.chain(features))
}

/// For `plink2 --score`: a line for each variant of `point`, with its name, its allele, and its weights.
pub fn write_scores(path: &Path, point: &Point, schema: &Schema) -> Result<()> {
    let (responses, first, mut text) = (point.intercepts.len(), schema.covariates(), String::new());
    let weights = point.dense(schema.feature_names.len());
    let variants = schema.panel.iter().flat_map(|panel| panel.variants.iter());
    for ((variant, name), own) in
        variants.zip(&schema.feature_names[first..]).zip(weights.chunks(responses).skip(first))
    {
        if own.iter().any(|&weight| weight != 0.0) {
            let own: String = own.iter().map(|weight| format!("\t{weight:e}")).collect();
            text += &format!("{name}\t{}{own}\n", variant.alleles[0]);
        }
    }
    Draft::write(path, text.as_bytes())
}

/// The values in a row of a checkpoint's `/points`.
const POINT_FIELDS: usize = 8;

/// `/points` has a row for each point: its problem, whether it is only a guess, its number of
/// coefficients, intercept, objective, gap, iterations and test error. `/coefficients` has their
/// (number, value) pairs, one point after the other. With several responses, `/intercepts` has a row
/// for each point too.
pub fn write_checkpoint(progress: &Progress, writer: &mut Writer) {
    let finished = progress
        .paths
        .iter()
        .enumerate()
        .flat_map(|(problem, path)| path.iter().map(move |point| (problem, 0.0, point)));
    let guesses = progress.guesses.iter().map(|(&problem, point)| (problem, 1.0, point));
    let (mut points, mut coefficients, mut intercepts) = (Vec::new(), Vec::new(), Vec::new());
    for (problem, is_guess, point) in finished.chain(guesses) {
        let (count, iterations) = (point.coefficients.len() as f64, point.iterations as f64);
        points.extend([
            problem as f64,
            is_guess,
            count,
            point.intercepts[0],
            point.objective,
            point.gap,
            iterations,
            point.test_error,
        ]);
        intercepts.extend_from_slice(&point.intercepts);
        coefficients.extend(point.coefficients.iter().flat_map(|&(column, value)| [column as f64, value]));
    }
    writer.vector("lambda", &progress.lambdas);
    writer.scalar("problems", progress.paths.len() as i64);
    writer.array("points", &[points.len() / POINT_FIELDS, POINT_FIELDS], &points);
    let count = points.len() / POINT_FIELDS;
    if intercepts.len() > count {
        writer.array("intercepts", &[count, intercepts.len() / count], &intercepts);
    }
    writer.array("coefficients", &[coefficients.len() / 2, 2], &coefficients);
}

/// The checkpoint of a fit with so many `problems`, `columns` and `responses`.
pub fn read_checkpoint(file: &H5File, problems: usize, [columns, responses]: [usize; 2]) -> Result<Progress> {
    let damaged =
        format!("the checkpoint {} is damaged; remove it, or run without --resume", file.path().display());
    let mut progress = Progress {
        lambdas: file.numbers("lambda")?,
        paths: vec![Vec::new(); problems],
        ..Progress::default()
    };
    require!(file.scalar("problems")? == problems as f64 && !progress.lambdas.is_empty(), "{damaged}");
    let intercepts =
        file.has("intercepts").then(|| file.numbers("intercepts")).transpose()?.unwrap_or_default();
    let mut intercepts = intercepts.chunks(responses);
    let pairs = file.numbers("coefficients")?;
    let mut pairs = pairs.as_chunks().0.iter().map(|&[column, value]| (column as usize, value));
    for &[problem, is_guess, count, intercept, objective, gap, iterations, test_error] in
        file.numbers("points")?.as_chunks::<POINT_FIELDS>().0
    {
        let (problem, coefficients): (_, Vec<_>) =
            (problem as usize, pairs.by_ref().take(count as usize).collect());
        let intercepts = intercepts.next().map_or(vec![intercept], <[f64]>::to_vec);
        let is_whole = coefficients.len() == count as usize
            && intercepts.len() == responses
            && coefficients.iter().all(|&(column, value)| column < columns * responses && value.is_finite());
        require!(problem < problems && is_whole, "{damaged}");
        let point =
            Point { intercepts, coefficients, objective, gap, iterations: iterations as usize, test_error };
        if is_guess == 0.0 {
            progress.paths[problem].push(point)
        } else {
            drop(progress.guesses.insert(problem, point))
        }
    }
    require!(progress.paths.iter().all(|path| path.len() <= progress.lambdas.len()), "{damaged}");
    Ok(progress)
}
