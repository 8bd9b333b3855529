//! What a run cost: time by phase, and the network with its traffic.

use super::html::{self, Cell, Figure, Html};
use crate::io::RunRecord;
use crate::io::stored::{StoredResult, spread};
use crate::report::plot::{BLUE, Chart, MOST_EDGES, Mark, PALETTE, Scale, Width, draw_graph};
use crate::text::{bytes, counted, shortened};

const MOST_BARS: usize = 256;

pub fn section(result: &StoredResult) -> Html {
    let run = &result.run;
    match run.traffic.len() {
        1 => html::section("Time", [times(run), totals(run)]),
        _ => html::section("Network and time", [graph(result), traffic(run), times(run), totals(run)]),
    }
}

fn graph(result: &StoredResult) -> Html {
    let (ranks, edges) = (result.run.traffic.len(), &result.run.edges);
    let mut caption = format!("{} and {}", counted(ranks, "agent"), counted(edges.len(), "edge"));
    if let Some(topology) = result.word("network.topology") {
        caption += &format!(" (topology: {})", shortened(topology, 20));
    }
    if edges.len() > MOST_EDGES {
        caption += &format!(", of which {MOST_EDGES} are drawn");
    }
    caption += match result.word("network.reduce") {
        Some("tree") => ". Global sums went along a spanning tree of these edges.",
        _ => ". Global sums went by Allreduce, which does not follow these edges.",
    };
    Figure::plot("Network", Width::Half, &draw_graph(ranks, edges)).caption(&caption)
}

fn traffic(run: &RunRecord) -> Html {
    let most = run.traffic.iter().map(|sent| sent.bytes()).max().unwrap_or(0) as f64;
    let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| most >= unit).unwrap_or((1.0, "bytes"));
    let ranks = run.traffic.len();
    let mut chart =
        Chart::new(Width::Half, (Scale::Cells(ranks), "rank"), (Scale::Linear, &format!("{name} sent")));
    let (kinds, reach) = ([BLUE, PALETTE[4]], 0.4 * (ranks as f64 / MOST_BARS as f64).max(1.0));
    for rank in spread(ranks, MOST_BARS) {
        let (sent, x) = (&run.traffic[rank], rank as f64);
        let levels = [0, sent.exchange_bytes, sent.bytes()].map(|count| count as f64 / unit);
        for (ends, color) in levels.windows(2).zip(kinds) {
            chart.add(Mark::Block([(x - reach, ends[0]), (x + reach, ends[1])], 1.0), color);
        }
    }
    Figure::chart("Traffic", &chart)
        .legend(kinds.into_iter().zip(["exchanges with neighbours", "global sums and results"]))
        .caption(&if ranks > MOST_BARS { format!("{MOST_BARS} evenly spaced ranks.") } else { String::new() })
}

fn times(run: &RunRecord) -> Html {
    let phases = run.times.iter().map(|(phase, _)| shortened(phase, 16)).collect();
    let mut chart = Chart::new(Width::Half, (Scale::Linear, "seconds"), (Scale::Named(phases), ""));
    for (row, &(_, seconds)) in (0..).map(f64::from).zip(&run.times) {
        chart.add(Mark::Block([(0.0, row - 0.3), (seconds, row + 0.3)], 1.0), BLUE);
    }
    Figure::chart("Time by phase", &chart).caption("On the clock of rank 0.")
}

fn totals(run: &RunRecord) -> Html {
    let row = |name: &str, value: String| vec![Cell::Text(name.into()), Cell::Number(value)];
    let seconds = |name: &str, seconds: f64| row(name, format!("{seconds:.3} s"));
    let mut rows: Vec<_> =
        run.times.iter().map(|(phase, time)| seconds(&format!("Time to {phase}"), *time)).collect();
    rows.push(seconds("Time in all", run.times.iter().map(|(_, time)| time).sum()));
    if run.traffic.len() > 1 {
        let to_neighbors = run.traffic.iter().map(|sent| sent.exchange_bytes).sum();
        rows.extend([
            row("Sent in exchanges with neighbours", bytes(to_neighbors)),
            row("Sent in all", bytes(run.bytes())),
            row("Rounds of the busiest rank", run.rounds().to_string()),
        ]);
    }
    let caption = if run.traffic.len() > 1 { "" } else { "One rank has no network, and sends nothing." };
    Figure::table("Totals", Width::Half, &["", ""], &rows).caption(caption)
}
