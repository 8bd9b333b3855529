//! The exponential and the logarithm as plain arithmetic, so that a loop over rows is vectorised.
//! Both are exact to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

const MANTISSA_BITS: u32 = 52;
/// Adding it to a small number leaves the nearest integer in the last bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << MANTISSA_BITS) as f64;
/// ln 2 in two parts, of which the first is short enough for exact multiples.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xFFFF_FFFF);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

/// eˣ, with x held within ±700.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const RECIPROCAL_FACTORIALS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let x = x.clamp(-700.0, 700.0);
    let rounded = x * LOG2_E + ROUNDER;
    let doublings = rounded - ROUNDER;
    let rest = (x - doublings * LN_2_HIGH) - doublings * LN_2_LOW;
    polynomial(&RECIPROCAL_FACTORIALS, rest)
        * f64::from_bits(rounded.to_bits().wrapping_add(1023) << MANTISSA_BITS)
}

/// ln(1 + x), for a finite x above −1.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    const ODD_RECIPROCALS: [f64; 10] = {
        let (mut terms, mut k) = ([1.0; 10], 1);
        while k < terms.len() {
            terms[k] = 1.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    // 1 + x = 2^doublings·m with m between 1/√2 and √2, and ln m = 2·artanh((m − 1)/(m + 1)).
    let shifted = (1.0 + x).to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = shifted >> MANTISSA_BITS;
    let doublings = f64::from_bits(ROUNDER.to_bits() + exponent) - (ROUNDER + 1023.0);
    let power = f64::from_bits(exponent << MANTISSA_BITS);
    let ratio = (x + (1.0 - power)) / (x + (1.0 + power));
    doublings * LN_2 + 2.0 * ratio * polynomial(&ODD_RECIPROCALS, ratio * ratio)
}

/// Σ coefficients[k]·xᵏ, with the even and the odd terms side by side.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        (even, odd) = (even * square + coefficients[2 * k], odd * square + coefficients[2 * k + 1]);
    }
    even + x * odd
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_the_standard_library() {
        for step in -70_000..70_000 {
            let x = f64::from(step) * 0.009_997;
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15, "exp({x})");
            for x in [x.exp(), -(-x.abs() - 1e-9).exp()] {
                assert!((ln_1p(x) / x.ln_1p() - 1.0).abs() < 1e-15, "ln_1p({x})");
            }
        }
        assert_eq!([exp(0.0), ln_1p(0.0)], [1.0, 0.0]);
    }
}
