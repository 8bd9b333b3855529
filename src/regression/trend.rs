//! The guess at each point of a path, from the two points before it. The Lasso's coefficients and
//! gradient are piecewise linear in λ, and those of its relatives piecewise smooth.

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

    /// A λ that it has passed only corrects what it holds of it.
    pub fn push(&mut self, lambda: f64, values: T) {
        if self.latest_lambda.is_some_and(|latest| lambda > latest) {
            return self
                .earlier
                .iter_mut()
                .find(|earlier| earlier.0 == lambda)
                .map_or((), |earlier| earlier.1 = values);
        }
        let before = std::mem::replace(&mut self.latest, values);
        if let Some(earlier) = self.latest_lambda.replace(lambda).filter(|&earlier| earlier > lambda) {
            self.earlier = Some((earlier, before));
        }
    }

    /// The line goes on from here through the latest values.
    pub fn start_from(&mut self, lambda: f64, values: T) {
        if self.latest_lambda.is_some_and(|latest| lambda > latest) {
            self.earlier = Some((lambda, values));
        }
    }

    pub fn latest_lambda(&self) -> Option<f64> {
        self.latest_lambda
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
    /// The guess at `lambda`, looking at most `reach` of the last step ahead. What is zero, or would
    /// pass through zero, is left at zero.
    pub fn at(&self, lambda: f64, reach: f64, penalty: &Penalty) -> Coefficients {
        let (before, steps) = self.step_to(lambda, reach);
        let (mut before, mut latest) = (before.iter().peekable(), &self.latest[..]);
        let (mut guess, mut now, mut then) =
            (Coefficients::with_capacity(latest.len()), Vec::new(), Vec::new());
        while let Some(&(first, _)) = latest.first() {
            let group = &penalty.groups()[penalty.group_of(first)];
            let size = latest.iter().take_while(|entry| entry.0 < group.span.end).count();
            let own = latest.split_off(..size).expect("they were counted");
            now.clear();
            then.clear();
            for &(coefficient, value) in own {
                while before.next_if(|entry| entry.0 < coefficient).is_some() {}
                let earlier = before.next_if(|entry| entry.0 == coefficient).map_or(0.0, |entry| entry.1);
                now.push(value);
                then.push(value + steps * (value - earlier));
            }
            group.penalty.stop_at_kinks(&now, &mut then);
            guess.extend(
                own.iter().zip(&then).filter(|(_, then)| **then != 0.0).map(|(entry, &then)| (entry.0, then)),
            );
        }
        guess
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::GroupPenalty;

    #[test]
    fn coefficients_go_on_in_a_line_but_not_through_zero() {
        let mut penalty = Penalty::default();
        for size in [1, 1, 1, 2, 2] {
            penalty.push(size, GroupPenalty::new(1.0, 1.0, 0.0));
        }
        let mut trend = Trend::new(Coefficients::new());
        trend.push(3.0, vec![(0, 5.0), (1, 3.0), (3, 3.0), (4, 1.0), (5, 3.0), (6, 1.0)]);
        trend.push(2.0, vec![(1, 1.0), (2, -1.0), (3, 1.0), (4, 2.0), (5, 1.0), (6, 0.5)]);
        assert_eq!(trend.at(1.0, 1.5, &penalty), [(2, -2.0), (3, -1.0), (4, 3.0)]);
    }
}
