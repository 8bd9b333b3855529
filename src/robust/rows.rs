//! Operations on the rows of a matrix that is stored signal after signal.

use crate::linalg::vectorized;

/// Sets `squares` to this agent's part of the squared norm of each row.
pub fn row_squares(signals: &[f64], squares: &mut [f64]) {
    squares.fill(0.0);
    vectorized(
        #[inline(always)]
        || {
            for signal in signals.chunks_exact(squares.len()) {
                squares.iter_mut().zip(signal).for_each(|(square, value)| *square += value * value);
            }
        },
    );
}

/// Sets `scaled` to `signals` with each row multiplied by its factor.
pub fn scale_rows(signals: &[f64], factors: &[f64], scaled: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            let length = factors.len();
            for (scaled, signal) in scaled.chunks_exact_mut(length).zip(signals.chunks_exact(length)) {
                for ((scaled, value), factor) in scaled.iter_mut().zip(signal).zip(factors) {
                    // Adding zero turns −0 into 0.
                    *scaled = factor * value + 0.0;
                }
            }
        },
    );
}
