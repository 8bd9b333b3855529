//! Typed, validated access to the keys of one command. Every value read, given or default, is
//! recorded, and the record is the resolved config that a result stores.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Value;

use super::source::Given;
use super::suggestion;
use crate::bounds::{Range, Validity};
use crate::error::{Error, Result, bad_input};
use crate::text::listing;

/// Keys, or whole sections, that may change between a checkpoint and its resumption.
const FREE_ON_RESUME: [&str; 9] = [
    "network.",
    "output.",
    "data.path",
    "data.genotypes",
    "data.rows_per_rank",
    "solver.time_limit",
    "solver.threads",
    "solver.memory",
    "solver.max_iterations",
];

pub struct Keys {
    given: Given,
    known: Vec<&'static str>,
    resolved: BTreeMap<&'static str, Value>,
}

impl Keys {
    /// Refuses a key that is in none of the lists `known`.
    pub fn new(given: Given, known: &[&[&'static str]]) -> Result<Self> {
        let known = known.concat();
        for (key, entry) in &given.entries {
            let whole = spelled_out(key, &entry.value);
            let is_another =
                whole != *key && suggestion::meant(&whole, &known).is_some_and(|meant| meant != key);
            if is_another || !known.contains(&key.as_str()) {
                let key = if is_another { &whole } else { key };
                return Err(bad_input!(
                    "unknown key {key}; {} ({})",
                    suggestion::hint(key, &known),
                    entry.origin
                ));
            }
        }
        Ok(Self { given, known, resolved: BTreeMap::new() })
    }

    pub fn is_given(&self, key: &str) -> bool {
        self.given.entries.contains_key(key)
    }

    /// The value as the user gave it, for keys that take several types.
    pub fn raw(&mut self, key: &'static str) -> Option<Value> {
        assert!(self.known.contains(&key), "{key} is missing from the command's list of keys");
        let value = self.given.entries.get(key)?.value.clone();
        self.resolve(key, value.clone());
        Some(value)
    }

    /// Records the value in force, such as a default that depends on the data.
    pub fn resolve(&mut self, key: &'static str, value: impl Into<Value>) {
        self.resolved.insert(key, value.into());
    }

    /// `solver.tol must be positive, got -1 (fit.toml, line 12)`.
    pub fn invalid(&self, key: &str, expected: &str) -> Error {
        match self.given.entries.get(key) {
            Some(entry) => {
                let got: String = entry.value.to_string().chars().take(80).collect();
                bad_input!("{key} must be {expected}, got {got} ({})", entry.origin)
            }
            None => bad_input!("{key} must be {expected}"),
        }
    }

    /// Adds to a solver's refusal of a setting where the user gave it.
    pub fn accept(&self, validity: Validity) -> Result<()> {
        validity.map_err(|invalid| self.invalid(invalid.key, &invalid.expected))
    }

    /// An error that starts with the key, goes on with `problem`, and ends with the key's origin.
    pub fn refuse(&self, key: &str, problem: &str) -> Error {
        let origin = self.given.entries.get(key).map(|entry| format!(" ({})", entry.origin));
        bad_input!("{key} {problem}{}", origin.unwrap_or_default())
    }

    /// `expected` describes `T` to the user.
    pub fn optional<T: DeserializeOwned>(&mut self, key: &'static str, expected: &str) -> Result<Option<T>> {
        self.raw(key).map(|value| value.try_into().map_err(|_| self.invalid(key, expected))).transpose()
    }

    pub fn flag(&mut self, key: &'static str, default: bool) -> Result<bool> {
        let value = self.optional(key, "true or false")?;
        Ok(self.or_default(key, value, default))
    }

    /// A name. An integer is taken as its digits, since `--set data.y=2024` cannot tell.
    pub fn name(&mut self, key: &'static str) -> Result<Option<String>> {
        match self.raw(key) {
            Some(Value::Integer(number)) => Ok(Some(number.to_string())),
            _ => self.optional(key, "a name"),
        }
    }

    pub fn optional_number(&mut self, key: &'static str, range: Range) -> Result<Option<f64>> {
        let value = self.optional(key, "a number")?;
        self.accept(value.map_or(Ok(()), |value| range.check(key, value)))?;
        Ok(value)
    }

    pub fn number(&mut self, key: &'static str, range: Range, default: f64) -> Result<f64> {
        let value = self.optional_number(key, range)?;
        Ok(self.or_default(key, value, default))
    }

    /// `None` for `auto`, which is also the default.
    pub fn number_or_auto(&mut self, key: &'static str, range: Range) -> Result<Option<f64>> {
        match self.raw(key).unwrap_or_else(|| "auto".into()) {
            Value::String(word) if word == "auto" => {
                self.resolve(key, word);
                Ok(None)
            }
            Value::Integer(_) | Value::Float(_) => self.optional_number(key, range),
            _ => Err(self.invalid(key, "a number or \"auto\"")),
        }
    }

    /// A whole number of at least `least`, which may be written as 1e6.
    pub fn optional_count(&mut self, key: &'static str, least: usize) -> Result<Option<usize>> {
        let expected = format!("a whole number of at least {least}");
        let count = match self.raw(key) {
            None => return Ok(None),
            Some(Value::Integer(count)) => usize::try_from(count).ok(),
            Some(Value::Float(count)) if count.fract() == 0.0 && (0.0..9e15).contains(&count) => {
                Some(count as usize)
            }
            Some(_) => None,
        };
        count.filter(|&count| count >= least).map(Some).ok_or_else(|| self.invalid(key, &expected))
    }

    pub fn count(&mut self, key: &'static str, least: usize, default: usize) -> Result<usize> {
        let count = self.optional_count(key, least)?.unwrap_or(default);
        self.resolve(key, count as i64);
        Ok(count)
    }

    pub fn seed(&mut self, key: &'static str) -> Result<u64> {
        Ok(self.count(key, 0, 0)? as u64)
    }

    /// One of the named `choices`; `default` is the name of one of them.
    pub fn choice<T: Clone>(&mut self, key: &'static str, choices: &[(&str, T)], default: &str) -> Result<T> {
        let expected = format!("one of {}", listing(choices.iter().map(|(name, _)| name), usize::MAX));
        let word = self.optional(key, &expected)?;
        let word = self.or_default(key, word, default.to_string());
        let chosen = choices.iter().find(|(name, _)| *name == word);
        chosen.map(|(_, value)| value.clone()).ok_or_else(|| self.invalid(key, &expected))
    }

    /// A path, made relative to the working directory.
    pub fn path(&mut self, key: &'static str) -> Result<Option<PathBuf>> {
        let Some(text) = self.name(key)? else { return Ok(None) };
        let path = self.locate(key, &text);
        self.resolve(key, path.to_string_lossy().as_ref());
        Ok(Some(path))
    }

    /// `path`, found in the value of the given `key`, made relative to the working directory.
    pub fn locate(&self, key: &str, path: &str) -> PathBuf {
        let folder = &self.given.entries[key].folder;
        let with_slashes = folder.join(path.replace('\\', "/"));
        match (path.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ if with_slashes.parent().is_some_and(Path::exists) && !folder.join(path).exists() => {
                with_slashes
            }
            _ => folder.join(path),
        }
    }

    /// The resolved config.
    pub fn to_toml(&self) -> String {
        let mut sections = toml::Table::new();
        for (key, value) in &self.resolved {
            let (section, name) = key.split_once('.').expect("keys have a section");
            if let Value::Table(table) = sections.entry(section).or_insert_with(|| toml::Table::new().into())
            {
                table.insert(name.to_string(), value.clone());
            }
        }
        sections.to_string()
    }

    /// How the problem set by these keys differs from that of the resolved config `earlier`.
    /// A key that `earlier` lacks and that is at its default here is no difference.
    pub fn difference_from(&self, earlier: &str) -> Result<Option<String>> {
        let earlier = Given::parse(earlier, Path::new("the checkpoint"))?;
        let number = |value: &Value| value.clone().try_into::<f64>().ok();
        let show = |value: Option<&Value>| value.map_or("not set".to_string(), Value::to_string);
        let binding = earlier
            .keys()
            .chain(self.given.keys())
            .filter(|key| !FREE_ON_RESUME.iter().any(|free| key.starts_with(free)));
        Ok(binding.into_iter().find_map(|key| {
            let (then, now) = (earlier.entries.get(key).map(|entry| &entry.value), self.resolved.get(key));
            let same =
                then == now || then.and_then(number).is_some_and(|then| Some(then) == now.and_then(number));
            (!same).then(|| format!("{key} was {} and is now {}", show(then), show(now)))
        }))
    }

    fn or_default<T: Clone + Into<Value>>(&mut self, key: &'static str, value: Option<T>, default: T) -> T {
        let value = value.unwrap_or(default);
        self.resolve(key, value.clone());
        value
    }
}

/// A key with the names of the single entries below it, as in glmnet's `lambda.min.ratio`, which
/// TOML takes for tables.
fn spelled_out(key: &str, value: &Value) -> String {
    match value.as_table().filter(|table| table.len() == 1).and_then(|table| table.iter().next()) {
        Some((name, value)) => spelled_out(&format!("{key}.{name}"), value),
        None => key.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(text: &str) -> Result<Keys> {
        Keys::new(
            Given::parse(text, Path::new("runs/fit.toml"))?,
            &[&["solver.tol", "solver.threads", "model.lambda", "data.path"]],
        )
    }

    #[test]
    fn a_bad_value_is_named_with_its_line() {
        let error =
            keys("[solver]\n\ntol = -1").unwrap().number("solver.tol", Range::POSITIVE, 1.0).unwrap_err();
        assert_eq!(error.to_string(), "solver.tol must be positive, got -1 (runs/fit.toml, line 3)");
    }

    #[test]
    fn an_unknown_key_suggests_the_nearest() {
        for (text, meant) in [
            ("model.lamda = 1", "model.lambda"),
            ("solver.lambda = 1", "model.lambda"),
            ("solver.tolerance = 1", "solver.tol"),
            ("tol = 1", "solver.tol"),
        ] {
            assert!(
                keys(text).err().unwrap().to_string().contains(&format!("did you mean {meant}?")),
                "{text}"
            );
        }
    }

    #[test]
    fn paths_are_relative_to_the_config() {
        assert_eq!(keys("data.path = 'a.h5'").unwrap().path("data.path").unwrap(), Some("runs/a.h5".into()));
    }

    #[test]
    fn only_keys_that_set_the_problem_bind_a_checkpoint() {
        let mut now = keys("model.lambda = 2\nsolver.threads = 4").unwrap();
        now.number("model.lambda", Range::POSITIVE, 1.0).unwrap();
        now.count("solver.threads", 1, 1).unwrap();
        assert_eq!(now.difference_from("model.lambda = 2\nsolver.threads = 1").unwrap(), None);
        assert_eq!(
            now.difference_from("model.lambda = 3.0").unwrap().unwrap(),
            "model.lambda was 3.0 and is now 2.0"
        );
    }
}
