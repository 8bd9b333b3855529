//! Which column of a table plays which part.

use std::collections::HashSet;

use super::Survey;
use super::cell::clean;
use crate::error::{Error, Result, bad_input, require};
use crate::io::input::settings::{Groups, InputSettings, Role};
use crate::text::{listing, nearest};

pub struct Parts {
    /// By role.
    pub roles: [Option<usize>; 3],
    pub predictors: Vec<usize>,
}

/// Also makes the survey's names unique, and spells them as the settings do.
pub fn assign(survey: &mut Survey, settings: &InputSettings, file: &str) -> Result<Parts> {
    require!(
        settings.matrix.is_none(),
        "data.x names a dataset, but {file} is a table; data.drop leaves columns out"
    );
    require!(
        !matches!(settings.groups, Some(Groups::Dataset(_))),
        "data.groups names a dataset, but {file} is a table; give a list with a label for each predictor column"
    );
    let mut roles = [None; 3];
    for role in Role::ALL {
        if let Some(name) = settings.name_of(role, |name| survey.header.iter().any(|own| own == name)) {
            let column = find(&mut survey.header, name, role.key(), file).map_err(|error| match role {
                Role::Response if settings.response.is_none() => bad_input!(
                    "name the response with --response or data.y; the columns of {file} are {}",
                    names(&survey.header)
                ),
                _ => error,
            })?;
            require!(
                !roles.contains(&Some(column)),
                "{} names '{name}', which has another part already",
                role.key()
            );
            roles[role as usize] = Some(column);
        }
    }
    let mut unused: HashSet<usize> = roles.into_iter().flatten().collect();
    for name in &settings.drop {
        unused.insert(find(&mut survey.header, name, "data.drop", file)?);
    }
    let categorical = settings.categorical.iter().map(|name| (name, "data.categorical"));
    for (name, key) in categorical.chain(settings.polynomial.keys().map(|name| (name, "data.polynomial"))) {
        let column = find(&mut survey.header, name, key, file)?;
        require!(!roles.contains(&Some(column)), "{key} names '{name}', which is not a predictor");
    }

    let (mut predictors, mut seen) = (Vec::new(), HashSet::new());
    for column in (0..survey.header.len()).filter(|column| !unused.contains(column)) {
        let (name, contents) = (&mut survey.header[column], &survey.contents[column]);
        if name.is_empty() && contents.numbers + contents.texts == 0 {
            continue;
        }
        if is_index(name, column) {
            let which = if name.is_empty() {
                "the first column, which has no name,".into()
            } else {
                format!("column '{name}'")
            };
            survey.notes.push(format!("{which} is taken for the row index and left out"));
            continue;
        }
        if name.is_empty() || seen.contains(name) {
            let (flaw, stem) =
                if name.is_empty() { ("no name", "x") } else { ("the name of an earlier one", &**name) };
            *name = format!("{stem}{}{}", if name.is_empty() { "" } else { "." }, column + 1);
            survey.notes.push(format!("column {} has {flaw}, and is called '{name}'", column + 1));
        } else if ["id", "index"].contains(&&*name.to_lowercase())
            && contents.texts == 0
            && roles[0].is_some()
        {
            survey.notes.push(format!("column '{name}' is used as a predictor; data.drop leaves it out"));
        }
        seen.insert(name.clone());
        predictors.push(column);
    }
    Ok(Parts { roles, predictors })
}

/// What pandas, R and readr call an index that they wrote or read back.
fn is_index(name: &str, column: usize) -> bool {
    let is_unnamed = |name: &str| name.is_empty() || name == "...1";
    (column == 0 && is_unnamed(name))
        || name == "Unnamed: 0"
        || name.starts_with("Unnamed: 0.")
        || name.starts_with("__index_level_")
}

/// The column of that name, or else the only one with that name in another letter case.
fn find(header: &mut [String], name: &str, key: &str, file: &str) -> Result<usize> {
    let wanted = clean(name.as_bytes());
    let matching = |same: &dyn Fn(&str) -> bool| {
        (0..header.len()).filter(|&column| same(&header[column])).collect::<Vec<_>>()
    };
    let mut columns = matching(&|own| own == name || own == wanted);
    if columns.is_empty() {
        columns = matching(&|own| own.to_lowercase() == wanted.to_lowercase());
    }
    match columns[..] {
        [] => Err(no_such_column(header, name, key, file)),
        [column] => {
            header[column] = name.to_string();
            Ok(column)
        }
        _ => Err(bad_input!("{key} is ambiguous: {file} has {} columns named '{name}'", columns.len())),
    }
}

fn no_such_column(header: &[String], name: &str, key: &str, file: &str) -> Error {
    let hint = match nearest(name, header.iter().map(String::as_str)) {
        Some(close) => format!("did you mean '{close}'?"),
        None => format!(
            "its columns are {} (data.header, data.skip, data.delimiter and data.encoding say how to read them)",
            names(header)
        ),
    };
    bad_input!("{file} has no column '{name}' ({key}); {hint}")
}

fn names(header: &[String]) -> String {
    listing(header.iter().filter(|name| !name.is_empty()).map(|name| format!("'{name:.40}'")), 12)
}
