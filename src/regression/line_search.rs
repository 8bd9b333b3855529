//! Backtracking, for every Newton step of the solvers.

use crate::error::Result;

/// By then a step is below the rounding of what it is added to.
const MOST_HALVINGS: i32 = 60;

/// Tries the whole of a step, then half of it, and so on until `accepts` takes a share. Returns
/// whether it did. Collective if `accepts` is.
pub fn backtrack(mut accepts: impl FnMut(f64) -> Result<bool>) -> Result<bool> {
    for halvings in 0..MOST_HALVINGS {
        if accepts(0.5f64.powi(halvings))? {
            return Ok(true);
        }
    }
    Ok(false)
}
