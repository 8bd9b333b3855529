//! The rows of delimited text, split into fields.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::cell::clean;
use super::survey::MOST_COLUMNS;
use crate::error::{Result, require};
use crate::io::input::lines::{LONGEST_LINE, Lines};

pub struct Records {
    pub lines: Lines,
    parser: csv_core::Reader,
    delimiter: u8,
    /// The line on which the current row starts.
    pub line: usize,
    /// If the row has quotes, its fields end to end. Otherwise they stay in the line, between their delimiters.
    has_quotes: bool,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    fields: usize,
    /// If set, a blank row of so many fields is a row. With one field, an empty line is one.
    pub blank_width: Option<usize>,
}

impl Records {
    /// With a space for `delimiter`, any run of spaces separates fields.
    pub fn new(lines: Lines, delimiter: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build();
        Self {
            lines,
            parser,
            delimiter,
            line: 0,
            has_quotes: false,
            bytes: Vec::new(),
            ends: vec![0; 64],
            fields: 0,
            blank_width: None,
        }
    }

    pub fn len(&self) -> usize {
        self.fields
    }

    /// Empty beyond the last field.
    #[inline]
    pub fn field(&self, index: usize) -> &[u8] {
        let (bytes, gap) = if self.has_quotes { (&self.bytes, 0) } else { (&self.lines.text, 1) };
        match index {
            _ if index >= self.fields => &[],
            0 => &bytes[..self.ends[0]],
            _ => &bytes[self.ends[index - 1] + gap..self.ends[index]],
        }
    }

    /// Whether the fields from `first` on are all blank.
    pub fn is_blank_from(&self, first: usize) -> bool {
        (first..self.fields).all(|index| clean(self.field(index)).is_empty())
    }

    /// Moves to the next row that is not blank, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while self.lines.advance()? {
            self.line = self.lines.number;
            self.has_quotes = memchr::memchr(b'"', &self.lines.text).is_some();
            if self.delimiter == b' ' || self.has_quotes {
                remove_leading_spaces(&mut self.lines.text, self.delimiter);
            }
            if !self.lines.text.is_empty() {
                if self.has_quotes { self.parse() } else { self.split() }?;
                if self.blank_width == Some(self.fields) || !self.is_blank_from(0) {
                    return Ok(true);
                }
            } else if self.blank_width == Some(1) {
                (self.fields, self.ends[0]) = (1, 0);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Finds the delimiters of a line without quotes, in a loop without a branch.
    fn split(&mut self) -> Result<()> {
        const PIECE: usize = 1024;
        self.fields = 0;
        for (first, piece) in (0..).step_by(PIECE).zip(self.lines.text.chunks(PIECE)) {
            self.ends.resize(self.ends.len().max(self.fields + piece.len() + 1), 0);
            let (ends, mut found) = (&mut self.ends[self.fields..], 0);
            for (place, &byte) in (first..).zip(piece) {
                ends[found] = place;
                found += usize::from(byte == self.delimiter);
            }
            self.fields += found;
            self.limit_fields(self.fields + 1)?;
        }
        self.ends[self.fields] = self.lines.text.len();
        self.fields += 1;
        Ok(())
    }

    fn limit_fields(&self, count: usize) -> Result<()> {
        require!(count <= MOST_COLUMNS, "{}: more than {MOST_COLUMNS} columns, the limit", self.place());
        Ok(())
    }

    /// Parses the current line, and more lines while a quote is open.
    fn parse(&mut self) -> Result<()> {
        let mut length = 0;
        self.fields = 0;
        loop {
            self.lines.text.push(b'\n');
            let mut input = &self.lines.text[..];
            self.bytes.resize(self.bytes.len().max(length + input.len() + 1), 0);
            while !input.is_empty() {
                let (outcome, read, written, ended) =
                    self.parser.read_record(input, &mut self.bytes[length..], &mut self.ends[self.fields..]);
                (input, length, self.fields) = (&input[read..], length + written, self.fields + ended);
                self.limit_fields(self.fields)?;
                match outcome {
                    ReadRecordResult::Record | ReadRecordResult::End => return Ok(()),
                    ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                    ReadRecordResult::InputEmpty | ReadRecordResult::OutputFull => {}
                }
            }
            require!(
                length <= LONGEST_LINE && self.lines.advance()?,
                "{}: a quote is opened and never closed",
                self.place()
            );
        }
    }

    /// `data.csv, line 7`.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.lines.path.display(), self.line)
    }
}

/// Removes the spaces that start a field, which would hide its opening quote from the parser.
fn remove_leading_spaces(line: &mut Vec<u8>, delimiter: u8) {
    let (mut at_start, mut quoted, mut in_quotes) = (true, false, false);
    line.retain(|&byte| {
        if at_start && byte == b' ' {
            return false;
        }
        quoted = if at_start { byte == b'"' } else { quoted };
        in_quotes ^= quoted && byte == b'"';
        at_start = byte == delimiter && !in_quotes;
        true
    });
    if delimiter == b' ' && at_start {
        line.pop();
    }
}
