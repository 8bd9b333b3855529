//! MATLAB's variables that are not what their datasets look like: text, cells and objects.

use std::ops::Range;

use super::array::{Array, Listed, Vector};
use crate::error::{Result, require};
use crate::io::input::labels::number_label;
use crate::io::memory::require_room;
use crate::io::{H5Array, H5File};

const NUMERIC: [&str; 11] =
    ["double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"];

fn class(file: &H5File, name: &str) -> Option<String> {
    file.text_attribute(name, "MATLAB_class")?.pop()
}

/// Refuses a variable of MATLAB's that is not numeric.
pub fn require_numbers(file: &H5File, name: &str) -> Result<()> {
    let Some(class) = class(file, name) else { return Ok(()) };
    require!(
        NUMERIC.contains(&class.as_str()),
        "'{name}' of {} is a MATLAB {class}; save numbers with double(…), labels with cellstr(…), and a \
         table with writetable(…)",
        file.path().display()
    );
    Ok(())
}

/// The rows of a char array or the items of a cell array; `None` for numbers. A single row is a
/// label for each letter, unless it `is_names`.
pub fn texts(file: &H5File, name: &str, is_names: bool) -> Result<Option<Vector>> {
    match class(file, name).as_deref() {
        Some("char") => {
            let array = file.array(name)?;
            let mut rows = char_rows(&array)?;
            if let ([row], false) = (&rows[..], is_names) {
                rows = row.chars().map(String::from).collect();
            }
            Vector::new(Listed::texts(array.label, rows)).map(Some)
        }
        Some("cell") => Vector::new(Cells(file.array(name)?)).map(Some),
        _ => require_numbers(file, name).map(|()| None),
    }
}

/// A char array is stored transposed, in UTF-16, with its rows padded by spaces.
fn char_rows(array: &H5Array) -> Result<Vec<String>> {
    let rows = array.shape.get(1).copied().unwrap_or(1);
    require_room(&array.label, rows, 2 * size_of::<String>())?;
    let codes = array.read_all()?;
    let row = |first: usize| {
        let units: Vec<u16> = codes.iter().skip(first).step_by(rows).map(|&code| code as u16).collect();
        String::from_utf16_lossy(&units).trim_end_matches([' ', '\0']).to_string()
    };
    Ok((0..rows).map(row).collect())
}

/// References to a text or a number each. An empty cell is a missing value.
struct Cells(H5Array);

impl Array for Cells {
    fn shape(&self) -> &[usize] {
        &self.0.shape
    }

    fn label(&self) -> &str {
        &self.0.label
    }

    fn is_text(&self) -> bool {
        true
    }

    fn numbers(&self, block: &[Range<usize>], values: &mut [f64]) -> Result<()> {
        self.0.read(block, values)
    }

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>> {
        self.0.follow_references(block, |cell| {
            let items: Vec<String> = match cell.text_attribute("MATLAB_class").unwrap_or_default().as_str() {
                _ if cell.is_matlab_empty() => return Ok(String::new()),
                "char" => char_rows(cell)?,
                class if NUMERIC.contains(&class) && cell.len() == 1 => cell
                    .read_all()?
                    .into_iter()
                    .map(|value| if value.is_nan() { String::new() } else { number_label(value) })
                    .collect(),
                _ => Vec::new(),
            };
            require!(items.len() == 1, "each cell of {} must hold one text or one number", self.0.label);
            Ok(items.concat())
        })
    }
}
