//! Which columns of a table are numbers and which are categories, and what is too doubtful to guess.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::census::Census;
use super::encoding::{Expansion, Term};
use super::labels::sorted;
use super::polynomial::Polynomial;
use super::settings::InputSettings;
use super::source::{Family, Outline};
use crate::error::{Result, bad_input, require};
use crate::text::listing;

/// The most labels of folds, or of a column named in `data.categorical`.
pub const MOST_LABELS: usize = 10_000;
/// The most labels of a text column that is dummy-coded unasked.
const MOST_LABELS_UNASKED: usize = 500;
/// From so many labels on, a column in which most rows have a label of their own holds identifiers.
const FEWEST_IDENTIFIERS: usize = 8;

const MIXED_REMEDY: &str =
    "correct it, list it in data.missing_values, or name the column in data.categorical or data.drop";

/// For each column of a table, whether it is read as labels. Empty for a matrix.
pub fn categorical_columns(settings: &InputSettings, outline: &Outline) -> Result<Vec<bool>> {
    if outline.family != Family::Table {
        let given = [
            ("data.categorical", settings.categorical.len()),
            ("data.polynomial", settings.polynomial.len()),
            ("data.drop", settings.drop.len()),
        ];
        return match given.into_iter().find(|&(_, columns)| columns > 0) {
            Some((key, _)) => {
                Err(bad_input!("{key} is for tables only, and {} holds a matrix", outline.file))
            }
            None => Ok(Vec::new()),
        };
    }
    let decide = |column: usize| {
        let (name, contents) = (outline.name(column), &outline.contents[column]);
        let Some(example) = contents.example.as_ref().filter(|_| !settings.categorical.contains(&name))
        else {
            return Ok(settings.categorical.contains(&name));
        };
        require!(!settings.polynomial.contains_key(&name), "{example}, and data.polynomial needs numbers");
        require!(
            contents.texts > contents.numbers,
            "{example}, though {} of the column's {} values are; {MIXED_REMEDY}",
            contents.numbers,
            contents.numbers + contents.texts
        );
        Ok(true)
    };
    (0..outline.columns).map(decide).collect()
}

/// Refuses a column with at least `labels` distinct labels in at most `rows` rows, if that is too many.
pub fn check_labels(
    settings: &InputSettings,
    file: &str,
    name: &str,
    labels: &[String],
    rows: usize,
) -> Result<()> {
    let count = labels.len();
    let examples = || listing(labels.iter().take(3).map(|label| format!("'{label:.40}'")), 3);
    if settings.categorical.iter().any(|asked| asked == name) {
        require!(
            count <= MOST_LABELS,
            "column '{name}' of {file} has more than {MOST_LABELS} categories, the limit"
        );
    } else {
        require!(
            count <= MOST_LABELS_UNASKED && (count < FEWEST_IDENTIFIERS || 2 * count <= rows),
            "column '{name}' of {file} has {count} or more different texts, such as {}: these look like identifiers, \
             dates or numbers with units, not categories; name the column in data.drop to leave it out, or in \
             data.categorical to dummy-code it all the same",
            examples()
        );
    }
    Ok(())
}

/// The terms of a table. Their polynomials have seen no rows yet.
pub fn terms(
    settings: &InputSettings,
    outline: &Outline,
    categorical: &[bool],
    census: &Census,
    notes: &mut Vec<String>,
) -> Result<Vec<Term>> {
    let mut terms = Vec::new();
    for (place, &is_categorical) in categorical.iter().enumerate() {
        let column = outline.name(place);
        let expansion = if is_categorical {
            let counts = &census.columns[place].labels;
            let (levels, rows) = (sorted(counts.keys()), counts.values().sum());
            check_labels(settings, &outline.file, &column, &levels, rows)?;
            let numeric = levels.iter().filter(|level| is_amount(level)).count();
            if let Some(example) = &outline.contents[place].example {
                require!(
                    settings.categorical.contains(&column)
                        || numeric < FEWEST_IDENTIFIERS.max(levels.len() / 2),
                    "{example}, though the column has {numeric} different numbers; {MIXED_REMEDY}"
                );
            }
            notes.extend(remark_on_levels(&column, &levels, settings.categorical.contains(&column))?);
            let shares = levels.iter().map(|level| counts[level] as f64 / rows as f64).collect();
            Expansion::Categories { levels, shares }
        } else if let Some(&degree) = settings.polynomial.get(&column) {
            let (mean, range) = (census.mean(place), &census.columns[place]);
            Expansion::Polynomial(Polynomial::new(degree, mean, (range.most - mean).max(mean - range.least)))
        } else {
            Expansion::None
        };
        terms.push(Term { column, expansion });
    }
    let coded = terms.iter().filter_map(|term| Some((&term.column, term.levels()?.len())));
    let coded = coded.filter(|&(name, levels)| levels > 1 && !settings.categorical.contains(name));
    let coded = listing(coded.map(|(name, levels)| format!("'{name}' ({levels} categories)")), 8);
    notes.extend((!coded.is_empty()).then(|| format!("text is dummy-coded: {coded}")));
    Ok(terms)
}

/// A number, a percentage or a sum of money.
fn is_amount(label: &str) -> bool {
    label.contains(|character: char| character.is_ascii_digit())
        && label.chars().all(|character| character.is_ascii_digit() || "+-.,' %$€£¥".contains(character))
        && !label.trim_start_matches('-').contains('-')
}

/// Labels that differ only in case, width or a final period are likely one category mistyped,
/// unless they are short codes such as `Aa` and `AA`, or the user `asked` for categories.
fn remark_on_levels(column: &str, levels: &[String], asked: bool) -> Result<Option<String>> {
    if let [only] = levels {
        return Ok(Some(format!("column '{column}' is '{only}' in every row, and gives no feature")));
    }
    let mut seen = HashMap::new();
    let gist = |level: &str| level.nfkc().collect::<String>().trim_end_matches('.').to_lowercase();
    let Some((twin, level)) = levels.iter().find_map(|level| Some((seen.insert(gist(level), level)?, level)))
    else {
        return Ok(None);
    };
    let remark = format!("column '{column}' has both '{twin}' and '{level}'");
    require!(
        asked || gist(level).chars().count() <= 2,
        "{remark}; spell them alike, or name the column in data.categorical to keep them apart"
    );
    Ok(Some(format!("{remark}, which count as two categories")))
}
