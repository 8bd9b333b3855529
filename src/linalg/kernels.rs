//! Vector kernels, compiled for each instruction set and chosen at run time.
//!
//! Sums run in a fixed number of lanes and without fused multiply-add, so they give the same bits
//! on every processor, and ranks on different hardware draw the same conclusions from them.

const LANES: usize = 16;

/// Runs `work` with the widest vector instructions this processor has. Only code inlined into
/// `work` benefits: mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Asks for the cache line at `address` ahead of its use.
#[inline(always)]
pub fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, which cannot fault whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}

/// The same for a line that is used within a hundred loads or so, and may as well come into the first cache.
#[inline(always)]
pub fn prefetch_soon<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as above.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// a'b.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_over_pairs(a, b, |a, b| a * b)
}

/// Σ|a·b|.
pub fn dot_of_sizes(a: &[f64], b: &[f64]) -> f64 {
    sum_over_pairs(a, b, |a, b| (a * b).abs())
}

#[inline(always)]
fn sum_over_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    assert_eq!(a.len(), b.len());
    if a.len() < LANES {
        return a.iter().zip(b).fold(0.0, |sum, (&a, &b)| sum + term(a, b));
    }
    vectorized(
        #[inline(always)]
        || {
            let ((a_chunks, a_tail), (b_chunks, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
            let mut sums = [0.0; LANES];
            for (a, b) in a_chunks.iter().zip(b_chunks) {
                for lane in 0..LANES {
                    sums[lane] += term(a[lane], b[lane]);
                }
            }
            let tail = a_tail.iter().zip(b_tail).fold(0.0, |sum, (&a, &b)| sum + term(a, b));
            let quarters: [f64; 4] = std::array::from_fn(|lane| {
                (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12])
            });
            tail + ((quarters[0] + quarters[2]) + (quarters[1] + quarters[3]))
        },
    )
}

/// Σa.
pub fn total(a: &[f64]) -> f64 {
    let (chunks, tail) = a.as_chunks::<LANES>();
    let sums = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for chunk in chunks {
                for lane in 0..LANES {
                    sums[lane] += chunk[lane];
                }
            }
            sums
        },
    );
    sums.iter().chain(tail).sum()
}

/// ‖a‖₂.
#[inline]
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// y ← y + factor·x.
#[inline]
pub fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    assert_eq!(x.len(), y.len());
    if x.len() < LANES {
        return y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
    }
    vectorized(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x),
    );
}

/// The proximal map of threshold·|x|.
#[inline(always)]
pub fn soft_threshold(value: f64, threshold: f64) -> f64 {
    value - value.max(-threshold).min(threshold)
}

/// The proximal map of threshold·‖x‖₂ multiplies a vector of length `norm` by this.
#[inline(always)]
pub fn shrink_factor(norm: f64, threshold: f64) -> f64 {
    if norm > threshold { 1.0 - threshold / norm } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dot_covers_every_remainder() {
        for length in 0..70 {
            let values: Vec<f64> = (1..=length).map(f64::from).collect();
            assert_eq!(dot(&values, &values), f64::from(length * (length + 1) * (2 * length + 1) / 6));
        }
    }

    #[test]
    fn shrinkage_stops_at_zero() {
        assert_eq!([-3.0, -1.0, 0.5, 2.5].map(|value| soft_threshold(value, 1.0)), [-2.0, 0.0, 0.0, 1.5]);
        assert_eq!([0.0, 1.0, 4.0].map(|norm| shrink_factor(norm, 1.0)), [0.0, 0.0, 0.75]);
    }
}
