//! One agent's estimates, round by round.

use crate::regression::path::Coefficients;

/// Beyond this many records, every other one is dropped and they are taken half as often.
const MOST_RECORDS: usize = 2000;

#[derive(Clone, Debug)]
pub struct Record {
    /// Rounds made so far on this path.
    pub round: usize,
    pub lambda_index: usize,
    pub estimate: Coefficients,
    ends_lambda: bool,
}

/// Every agent keeps the same rounds. The last round of each λ is always among them.
#[derive(Clone, Debug)]
pub struct History {
    pub records: Vec<Record>,
    rounds: usize,
    lambda_index: usize,
    stride: usize,
}

impl Default for History {
    fn default() -> Self {
        Self { records: Vec::new(), rounds: 0, lambda_index: 0, stride: 1 }
    }
}

impl History {
    pub(super) fn begin_lambda(&mut self, lambda_index: usize) {
        self.lambda_index = lambda_index;
    }

    /// Notes the estimate after a round, which has `values` in `columns`.
    pub(super) fn note_round(&mut self, columns: &[usize], values: &[f64]) {
        self.rounds += 1;
        if self.rounds.is_multiple_of(self.stride) {
            self.push(columns, values, false);
        }
        if self.rounds > MOST_RECORDS * self.stride {
            self.stride *= 2;
            self.records.retain(|record| record.ends_lambda || record.round.is_multiple_of(self.stride));
        }
    }

    /// Notes the estimate with which a λ ends.
    pub(super) fn end_lambda(&mut self, columns: &[usize], values: &[f64]) {
        self.records.pop_if(|last| !last.ends_lambda && last.round == self.rounds);
        self.push(columns, values, true);
    }

    /// The same history with each estimate passed through `restore`.
    pub fn restored(mut self, restore: impl Fn(&[(usize, f64)]) -> Coefficients) -> Self {
        self.records.iter_mut().for_each(|record| record.estimate = restore(&record.estimate));
        self
    }

    fn push(&mut self, columns: &[usize], values: &[f64], ends_lambda: bool) {
        let estimate =
            columns.iter().copied().zip(values.iter().copied()).filter(|&(_, value)| value != 0.0).collect();
        self.records.push(Record {
            round: self.rounds,
            lambda_index: self.lambda_index,
            estimate,
            ends_lambda,
        });
    }
}
