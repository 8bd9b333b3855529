//! Bounds on the coefficients of one group. They enclose zero.

/// A coefficient that is within this share of a bound is at it.
const ROUNDING: f64 = 1e-14;

/// One lower and one upper bound, each of which holds for a run of the group's coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    lower: f64,
    upper: f64,
    /// The lower bound holds for the places before `floored`, and the upper for the range `capped`.
    floored: u32,
    capped: [u32; 2],
}

impl Bounds {
    pub const NONE: Self =
        Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY, floored: 0, capped: [0; 2] };

    /// Where a coefficient with these bounds must come in its group.
    pub fn rank([lower, upper]: [f64; 2]) -> u8 {
        match (lower.is_finite(), upper.is_finite()) {
            (true, false) => 0,
            (true, true) => 1,
            (false, true) => 2,
            (false, false) => 3,
        }
    }

    /// From those of each coefficient, in the order of [`Self::rank`]. The finite ones on a side are equal.
    pub fn new(each: impl Iterator<Item = [f64; 2]>) -> Self {
        let mut own = Self::NONE;
        for (place, [lower, upper]) in (0..).zip(each) {
            if lower.is_finite() {
                (own.lower, own.floored) = (lower, place + 1);
            }
            if upper.is_finite() {
                own.capped = [if own.upper.is_finite() { own.capped[0] } else { place }, place + 1];
                own.upper = upper;
            }
        }
        own
    }

    #[inline]
    pub fn is_none(self) -> bool {
        self.floored == 0 && self.capped[1] == 0
    }

    /// Whether a `bound` asks for no more than a sign.
    pub fn is_sign(bound: f64) -> bool {
        bound == 0.0 || bound.is_infinite()
    }

    pub(super) fn are_signs(self) -> bool {
        self.tightest().into_iter().all(Self::is_sign)
    }

    /// Those of the coefficient at `place` in the group.
    #[inline]
    pub fn of(self, place: usize) -> [f64; 2] {
        let is_capped = (self.capped[0]..self.capped[1]).contains(&(place as u32));
        [
            if (place as u32) < self.floored { self.lower } else { f64::NEG_INFINITY },
            if is_capped { self.upper } else { f64::INFINITY },
        ]
    }

    /// Those of any coefficient that has one.
    pub(super) fn tightest(self) -> [f64; 2] {
        [self.lower, self.upper]
    }

    #[inline]
    pub(super) fn clamp(self, place: usize, value: f64) -> f64 {
        let [lower, upper] = self.of(place);
        value.clamp(lower, upper)
    }

    /// Whether a coefficient at `value` cannot give way to a `force`.
    #[inline]
    pub(super) fn holds(self, place: usize, value: f64, force: f64) -> bool {
        let [lower, upper] = self.of(place);
        if force < 0.0 { value <= lower } else { value >= upper }
    }
}

/// `value`, moved onto a bound that it is beyond or within rounding of.
pub fn confined(value: f64, [lower, upper]: [f64; 2]) -> f64 {
    match value {
        _ if value <= lower * (1.0 - ROUNDING) => lower,
        _ if value >= upper * (1.0 - ROUNDING) => upper,
        _ => value,
    }
}
