//! The fusion term weight·Σ|βₖ₊₁ − βₖ|, together with each column's own ℓ₁ and ridge terms and
//! its bounds of zero. With K responses there are K chains.

use std::cell::Cell;
use std::collections::VecDeque;

use super::group::Group;

thread_local! {
    /// What the proximal map needs, kept from one call to the next.
    static ROOM: Cell<(Knots, Vec<(f64, f64)>)> = Cell::default();
}

/// A chain over the first `length` columns, each of which is a group of its own.
#[derive(Clone, Copy, Debug)]
pub struct Fusion {
    pub weight: f64,
    pub length: usize,
}

impl Fusion {
    pub fn value(self, groups: &[Group], beta: &[f64]) -> f64 {
        let chains = groups[0].span.len();
        let pairs = beta[chains..self.length * chains].iter().zip(beta);
        self.weight * pairs.map(|(next, own)| (next - own).abs()).sum::<f64>()
    }

    pub fn shrink(self, lambda: f64, groups: &[Group], curvatures: &[f64], values: &mut [f64]) {
        groups[0].span.clone().for_each(|chain| self.shrink_chain(chain, lambda, groups, curvatures, values));
    }

    /// The least λ at which `gradient` is a subgradient at zero.
    pub fn dual_norm(self, groups: &[Group], gradient: &[f64]) -> f64 {
        let of_chain = |chain| {
            self.dual_norm_of_chain(&groups[..self.length], |group| gradient[group.span.start + chain])
        };
        groups[0].span.clone().map(of_chain).fold(0.0, f64::max)
    }

    /// The proximal map, exactly, by dynamic programming along the chain (Johnson, 2013). The cost
    /// of columns 0..=k as a function of βₖ has a piecewise linear derivative. Fusing with the next
    /// column clips it, and the places where it is clipped bound βₖ given βₖ₊₁.
    fn shrink_chain(
        self,
        chain: usize,
        lambda: f64,
        groups: &[Group],
        curvatures: &[f64],
        values: &mut [f64],
    ) {
        let (mut knots, mut bounds) = ROOM.take();
        knots.clear();
        bounds.clear();
        let mut derivative = Derivative { knots, ..Derivative::default() };
        for (k, Group { span, penalty }) in groups[..self.length].iter().enumerate() {
            let (weights, own) = (penalty.times(lambda), span.start + chain);
            // A slope that is above all other forces is as good as a bound.
            let wall = values[own].abs() + 3.0 * lambda * self.weight;
            let jumps =
                weights.bounds.of(chain).map(|bound| weights.l1 + if bound == 0.0 { wall } else { 0.0 });
            derivative.add(curvatures[own] + weights.ridge, -values[own], jumps);
            let limit = if k + 1 < self.length { lambda * self.weight } else { 0.0 };
            bounds.push(derivative.clip(limit));
        }
        let mut next = bounds[self.length - 1].0;
        for (Group { span, penalty }, &(low, high)) in groups.iter().zip(&bounds).rev() {
            next = penalty.bounds.clamp(chain, next.max(low).min(high));
            values[span.start + chain] = next;
        }
        ROOM.set((derivative.knots, bounds));
    }

    /// By bisection.
    fn dual_norm_of_chain(self, groups: &[Group], gradient: impl Fn(&Group) -> f64) -> f64 {
        // What the ℓ₁ terms do not absorb flows along the chain: at most λ·weight, and none off its end.
        let is_feasible = |lambda: f64| {
            let (mut low, mut high) = (0.0, 0.0);
            let passes = groups.iter().all(|group| {
                let outlet =
                    |bound: f64| if bound == 0.0 { f64::INFINITY } else { lambda * group.penalty.l1 };
                let [below, above] = group.penalty.bounds.of(0).map(outlet);
                low = (low + gradient(group) - below).max(-lambda * self.weight);
                high = (high + gradient(group) + above).min(lambda * self.weight);
                low <= high
            });
            passes && low <= 0.0 && 0.0 <= high
        };
        let widest_outlet = groups.iter().map(|group| group.penalty.l1).fold(0.0, f64::max);
        let (mut low, mut high) = (
            0.0,
            2.0 * groups.iter().map(|group| gradient(group).abs()).sum::<f64>()
                / widest_outlet.min(self.weight),
        );
        if is_feasible(0.0) {
            return 0.0;
        }
        while high - low > 1e-15 * high {
            let middle = 0.5 * (low + high);
            if is_feasible(middle) { high = middle } else { low = middle }
        }
        high
    }
}

