//! How vectors and other values are laid out in a message of 64-bit words.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Result, failure};

/// Writes `values` as index-value pairs when that is shorter, and returns the shorter form.
/// The receiver knows the length of the vector, so the message's length tells it which form it is.
pub fn shorten<'a>(values: &'a [f64], pairs: &'a mut Vec<f64>) -> &'a [f64] {
    if 2 * values.iter().filter(|&&value| value != 0.0).count() >= values.len() {
        return values;
    }
    pairs.clear();
    for (index, &value) in values.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
        pairs.extend([index as f64, value]);
    }
    pairs
}

/// total ← total + weight·v, for the vector v that [`shorten`] turned into `message`.
pub fn accumulate(total: &mut [f64], weight: f64, message: &[f64]) {
    if message.len() == total.len() {
        crate::linalg::axpy(weight, message, total);
    } else {
        for pair in message.chunks_exact(2) {
            total[pair[0] as usize] += weight * pair[1];
        }
    }
}

pub fn pack<T: Serialize + ?Sized>(value: &T) -> Vec<f64> {
    let bytes = postcard::to_extend(value, Vec::new()).expect("messages are plain data");
    let mut words = vec![0.0; bytes.len().div_ceil(8)];
    bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(&bytes);
    words
}

pub fn unpack<T: DeserializeOwned>(words: &[f64]) -> Result<T> {
    postcard::from_bytes(bytemuck::cast_slice(words))
        .map_err(|cause| failure!("a message from another agent is damaged: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vector_survives_either_form() {
        for (values, words) in [([0.0, 0.0, 3.0, 0.0, 0.0], 2), ([1.0, 0.0, 3.0, 0.0, 5.0], 5), ([0.0; 5], 0)]
        {
            let mut pairs = Vec::new();
            let message = shorten(&values, &mut pairs);
            assert_eq!(message.len(), words);
            let mut total = [0.0; 5];
            accumulate(&mut total, 1.0, message);
            assert_eq!(total, values);
        }
    }
}
