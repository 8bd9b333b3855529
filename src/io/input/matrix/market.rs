//! Matrix Market: a banner, the shape, and then a line for each entry.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, bad_input, require};
use crate::io::input::lines::Lines;

pub struct Market {
    path: PathBuf,
    pub shape: [usize; 2],
    /// The lines that hold an entry.
    count: usize,
    /// The line of the shape.
    last_header_line: usize,
    /// Whether lines give their place. Otherwise they fill one column after the other.
    has_places: bool,
    /// Whether lines give their value. Otherwise it is 1.
    has_values: bool,
    /// If only one triangle is stored: the factor by which an entry gives its mirror image.
    mirror: Option<f64>,
}

impl Market {
    pub fn open(path: &Path) -> Result<Self> {
        let (mut lines, shown) = (Lines::open(path, None)?, path.display());
        lines.advance()?;
        let banner = String::from_utf8_lossy(&lines.text).to_lowercase();
        let [
            "%%matrixmarket",
            "matrix",
            storage @ ("coordinate" | "array"),
            field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
            symmetry @ ("general" | "symmetric" | "skew-symmetric" | "hermitian"),
        ] = banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(bad_input!(
                "{shown} is not a Matrix Market matrix of real numbers: it starts '{banner:.80}'"
            ));
        };
        let mirror = (symmetry != "general").then_some(if symmetry == "skew-symmetric" { -1.0 } else { 1.0 });
        let has_places = storage == "coordinate";
        advance_to_data(&mut lines)?;
        let sizes: Option<Vec<usize>> = words(&lines.text).map(whole_number).collect();
        let (shape, count) = match (sizes.as_deref(), mirror) {
            (Some(&[rows, columns, count]), _) if has_places => ([rows, columns], count),
            (Some(&[rows, columns]), None) if !has_places => ([rows, columns], rows.saturating_mul(columns)),
            (Some(&[rows, columns]), Some(sign)) if !has_places => {
                let side = if sign < 0.0 { rows.saturating_sub(1) } else { rows };
                ([rows, columns], side.saturating_mul(side.saturating_add(1)) / 2)
            }
            _ => return Err(refuse(&lines, "is not the shape of the matrix")),
        };
        require!(mirror.is_none() || shape[0] == shape[1], "{shown} is {symmetry}, but not square");
        let (last_header_line, has_values) = (lines.number, field != "pattern");
        Ok(Self { path: path.into(), shape, count, last_header_line, has_places, has_values, mirror })
    }

    /// Shows `visit` the place and value of every entry that is not zero, mirror images included.
    pub fn walk(&self, mut visit: impl FnMut([usize; 2], f64)) -> Result<()> {
        let mut lines = Lines::open(&self.path, None)?;
        lines.skip_through(self.last_header_line)?;
        let top = |column: usize| self.mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
        let mut in_order =
            (0..self.shape[1]).flat_map(|column| (top(column)..self.shape[0]).map(move |row| [row, column]));
        for seen in 0..self.count {
            require!(
                advance_to_data(&mut lines)?,
                "{} is cut off: it declares {} entries, and has {seen}",
                self.path.display(),
                self.count
            );
            let entry = self.entry(&lines.text, &mut in_order);
            let ([row, column], value) = entry.ok_or_else(|| {
                refuse(&lines, &format!("is no entry of a matrix of shape {:?}", self.shape))
            })?;
            if value != 0.0 {
                visit([row, column], value);
                self.mirror.filter(|_| row != column).inspect(|sign| visit([column, row], sign * value));
            }
        }
        match advance_to_data(&mut lines)? {
            true => {
                Err(refuse(&lines, &format!("is beyond the {} entries that the file declares", self.count)))
            }
            false => Ok(()),
        }
    }

    fn entry(
        &self,
        line: &[u8],
        in_order: &mut impl Iterator<Item = [usize; 2]>,
    ) -> Option<([usize; 2], f64)> {
        let mut words = words(line);
        let mut index =
            |axis: usize| whole_number(words.next()?)?.checked_sub(1).filter(|&at| at < self.shape[axis]);
        let place = if self.has_places { [index(0)?, index(1)?] } else { in_order.next()? };
        let value = if self.has_values { fast_float2::parse(words.next()?).ok()? } else { 1.0 };
        words.next().is_none().then_some((place, value))
    }
}

/// Moves to the next line that is neither blank nor a comment, if there is one.
fn advance_to_data(lines: &mut Lines) -> Result<bool> {
    while lines.advance()? {
        if lines.text.trim_ascii_start().first().is_some_and(|&first| first != b'%') {
            return Ok(true);
        }
    }
    Ok(false)
}

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

fn whole_number(word: &[u8]) -> Option<usize> {
    std::str::from_utf8(word).ok()?.parse().ok()
}

fn refuse(lines: &Lines, problem: &str) -> Error {
    let text = String::from_utf8_lossy(&lines.text);
    bad_input!("{}, line {}: '{text:.60}' {problem}", lines.path.display(), lines.number)
}
