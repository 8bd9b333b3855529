//! The minimiser over one group in eight fits at once, where its Hessian is A = D − c·ss' for a diagonal D.
//!
//! That is the Hessian of a category's centred indicators. Without its second term a step would hardly move
//! all levels together, which changes the predictions least.
//!
//! With the pull p = Aβ − g, the minimiser is t·w for w = (tA + l2)⁻¹p, and its norm t makes w a unit vector.
//! The inverse is that of a diagonal matrix and one correction along s, by Sherman and Morrison's formula.

use super::group::GroupPenalty;
use crate::linalg::{LANES, Lanes};

/// The norm is found once it changes by less than this share. Its error is then about the square of that change,
/// and so vanishes much sooner than the steps of the sweeps.
const LAST_STEP: f64 = 1e-5;

/// One coefficient of the group.
#[derive(Clone, Copy, Default)]
pub struct Member {
    /// Its entries of D, which is positive, and of s.
    pub curvature: Lanes,
    pub sum: Lanes,
    /// β, and then the minimiser.
    pub value: Lanes,
    /// Dβ − g.
    pub pull: Lanes,
}

/// Moves `members` to the minimiser, with `centering` for c where the penalties allow it. Returns c·s' times that move.
#[inline(always)]
pub fn minimize_side_by_side(
    penalties: &[GroupPenalty; LANES],
    centering: Lanes,
    members: &mut [Member],
) -> Lanes {
    if penalties.iter().any(|penalty| !penalty.bounds.are_signs()) {
        minimize_one_by_one(penalties, members);
        return Lanes::ZERO;
    }
    let ([l1, l2, ridge], signs) = (weights(penalties), penalties[0].bounds);
    // An ℓ₁ term or a wrong sign can be taken off the pulls only where the coefficients do not act on each other.
    let centering = centering * l1.zip(0.0, |l1, _| f64::from(l1 == 0.0 && signs.is_none()));
    let [mut before, mut squares, mut squared_pulls, mut largest] = [Lanes::ZERO; 4];
    for own in &*members {
        before += centering * own.sum * own.value;
        squares += own.value.squared();
    }
    for (place, own) in members.iter_mut().enumerate() {
        let [lower, upper] = signs.of(place);
        let pull = (own.pull - own.sum * before).at_least(lower).at_most(upper);
        (own.pull, own.curvature) = (pull - pull.at_most(l1).at_least(l1 * -1.0), own.curvature + ridge);
        squared_pulls += own.pull.squared();
        largest = largest.at_least(own.curvature);
    }
    let excess = squared_pulls.sqrt() - l2;
    // The norm matters only where the group is not zero, and is penalised.
    let matters = Lanes::from(1.0).where_positive(excess).where_positive(l2);
    let least = excess / largest;
    let mut length = squares.sqrt().at_least(least).where_positive(matters) + (Lanes::from(1.0) - matters);
    for _ in 0..100 {
        let last = length;
        length = (length + newton_step(members, (length, l2), centering).where_positive(matters))
            .at_least(least.where_positive(matters));
        if ((length - last).abs() - length * LAST_STEP).largest() <= 0.0 {
            break;
        }
    }
    let [mut with_pull, mut with_sum] = [Lanes::ZERO; 2];
    for own in &mut *members {
        own.value = length / (own.curvature * length + l2);
        with_pull += own.value * own.sum * own.pull;
        with_sum += own.value * own.sum * own.sum;
    }
    let after = (centering * with_pull / (Lanes::from(1.0) - centering * with_sum)).where_positive(excess);
    for own in members {
        own.value = (own.value * (own.pull + after * own.sum)).where_positive(excess);
    }
    after - before
}

/// A penalty on each coefficient alone that lies above that of a group, and touches it where the group has this
/// `length`: its slope on either side of zero, and its ridge.
#[inline(always)]
pub fn untied_bound(penalties: &[GroupPenalty; LANES], length: Lanes) -> [Lanes; 2] {
    let [l1, l2, ridge] = weights(penalties);
    let at_zero = length.zip(0.0, |length, _| if length > 0.0 { 0.0 } else { f64::INFINITY });
    [l1 + at_zero, ridge + (l2 / length).where_positive(length)]
}

#[inline(always)]
fn weights(penalties: &[GroupPenalty; LANES]) -> [Lanes; 3] {
    let of = |weight: fn(&GroupPenalty) -> f64| Lanes::from_fn(|lane| weight(&penalties[lane]));
    [of(|own| own.l1), of(|own| own.l2), of(|own| own.ridge)]
}

