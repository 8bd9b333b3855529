//! Labels of groups, classes, folds and categories: their spelling, their order and their codes.

use std::collections::{BTreeSet, HashMap};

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
}

impl Dictionary {
    pub fn of(labels: &[String]) -> Self {
        let by_text = labels.iter().zip(0..).map(|(label, code)| (label.clone(), f64::from(code))).collect();
        Self { labels: labels.to_vec(), by_text, by_bits: HashMap::new() }
    }

    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    pub fn text(&mut self, label: &str) -> f64 {
        self.by_text.get(label).copied().unwrap_or_else(|| {
            let code = self.labels.len() as f64;
            self.labels.push(label.to_string());
            self.by_text.insert(label.to_string(), code);
            code
        })
    }

    /// NaN and infinity are no labels, and pass through.
    pub fn number(&mut self, value: f64) -> f64 {
        if !value.is_finite() {
            return value;
        }
        self.by_bits.get(&value.to_bits()).copied().unwrap_or_else(|| {
            let code = self.text(&number_label(value));
            self.by_bits.insert(value.to_bits(), code);
            code
        })
    }
}

/// A dictionary for everything that is read as labels. The rest is read as numbers.
#[derive(Clone, Debug, Default)]
pub struct Dictionaries {
    /// By [`super::settings::Role`].
    pub roles: [Option<Dictionary>; 3],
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
