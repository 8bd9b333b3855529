//! The rows of a table as the people of a fileset, in whatever order it has them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::cell::{Cell, Spelling};
use super::survey::{ColumnSurvey, Row, RowVisit, Survey, Table, not_a_number};
use crate::error::{Result, bad_input, require};
use crate::io::input::batch::Place;
use crate::io::input::labels::Dictionary;
use crate::io::input::plink::Fam;
use crate::io::input::source::Roster;
use crate::text::{counted, listing};

/// All people that both `table` and `fam` have.
pub fn match_people(table: &dyn Table, survey: &mut Survey, file: &str, fam: &Fam) -> Result<Roster> {
    let find = |wanted: &str| {
        survey.header.iter().position(|name| name.trim_start_matches('#').eq_ignore_ascii_case(wanted))
    };
    let own_column = find("IID").ok_or_else(|| {
        bad_input!(
            "{file} has no column IID by which to find its people among the genotypes; its columns are {}. A \
             table without a header needs a first line such as 'FID IID height'",
            listing(survey.header.iter().map(|name| format!("'{name:.40}'")), 8)
        )
    })?;
    let (family_column, mut identifiers) = (find("FID"), Vec::with_capacity(survey.rows));
    if survey.rows > 0 {
        table.read(
            0..survey.rows,
            &Vec::from_iter(family_column.into_iter().chain([own_column])),
            &mut |_, row| {
                let family = family_column.map_or(String::new(), |column| row.text(column).into_owned());
                identifiers.push([family, row.text(own_column).into_owned()]);
                Ok(())
            },
        )?;
    }

    let mut rows = HashMap::with_capacity(identifiers.len());
    for (row, [family, own]) in identifiers.iter().enumerate().filter(|(_, [_, own])| !own.is_empty()) {
        if let Some(first) = rows.insert([&**family, own], row) {
            return Err(bad_input!(
                "{file} has the person '{own}' twice, in rows {} and {}",
                first + 1,
                row + 1
            ));
        }
    }
    let (mut people, mut is_taken, shown) = (Vec::new(), vec![false; identifiers.len()], fam.path.display());
    for person in 0..fam.people() {
        let [family, own, ..] = fam.person(person);
        let Some(&row) = rows.get(&[if family_column.is_some() { family } else { "" }, own]) else {
            continue;
        };
        require!(
            !std::mem::replace(&mut is_taken[row], true),
            "{shown} has the person '{own}' twice{}",
            if family_column.is_some() {
                String::new()
            } else {
                format!("; give {file} a column FID to tell families apart")
            }
        );
        people.push((row, person));
    }
    require!(
        !people.is_empty(),
        "no person of {file} is in {shown}: FID and IID start with '{}' in the one and '{}' in the other",
        identifiers.first().map_or(String::new(), |first| first.join(" ")).trim(),
        fam.person(0)[..2].join(" ")
    );
    if people.len() < rows.len().max(fam.people()) {
        survey.notes.push(format!(
            "{} people are in both {file} and {shown}; the table has {} without genotypes, and lacks {} who have them",
            people.len(),
            counted(rows.len() - people.len(), "row"),
            fam.people() - people.len()
        ));
    }
    Ok(Roster { people, has_families: family_column.is_some(), identifiers })
}

/// A `.fam` file as its own table.
pub struct FamTable {
    fam: Fam,
    spelling: Spelling,
}

impl FamTable {
    /// With the first so many of [`Fam::COLUMNS`].
    pub fn open(fam: Fam, columns: usize, missing: Option<Vec<String>>) -> (Self, Survey, Roster) {
        let (header, rows) =
            (Vec::from_iter(Fam::COLUMNS[..columns].iter().map(ToString::to_string)), fam.people());
        let (file, spelling) = (fam.path.display().to_string(), Spelling { decimal: b'.', missing });
        let mut columns = vec![ColumnSurvey::default(); columns];
        for row in 0..rows {
            for ((survey, field), name) in columns.iter_mut().zip(fam.person(row)).zip(&header) {
                let example =
                    |text: &str| not_a_number(&file, Place { row: row + 1, line: None }, name, text);
                survey.add(&spelling.read(field.as_bytes()), field.as_bytes(), example);
            }
        }
        let identifiers = Vec::from_iter((0..rows).map(|row| [0, 1].map(|k| fam.person(row)[k].to_string())));
        let roster = Roster { people: (0..rows).zip(0..).collect(), has_families: true, identifiers };
        (Self { fam, spelling }, Survey { header, rows, columns, ..Survey::default() }, roster)
    }
}

impl Row for ([&str; 4], &Spelling) {
    fn cell(&self, column: usize) -> Cell<'_> {
        self.1.read(self.0[column].as_bytes())
    }

    fn label(&self, column: usize, _: &Dictionary) -> Cell<'_> {
        self.cell(column)
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        self.0[column].into()
    }
}

impl Table for FamTable {
    fn read(&self, mut rows: Range<usize>, _: &[usize], visit: RowVisit<'_>) -> Result<()> {
        rows.try_for_each(|row| {
            visit(Place { row: row + 1, line: None }, &(self.fam.person(row), &self.spelling))
        })
    }

    fn buffer_bytes(&self, _: usize) -> usize {
        64 * self.fam.people()
    }
}
