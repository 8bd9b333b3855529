//! Which columns of a table are numbers and which are categories, and what is too doubtful to guess.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::census::{Census, LabelCounts};
use super::encoding::{Expansion, Term};
use super::faults::{Fault, Remedy};
use super::labels::sorted;
use super::polynomial::Polynomial;
use super::settings::{InputSettings, Purpose, Role};
use super::source::{Contents, Declared, Family, MOST_STRAYS, Outline};
use crate::error::{Error, Result, bad_input};
use crate::text::listing;

/// The most labels of folds, or of a column named in `data.categorical`.
pub const MOST_LABELS: usize = 10_000;
/// The most labels of a text column that is dummy-coded unasked.
const MOST_LABELS_UNASKED: usize = 500;
/// From so many labels on, a column in which most rows have a label of their own holds identifiers.
const FEWEST_IDENTIFIERS: usize = 8;

const MIXED_REMEDY: &str =
    "correct it, list it in data.missing_values, or name the column in data.categorical or data.drop";

type Verdict<T> = std::result::Result<T, Fault>;

/// For each column of a table, whether it is read as labels. Empty for a matrix.
pub fn categorical_columns(settings: &InputSettings, outline: &Outline) -> Result<Vec<bool>> {
    if outline.family != Family::Table {
        let given = [
            ("data.categorical", settings.categorical.len()),
            ("data.numeric", settings.numeric.len()),
            ("data.polynomial", settings.polynomial.len()),
            ("data.drop", settings.drop.len()),
            ("data.predictors", usize::from(settings.predictors.is_some())),
        ];
        return match given.into_iter().find(|&(_, columns)| columns > 0) {
            Some((key, _)) => {
                Err(bad_input!("{key} is for tables only, and {} holds a matrix", outline.file))
            }
            None => Ok(Vec::new()),
        };
    }
    response_fault(settings, outline).map_or(Ok(()), Err)?;
    (0..outline.columns).map(|column| Ok(is_categorical(settings, outline, column)?)).collect()
}

/// Text in a response that must be numbers.
pub fn response_fault(settings: &InputSettings, outline: &Outline) -> Option<Fault> {
    let response = &outline.response;
    let is_wrong = settings.purpose == Purpose::Regression && !response.strays.is_empty();
    let example = response.example.as_ref().filter(|_| is_wrong)?;
    let (remedy, hint) = match outline.response_is_text {
        true => (
            (response.strays.len() <= 2).then_some(Remedy::Logistic),
            "for two classes, set model.loss = \"logistic\", and for more, \"multinomial\"",
        ),
        false => (as_missing(response), "correct it, or see data.decimal and data.missing_values"),
    };
    Some(Fault { message: format!("{example}; {hint}"), remedy })
}

/// A few words among numbers most likely stand for missing values.
fn as_missing(contents: &Contents) -> Option<Remedy> {
    let is_mark = |word: &String| !word.contains(|letter: char| letter.is_ascii_digit());
    let are_marks = (1..=MOST_STRAYS).contains(&contents.strays.len()) && contents.strays.iter().all(is_mark);
    are_marks.then(|| Remedy::DropRows(contents.strays.iter().cloned().collect()))
}

