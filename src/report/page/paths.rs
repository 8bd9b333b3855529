//! The figures of a fit that have λ along the bottom.

use plotters::style::text_anchor::HPos;

use super::convergence::{gap_text, mark_tolerance};
use super::html::{self, Figure, Html};
use crate::io::stored::{StoredFit, StoredResult, Trace, Validation};
use crate::regression::Measure;
use crate::report::plot::{BLUE, Chart, Color, GREY, INK, Mark, PALE, PALETTE, Point, RED, Scale, Width};
use crate::text::{counted, shortened};

/// The most paths that carry their name.
const NAMED: usize = 16;

pub fn cross_validation(fit: &StoredFit, validation: &Validation) -> Html {
    let measure = match validation.measure {
        Measure::Deviance if fit.family.is_quadratic() => "mean squared error",
        Measure::Deviance => "deviance",
        Measure::Mae => "mean absolute error",
        Measure::Error => "share misclassified",
        Measure::Auc => "area under the ROC curve",
        Measure::Concordance => "concordance",
    };
    let (title, best) = match validation.measure.sign() > 0.0 {
        true => ("Error on held-out rows", "the least error"),
        false => ("Ranking of held-out rows", "the highest value"),
    };
    let mut chart = along_path(fit, Width::Full, (Scale::Linear, measure));
    let points = at_steps(fit, &validation.mean);
    for (&point, &step) in points.iter().zip(&fit.steps).filter(|_| validation.folds > 1) {
        chart.add(Mark::ErrorBar(point, validation.standard_error[step]), GREY);
    }
    chart.add(Mark::Dots(points, 2.75), RED);
    let caption = match validation.folds {
        1 => format!(
            "On the validation set. λ min has {best}. One set has no standard error, so λ 1se is the same."
        ),
        folds => format!(
            "The mean over {folds} folds, ± one standard error. λ min has {best}; λ 1se is the largest λ within \
             one standard error of it."
        ),
    };
    html::section("Cross-validation", [Figure::chart(title, &chart).caption(&caption)])
}

pub fn section(fit: &StoredFit) -> Html {
    if fit.feature_paths.is_empty() {
        return html::section("Path", [html::paragraph("Every coefficient is zero at every λ.")]);
    }
    let chart = traces(
        fit,
        &fit.feature_paths,
        size_name(fit),
        |feature| fit.feature_names[feature].clone(),
        |feature| fit.groups[feature],
    );
    let colors = if fit.is_grouped() { " Features of one group share its colour." } else { "" };
    let caption = format!(
        "In the units of the data.{colors} {}",
        coverage(&fit.feature_paths, fit.ever_active[0], "features")
    );
    let mut figures = vec![Figure::chart("Coefficients", &chart).caption(&caption)];
    if fit.is_grouped() {
        let chart = traces(fit, &fit.group_paths, "norm", |group| group_name(fit, group), |group| group);
        let coverage = coverage(&fit.group_paths, fit.ever_active[1], "groups");
        let caption = format!("The Euclidean norm of each group's coefficients. {coverage}");
        figures.push(Figure::chart("Group norms", &chart).caption(&caption));
    }
    html::section("Path", figures)
}

/// What is drawn of a feature that may have several coefficients.
pub fn size_name(fit: &StoredFit) -> &'static str {
    if fit.response_names.is_empty() { "coefficient" } else { "norm of coefficients" }
}

/// A chart for each of several responses or classes.
pub fn by_response(fit: &StoredFit) -> Option<Html> {
    /// A chart of half the width has room for so many names.
    const NAMED: usize = 5;
    let noun = if fit.classes.is_empty() { "response" } else { "class" };
    let figure = |(paths, name): (&Vec<Trace>, &String)| {
        let mut chart = along_path(fit, Width::Half, (Scale::Linear, "coefficient"));
        for (rank, path) in paths.iter().enumerate().rev() {
            let color = (rank < NAMED).then(|| group_color(fit, fit.groups[path.index]).unwrap_or(GREY));
            draw(
                &mut chart,
                fit,
                path,
                color.unwrap_or(PALE),
                color.map(|_| shortened(&fit.feature_names[path.index], 14)),
            );
        }
        Figure::chart(&shortened(name, 60), &chart).caption("")
    };
    let (drawn, all) = (fit.response_paths.len(), fit.response_names.len());
    let extent = if drawn < all { format!(", for the first {drawn} of {all}") } else { String::new() };
    let lead = html::paragraph(&format!("The highest paths of each {noun}'s own coefficients{extent}."));
    let figures =
        fit.response_paths.iter().zip(&fit.response_names).filter(|own| !own.0.is_empty()).map(figure);
    (drawn > 0 && !fit.feature_paths.is_empty())
        .then(|| html::section(&format!("Paths by {noun}"), [lead].into_iter().chain(figures)))
}

