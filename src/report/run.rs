//! The lines that end every summary: what the run cost, and where its result is.

use std::path::Path;

use crate::io::RunRecord;
use crate::text::{bytes, counted};

pub fn run_summary(record: &RunRecord, output: &Path) -> String {
    let total: f64 = record.times.iter().map(|(_, seconds)| seconds).sum();
    let phases: Vec<String> =
        record.times.iter().map(|(phase, seconds)| format!("{phase} {seconds:.2}")).collect();
    let mut lines = vec![format!("time     {total:.2} s ({})", phases.join(", "))];
    if record.traffic.len() > 1 {
        let (ranks, rounds) =
            (counted(record.traffic.len(), "rank"), counted(record.rounds() as usize, "round"));
        lines.push(format!("traffic  {} sent by {ranks} in {rounds}", bytes(record.bytes())));
    }
    lines.push(format!("result   {}", output.display()));
    lines.join("\n")
}
