//! Collects the values that the user gave, and remembers where each came from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::Value;
use toml::de::{DeTable, DeValue};

use crate::error::{Result, bad_input, require};
use crate::io::decode_text;

const LARGEST_CONFIG: u64 = 64 << 20;

/// A value for one key, from the command line.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub key: String,
    pub value: Value,
}

impl Assignment {
    /// Reads `text` as a TOML value, and a bare word as a string.
    pub fn new(key: &str, text: &str) -> Self {
        let value = text.trim().parse().ok().filter(|value: &Value| !value.is_datetime());
        // TOML has no `.05` or `5.`, but people type them.
        let number = || text.parse().ok().filter(|_| text.contains('.')).map(Value::Float);
        Self { key: key.trim().to_string(), value: value.or_else(number).unwrap_or_else(|| text.into()) }
    }

    /// Takes `text` as a string, whatever it looks like.
    pub fn text(key: &str, text: &str) -> Self {
        Self { key: key.to_string(), value: text.into() }
    }

    /// Reads the argument of `--set`.
    pub fn parse(argument: &str) -> Result<Self> {
        let (key, text) = argument
            .split_once('=')
            .ok_or_else(|| bad_input!("--set takes section.key=VALUE, got '{argument}'"))?;
        Ok(Self::new(key, text))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub value: Value,
    /// `fit.toml, line 12` or `command line`.
    pub origin: String,
    /// What a path in the value is relative to.
    pub folder: PathBuf,
}

/// Everything the user gave, by `section.key`, not yet validated.
#[derive(Clone, Debug, Default)]
pub struct Given {
    pub(super) entries: BTreeMap<String, Entry>,
}

impl Given {
    /// The config file, if any, overridden by the command line.
    pub fn load(config: Option<&Path>, assignments: Vec<Assignment>) -> Result<Self> {
        let mut given = match config {
            Some(path) => Self::parse(&read_config(path)?, path)?,
            None => Self::default(),
        };
        for Assignment { key, value } in assignments {
            given.assign(key, value);
        }
        Ok(given)
    }

    /// `section.key.name` sets one entry of the table `section.key`.
    fn assign(&mut self, mut key: String, mut value: Value) {
        if let Some((dot, _)) = key.match_indices('.').nth(1) {
            let name = key.split_off(dot)[1..].to_string();
            let mut table =
                self.entries.get(&key).and_then(|entry| entry.value.as_table()).cloned().unwrap_or_default();
            table.insert(name, value);
            value = table.into();
        }
        self.entries.insert(key, Entry { value, origin: "command line".into(), folder: PathBuf::new() });
    }

    /// Parses `text` as if it were the file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let origin =
            |offset: usize| format!("{}, line {}", path.display(), 1 + text[..offset].matches('\n').count());
        let malformed = |error: toml::de::Error| {
            let place = origin(error.span().map_or(0, |span| text.floor_char_boundary(span.start)));
            let hint = if error.message().contains("escape") {
                "; write a path with backslashes in single quotes"
            } else {
                ""
            };
            bad_input!("the config is not valid TOML: {}{hint} ({place})", error.message().trim())
        };
        let spans = DeTable::parse(text).map_err(malformed)?.into_inner();
        let mut values: toml::Table = text.parse().map_err(malformed)?;
        let folder = path.parent().unwrap_or(Path::new("")).to_path_buf();
        let mut entries = BTreeMap::new();
        let mut add = |key: String, value, offset| {
            entries.insert(key, Entry { value, origin: origin(offset), folder: folder.clone() })
        };
        for (section, contents) in &spans {
            match (contents.get_ref(), values.remove(section.get_ref().as_ref())) {
                (DeValue::Table(keys), Some(Value::Table(mut table))) => {
                    for key in keys.keys() {
                        let value =
                            table.remove(key.get_ref().as_ref()).expect("both parses see the same keys");
                        add(format!("{}.{}", section.get_ref(), key.get_ref()), value, key.span().start);
                    }
                }
                (_, value) => drop(add(
                    section.get_ref().to_string(),
                    value.expect("both parses see the same keys"),
                    section.span().start,
                )),
            }
        }
        Ok(Self { entries })
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    /// The values as text, by key, to compare between ranks.
    pub fn texts(&self) -> BTreeMap<String, String> {
        self.entries.iter().map(|(key, entry)| (key.clone(), entry.value.to_string())).collect()
    }
}

fn read_config(path: &Path) -> Result<String> {
    let shown = path.display();
    let not_config = format!("{shown} is not a TOML config; to name a data file, use --data {shown}");
    require!(std::fs::metadata(path).map_or(true, |file| file.len() <= LARGEST_CONFIG), "{not_config}");
    let bytes = std::fs::read(path).map_err(|error| bad_input!("cannot read the config {shown}: {error}"))?;
    let text = decode_text(&bytes);
    let is_table = path.extension().is_some_and(|extension| extension == "csv" || extension == "tsv");
    require!(!is_table && !text.contains('\0'), "{not_config}");
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    // Text pasted from a page brings no-break spaces, typographic quotes and code fences with it.
    let pasted = text.replace('\u{a0}', " ").replace(['“', '”'], "\"");
    let pasted: Vec<&str> =
        pasted.lines().map(|line| if line.starts_with("```") { "" } else { line }).collect();
    let is_toml = |text: &String| text.parse::<toml::Table>().is_ok();
    Ok([text.clone(), pasted.join("\n")].into_iter().find(is_toml).unwrap_or(text))
}
