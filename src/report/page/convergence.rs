//! How an iterative solver approached its answer.

use super::html::{self, Figure, Html};
use crate::io::stored::{Convergence, StoredResult};
use crate::report::plot::{BLUE, Chart, Color, Mark, RED, Scale, Width};
use crate::text::number;

pub fn section(result: &StoredResult, history: &Convergence) -> Html {
    let chart = |scale, title| Chart::new(Width::Half, (Scale::Count, "iteration"), (scale, title));
    let mut gap = chart(Scale::Log, "relative gap");
    let tolerance = mark_tolerance(&mut gap, result);
    gap.line(&history.iterations, &history.gaps, BLUE);
    let mut objective = chart(Scale::Linear, "objective");
    objective.line(&history.iterations, &history.objectives, BLUE);
    let mut figures = vec![
        Figure::chart("Duality gap", &gap).legend(tolerance).caption(
            "The gap, here divided by the objective, bounds how far the objective is above its minimum.",
        ),
        Figure::chart("Objective", &objective)
            .caption(&format!("It ends at {}.", number(last(&history.objectives)))),
    ];
    if let Some(errors) = &history.relative_errors {
        let mut error = chart(Scale::Log, "relative error");
        error.line(&history.iterations, errors, BLUE);
        figures
            .push(Figure::chart("Distance from the reference", &error).caption("Against output.reference."));
    }
    html::section("Convergence", figures)
}

pub fn facts(history: &Convergence) -> [(&'static str, String); 2] {
    [("Iterations", last(&history.iterations).to_string()), ("Relative gap", gap_text(last(&history.gaps)))]
}

/// Returns the line's entry in the legend.
pub fn mark_tolerance(chart: &mut Chart, result: &StoredResult) -> Option<(Color, &'static str)> {
    chart.add(Mark::Level(result.number("solver.tol")?), RED);
    Some((RED, "tolerance"))
}

pub fn gap_text(gap: f64) -> String {
    if gap == 0.0 { "0".into() } else { format!("{gap:.1e}") }
}

fn last(series: &[f64]) -> f64 {
    series[series.len() - 1]
}
