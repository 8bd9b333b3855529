//! The guess at each point of a path, from the two points before it. The Lasso's coefficients and
//! descent are piecewise linear in λ, and those of its relatives piecewise smooth.

use super::path::Coefficients;
use super::penalty::Penalty;

/// Something's values at the last two λ.
pub struct Trend<T> {
    latest: T,
    latest_lambda: Option<f64>,
    earlier: Option<(f64, T)>,
}

impl<T> Trend<T> {
    /// Until there is a point, the guess is `start`.
    pub fn new(start: T) -> Self {
        Self { latest: start, latest_lambda: None, earlier: None }
    }

    pub fn push(&mut self, lambda: f64, values: T) {
        let before = std::mem::replace(&mut self.latest, values);
        if let Some(earlier) = self.latest_lambda.replace(lambda).filter(|&earlier| earlier > lambda) {
            self.earlier = Some((earlier, before));
        }
    }

    pub fn latest(&self) -> &T {
        &self.latest
    }

    /// The earlier values, and how many of the last step lead to `lambda`, up to `reach`.
    fn step_to(&self, lambda: f64, reach: f64) -> (&T, f64) {
        match (self.latest_lambda, &self.earlier) {
            (Some(latest), Some((earlier, before))) => {
                (before, ((latest - lambda) / (earlier - latest)).clamp(0.0, reach))
            }
            _ => (&self.latest, 0.0),
        }
    }
}

impl Trend<Vec<f64>> {
    /// The guess at `lambda`, looking at most `reach` of the last step ahead.
    pub fn at(&self, lambda: f64, reach: f64) -> Vec<f64> {
        let (before, steps) = self.step_to(lambda, reach);
        self.latest.iter().zip(before).map(|(now, before)| now + steps * (now - before)).collect()
    }
}

impl Trend<Coefficients> {
    /// The guess at `lambda`. What is zero, or would pass through zero, is left at zero.
    pub fn at(&self, lambda: f64, penalty: &Penalty) -> Coefficients {
        let (before, steps) = self.step_to(lambda, 1.5);
        let (mut before, mut latest) = (before.iter().peekable(), &self.latest[..]);
        let mut guess = Coefficients::with_capacity(latest.len());
        while let Some(&(column, _)) = latest.first() {
            let group = penalty.group_of(column);
            let (own, rest) =
                latest.split_at(latest.iter().take_while(|entry| entry.0 < group.columns.end).count());
            let (first, mut alignment) = (guess.len(), 0.0);
            for &(column, now) in own {
                while before.next_if(|entry| entry.0 < column).is_some() {}
                let value = now
                    + steps * (now - before.next_if(|entry| entry.0 == column).map_or(0.0, |entry| entry.1));
                alignment += value * now;
                if group.weights.l1 == 0.0 || value * now > 0.0 {
                    guess.push((column, value));
                }
            }
            if group.weights.l1 == 0.0 && group.weights.l2 > 0.0 && alignment <= 0.0 {
                guess.truncate(first);
            }
            latest = rest;
        }
        guess
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::Weights;

    #[test]
    fn coefficients_go_on_in_a_line_but_not_through_zero() {
        let mut penalty = Penalty::default();
        for size in [1, 1, 1, 2, 2] {
            penalty.push(size, Weights { l1: 0.0, l2: 1.0, ridge: 0.0 });
        }
        let mut trend = Trend::new(Coefficients::new());
        trend.push(3.0, vec![(0, 5.0), (1, 3.0), (3, 3.0), (4, 1.0), (5, 3.0), (6, 1.0)]);
        trend.push(2.0, vec![(1, 1.0), (2, -1.0), (3, 1.0), (4, 2.0), (5, 1.0), (6, 0.5)]);
        assert_eq!(trend.at(1.0, &penalty), [(2, -2.0), (3, -1.0), (4, 3.0)]);
    }
}
