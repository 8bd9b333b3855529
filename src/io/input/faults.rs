//! What is wrong with a table, together with the setting that would settle it.

use super::settings::InputSettings;
use crate::error::{Error, bad_input};

/// More faults than this are counted, and still settled by the flags.
const MOST_SHOWN: usize = 20;

pub struct Fault {
    pub message: String,
    /// `None` where only the file can be put right.
    pub remedy: Option<Remedy>,
}

pub enum Remedy {
    Drop(String),
    Categorical(String),
    /// Leaves out the incomplete rows, with these words as further marks of a missing value.
    DropRows(Vec<String>),
    Logistic,
}

impl Fault {
    pub fn new(remedy: Remedy, message: String) -> Self {
        Self { message, remedy: Some(remedy) }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        bad_input!("{}", fault.message)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self { message: error.to_string(), remedy: None }
    }
}

/// One error for several `messages` about `file`.
pub fn all_at_once(file: &str, messages: &[String]) -> String {
    let count = messages.len();
    let mut lines = vec![format!("{count} things are wrong with {file}:")];
    lines.extend(messages.iter().take(MOST_SHOWN).map(|message| format!("  - {message}")));
    lines.extend((count > MOST_SHOWN).then(|| format!("  - and {} more", count - MOST_SHOWN)));
    lines.join("\n")
}

/// The flags that settle `faults`. A flag replaces its key, so each repeats what `settings` has.
/// `marks` are those of a missing value that the file is known to use.
pub fn flags(faults: &[Fault], settings: &InputSettings, marks: &[String]) -> String {
    let (mut dropped, mut categorical, mut new_marks, mut flags) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for remedy in faults.iter().filter_map(|fault| fault.remedy.as_ref()) {
        match remedy {
            Remedy::Drop(column) => dropped.push(column),
            Remedy::Categorical(column) => categorical.push(column),
            Remedy::DropRows(words) => {
                new_marks.extend(words);
                flags.extend(settings.refuses_missing().then_some("--set data.missing=drop"));
            }
            Remedy::Logistic => flags.push("--loss logistic"),
        }
    }
    flags.sort_unstable();
    flags.dedup();
    let lists = [
        ("data.drop", &settings.drop[..], dropped),
        ("data.categorical", &settings.categorical, categorical),
        ("data.missing_values", settings.text.missing_values.as_deref().unwrap_or(marks), new_marks),
    ];
    let lists = lists.into_iter().filter(|(.., new)| !new.is_empty());
    let lists = lists.map(|(key, given, new)| list_flag(key, given.iter().chain(new)));
    lists.chain(flags.into_iter().map(String::from)).collect::<Vec<_>>().join(" ")
}

/// `--set key=a,b`, as a shell and TOML must have it.
fn list_flag<'a>(key: &str, names: impl Iterator<Item = &'a String>) -> String {
    let mut seen = std::collections::HashSet::new();
    let names: Vec<&str> = names.map(String::as_str).filter(|name| seen.insert(*name)).collect();
    let is_word = |name: &&str| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || "_.-".contains(letter))
            && name.parse::<toml::Value>().is_err()
    };
    match names.iter().all(is_word) {
        true => format!("--set {key}={}", names.join(",")),
        false => {
            format!("--set '{key}={}'", serde_json::Value::from(names).to_string().replace('\'', r"'\''"))
        }
    }
}
