//! How many steps to take between two checks, and how many to remember. All agents decide alike, from
//! the gaps of the checks and from counts.

use crate::regression::consensus::CYCLE;

/// What the messages of a round cost, counted in entries of a pass over the data.
const ROUND_ENTRIES: usize = 200_000;
/// The pairs that are always kept, and the most values in all their steps.
const LEAST_PAIRS: usize = 12;
const MOST_VALUES: usize = 2_000_000;
/// A short and a long memory: the share of the pairs that may outlive a λ, and the most for each
/// coefficient. A path that needs few steps thus keeps few.
const MEMORIES: [(f64, usize); 2] = [(0.9, 2), (0.97, 4)];
/// Old pairs save few steps, so the long memory has only so many values for each round of a step.
const LONG_VALUES: usize = 130_000;
/// A check costs less than a step too many, so it comes after this share of the steps that are expected.
const HASTE: f64 = 0.7;

pub struct Pace {
    /// Of averaging once.
    rounds_per_step: usize,
    column_entries: usize,
    /// The rounds with neighbours that may pass before the next check.
    credit: isize,
    /// Of this λ: its steps so far, and its largest gap.
    steps: usize,
    largest_gap: f64,
    /// By how much a step lowers the logarithm of the gap.
    rate: f64,
    /// The steps of recent λ values, the older ones counting less, for each memory.
    recent_steps: [f64; 2],
}

impl Pace {
    pub fn new(rounds_per_step: usize, column_entries: usize) -> Self {
        Self {
            rounds_per_step,
            column_entries,
            credit: 0,
            steps: 0,
            largest_gap: 0.0,
            rate: 1.0,
            recent_steps: [0.0; 2],
        }
    }

    pub fn begin_lambda(&mut self) {
        for (recent, (survival, _)) in self.recent_steps.iter_mut().zip(MEMORIES) {
            *recent = survival * (*recent + self.steps as f64);
        }
        (self.steps, self.largest_gap) = (0, 0.0);
    }

    /// The steps to take with the neighbours after a check that found `gap`, so that the next is about
    /// to find `target`. There is a check for every [`CYCLE`] rounds, which on a long graph makes
    /// several for one step.
    pub fn steps_before_check(&mut self, gap: f64, target: f64, rounds_left: usize) -> usize {
        self.largest_gap = self.largest_gap.max(gap.min(1.0));
        if self.steps > 0 {
            self.rate = (self.largest_gap / gap).ln().max(0.0) / self.steps as f64;
        }
        let expected = (HASTE * (gap / target).ln() / self.rate) as usize;
        self.credit = (self.credit + CYCLE as isize).min(CYCLE as isize);
        let allowed = (self.credit.max(0) as usize).div_ceil(self.rounds_per_step);
        let steps = expected
            .saturating_sub(1)
            .max(1)
            .min(allowed)
            .min(rounds_left.saturating_sub(1) / self.rounds_per_step);
        self.credit -= (steps * self.rounds_per_step) as isize;
        self.steps += steps + 1;
        steps
    }

    /// As many as cost about what the rest of a step does, on so many coefficients.
    pub fn pairs(&self, coefficients: usize) -> usize {
        let coefficients = coefficients.max(1);
        let affordable = self.column_entries + ROUND_ENTRIES * self.rounds_per_step / coefficients;
        let [short, long] =
            [0, 1].map(|k| (self.recent_steps[k] as usize + self.steps).min(MEMORIES[k].1 * coefficients));
        let useful = short.max(long.min(LONG_VALUES * self.rounds_per_step / coefficients));
        affordable.min(useful).min(MOST_VALUES / coefficients).max(LEAST_PAIRS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_fit_has_a_check_for_about_every_cycle_of_rounds_on_any_graph() {
        for rounds_per_step in [1, 5, 9, 32, 500] {
            let mut pace = Pace::new(rounds_per_step, 1);
            let steps: usize = (0..1000).map(|_| pace.steps_before_check(0.5, 1e-9, usize::MAX)).sum();
            let rounds_per_check = (steps * rounds_per_step) as f64 / 1000.0;
            assert!((rounds_per_check - CYCLE as f64).abs() < 0.5, "{rounds_per_step}: {rounds_per_check}");
        }
    }
}
