//! The group `/history` of a result or a checkpoint: one entry for each check of the gap.

use crate::error::{Result, require};
use crate::io::{H5File, Writer};
use crate::robust::Check;

const RELATIVE_ERROR: &str = "history/relative_error";

pub fn write_history(history: &[Check], writer: &mut Writer) {
    let column = |field: fn(&Check) -> f64| history.iter().map(field).collect::<Vec<_>>();
    writer.integers("history/iteration", history.iter().map(|check| check.iteration));
    writer.integers("history/rounds", history.iter().map(|check| check.rounds));
    writer.integers("history/exchanges", history.iter().map(|check| check.exchanges));
    writer.integers("history/bytes", history.iter().map(|check| check.bytes));
    writer.vector("history/objective", &column(|check| check.objective));
    writer.vector("history/gap", &column(|check| check.gap));
    writer.vector("history/penalty", &column(|check| check.penalty));
    if history.iter().any(|check| check.relative_error.is_some()) {
        writer.vector(RELATIVE_ERROR, &column(|check| check.relative_error.unwrap_or(f64::NAN)));
    }
}

pub fn read_history(file: &H5File) -> Result<Vec<Check>> {
    let column = |name: &str| file.numbers(&format!("history/{name}"));
    let [iteration, rounds, exchanges, bytes, objective, gap, penalty] =
        ["iteration", "rounds", "exchanges", "bytes", "objective", "gap", "penalty"].map(column);
    let columns = [iteration?, rounds?, exchanges?, bytes?, objective?, gap?, penalty?];
    let checks = columns[0].len();
    require!(
        columns.iter().all(|column| column.len() == checks),
        "the history in {} is damaged",
        file.path().display()
    );
    let errors = if file.has(RELATIVE_ERROR) { file.numbers(RELATIVE_ERROR)? } else { Vec::new() };
    let check = |index: usize| {
        let [iteration, rounds, exchanges, bytes, objective, gap, penalty] =
            columns.each_ref().map(|column| column[index]);
        Check {
            iteration: iteration as usize,
            rounds: rounds as usize,
            exchanges: exchanges as usize,
            bytes: bytes as usize,
            objective,
            gap,
            penalty,
            relative_error: errors.get(index).copied(),
        }
    };
    Ok((0..checks).map(check).collect())
}
