//! The lines of a text file, whatever its compression, encoding and line ends.

use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::files::{BUFFER, unreadable, unzipped};
use crate::error::{Result, require};
use crate::io::decoding::utf16_without_mark;
use crate::io::interruption;

/// The most bytes in a line, or in a row with line breaks inside quotes.
pub const LONGEST_LINE: usize = 64 << 20;

/// Lines are UTF-8 where the encoding is known, and else as stored.
pub struct Lines {
    reader: BufReader<Box<dyn Read>>,
    pub path: PathBuf,
    /// The current line, without its end.
    pub text: Vec<u8>,
    /// Of the current line, from 1.
    pub number: usize,
    after_return: bool,
}

impl Lines {
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let reader = decoded(path, encoding).map_err(|error| unreadable(path, error))?;
        let reader = BufReader::with_capacity(BUFFER, reader);
        Ok(Self { reader, path: path.into(), text: Vec::new(), number: 0, after_return: false })
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.text.clear();
        self.number += 1;
        loop {
            interruption::check()?;
            let damaged = |error| unreadable(&self.path, format!("{error}; it may be damaged or cut off"));
            let buffer = self.reader.fill_buf().map_err(damaged)?;
            if buffer.is_empty() {
                return Ok(!self.text.is_empty());
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            self.text.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            require!(
                self.text.len() <= LONGEST_LINE,
                "{}, line {}: the line is longer than {} MiB, the limit",
                self.path.display(),
                self.number,
                LONGEST_LINE >> 20
            );
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    /// Passes over the lines up to and including `number`.
    pub fn skip_through(&mut self, number: usize) -> Result<()> {
        while self.number < number && self.advance()? {}
        Ok(())
    }
}

/// Whether a text file is in none of Unicode's encodings.
pub fn needs_code_page(path: &Path) -> bool {
    let Ok(mut lines) = Lines::open(path, None) else { return false };
    while lines.advance() == Ok(true) {
        if std::str::from_utf8(&lines.text).is_err() {
            return true;
        }
    }
    false
}

fn decoded(path: &Path, encoding: Option<&'static Encoding>) -> std::io::Result<Box<dyn Read>> {
    let mut bytes = unzipped(path)?;
    let mut head = Vec::new();
    bytes.by_ref().take(2).read_to_end(&mut head)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder
        .encoding(encoding.or(utf16_without_mark(&head)))
        .bom_override(true)
        .strip_bom(true)
        .utf8_passthru(true);
    Ok(Box::new(decoder.build(Cursor::new(head).chain(bytes))))
}

/// Where every so many rows start, so that a rank can pass over the rows before its own unparsed.
#[derive(Default)]
pub struct Bookmarks {
    first_lines: Vec<usize>,
    pub rows: usize,
}

impl Bookmarks {
    pub const SPACING: usize = 1024;

    /// Counts a row that starts on `line`.
    pub fn add(&mut self, line: usize) {
        if self.rows.is_multiple_of(Self::SPACING) {
            self.first_lines.push(line);
        }
        self.rows += 1;
    }

    /// Brings fresh `lines` to just before a row at or before `row`, and returns that row's index.
    pub fn approach(&self, row: usize, lines: &mut Lines) -> Result<usize> {
        let mark = row / Self::SPACING;
        lines.skip_through(self.first_lines[mark] - 1)?;
        Ok(mark * Self::SPACING)
    }
}
