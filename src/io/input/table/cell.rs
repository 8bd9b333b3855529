//! The text of one cell: a number as it is written somewhere, a missing value, or a label.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::io::decoding::decode_mixed;

/// What R, pandas, databases and spreadsheets write for a missing value.
const USUAL_MISSING: [&str; 17] = [
    "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "-nan", "NULL", "null", "\\N", "#N/A", "#DIV/0!",
    "#VALUE!", "#NUM!", "#REF!", "#NAME?",
];

#[derive(Debug, PartialEq)]
pub enum Cell<'a> {
    Missing,
    Number(f64),
    Text(Cow<'a, str>),
}

/// How a file spells its cells.
#[derive(Clone, Debug)]
pub struct Spelling {
    /// `.` or `,`.
    pub decimal: u8,
    /// In place of the usual marks of a missing value.
    pub missing: Option<Vec<String>>,
}

impl Spelling {
    #[inline]
    pub fn read<'a>(&self, field: &'a [u8]) -> Cell<'a> {
        match short_whole_number(field) {
            Some(value) if self.missing.is_none() => Cell::Number(value),
            _ => self.read_any(field),
        }
    }

    fn read_any<'a>(&self, field: &'a [u8]) -> Cell<'a> {
        let Some(value) = number(field.trim_ascii(), self.decimal) else {
            return self.read_text(clean(field));
        };
        self.read_number(value)
    }

    /// A number is missing if it is listed as such, like -999.
    pub fn read_number(&self, value: f64) -> Cell<'static> {
        let listed = self.missing.iter().flatten().any(|mark| mark.parse() == Ok(value));
        if listed || value.is_nan() { Cell::Missing } else { Cell::Number(value) }
    }

    /// A text as it stands, unless it is empty or listed as missing.
    pub fn read_label<'a>(&self, field: &'a [u8]) -> Cell<'a> {
        let text = clean(field);
        let is_listed = self.missing.iter().flatten().any(|mark| *mark == text);
        if text.is_empty() || is_listed { Cell::Missing } else { Cell::Text(text) }
    }

    fn read_text<'a>(&self, text: Cow<'a, str>) -> Cell<'a> {
        let is_missing = match &self.missing {
            Some(marks) => marks.iter().any(|mark| *mark == text),
            None => USUAL_MISSING.contains(&&*text),
        };
        if text.is_empty() || is_missing {
            return Cell::Missing;
        }
        // Full-width digits, no-break spaces and typographic minus signs have plain equivalents.
        let plain = |character| match character {
            '−' | '–' => '-',
            '’' => '\'',
            '\u{ff01}'..='\u{ff5e}' => char::from_u32(character as u32 - 0xfee0).unwrap_or(character),
            _ if character.is_whitespace() => ' ',
            _ => character,
        };
        let may_be_number = text.ends_with(char::is_numeric) && !text.starts_with(char::is_alphabetic);
        let value = may_be_number
            .then(|| number(text.chars().map(plain).collect::<String>().as_bytes(), self.decimal));
        value.flatten().map_or(Cell::Text(text), |value| self.read_number(value))
    }
}

/// Decoded, trimmed, and with accents composed, so that text that looks the same is the same.
pub fn clean(field: &[u8]) -> Cow<'_, str> {
    let is_padding = |character: char| {
        character.is_whitespace() || character.is_control() || "\u{feff}\u{200b}".contains(character)
    };
    let is_bare = [field.first(), field.last()].into_iter().flatten().all(u8::is_ascii_graphic);
    match decode_mixed(field) {
        Cow::Borrowed(text) if is_bare && text.is_ascii() => text.into(),
        Cow::Borrowed(text) if text.is_ascii() => text.trim_matches(is_padding).into(),
        text => text.trim_matches(is_padding).nfc().collect::<String>().into(),
    }
}

/// `true` and `false` in any letter case.
pub fn truth(text: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find_map(|(word, value)| text.eq_ignore_ascii_case(word).then_some(value))
}

/// Nothing but a few digits, as most cells of counts and indicators are.
#[inline]
fn short_whole_number(text: &[u8]) -> Option<f64> {
    const MOST_DIGITS: usize = 9;
    let append = |value: u32, byte: &u8| byte.is_ascii_digit().then(|| 10 * value + u32::from(byte - b'0'));
    (1..=MOST_DIGITS).contains(&text.len()).then(|| text.iter().try_fold(0, append))?.map(f64::from)
}

/// A number with the decimal mark `decimal`, and perhaps marks between thousands.
fn number(text: &[u8], decimal: u8) -> Option<f64> {
    // Words such as `inf` and `nan` are not numbers here.
    if !text.last().is_some_and(|&last| last.is_ascii_digit() || last == decimal)
        || text[0].is_ascii_alphabetic()
    {
        return None;
    }
    if decimal == b'.'
        && let Ok(value) = fast_float2::parse(text)
    {
        return Some(value);
    }
    let (whole, fraction) =
        text.split_at(text.iter().position(|&byte| byte == decimal).unwrap_or(text.len()));
    let is_mark = |byte: &u8| b".,' ".contains(byte);
    if let Some(mark) = whole.iter().find(|byte| is_mark(byte)) {
        let mut groups =
            whole.strip_prefix(b"-").or(whole.strip_prefix(b"+")).unwrap_or(whole).split(|byte| byte == mark);
        let is_digits = |group: &[u8]| group.iter().all(u8::is_ascii_digit);
        let leads = groups
            .next()
            .is_some_and(|group| (1..=3).contains(&group.len()) && group[0] != b'0' && is_digits(group));
        if !(leads && groups.all(|group| group.len() == 3 && is_digits(group))) {
            return None;
        }
    }
    let point = fraction.first().map(|_| &b'.');
    let digits = whole.iter().filter(|byte| !is_mark(byte)).chain(point).chain(fraction.iter().skip(1));
    let mut plain = [0; 96];
    let length = plain.iter_mut().zip(digits).map(|(slot, &byte)| *slot = byte).count();
    fast_float2::parse(&plain[..length]).ok().filter(|_| length < plain.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, decimal: u8) -> Cell<'_> {
        Spelling { decimal, missing: None }.read(text.as_bytes())
    }

    #[test]
    fn numbers_are_read_as_they_are_written_in_each_place() {
        for text in ["-1234.5", " -1,234.5 ", "−1'234.5", "-1.2345E+03", "-１２３４.５"] {
            assert_eq!(read(text, b'.'), Cell::Number(-1234.5), "{text}");
        }
        for text in ["1234,5", "1.234,5", "1\u{a0}234,5", "+1,2345e3"] {
            assert_eq!(read(text, b','), Cell::Number(1234.5), "{text}");
        }
    }

    #[test]
    fn near_numbers_are_text() {
        for (text, decimal) in [
            ("1,5", b'.'),
            ("0,123", b'.'),
            ("1.5", b','),
            ("12 34", b'.'),
            ("1.2.3", b'.'),
            ("inf", b'.'),
            (",", b','),
        ] {
            assert_eq!(read(text, decimal), Cell::Text(text.into()));
        }
    }
}
