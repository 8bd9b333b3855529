//! The report of `robust`: the support, and the readings that were bad or missing.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::convergence;
use super::html::{self, Body, Cell, Figure, Html, MOST_ROWS};
use crate::io::stored::{StoredResult, StoredRobust};
use crate::report::plot::{BLUE, Chart, GREY, Mark, RED, Scale, Width};
use crate::text::{counted, number};

/// The most rows and columns of cells in the map of readings.
const MAP: [usize; 2] = [64, 150];
const WORST_SIGNALS: usize = 8;

pub fn body(result: &StoredResult, robust: &StoredRobust) -> Body {
    let is_sparse = result.word("model.noise") != Some("gaussian");
    let present = (robust.owners.len() * robust.readings).saturating_sub(robust.missing.len());
    let mut facts = vec![
        ("Signals", robust.owners.len().to_string()),
        ("λ", number(robust.lambda)),
        ("Support", format!("{} of {}", robust.support.len(), robust.norms.len())),
    ];
    facts.extend(is_sparse.then(|| ("Bad readings", format!("{} of {present}", robust.bad.len()))));
    facts.extend((!robust.missing.is_empty()).then(|| ("Missing", robust.missing.len().to_string())));
    facts.extend(convergence::facts(&robust.convergence));
    let title = if is_sparse { "Robust group Lasso" } else { "Group Lasso with Gaussian noise" };
    let sections =
        vec![support(robust), readings(robust, is_sparse), convergence::section(result, &robust.convergence)];
    Body { title: title.into(), facts, sections }
}

fn support(robust: &StoredRobust) -> Html {
    let norms = &robust.norms;
    let mut entries = robust.support.clone();
    entries.sort_by(|&a, &b| norms[b].total_cmp(&norms[a]));
    let Some(&largest) = entries.first() else {
        return html::section("Support", [html::paragraph("The support is empty: every signal is zero.")]);
    };
    let mut chart = Chart::new(Width::Half, (Scale::Cells(norms.len()), "entry"), (Scale::Linear, "norm"));
    chart.stems(norms, BLUE);
    let row = |&entry: &usize| {
        vec![
            Cell::Text(entry.to_string()),
            Cell::Bar(norms[entry] / norms[largest]),
            Cell::Number(number(norms[entry])),
        ]
    };
    let rows: Vec<_> = entries.iter().take(MOST_ROWS).map(row).collect();
    let extent = match entries.len() {
        ..=MOST_ROWS => "Largest first".into(),
        all => format!("The {MOST_ROWS} largest of {all}"),
    };
    let figures = [
        Figure::chart("Row norms", &chart)
            .caption("The norm of each entry over all signals. The support is where it is not zero."),
        Figure::table("Entries of the support", Width::Half, &["entry", "", "norm"], &rows)
            .caption(&format!("{extent}. Entries count from 0.")),
    ];
    html::section("Support", figures)
}

fn readings(robust: &StoredRobust, is_sparse: bool) -> Html {
    let mut parts = Vec::new();
    if robust.bad.is_empty() {
        parts.push(html::paragraph(match is_sparse {
            true => "No reading was found to be bad. If some are, λ is too large to find them.",
            false => "The Gaussian model takes every reading as noisy, and none as bad.",
        }));
    }
    if !robust.bad.is_empty() || !robust.missing.is_empty() {
        parts.push(map(robust));
    }
    if !robust.bad.is_empty() {
        parts.extend(by_signal(robust));
    }
    html::section("Readings", parts)
}

fn map(robust: &StoredRobust) -> Html {
    let extents = [robust.owners.len(), robust.readings];
    let cell = [0, 1].map(|axis| extents[axis].div_ceil(MAP[axis]));
    let mut chart =
        Chart::new(Width::Full, (Scale::Cells(extents[1]), "reading"), (Scale::Rows(extents[0]), "signal"));
    let kinds = [(&robust.missing, GREY, "missing"), (&robust.bad, RED, "bad")];
    for (places, color, _) in kinds {
        let mut counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
        places
            .iter()
            .for_each(|place| *counts.entry([0, 1].map(|axis| place[axis] / cell[axis])).or_default() += 1);
        let most = counts.values().copied().max().unwrap_or(1) as f64;
        for (place, count) in counts {
            let edge = |axis: usize, share: f64| (place[axis] as f64 + share) * cell[axis] as f64 - 0.5;
            let opacity = (15.0 + 85.0 * count as f64 / most).round() / 100.0;
            chart
                .add(Mark::Block([0.06, 0.94].map(|share| (edge(1, share), edge(0, share))), opacity), color);
        }
    }
    let caption = match cell {
        [1, 1] => "A cell is one reading of one signal.".into(),
        [signals, readings] => format!(
            "A cell covers {} of {}, and is darker the more of them are marked.",
            counted(readings, "reading"),
            counted(signals, "signal")
        ),
    };
    let legend =
        kinds.into_iter().rev().filter(|kind| !kind.0.is_empty()).map(|(_, color, name)| (color, name));
    Figure::chart("Map of the bad readings", &chart).legend(legend).caption(&caption)
}

fn by_signal(robust: &StoredRobust) -> [Html; 2] {
    let mut counts = vec![0_usize; robust.owners.len()];
    robust.bad.iter().for_each(|&[signal, _]| counts[signal] += 1);
    let mut chart =
        Chart::new(Width::Half, (Scale::Cells(counts.len()), "signal"), (Scale::Count, "bad readings"));
    chart.stems(&counts.iter().map(|&count| count as f64).collect::<Vec<_>>(), RED);
    let mut worst: Vec<usize> = (0..counts.len()).filter(|&signal| counts[signal] > 0).collect();
    worst.sort_by_key(|&signal| Reverse(counts[signal]));
    let row = |&signal: &usize| {
        let [name, owner, count] =
            [signal, robust.owners[signal], counts[signal]].map(|value| value.to_string());
        vec![Cell::Text(name), Cell::Number(owner), Cell::Number(count)]
    };
    let rows: Vec<_> = worst.iter().take(WORST_SIGNALS).map(row).collect();
    [
        Figure::chart("Bad readings by signal", &chart)
            .caption(&format!("A signal has {}.", counted(robust.readings, "reading"))),
        Figure::table("Signals with the most", Width::Half, &["signal", "agent", "bad readings"], &rows)
            .caption(""),
    ]
}
