//! Labels of groups, classes, folds and categories: their spelling, their order and their codes.

use std::collections::{BTreeSet, HashMap};

use super::settings::ByRole;

/// The one spelling of a number as a label, so that `1`, `1.0` and `+1` are the same.
pub fn number_label(value: f64) -> String {
    (value + 0.0).to_string()
}

/// The distinct labels in order: as numbers if all are numbers, else by code point.
pub fn sorted<'a>(labels: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let distinct: BTreeSet<&String> = labels.into_iter().collect();
    let numbered: Option<Vec<(f64, &String)>> =
        distinct.iter().map(|&label| Some((label.parse().ok()?, label))).collect();
    let Some(mut numbered) = numbered else { return distinct.into_iter().cloned().collect() };
    numbered.sort_by(|a, b| a.0.total_cmp(&b.0));
    numbered.into_iter().map(|(_, label)| label.clone()).collect()
}

/// Gives each label its index as a code. A new label gets the next index.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    labels: Vec<String>,
    by_text: HashMap<String, f64>,
    by_bits: HashMap<u64, f64>,
    /// How many of the labels were there from the start.
    given: usize,
    /// Whether one of those is a number in another spelling than [`number_label`]'s, such as `007`.
    has_own_spellings: bool,
    /// Beyond so many labels, all further ones share the last code.
    cap: Option<usize>,
}

impl Dictionary {
    pub fn of(labels: &[String]) -> Self {
        let coded = || labels.iter().zip((0..).map(f64::from));
        let by_text: HashMap<String, f64> = coded().map(|(label, code)| (label.clone(), code)).collect();
        // A file of numbers, such as CSV, finds `007` by its value, unless `7` is a label too.
        let spelled = coded().filter_map(|(label, code)| {
            let value = label.parse().ok().filter(|value: &f64| value.is_finite())?;
            (number_label(value) != *label).then_some((value, code))
        });
        let spelled: Vec<(f64, f64)> = spelled.collect();
        let unrivalled = spelled.iter().filter(|(value, _)| !by_text.contains_key(&number_label(*value)));
        let by_bits = unrivalled.map(|&(value, code)| (value.to_bits(), code)).collect();
        let has_own_spellings = !spelled.is_empty();
        Self { labels: labels.to_vec(), by_text, by_bits, given: labels.len(), has_own_spellings, cap: None }
    }

    pub fn capped(cap: usize) -> Self {
        Self { cap: Some(cap), ..Self::default() }
    }

    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    pub fn has_own_spellings(&self) -> bool {
        self.has_own_spellings
    }

    /// Whether `label` was there from the start.
    pub fn was_given(&self, label: &str) -> bool {
        self.by_text.get(label).is_some_and(|&code| code < self.given as f64)
    }

    pub fn text(&mut self, label: &str) -> f64 {
        if let Some(&code) = self.by_text.get(label) {
            return code;
        }
        // Labels that came from a file of numbers have lost their spelling.
        let plain = label.parse().ok().filter(|_| !self.has_own_spellings).map(number_label);
        if let Some(plain) = plain.filter(|plain| self.was_given(plain)) {
            return self.by_text[&plain];
        }
        if self.cap != Some(self.labels.len()) {
            self.by_text.insert(label.to_string(), self.labels.len() as f64);
            self.labels.push(label.to_string());
        }
        (self.labels.len() - 1) as f64
    }

    /// NaN and infinity are no labels, and pass through.
    pub fn number(&mut self, value: f64) -> f64 {
        if !value.is_finite() {
            return value;
        }
        self.by_bits.get(&value.to_bits()).copied().unwrap_or_else(|| {
            let code = self.text(&number_label(value));
            if self.cap != Some(self.labels.len()) {
                self.by_bits.insert(value.to_bits(), code);
            }
            code
        })
    }
}

/// A dictionary for everything that is read as labels. The rest is read as numbers.
#[derive(Clone, Debug, Default)]
pub struct Dictionaries {
    pub roles: ByRole<Option<Dictionary>>,
    /// By predictor of a table.
    pub columns: Vec<Option<Dictionary>>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_as_numbers_unless_there_is_text() {
        let sort = |labels: &[&str]| sorted(&labels.iter().map(ToString::to_string).collect::<Vec<_>>());
        assert_eq!(sort(&["10", "-1", "9", "10"]), ["-1", "9", "10"]);
        assert_eq!(sort(&["10", "b", "9"]), ["10", "9", "b"]);
    }

    #[test]
    fn a_number_and_its_spelling_share_a_code() {
        let mut dictionary = Dictionary::of(&["0".into(), "1".into()]);
        assert_eq!([dictionary.number(1.0), dictionary.number(-0.0), dictionary.text("x")], [1.0, 0.0, 2.0]);
    }
}
