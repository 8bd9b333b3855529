//! The report of `fit`: its headline figures, and the selected features.

use super::convergence::gap_text;
use super::html::{self, Body, Cell, Figure, Html, MOST_ROWS};
use super::{agents, effects, genome, paths};
use crate::io::stored::{Selection, StoredFit, StoredResult};
use crate::regression::{Measure, Response};
use crate::report::fit::{loss_details, penalty_name};
use crate::report::plot::{BLUE, Chart, Scale, Width};
use crate::text::{counted, number, shortened};

pub fn body(result: &StoredResult, fit: &StoredFit) -> Body {
    let mut sections = Vec::new();
    sections.extend(fit.validation.as_ref().map(|validation| paths::cross_validation(fit, validation)));
    sections.extend((fit.lambdas.len() > 1).then(|| paths::section(fit)));
    sections.extend((fit.lambdas.len() > 1).then(|| paths::by_response(fit)).flatten());
    sections.extend([selected(fit), paths::convergence(result, fit)]);
    sections.extend(fit.history.as_ref().map(|history| agents::section(fit, history, result.header.ranks)));
    Body { title: title(result, fit), facts: facts(fit), sections }
}

fn title(result: &StoredResult, fit: &StoredFit) -> String {
    let [alpha, l1_ratio, fusion] = [("model.alpha", 1.0), ("model.l1_ratio", 0.0), ("model.fusion", 0.0)]
        .map(|(key, default)| result.number(key).unwrap_or(default));
    let adaptive = if result.word("model.group_weights") == Some("adaptive") { "adaptive " } else { "" };
    let mut title = format!("{adaptive}{}", penalty_name(fit.is_grouped(), alpha, l1_ratio, fusion));
    title[..1].make_ascii_uppercase();
    let quote = |class: &str| format!("‘{}’", shortened(class, 30));
    let details = loss_details(fit.family, &fit.classes, fit.response_names.len(), quote);
    match fit.family.response() {
        Response::TwoClasses => format!("{title}, logistic:{}", details.trim_start_matches(" for")),
        _ if fit.family.is_quadratic() => title + &details,
        _ => format!("{title}, {} loss{details}", fit.family.name()),
    }
}

fn facts(fit: &StoredFit) -> Vec<(&'static str, String)> {
    let mut facts = vec![("Features", fit.feature_names.len().to_string())];
    facts.extend(fit.is_grouped().then(|| ("Groups", fit.group_names.len().to_string())));
    facts.extend((fit.lambdas.len() > 1).then(|| ("Values of λ", fit.lambdas.len().to_string())));
    let first = fit.selections[0].index;
    for (name, model) in model_names(fit).into_iter().zip(&fit.selections) {
        facts.push((name, number(fit.lambdas[model.index])));
    }
    facts.push((
        if fit.validation.is_some() { "Selected at λ min" } else { "Selected" },
        fit.nonzero[first].to_string(),
    ));
    let fold_gaps = fit.validation.iter().flat_map(|validation| &validation.gaps);
    facts.push(("Largest gap", gap_text(fit.gaps.iter().chain(fold_gaps).copied().fold(0.0, f64::max))));
    facts
}

fn model_names(fit: &StoredFit) -> Vec<&'static str> {
    match fit.validation {
        Some(_) => vec!["λ min", "λ 1se"],
        None if fit.lambdas.len() == 1 => vec!["Given λ"],
        None => vec!["Smallest λ"],
    }
}

fn selected(fit: &StoredFit) -> Html {
    let is_selected =
        |&feature: &usize| fit.selections.iter().any(|model| model.coefficients[feature] != 0.0);
    let features: Vec<usize> = (0..fit.feature_names.len()).filter(is_selected).collect();
    let mut parts = vec![models(fit)];
    if features.is_empty() {
        parts.push(html::paragraph("No feature is selected: every coefficient is zero."));
    } else {
        let features = by_standardized_size(fit, features);
        parts.extend(genome::figure(fit));
        parts.extend(effects::figure(fit, &features));
        parts.extend([coefficients(fit, &features), by_column(fit)]);
        parts.extend((fit.lambdas.len() > 1).then(|| paths::model_size(fit)));
    }
    html::section("Selected features", parts)
}

