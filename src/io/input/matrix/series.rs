//! A vector beside a matrix, such as the response: numbers, text, or codes that stand for text.

use std::collections::HashMap;
use std::ops::Range;

use super::array::Vector;
use crate::error::{Result, bad_input};
use crate::io::input::labels::{Dictionary, number_label};

pub struct Series {
    /// `dataset 'y'`.
    pub name: String,
    pub values: Vector,
    /// The label of each code, if the values are codes. Any other code is a missing value.
    pub categories: Option<HashMap<i64, String>>,
    /// Not zero where a value is missing.
    pub mask: Option<Vector>,
}

impl Series {
    pub fn plain(name: String, values: Vector) -> Self {
        Self { name, values, categories: None, mask: None }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_text(&self) -> bool {
        self.values.is_text()
            || self.categories.iter().flatten().any(|(_, label)| label.parse::<f64>().is_err())
    }

    /// Sets `values` to the items `range`: their codes if there is a dictionary, and NaN where missing.
    pub fn read(
        &mut self,
        range: Range<usize>,
        mut dictionary: Option<&mut Dictionary>,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        values.clear();
        let masked = self.mask.as_mut().map(|mask| mask.numbers(range.clone())).transpose()?;
        let is_masked = |item: usize| masked.is_some_and(|mask| mask[item] != 0.0);
        let (label, first) = (self.values.label().to_string(), range.start + 1);
        let mut push_text = |item: usize, text: &str| {
            values.push(match &mut dictionary {
                _ if text.is_empty() || is_masked(item) => f64::NAN,
                Some(dictionary) => dictionary.text(text),
                None => text.parse().map_err(|_| {
                    let hint = "for two classes, set model.loss = \"logistic\"";
                    bad_input!("{label} must hold numbers, but row {} is '{text}'; {hint}", first + item)
                })?,
            });
            Ok(())
        };
        if self.values.is_text() {
            return self
                .values
                .texts(range)?
                .iter()
                .enumerate()
                .try_for_each(|(item, text)| push_text(item, text));
        }
        let mut numbers = self.values.numbers(range)?.iter().copied().enumerate();
        if let Some(categories) = &self.categories {
            let label = |code: f64| categories.get(&(code as i64)).filter(|_| !code.is_nan());
            return numbers
                .try_for_each(|(item, code)| push_text(item, label(code).map_or("", String::as_str)));
        }
        values.extend(numbers.map(|(item, value)| match &mut dictionary {
            _ if is_masked(item) => f64::NAN,
            Some(dictionary) => dictionary.number(value),
            None => value,
        }));
        Ok(())
    }

    /// All items as labels. None may be missing.
    pub fn labels(&mut self) -> Result<Vec<String>> {
        let (mut dictionary, mut codes) = (Dictionary::default(), Vec::new());
        self.read(0..self.len(), Some(&mut dictionary), &mut codes)?;
        let label = |(item, code): (usize, f64)| match code.is_finite() {
            true => Ok(dictionary.labels()[code as usize].clone()),
            false => Err(bad_input!(
                "item {} of {} is {}, which is no label",
                item + 1,
                self.values.label(),
                number_label(code)
            )),
        };
        codes.into_iter().enumerate().map(label).collect()
    }
}