/// How well and how soon each λ was solved.
pub fn convergence(result: &StoredResult, fit: &StoredFit) -> Html {
    let mut meaning = "The gap, here divided by the null model's objective, bounds how far an objective is above its minimum.".to_string();
    if fit.lambdas.contains(&0.0) {
        meaning +=
            " At λ = 0 there is none, and the relative residual of the normal equations stands for it.";
    }
    let total = counted(fit.iterations.iter().sum::<f64>() as usize, "iteration");
    if let [gap] = fit.gaps[..] {
        let folds =
            fit.validation.as_ref().map(|cv| format!(", and {} in the worst fold", gap_text(cv.gaps[0])));
        let tolerance =
            result.number("solver.tol").map(|tolerance| format!(", for a tolerance of {tolerance:e}"));
        let [folds, tolerance] = [folds, tolerance].map(Option::unwrap_or_default);
        let text = format!("The duality gap is {} after {total}{folds}{tolerance}. {meaning}", gap_text(gap));
        return html::section("Convergence", [html::paragraph(&text)]);
    }
    let mut gap = along_path(fit, Width::Half, (Scale::Log, "relative gap"));
    let mut legend = Vec::from_iter(mark_tolerance(&mut gap, result));
    if let Some(validation) = &fit.validation {
        gap.add(Mark::Dots(at_steps(fit, &worst_until_step(fit, &validation.gaps)), 2.0), PALE);
        legend.extend([(BLUE, "all rows"), (PALE, "the worst fold")]);
    }
    gap.add(Mark::Dots(at_steps(fit, &worst_until_step(fit, &fit.gaps)), 2.25), BLUE);
    let mut iterations = along_path(fit, Width::Half, (Scale::Count, "iterations"));
    iterations.line(&fit.lambdas, &fit.iterations, BLUE);
    let figures = [
        Figure::chart("Duality gap", &gap).legend(legend).caption(&meaning),
        Figure::chart("Iterations", &iterations)
            .caption(&format!("{total} along the path, without the folds.")),
    ];
    html::section("Convergence", figures)
}

pub fn model_size(fit: &StoredFit) -> Html {
    let mut chart = along_path(fit, Width::Half, (Scale::Count, "features"));
    chart.line(&fit.lambdas, &fit.nonzero, BLUE);
    Figure::chart("Size of the model", &chart).caption("The coefficients that are not zero at each λ.")
}

/// A chart with λ falling to the right, and the choices of cross-validation marked.
fn along_path(fit: &StoredFit, width: Width, y: (Scale, &str)) -> Chart {
    let mut chart = Chart::new(width, (Scale::FallingLog, "λ"), y);
    let mut mark = |index: usize, name: &str, anchor| {
        chart.add(Mark::Upright(fit.lambdas[index], name.into(), anchor), INK)
    };
    if let [least, within] = &fit.selections[..] {
        // Names point away from each other, except at the end of the path, where there is no room.
        let at_end = 20 * least.index >= 19 * (fit.lambdas.len() - 1);
        let is_close = 6 * least.index.abs_diff(within.index) < fit.lambdas.len();
        if least.index == within.index {
            mark(least.index, "λ 1se = λ min", if at_end { HPos::Right } else { HPos::Center });
        } else if at_end && is_close {
            mark(within.index, "", HPos::Right);
            mark(least.index, "λ 1se, λ min", HPos::Right);
        } else {
            mark(within.index, "λ 1se\u{a0}", HPos::Right);
            mark(least.index, "\u{a0}λ min", if at_end { HPos::Center } else { HPos::Left });
        }
    }
    chart
}

/// The leading paths are named, and take the colour of their group if that is a leading one too.
fn traces(
    fit: &StoredFit,
    paths: &[Trace],
    title: &str,
    name_of: impl Fn(usize) -> String,
    group_of: impl Fn(usize) -> usize,
) -> Chart {
    let named = if paths.len() <= NAMED { NAMED } else { PALETTE.len() };
    let mut chart = along_path(fit, Width::Full, (Scale::Linear, title));
    for (rank, path) in paths.iter().enumerate().rev() {
        let color = group_color(fit, group_of(path.index)).unwrap_or(if rank < named { GREY } else { PALE });
        draw(&mut chart, fit, path, color, (rank < named).then(|| name_of(path.index)));
    }
    chart
}

/// A path with a name is drawn bolder.
fn draw(chart: &mut Chart, fit: &StoredFit, path: &Trace, color: Color, name: Option<String>) {
    let points: Vec<Point> =
        fit.steps.iter().map(|&step| fit.lambdas[step]).zip(path.values.clone()).collect();
    let width = if name.is_some() { 1.75 } else { 0.75 };
    name.into_iter().for_each(|name| chart.add(Mark::Name(points[points.len() - 1], name), color));
    chart.add(Mark::Line(points, width), color);
}

/// A bare number says little, so the group's first feature follows it.
fn group_name(fit: &StoredFit, group: usize) -> String {
    let name = &fit.group_names[group];
    let mut members = fit.groups.iter().zip(&fit.feature_names).filter(|&(&other, _)| other == group);
    match members.next().filter(|_| name.parse::<f64>().is_ok()) {
        Some((_, first)) => format!("{name} ({first}{})", if members.next().is_some() { ", …" } else { "" }),
        None => name.clone(),
    }
}

fn group_color(fit: &StoredFit, group: usize) -> Option<Color> {
    fit.group_paths.iter().zip(PALETTE).find(|(path, _)| path.index == group).map(|(_, color)| color)
}

/// Which of the `active` paths are drawn and named, unless all are.
fn coverage(paths: &[Trace], active: usize, noun: &str) -> String {
    let named = "The highest paths, and the largest in the selected model, are named.".to_string();
    match paths.len() {
        ..=NAMED => String::new(),
        drawn if drawn == active => named,
        drawn => {
            format!("Of the {active} {noun} that enter the path, the {drawn} leading ones are drawn. {named}")
        }
    }
}

fn at_steps(fit: &StoredFit, by_lambda: &[f64]) -> Vec<Point> {
    fit.steps.iter().map(|&step| (fit.lambdas[step], by_lambda[step])).collect()
}

/// Each drawn λ takes the worst gap since the one before, so that thinning a long path hides no miss.
fn worst_until_step(fit: &StoredFit, gaps: &[f64]) -> Vec<f64> {
    let mut worst = gaps.to_vec();
    for ends in fit.steps.windows(2) {
        worst[ends[1]] = gaps[ends[0] + 1..=ends[1]].iter().copied().fold(0.0, f64::max);
    }
    worst
}