/// A row for each selected model.
fn models(fit: &StoredFit) -> Html {
    let mut headings = vec!["", "λ", "features"];
    headings.extend(fit.is_grouped().then_some("groups"));
    let held_out = fit.validation.as_ref().map(|cv| {
        let measure = if cv.measure == Measure::Deviance { "error" } else { cv.measure.name() };
        format!("held-out {measure}{}", if cv.folds > 1 { " ± se" } else { "" })
    });
    let has_intercept = fit.response_names.is_empty() && fit.family.response() != Response::Survival;
    headings
        .extend(held_out.as_deref().into_iter().chain(has_intercept.then_some("intercept")).chain(["gap"]));
    let row = |(name, model): (&str, &Selection)| {
        let index = model.index;
        let mut numbers = vec![number(fit.lambdas[index]), fit.nonzero[index].to_string()];
        let groups = || fit.group_norms(&model.coefficients).iter().filter(|&&norm| norm > 0.0).count();
        numbers.extend(fit.is_grouped().then(|| groups().to_string()));
        numbers.extend(fit.validation.iter().map(|cv| match cv.folds {
            1 => number(cv.mean[index]),
            _ => format!("{} ± {}", number(cv.mean[index]), number(cv.standard_error[index])),
        }));
        numbers.extend(has_intercept.then(|| number(model.model.intercepts[0])));
        numbers.push(gap_text(fit.gaps[index]));
        [Cell::Text(name.into())].into_iter().chain(numbers.into_iter().map(Cell::Number)).collect()
    };
    let rows: Vec<_> = model_names(fit).into_iter().zip(&fit.selections).map(row).collect();
    let caption = match fit.validation {
        None if fit.lambdas.len() > 1 => {
            "Without cross-validation no λ is chosen, so this is the end of the path. --cv 10 chooses one."
        }
        _ => "",
    };
    Figure::table(if rows.len() > 1 { "Models" } else { "Model" }, Width::Full, &headings, &rows)
        .caption(caption)
}

fn by_standardized_size(fit: &StoredFit, mut features: Vec<usize>) -> Vec<usize> {
    for sizes in fit.selections.iter().rev().map(|model| fit.standardized(&model.coefficients)) {
        features.sort_by(|&a, &b| sizes[b].abs().total_cmp(&sizes[a].abs()));
    }
    features
}

fn coefficients(fit: &StoredFit, features: &[usize]) -> Html {
    let first = fit.standardized(&fit.selections[0].coefficients);
    let largest = first[features[0]].abs();
    let row = |&feature: &usize| {
        let mut cells = vec![Cell::Text(fit.feature_names[feature].clone())];
        cells.extend(fit.is_grouped().then(|| Cell::Text(fit.group_names[fit.groups[feature]].clone())));
        cells.push(Cell::SignedBar(first[feature] / largest));
        cells.extend(fit.selections.iter().map(|model| Cell::Number(number(model.coefficients[feature]))));
        cells
    };
    let rows: Vec<_> = features.iter().take(MOST_ROWS).map(row).collect();
    let mut headings = vec!["feature"];
    headings.extend(fit.is_grouped().then_some("group"));
    headings.extend(if fit.validation.is_some() {
        vec!["", "at λ min", "at λ 1se"]
    } else {
        vec!["", paths::size_name(fit)]
    });
    let extent = match features.len() {
        all @ ..=MOST_ROWS => format!("{}, largest first.", counted(all, "feature")),
        all => {
            format!("The {MOST_ROWS} largest of {all}; `dlasso fit --coefficients FILE.csv` writes them all.")
        }
    };
    let measure = match fit.deviations {
        Some(_) => {
            "; the order and the bars go by the change that one standard deviation of the feature makes."
        }
        None => ", so size is not importance.",
    };
    let subject = if fit.response_names.is_empty() {
        "Coefficients"
    } else {
        "The norms of each feature's coefficients"
    };
    let caption = format!("{extent} {subject} are in the units of the data{measure}");
    Figure::table("Coefficients by name", Width::Full, &headings, &rows).caption(&caption)
}

fn by_column(fit: &StoredFit) -> Html {
    let (model, width) = (&fit.selections[0], if fit.lambdas.len() > 1 { Width::Half } else { Width::Full });
    let mut chart = Chart::new(
        width,
        (Scale::Cells(model.coefficients.len()), "column"),
        (Scale::Linear, paths::size_name(fit)),
    );
    chart.stems(&model.coefficients, BLUE);
    let caption = format!("At λ = {}, in the order of the data's columns.", number(fit.lambdas[model.index]));
    Figure::chart("Coefficients by column", &chart).caption(&caption)
}
