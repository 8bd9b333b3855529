//! Whether a table's decimal mark is the point or the comma, as its own numbers show.

use super::cell::{Cell, Spelling, clean};
use crate::error::{Result, bad_input};
use crate::io::input::batch::Place;

/// What the cells of a column, or of several, say.
#[derive(Clone, Default)]
pub struct Evidence {
    /// Cells that are numbers with a decimal point only, and with a decimal comma only.
    points: usize,
    commas: usize,
    /// The first cell, like 1,234, that is another number under each.
    doubtful: Option<(String, Place)>,
}

impl Evidence {
    /// Takes note of a cell, and returns it as a number if it is one under either mark.
    /// `spellings` are those with a point and with a comma.
    pub fn weigh<'a>(&mut self, field: &'a [u8], place: Place, spellings: &[Spelling; 2]) -> Cell<'a> {
        let with_point = spellings[0].read(field);
        // One number that needs a point settles the column, unless a later one fails under it.
        let is_settled = self.points > 0 && self.commas == 0 && matches!(with_point, Cell::Number(_));
        if is_settled || (field.is_ascii() && !field.iter().any(|byte| b".,".contains(byte))) {
            self.points += usize::from(is_settled && field.contains(&b'.'));
            return with_point;
        }
        let with_comma = spellings[1].read(field);
        match (&with_point, &with_comma) {
            (Cell::Number(a), Cell::Number(b)) if a != b && self.doubtful.is_none() => {
                self.doubtful = Some((clean(field).into_owned(), place));
            }
            (Cell::Number(_), Cell::Text(_)) => self.points += 1,
            (Cell::Text(_), Cell::Number(_)) => {
                self.commas += 1;
                return with_comma;
            }
            _ => {}
        }
        with_point
    }

    pub fn add(mut self, other: &Self) -> Self {
        self.points += other.points;
        self.commas += other.commas;
        self.doubtful = self.doubtful.or_else(|| other.doubtful.clone());
        self
    }

    /// The decimal mark, if any number has one. Where no number settles it, the mark that a fit's
    /// file had with the same delimiter does, or else the delimiter may.
    pub fn verdict(
        &self,
        file: &str,
        delimiter: u8,
        usual: Option<u8>,
        notes: &mut Vec<String>,
    ) -> Result<Option<u8>> {
        if self.points + self.commas > 0 {
            return Ok(Some(if self.commas > self.points { b',' } else { b'.' }));
        }
        let Some((text, place)) = self.doubtful.as_ref().filter(|_| usual.is_none()) else {
            return Ok(usual);
        };
        let (decimal, meaning) = match (delimiter, text.contains(',')) {
            (b';', true) => (b',', "is a decimal mark"),
            (b',', true) => (b'.', "separates thousands"),
            (b';', false) | (_, true) => {
                return Err(bad_input!(
                    "{file}, {place}: '{text}' is ambiguous, as its mark may separate decimals or thousands; \
                     set data.decimal to \".\" or \",\""
                ));
            }
            (_, false) => return Ok(Some(b'.')),
        };
        notes.push(format!("the comma in '{text}' {meaning}, going by the delimiter (data.decimal)"));
        Ok(Some(decimal))
    }
}