/// Whether a column of a table is read as labels.
pub fn is_categorical(settings: &InputSettings, outline: &Outline, column: usize) -> Verdict<bool> {
    let (name, contents) = (outline.name(column), &outline.contents[column]);
    let Contents { numbers, texts, declared, .. } = *contents;
    if let Some(reason) = &contents.unreadable {
        return Err(Fault::new(Remedy::Drop(name), reason.clone()));
    }
    let demands = [
        ("data.polynomial", settings.polynomial.contains_key(&name)),
        ("data.numeric", settings.numeric.contains(&name)),
    ];
    let demand = demands.into_iter().find_map(|(key, is_named)| is_named.then_some(key));
    match (&contents.example, demand) {
        _ if settings.categorical.contains(&name) => Ok(true),
        (Some(example), Some(key)) if !contents.strays.is_empty() => Err(Fault {
            message: format!("{example}, and {key} needs numbers"),
            remedy: as_missing(contents),
        }),
        (_, Some(_)) => Ok(false),
        _ if declared == Declared::Categories || texts > numbers => Ok(true),
        (Some(example), None) => Err(Fault::new(
            as_missing(contents).unwrap_or(Remedy::Drop(name)),
            format!(
                "{example}, though {numbers} of the column's {} values are; {MIXED_REMEDY}",
                numbers + texts
            ),
        )),
        _ if declared != Declared::Text || numbers == 0 || contents.has_fractions => Ok(false),
        _ if contents.has_leading_zeros => Ok(true),
        _ => Err(Fault::new(
            Remedy::Categorical(name.clone()),
            format!(
                "column '{name}' of {} stores whole numbers as text; name it in data.categorical if they are codes, \
                 or in data.numeric if they are quantities",
                outline.file
            ),
        )),
    }
}

/// Refuses a column with at least `labels` distinct labels in at most `rows` rows, if that is too many.
pub fn check_labels(
    settings: &InputSettings,
    file: &str,
    name: &str,
    labels: &[String],
    rows: usize,
) -> Verdict<()> {
    let count = labels.len();
    let message = if settings.categorical.iter().any(|asked| asked == name) {
        (count > MOST_LABELS)
            .then(|| format!("column '{name}' of {file} has more than {MOST_LABELS} categories, the limit"))
    } else {
        (count > MOST_LABELS_UNASKED || (count >= FEWEST_IDENTIFIERS && 2 * count > rows)).then(|| {
            format!(
                "column '{name}' of {file} has {count} or more different texts, such as {}: these look like identifiers, \
                 dates or numbers with units, not categories; name the column in data.drop to leave it out, or in \
                 data.categorical to dummy-code it all the same",
                listing(labels.iter().take(3).map(|label| format!("'{label:.40}'")), 3)
            )
        })
    };
    message.map_or(Ok(()), |message| Err(Fault::new(Remedy::Drop(name.into()), message)))
}

pub fn not_two_classes(common: &Outline, classes: &[String]) -> Error {
    bad_input!(
        "the logistic loss needs two classes, but {} of {} has {}: {}{}",
        common.roles[Role::Response as usize].concat(),
        common.file,
        if classes.len() == 1 { "only one class".to_string() } else { format!("{} classes", classes.len()) },
        listing(classes.iter().map(|class| format!("'{class}'")), 6),
        if classes.len() > 2 { "; the multinomial loss takes more" } else { "" }
    )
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
            notes.extend(judge_levels(settings, outline, place, counts)?);
            let (levels, rows) = (sorted(counts.keys()), counts.values().sum::<usize>());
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

    let unasked = terms.iter().zip(&outline.contents).filter(|(term, _)| {
        matches!(term.expansion, Expansion::None) && !settings.numeric.contains(&term.column)
    });
    let like_codes = unasked.filter(|(_, it)| {
        it.numbers > 0 && (it.declared == Declared::Text || (it.has_leading_zeros && !it.has_fractions))
    });
    let like_codes = listing(like_codes.map(|(term, _)| format!("'{}'", term.column)), 8);
    notes.extend((!like_codes.is_empty()).then(|| {
        format!(
            "read as quantities, though stored as text or with leading zeros: {like_codes}; data.categorical makes \
             them codes, and data.numeric confirms them"
        )
    }));
    Ok(terms)
}

