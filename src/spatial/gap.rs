//! The sums behind the duality gap, and the allowance that keeps it a bound in floating point.

use crate::linalg::Lanes;

/// The error of a product with the dictionary, as a share of the product of the norms.
pub const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Some patches' terms of the sums that certify their codes z and tune ρ.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// ½‖b − Dz‖², within the atoms' span, as is `dual`.
    pub misfit: f64,
    pub penalty: f64,
    pub dual: f64,
    /// ‖z‖².
    pub code_squares: f64,
}

impl Terms {
    pub fn total(parts: &[Self]) -> Self {
        parts.iter().fold(Self::default(), |sum, part| Self {
            misfit: sum.misfit + part.misfit,
            penalty: sum.penalty + part.penalty,
            dual: sum.dual + part.dual,
            code_squares: sum.code_squares + part.code_squares,
        })
    }
}

/// What the dual objective needs of a tile's residuals r.
#[derive(Clone, Copy, Default)]
pub struct Products {
    pub with_data: Lanes,
    pub with_itself: Lanes,
}

impl Products {
    /// The dual objective Σ r'b − ½‖r‖² at the best multiple of each residual, up to its `limit`.
    pub fn dual_objective(self, limit: Lanes) -> f64 {
        let scale = (self.with_data / self.with_itself).at_least(0.0).at_most(limit);
        let values = scale * (self.with_data - scale * self.with_itself * 0.5);
        values.at_least(0.0).total()
    }
}

/// The sizes of a whole problem that its rounding errors grow with.
#[derive(Clone, Copy)]
pub struct Scales {
    pub patches: f64,
    /// ‖b‖ over all patches, and ‖D‖₂.
    pub data: f64,
    pub dictionary: f64,
    pub lambda: f64,
}

/// Bounds on the minimum, from above by some codes and from below by a dual point.
#[derive(Clone, Copy)]
pub struct Certificate {
    pub objective: f64,
    /// The objective plus its possible error, and the dual objective less its own.
    upper: f64,
    lower: f64,
    /// About the least gap that rounding leaves.
    floor: f64,
}

impl Certificate {
    /// Any other is better.
    pub const NONE: Self = Self { objective: f64::INFINITY, upper: f64::INFINITY, lower: 0.0, floor: 0.0 };

    /// From the terms of all patches, with what lies outside the atoms' span added in.
    pub fn new(Terms { misfit, penalty, dual, code_squares }: Terms, scales: Scales) -> Self {
        let objective = misfit + penalty;
        let of_sums = ROUNDING * objective * (1.0 + scales.patches.sqrt() / 8.0);
        // An error e in b − Dz moves ½‖r‖² by ‖r‖·‖e‖ + ½‖e‖², and one in b moves r'b by ‖r‖·‖e‖.
        let (residual, error) =
            ((2.0 * misfit).sqrt(), ROUNDING * (scales.data + scales.dictionary * code_squares.sqrt()));
        let of_primal = of_sums + (residual + error) * error;
        let of_dual =
            of_sums + (2.0 * dual.min(misfit + (objective - dual).abs())).sqrt() * ROUNDING * scales.data;
        // The correlations with the residuals carry their own allowance, which costs about this much.
        let of_feasibility =
            penalty * ROUNDING * scales.dictionary * residual / scales.patches.sqrt() / scales.lambda;
        let floor = of_primal + of_dual + of_feasibility;
        Self { objective, upper: objective + of_primal, lower: (dual - of_dual).max(0.0), floor }
    }

    /// Divided by the objective.
    pub fn gap(&self) -> f64 {
        if self.objective == 0.0 { 0.0 } else { (self.upper - self.lower).abs() / self.objective }
    }

    /// Whether rounding accounts for the gap.
    pub fn is_at_rounding(&self) -> bool {
        const MARGIN: f64 = 100.0;
        self.upper - self.lower <= MARGIN * self.floor
    }

    pub fn has_better_codes_than(&self, other: &Self) -> bool {
        self.upper <= other.upper
    }

    /// The better bound from each side.
    pub fn best_of(self, other: Self) -> Self {
        let primal = if self.has_better_codes_than(&other) { self } else { other };
        Self { lower: self.lower.max(other.lower), ..primal }
    }
}