/// On 1/‖w‖ − 1, which is concave in the `length` t and nearly linear.
///
/// With R for the inverse of tD + l2, w is R(p + γs). One pass takes the sums that it needs as polynomials in γ.
#[inline(always)]
fn newton_step(members: &[Member], (length, l2): (Lanes, Lanes), centering: Lanes) -> Lanes {
    let [mut with_pull, mut with_sum] = [Lanes::ZERO; 2];
    let [mut squares, mut of_diagonal] = [[Lanes::ZERO; 3]; 2];
    for own in members {
        let inverse = Lanes::from(1.0) / (own.curvature * length + l2);
        let (pull, sum, share) = (inverse * own.pull, inverse * own.sum, inverse * own.curvature);
        with_pull += sum * own.pull;
        with_sum += sum * own.sum;
        let terms = [pull.squared(), pull * sum, sum.squared()];
        for power in 0..3 {
            squares[power] += terms[power];
            of_diagonal[power] += terms[power] * share;
        }
    }
    let gain = centering / (Lanes::from(1.0) - centering * length * with_sum);
    let along = gain * length * with_pull;
    let at_along = |terms: [Lanes; 3]| terms[0] + along * (terms[1] * 2.0 + along * terms[2]);
    // w'A(tA + l2)⁻¹w.
    let slope = at_along(of_diagonal) - l2 * gain * (squares[1] + along * squares[2]).squared();
    at_along(squares) * (at_along(squares).sqrt() - 1.0) / slope
}

#[inline(never)]
fn minimize_one_by_one(penalties: &[GroupPenalty; LANES], members: &mut [Member]) {
    for (lane, penalty) in penalties.iter().enumerate() {
        let (curvatures, mut pulls): (Vec<_>, Vec<_>) =
            members.iter().map(|own| (own.curvature.0[lane], own.pull.0[lane])).unzip();
        let squares: f64 = members.iter().map(|own| own.value.0[lane].powi(2)).sum();
        penalty.minimize_diagonal(&curvatures, &mut pulls, || squares.sqrt());
        members.iter_mut().zip(pulls).for_each(|(own, value)| own.value.0[lane] = value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::Bounds;

    /// A category whose levels have these shares of the rows, beside a rare one that has no column.
    const SHARES: [f64; 4] = [0.6, 0.3, 0.09, 0.009];
    const START: [f64; 4] = [0.5, -1.0, 0.0, 2.0];
    const GRADIENT: [f64; 4] = [0.2, -0.3, 0.05, 0.01];

    fn members() -> [Member; 4] {
        [0, 1, 2, 3].map(|j| Member {
            curvature: SHARES[j].into(),
            sum: SHARES[j].into(),
            value: START[j].into(),
            pull: (SHARES[j] * START[j] - GRADIENT[j]).into(),
        })
    }

    #[test]
    fn signs_give_what_each_lane_gives_alone() {
        const FREE: f64 = f64::INFINITY;
        let bounds = Bounds::new([[0.0, FREE], [0.0, 0.0], [-FREE, 0.0], [-FREE, 0.0]].into_iter());
        let penalties = std::array::from_fn(|lane| {
            let (l1, l2) = (0.02 * (lane % 2) as f64, 0.04 * (lane / 2) as f64);
            GroupPenalty { l1, l2, ridge: 0.1, bounds }
        });
        let (mut together, mut alone) = (members(), members());
        together[1].pull = 1.0.into();
        alone[1].pull = 1.0.into();
        assert_eq!(minimize_side_by_side(&penalties, 1.0.into(), &mut together), Lanes::ZERO);
        minimize_one_by_one(&penalties, &mut alone);
        assert_eq!(alone.map(|own| own.value.0[2].partial_cmp(&0.0).unwrap() as i8), [1, 0, -1, 0]);
        for (together, alone) in together.into_iter().zip(alone) {
            assert!((together.value - alone.value).abs().largest() < 1e-9);
        }
    }

    #[test]
    fn each_lane_ends_where_its_model_has_no_slope() {
        let weights =
            [(0.0, 0.0), (0.0, 1e-6), (0.0, 0.01), (0.0, 0.05), (0.0, 9.0), (0.02, 0.02), (1.0, 0.1)];
        let penalties = std::array::from_fn(|lane| match weights.get(lane) {
            Some(&(l1, l2)) => GroupPenalty { l1, l2, ..GroupPenalty::FREE },
            None => GroupPenalty { l2: 0.03, ridge: 0.2, ..GroupPenalty::FREE },
        });
        let mut members = members();
        let shifts = minimize_side_by_side(&penalties, 1.0.into(), &mut members);
        for (lane, GroupPenalty { l1, l2, ridge, .. }) in penalties.into_iter().enumerate() {
            let values = members.map(|own| own.value.0[lane]);
            let mean: f64 = (0..4).map(|j| SHARES[j] * (values[j] - START[j])).sum();
            let (shift, length) = (if l1 == 0.0 { mean } else { 0.0 }, crate::linalg::norm(&values));
            assert!((shifts.0[lane] - shift).abs() < 1e-9, "lane {lane}");
            let excess = [0, 1, 2, 3].map(|j| {
                let slope = GRADIENT[j] + SHARES[j] * (values[j] - START[j] - shift) + ridge * values[j];
                match values[j] {
                    0.0 => crate::linalg::soft_threshold(slope, l1),
                    value => slope + l1 * value.signum() + l2 * value / length,
                }
            });
            assert_eq!(length == 0.0, [4, 6].contains(&lane));
            assert!(crate::linalg::norm(&excess) <= if length == 0.0 { l2 } else { 1e-9 }, "lane {lane}");
        }
    }
}
