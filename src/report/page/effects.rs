//! The selected model's effects, as the users of its loss read them.

use super::html::{Cell, Figure, Html};
use crate::io::stored::StoredFit;
use crate::regression::Response;
use crate::report::plot::{BLUE, Chart, GREY, INK, Mark, RED, Scale, Width};
use crate::text::{number, shortened};

const MOST_FEATURES: usize = 20;
const MOST_RESPONSES: usize = 30;

/// Of the first selected model. `features` has the largest first.
pub fn figure(fit: &StoredFit, features: &[usize]) -> Vec<Html> {
    let is_selected = |&feature: &usize| fit.selections[0].coefficients[feature] != 0.0;
    let leading: Vec<usize> = features.iter().copied().filter(is_selected).take(MOST_FEATURES).collect();
    match fit.family.response() {
        _ if leading.is_empty() => Vec::new(),
        _ if !fit.response_names.is_empty() => vec![by_response(fit, &leading)],
        _ if fit.family.is_quadratic() => Vec::new(),
        Response::Survival => ratios(fit, &leading, "Hazard"),
        Response::TwoClasses | Response::Classes => ratios(fit, &leading, "Odds"),
        Response::Numbers => ratios(fit, &leading, "Rate"),
    }
}

/// A forest plot and a table of e^β.
fn ratios(fit: &StoredFit, features: &[usize], of_what: &str) -> Vec<Html> {
    let (model, noun) = (&fit.selections[0], of_what.to_lowercase());
    let by_deviation = fit.standardized(&model.coefficients);
    let names = features.iter().map(|&feature| shortened(&fit.feature_names[feature], 18)).collect();
    let axis = format!("{noun} ratio for one standard deviation");
    let mut chart = Chart::new(Width::Half, (Scale::Linear, &axis), (Scale::Named(names), ""));
    chart.add(Mark::Upright(1.0, String::new(), plotters::style::text_anchor::HPos::Center), INK);
    for (row, ratio) in (0..).map(f64::from).zip(features.iter().map(|&feature| by_deviation[feature].exp()))
    {
        chart.add(Mark::Line(vec![(1.0, row), (ratio, row)], 1.0), GREY);
        chart.add(Mark::Dots(vec![(ratio, row)], 3.5), if ratio > 1.0 { RED } else { BLUE });
    }
    let row = |&feature: &usize| {
        let ratios = [model.coefficients[feature], by_deviation[feature]]
            .map(|value| Cell::Number(number(value.exp())));
        [Cell::Text(fit.feature_names[feature].clone())].into_iter().chain(ratios).collect()
    };
    let (title, rows) = (format!("{of_what} ratios"), Vec::from_iter(features.iter().map(row)));
    let caption = format!(
        "The factor by which a feature multiplies the {noun}, at λ = {}. The penalty draws each towards 1.",
        number(fit.lambdas[model.index])
    );
    vec![
        Figure::chart(&title, &chart).caption(&caption),
        Figure::table(
            &format!("{title} by name"),
            Width::Half,
            &["feature", "for one unit", "for one sd"],
            &rows,
        )
        .caption(""),
    ]
}

/// A table with a column for each response or class.
fn by_response(fit: &StoredFit, features: &[usize]) -> Html {
    let (selection, noun) = (&fit.selections[0], if fit.classes.is_empty() { "response" } else { "class" });
    let names =
        Vec::from_iter(fit.response_names.iter().take(MOST_RESPONSES).map(|name| shortened(name, 20)));
    let row = |name: &str, values: &[f64]| {
        let cells = values[..names.len()].iter().map(|&value| Cell::Number(number(value)));
        [Cell::Text(name.into())].into_iter().chain(cells).collect()
    };
    let mut rows = vec![row("(intercept)", &selection.model.intercepts)];
    rows.extend(
        features.iter().map(|&feature| row(&fit.feature_names[feature], selection.model.of(feature))),
    );
    let headings = Vec::from_iter(["feature"].into_iter().chain(names.iter().map(String::as_str)));
    let extent = if names.len() < fit.response_names.len() {
        format!(", in the first {MOST_RESPONSES} columns")
    } else {
        String::new()
    };
    let caption = format!(
        "The leading features at λ = {}{extent}. `dlasso fit --coefficients FILE.csv` writes them all.",
        number(fit.lambdas[selection.index])
    );
    Figure::table(&format!("Coefficients by {noun}"), Width::Full, &headings, &rows).caption(&caption)
}
