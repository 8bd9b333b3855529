//! A vector beside a matrix, such as the response: numbers, text, or codes that stand for text.

use std::collections::HashMap;
use std::ops::Range;

use super::array::Vector;
use crate::error::{Result, bad_input};
use crate::io::input::labels::Dictionary;
use crate::io::input::source::BYTES_PER_NAME;
use crate::io::memory::require_room;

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
                    let hint =
                        "for two classes, set model.loss = \"logistic\", and for more, \"multinomial\"";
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

    /// [`Self::read`] for several series, with the values of each item side by side.
    pub fn read_together(
        all: &mut [Self],
        range: Range<usize>,
        dictionary: Option<&mut Dictionary>,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        if let [only] = all {
            return only.read(range, dictionary, values);
        }
        let mut parts = vec![Vec::new(); all.len()];
        all.iter_mut()
            .zip(&mut parts)
            .try_for_each(|(series, part)| series.read(range.clone(), None, part))?;
        values.clear();
        for item in 0..range.len() {
            for (part, width) in parts.iter().zip(all.iter().map(|series| series.values.width())) {
                values.extend_from_slice(&part[item * width..][..width]);
            }
        }
        Ok(())
    }

    /// All items as labels. None may be missing.
    pub fn labels(&mut self) -> Result<Vec<String>> {
        let items = self.items()?.into_iter().zip(1..);
        items
            .map(|(label, item)| {
                label.ok_or_else(|| bad_input!("item {item} of {} is missing", self.values.label()))
            })
            .collect()
    }

    /// All items as the names of columns, which are numbered where they have none.
    pub fn names(&mut self) -> Result<Vec<String>> {
        Ok(self
            .items()?
            .into_iter()
            .zip(1..)
            .map(|(name, column)| name.unwrap_or_else(|| format!("x{column}")))
            .collect())
    }

    fn items(&mut self) -> Result<Vec<Option<String>>> {
        require_room(self.values.label(), self.len(), BYTES_PER_NAME)?;
        let (mut dictionary, mut codes) = (Dictionary::default(), Vec::new());
        self.read(0..self.len(), Some(&mut dictionary), &mut codes)?;
        Ok(codes
            .into_iter()
            .map(|code| code.is_finite().then(|| dictionary.labels()[code as usize].clone()))
            .collect())
    }
}