/// Refuses a column whose labels are unlikely to be categories. Returns what else is worth a note.
pub fn judge_levels(
    settings: &InputSettings,
    outline: &Outline,
    place: usize,
    counts: &LabelCounts,
) -> Verdict<Option<String>> {
    let (column, contents) = (outline.name(place), &outline.contents[place]);
    let (levels, is_asked) = (sorted(counts.keys()), settings.categorical.contains(&column));
    check_labels(settings, &outline.file, &column, &levels, counts.values().sum())?;
    if let [only] = &levels[..] {
        return Ok(Some(format!("column '{column}' is '{only}' in every row, and gives no feature")));
    }
    let dates = levels.iter().filter(|level| is_date(level)).count();
    if !is_asked && 2 * dates > levels.len() {
        return Ok(Some(format!(
            "column '{column}' holds dates or times, such as '{:.40}'. Each is a category of its own, so the model \
             has no trend in them and cannot predict another; data.drop leaves the column out",
            levels[levels.len() / 2]
        )));
    }
    let is_meant = is_asked || contents.declared == Declared::Categories;
    let numeric = levels.iter().filter(|level| is_amount(level)).count();
    match &contents.example {
        Some(example) if !is_meant && numeric >= FEWEST_IDENTIFIERS.max(levels.len() / 2) => Err(Fault::new(
            Remedy::Drop(column),
            format!("{example}, though the column has {numeric} different numbers; {MIXED_REMEDY}"),
        )),
        _ => remark_on_twins(&column, &levels, is_meant),
    }
}

/// A number, a percentage or a sum of money.
fn is_amount(label: &str) -> bool {
    label.contains(|character: char| character.is_ascii_digit())
        && label.chars().all(|character| character.is_ascii_digit() || "+-.,' %$€£¥".contains(character))
        && !label.trim_start_matches('-').contains('-')
}

/// Whether a label starts with a day or a month, in digits or in English, or with a time of day.
fn is_date(label: &str) -> bool {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    // Each run of letters or digits as one letter: a Year, a Day or month, a named Month, or another Word.
    let runs = label.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit() && b.is_ascii_digit()) || (a.is_ascii_alphabetic() && b.is_ascii_alphabetic())
    });
    let symbol = |run: &[u8]| {
        let word = String::from_utf8_lossy(run).to_lowercase();
        match (run.len(), word.parse::<u32>()) {
            (4, Ok(1800..2200)) => 'Y',
            (1 | 2, Ok(_)) => 'D',
            (3.., _) if MONTHS.iter().any(|month| month.starts_with(&word)) => 'M',
            _ if run[0].is_ascii_alphanumeric() => 'W',
            _ => char::from(run[0]),
        }
    };
    let shape: String = runs.map(symbol).collect();
    let bare = shape.replace(['-', '/', '.', ',', ' '], "");
    let in_digits = ["Y-D", "Y/D", "Y.D.D", "D/Y", "D/D/D", "D-D-D", "D:D"];
    let by_parts = ["DDY", "DMY", "DMD", "MDY", "MY", "YM"];
    in_digits.iter().any(|start| shape.starts_with(start))
        || by_parts.iter().any(|start| bare.starts_with(start))
}

/// Labels that differ only in case, width or a final period are likely one category mistyped,
/// unless they are short codes such as `Aa` and `AA`, or the column `is_meant` to be categorical.
fn remark_on_twins(column: &str, levels: &[String], is_meant: bool) -> Verdict<Option<String>> {
    let mut seen = HashMap::new();
    let gist = |level: &str| level.nfkc().collect::<String>().trim_end_matches('.').to_lowercase();
    let Some((twin, level)) = levels.iter().find_map(|level| Some((seen.insert(gist(level), level)?, level)))
    else {
        return Ok(None);
    };
    let remark = format!("column '{column}' has both '{twin}' and '{level}'");
    if is_meant || gist(level).chars().count() <= 2 {
        return Ok(Some(format!("{remark}, which count as two categories")));
    }
    let message =
        format!("{remark}; spell them alike, or name the column in data.categorical to keep them apart");
    Err(Fault::new(Remedy::Categorical(column.into()), message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_told_from_other_labels() {
        let dates = [
            "2021-03-04",
            "2021-03",
            "4.3.2021",
            "03/04/21",
            "4 Mar 2021",
            "04MAR2021",
            "March 4, 2021",
            "2021-03-04T10:00",
            "10:30",
        ];
        assert_eq!(dates.iter().find(|label| !is_date(label)), None);
        let others = ["18-25", "May", "1.2.3", "A-2021", "2021", "2000-2010", "marginal 2021", "1/2", ""];
        assert_eq!(others.iter().find(|label| is_date(label)), None);
    }
}
