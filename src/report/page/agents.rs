//! The agents' estimates coming together, from the history of a `consensus` fit.

use super::html::{self, Figure, Html};
use crate::io::stored::{AgentHistory, StoredFit};
use crate::report::plot::{BLUE, Chart, Mark, PALE, PALETTE, Point, Scale, Width};

const TITLE: &str = "Agreement among the agents";
/// Estimates this close are the same, as they are where all agents start from one point.
const ROUNDING: f64 = 1e-14;

pub fn section(fit: &StoredFit, history: &AgentHistory, agents: usize) -> Html {
    let Some((_, drawn)) = history.estimates.first() else {
        return html::section(TITLE, [html::paragraph("The history holds no estimate that is not zero.")]);
    };
    // At one λ nearly all of the movement is in the first rounds.
    let is_path = fit.lambdas.len() > 1;
    let rounds =
        || if is_path { (Scale::Count, "round, along the whole path") } else { (Scale::Log, "round") };
    let by_round =
        |values: &[f64]| -> Vec<Point> { history.rounds.iter().copied().zip(values.to_vec()).collect() };

    let mut chart = Chart::new(Width::Full, rounds(), (Scale::Linear, "coefficient"));
    for ((feature, by_agent), color) in history.estimates.iter().zip(PALETTE) {
        by_agent.iter().for_each(|estimate| chart.add(Mark::Line(by_round(estimate), 0.75), color));
        if let Some(&end) = by_round(&by_agent[0]).last() {
            chart.add(Mark::Name(end, fit.feature_names[*feature].clone()), color);
        }
    }
    let whose = if drawn.len() < agents {
        format!("{} of the {agents} agents", drawn.len())
    } else {
        "the agents".into()
    };
    let caption = format!("The leading coefficients, with a line for each of {whose}.");
    let mut figures = vec![Figure::chart("Each agent's estimate", &chart).caption(&caption)];

    if agents > 1 {
        let distinct = |&distance: &f64| if distance > ROUNDING { distance } else { f64::NAN };
        let points = by_round(&history.disagreement.iter().map(distinct).collect::<Vec<_>>());
        let ends = history.ends.iter().map(|&end| points[end]).collect();
        let mut chart = Chart::new(Width::Full, rounds(), (Scale::Log, "relative distance from the mean"));
        chart.add(Mark::Line(points, 1.5), if is_path { PALE } else { BLUE });
        chart.add(Mark::Dots(ends, 2.75), BLUE);
        figures.push(Figure::chart("Disagreement", &chart).caption(
            "The root mean square of the agents' distances from their mean estimate, divided by its norm. \
             A dot is the last round at a λ. Rounds in which they all agree are left out.",
        ));
    }
    html::section(TITLE, figures)
}
