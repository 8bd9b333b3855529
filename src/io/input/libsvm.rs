//! LIBSVM text: a line for each row, with the response and then `index:value` pairs.

use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::batch::{BATCH_VALUES, Batch, Place};
use super::files::has_extension;
use super::labels::Dictionaries;
use super::lines::{Bookmarks, Lines};
use super::settings::{Groups, InputSettings, Role, Share};
use super::source::{Family, MOST_COLUMNS, Outline, Source, Visit, Wanted};
use crate::error::{Result, bad_input, require};

pub fn recognises(path: &Path, settings: &InputSettings) -> Result<bool> {
    if ["svm", "libsvm", "svmlight"].iter().any(|extension| has_extension(path, extension)) {
        return Ok(true);
    }
    let mut lines = Lines::open(path, settings.text.encoding)?;
    while lines.number < 1000 && lines.advance()? {
        let mut words = words(&lines.text);
        match (words.next().map(number), words.next()) {
            (Some(None), _) => break,
            (_, Some(word)) => return Ok(pair(word).is_some()),
            _ => {}
        }
    }
    Ok(false)
}

pub fn open(settings: &InputSettings, share: &Share) -> Result<Box<dyn Source>> {
    let (path, encoding) = (share.path.clone(), settings.text.encoding);
    let roles =
        Role::ALL[1..].iter().map(|&role| (role.key(), !settings.names_of(role, |_| true).is_empty()));
    let mut named = roles.chain([("data.groups", matches!(settings.groups, Some(Groups::Dataset(_))))]);
    if let Some((key, _)) = named.find(|&(_, given)| given) {
        return Err(bad_input!(
            "{key} names a dataset, but {} is LIBSVM text, which has none",
            path.display()
        ));
    }
    let (mut lines, mut bookmarks) = (Lines::open(&path, encoding)?, Bookmarks::default());
    let (mut lowest, mut end, mut entries) = (1, 0, 0);
    // The entries before each bookmark, and in all.
    let mut entries_before = Vec::new();
    loop {
        let before = entries;
        let row = next_row(&mut lines, |index, _| {
            (lowest, end, entries) = (lowest.min(index), end.max(index + 1), entries + 1);
        })?;
        if row.is_none() || bookmarks.rows.is_multiple_of(Bookmarks::SPACING) {
            entries_before.push(before);
        }
        match row {
            Some(_) => bookmarks.add(lines.number),
            None => break,
        }
    }
    let first_index = settings.first_index.unwrap_or(lowest);
    require!(first_index <= lowest, "{} has the index 0, but data.first_index is 1", path.display());
    let mut outline =
        Outline::new(&path, Family::Libsvm { first_index }, bookmarks.rows, end.saturating_sub(first_index));
    if !settings.is_for_prediction() {
        outline.roles[Role::Response as usize] = vec!["the first field".into()];
    }
    let rows = share.rows(bookmarks.rows)?;
    let entries = entries_before[rows.end.div_ceil(Bookmarks::SPACING)]
        - entries_before[rows.start / Bookmarks::SPACING];
    Ok(Box::new(Libsvm {
        path,
        encoding,
        bookmarks,
        rows,
        entries,
        first_index,
        columns: outline.columns,
        outline,
    }))
}

struct Libsvm {
    outline: Outline,
    path: PathBuf,
    encoding: Option<&'static Encoding>,
    bookmarks: Bookmarks,
    rows: Range<usize>,
    entries: usize,
    first_index: usize,
    columns: usize,
}

impl Source for Libsvm {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn adopt(&mut self, common: &Outline) -> Result<()> {
        self.first_index = common.first_index().unwrap_or(self.first_index);
        self.columns = common.columns;
        Ok(())
    }

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn stored_entries(&self) -> Option<usize> {
        Some(self.entries)
    }

    fn buffer_bytes(&self) -> u64 {
        12 * BATCH_VALUES.min(self.entries) as u64
    }

    fn scan(&mut self, wanted: Wanted<'_>, labels: &mut Dictionaries, visit: Visit<'_>) -> Result<()> {
        const MOST_ROWS: usize = 4096;
        if self.rows.is_empty() {
            return Ok(());
        }
        let mut lines = Lines::open(&self.path, self.encoding)?;
        for _ in self.bookmarks.approach(self.rows.start, &mut lines)?..self.rows.start {
            next_row(&mut lines, |_, _| {})?;
        }
        let (mut batch, mut scratch) = (Batch::default(), Vec::new());
        batch.x.width = if wanted == Wanted::Nothing { 0 } else { self.columns };
        batch.x.start_sparse();
        for row in self.rows.clone() {
            let x = &mut batch.x;
            let response = next_row(&mut lines, |index, value| {
                if let Some(column) = index.checked_sub(self.first_index).filter(|&column| column < x.width) {
                    x.columns.push(column as u32);
                    x.values.push(value);
                }
            })?;
            let response = response
                .ok_or_else(|| bad_input!("{} changed while it was being read", self.outline.file))?;
            x.end_sparse_row(&mut scratch);
            batch.places.push(Place { row: row + 1, line: Some(lines.number) });
            if !self.outline.roles[Role::Response as usize].is_empty() {
                let classes = labels.roles[Role::Response as usize].as_mut();
                batch.roles[Role::Response as usize]
                    .push(classes.map_or(response, |classes| classes.number(response)));
            }
            if batch.x.values.len() >= BATCH_VALUES || batch.rows() == MOST_ROWS || row + 1 == self.rows.end {
                visit(&mut batch, labels)?;
                batch.clear();
            }
        }
        Ok(())
    }
}

/// Shows `entry` each index and value of the next row, and returns its response.
fn next_row(lines: &mut Lines, mut entry: impl FnMut(usize, f64)) -> Result<Option<f64>> {
    while lines.advance()? {
        let refuse = |word: &[u8], problem: &str| {
            let word = String::from_utf8_lossy(word);
            bad_input!("{}, line {}: '{word:.40}' {problem}", lines.path.display(), lines.number)
        };
        let mut words = words(&lines.text);
        let Some(first) = words.next() else { continue };
        let response =
            number(first).ok_or_else(|| refuse(first, "is not a number, as the response must be"))?;
        for word in words {
            let (index, value) = pair(word).ok_or_else(|| refuse(word, "is not of the form index:value"))?;
            if index > MOST_COLUMNS {
                return Err(refuse(word, &format!("has an index above {MOST_COLUMNS}, the limit")));
            }
            entry(index, value);
        }
        return Ok(Some(response));
    }
    Ok(None)
}

/// Without the comment and the query id.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let data = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
    data.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty() && !word.starts_with(b"qid:"))
}

fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
}

fn pair(word: &[u8]) -> Option<(usize, f64)> {
    let (index, value) = word.split_at(word.iter().position(|&byte| byte == b':')?);
    Some((std::str::from_utf8(index).ok()?.parse().ok()?, number(&value[1..])?))
}
