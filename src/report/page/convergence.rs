//! How an iterative solver approached its answer.

use super::html::{self, Figure, Html};
use crate::io::stored::{Convergence, StoredResult};
use crate::report::plot::{BLUE, Chart, GREY, Mark, RED, Scale, Width};
use crate::text::number;

pub fn section(result: &StoredResult, history: &Convergence) -> Html {
    let chart = |scale, title| Chart::new(Width::Half, (Scale::Count, "iteration"), (scale, title));
    let mut gap = chart(Scale::Log, "relative gap");
    mark_tolerance(&mut gap, result);
    gap.line(&history.iterations, &history.gaps, BLUE);
    let mut objective = chart(Scale::Linear, "objective");
    objective.line(&history.iterations, &history.objectives, BLUE);
    let mut figures = vec![
        Figure::chart("Duality gap", &gap).caption(
            "The gap, here divided by the objective, bounds how far the objective is above its minimum.",
        ),
        Figure::chart("Objective", &objective)
            .caption(&format!("It ends at {}.", number(last(&history.objectives)))),
    ];
    if let Some(errors) = &history.relative_errors {
        let mut error = chart(Scale::Log, "relative error");
        error.line(&history.iterations, errors, RED);
        figures
            .push(Figure::chart("Distance from the reference", &error).caption("Against output.reference."));
    }
    html::section("Convergence", figures)
}

pub fn facts(history: &Convergence) -> [(&'static str, String); 2] {
    [
        ("Iterations", last(&history.iterations).to_string()),
        ("Relative gap", format!("{:.1e}", last(&history.gaps))),
    ]
}

pub fn mark_tolerance(chart: &mut Chart, result: &StoredResult) {
    if let Some(tolerance) = result.number("solver.tol") {
        chart.add(Mark::Level(tolerance, "tolerance".into()), GREY);
    }
}

fn last(series: &[f64]) -> f64 {
    series[series.len() - 1]
}
