//! Rows of an array that is stored row after row.

/// One row of an array of rows of `width` values.
#[inline(always)]
pub fn row(values: &[f64], index: usize, width: usize) -> &[f64] {
    &values[index * width..][..width]
}

#[inline(always)]
pub fn row_mut(values: &mut [f64], index: usize, width: usize) -> &mut [f64] {
    &mut values[index * width..][..width]
}