/// slope·x + offset.
#[derive(Clone, Copy, Default)]
struct Line {
    slope: f64,
    offset: f64,
}

impl Line {
    fn plus(self, factor: f64, other: Self) -> Self {
        Self { slope: self.slope + factor * other.slope, offset: self.offset + factor * other.offset }
    }
}

/// An increasing, piecewise linear function that may jump.
#[derive(Default)]
struct Derivative {
    leftmost: Line,
    rightmost: Line,
    knots: Knots,
}

/// Where a function changes, in increasing order, and what is added to it there.
type Knots = VecDeque<(f64, Line)>;

impl Derivative {
    /// Adds slope·x + offset, less `below` where x < 0 and plus `above` where x > 0.
    fn add(&mut self, slope: f64, offset: f64, [below, above]: [f64; 2]) {
        self.leftmost = self.leftmost.plus(1.0, Line { slope, offset: offset - below });
        self.rightmost = self.rightmost.plus(1.0, Line { slope, offset: offset + above });
        let change = Line { slope: 0.0, offset: below + above };
        let place = self.knots.partition_point(|&(x, _)| x < 0.0);
        match self.knots.get_mut(place) {
            Some((x, existing)) if *x == 0.0 => *existing = existing.plus(1.0, change),
            _ => self.knots.insert(place, (0.0, change)),
        }
    }

    /// Clips the function to ±limit, and returns where it reaches −limit and limit.
    fn clip(&mut self, limit: f64) -> (f64, f64) {
        let (mut left, mut low) = (self.leftmost, f64::NEG_INFINITY);
        while let Some(&(x, change)) =
            self.knots.front().filter(|&&(x, _)| x == low || left.slope * x + left.offset < -limit)
        {
            (left, low) = (left.plus(1.0, change), x);
            self.knots.pop_front();
        }
        low = low
            .max((-limit - left.offset) / left.slope)
            .min(self.knots.front().map_or(f64::INFINITY, |knot| knot.0));
        self.leftmost = Line { slope: 0.0, offset: -limit };

        let (mut right, mut high) = (self.rightmost, f64::INFINITY);
        while let Some(&(x, change)) =
            self.knots.back().filter(|&&(x, _)| x == high || right.slope * x + right.offset > limit)
        {
            (right, high) = (right.plus(-1.0, change), x);
            self.knots.pop_back();
        }
        high =
            high.min((limit - right.offset) / right.slope).max(self.knots.back().map_or(low, |knot| knot.0));
        self.rightmost = Line { slope: 0.0, offset: limit };

        self.knots.push_front((low, left.plus(-1.0, self.leftmost)));
        self.knots.push_back((high, self.rightmost.plus(-1.0, right)));
        (low, high)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use crate::linalg::dot;
    use crate::regression::penalty::{GroupPenalty, Penalty};

    /// z is a subgradient of a norm at β exactly when z'β is the norm and z has dual norm at most 1.
    #[test]
    fn the_proximal_map_meets_its_optimality_condition() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..2000 {
            let length = random.random_range(1..12);
            let mut penalty = Penalty::default();
            for k in 0..length {
                let l1 = if k > 0 && random.random_bool(0.3) { 0.0 } else { random.random_range(0.1..1.5) };
                penalty.push(1, GroupPenalty { l1, ..GroupPenalty::FREE });
            }
            penalty.fuse(random.random_range(0.05..2.0));
            let curvatures: Vec<f64> = (0..length).map(|_| random.random_range(0.2..3.0)).collect();
            let input: Vec<f64> = (0..length).map(|_| random.random_range(-3.0..3.0)).collect();
            let mut beta = input.clone();
            penalty.shrink(0.8, &curvatures, &mut beta);
            let subgradient: Vec<f64> =
                (0..length).map(|k| (input[k] - curvatures[k] * beta[k]) / 0.8).collect();
            assert!(penalty.dual_norm(&subgradient) <= 1.0 + 1e-10, "case {case}");
            assert!((dot(&subgradient, &beta) - penalty.value(&beta)).abs() < 1e-10, "case {case}");
        }
    }
}
