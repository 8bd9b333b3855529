//! Which column of a table plays which part.

use std::collections::HashSet;

use super::cell::clean;
use super::survey::Survey;
use crate::error::{Error, Result, bad_input, require};
use crate::io::input::faults::all_at_once;
use crate::io::input::settings::{ByRole, Groups, InputSettings, Role};
use crate::text::{listing, nearest};

pub struct Parts {
    pub roles: ByRole<Vec<usize>>,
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
    let mut misnamed = Vec::new();
    let roles = find_roles(&mut survey.header, settings, file, &mut misnamed);
    let mut unused: HashSet<usize> = roles.iter().flatten().copied().collect();
    for name in &settings.drop {
        match nested_under(survey, name) {
            fields if !fields.is_empty() => unused.extend(fields),
            _ => unused.extend(
                find(&mut survey.header, name, "data.drop", file).map_err(|error| misnamed.push(error)),
            ),
        }
    }
    let (mut asked, mut listed) = (HashSet::new(), HashSet::new());
    let lists = [
        ("data.categorical", &settings.categorical[..]),
        ("data.numeric", &settings.numeric),
        ("data.predictors", settings.predictors.as_deref().unwrap_or_default()),
    ];
    let lists = lists.into_iter().flat_map(|(key, names)| names.iter().map(move |name| (name, key)));
    for (name, key) in lists.chain(settings.polynomial.keys().map(|name| (name, "data.polynomial"))) {
        match find(&mut survey.header, name, key, file) {
            Ok(column) if roles.iter().any(|role| role.contains(&column)) => {
                misnamed.push(bad_input!("{key} names '{name}', which is not a predictor"))
            }
            Ok(column) => {
                asked.insert(column);
                listed.extend((key == "data.predictors").then_some(column));
            }
            Err(error) => misnamed.push(error),
        }
    }
    match &misnamed[..] {
        [] => {}
        [only] => return Err(only.clone()),
        all => {
            return Err(bad_input!(
                "{}",
                all_at_once(file, &all.iter().map(Error::to_string).collect::<Vec<_>>())
            ));
        }
    }

    unused.extend(
        (0..survey.header.len()).filter(|column| settings.predictors.is_some() && !listed.contains(column)),
    );
    let (mut predictors, mut seen) = (Vec::new(), HashSet::new());
    for column in (0..survey.header.len()).filter(|column| !unused.contains(column)) {
        let (name, found) = (&mut survey.header[column], &survey.columns[column]);
        let contents = &found.contents;
        if name.is_empty() && contents.numbers + contents.texts == 0 {
            continue;
        }
        let is_wanted = asked.contains(&column) || settings.precedent.columns.contains(name);
        if (found.is_index || is_index(name, column)) && !is_wanted {
            let which = if name.is_empty() {
                "the first column, which has no name,".into()
            } else {
                format!("column '{name}'")
            };
            let remedy =
                if found.is_index { "; data.numeric or data.categorical makes it a predictor" } else { "" };
            survey.notes.push(format!("{which} is taken for the row index and left out{remedy}"));
            continue;
        }
        if name.is_empty() || seen.contains(name) {
            let (flaw, stem) =
                if name.is_empty() { ("no name", "x") } else { ("the name of an earlier one", &**name) };
            *name = format!("{stem}{}{}", if name.is_empty() { "" } else { "." }, column + 1);
            survey.notes.push(format!("column {} has {flaw}, and is called '{name}'", column + 1));
        } else if !is_wanted && !roles[Role::Response as usize].is_empty() && contents.texts == 0 {
            let is_identifier =
                found.is_running_number() || (names_identifier(name) && !contents.has_fractions);
            survey.notes.extend(is_identifier.then(|| {
                format!("column '{name}' is used as a predictor, but looks like an identifier; data.drop leaves it out")
            }));
        }
        seen.insert(name.clone());
        predictors.push(column);
    }
    Ok(Parts { roles, predictors })
}

/// The columns of each role. What is wrong goes to `misnamed`.
fn find_roles(
    header: &mut [String],
    settings: &InputSettings,
    file: &str,
    misnamed: &mut Vec<Error>,
) -> ByRole<Vec<usize>> {
    let mut roles: ByRole<Vec<usize>> = Default::default();
    let exists = |name: &str| {
        header.iter().any(|own| own == name || (name.contains(',') && own.eq_ignore_ascii_case(name)))
    };
    let named =
        Role::ALL.map(|role| settings.names_of(role, exists).into_iter().map(move |name| (role, name)));
    for (role, name) in named.into_iter().flatten() {
        match find(header, name, role.key(), file) {
            Ok(column) if roles.iter().any(|role| role.contains(&column)) => {
                misnamed.push(bad_input!("{} names '{name}', which has another part already", role.key()))
            }
            Ok(column) => roles[role as usize].push(column),
            Err(_) if role == Role::Response && settings.responses.is_empty() => misnamed.push(bad_input!(
                "name the response with --response or data.y; the columns of {file} are {}",
                names(header)
            )),
            Err(error) => misnamed.push(error),
        }
    }
    roles
}

/// The fields of the nested column `name`.
fn nested_under(survey: &Survey, name: &str) -> Vec<usize> {
    let is_field = |&column: &usize| {
        let rest = survey.header[column].strip_prefix(name).filter(|_| survey.columns[column].is_nested);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    (0..survey.header.len()).filter(is_field).collect()
}

/// `index`, or a name whose first or last word is `id`, as in `visit_id` and `PassengerId`.
fn names_identifier(name: &str) -> bool {
    let is_one_word = |a: &u8, b: &u8| {
        a.is_ascii_alphabetic() == b.is_ascii_alphabetic()
            && !(a.is_ascii_lowercase() && b.is_ascii_uppercase())
    };
    let words: Vec<&[u8]> =
        name.as_bytes().chunk_by(is_one_word).filter(|word| word[0].is_ascii_alphabetic()).collect();
    let is_id = |word: &&[u8]| word.eq_ignore_ascii_case(b"id");
    name.eq_ignore_ascii_case("index") || words.first().is_some_and(is_id) || words.last().is_some_and(is_id)
}

/// What pandas, Dask, R and readr call an index that they wrote or read back.
fn is_index(name: &str, column: usize) -> bool {
    let is_unnamed = |name: &str| name.is_empty() || name == "...1";
    (column == 0 && is_unnamed(name))
        || name == "Unnamed: 0"
        || name.starts_with("Unnamed: 0.")
        || name.starts_with("__index_level_")
        || name == "__null_dask_index__"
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
