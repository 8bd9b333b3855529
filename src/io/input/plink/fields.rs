//! The text files of a fileset: six fields a line, between any blanks.

use std::path::Path;

use crate::error::{Result, bad_input};
use crate::io::decoding::decode_mixed;
use crate::io::input::lines::Lines;

/// Shows `visit` each line that is not blank. `meaning` names the fields, and `visit` may object to them.
pub fn for_each_line(
    path: &Path,
    meaning: &str,
    mut visit: impl FnMut([&str; 6]) -> std::result::Result<(), String>,
) -> Result<()> {
    let mut lines = Lines::open(path, None)?;
    while lines.advance()? {
        let text = decode_mixed(&lines.text);
        let outcome = match Vec::from_iter(text.split_ascii_whitespace())[..] {
            [] => Ok(()),
            [a, b, c, d, e, f, ..] => visit([a, b, c, d, e, f]),
            ref fields => Err(format!("it has {} of the six fields, which are {meaning}", fields.len())),
        };
        outcome.map_err(|problem| bad_input!("{}, line {}: {problem}", path.display(), lines.number))?;
    }
    Ok(())
}

/// Many short records in one allocation.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Records {
    text: String,
    ends: Vec<usize>,
}

impl Records {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// No field has a tab.
    pub fn push(&mut self, fields: &[&str]) {
        fields.iter().for_each(|field| self.text.extend([field, "\t"]));
        self.ends.push(self.text.len());
    }

    /// The first N fields of a record.
    pub fn get<const N: usize>(&self, index: usize) -> [&str; N] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        let mut fields = self.text[start..self.ends[index]].split('\t');
        std::array::from_fn(|_| fields.next().unwrap_or_default())
    }
}
