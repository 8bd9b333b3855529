//! How numbers and lists read in messages and summaries.

/// The candidate that `word` is most likely a slip for, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&word, &other.to_lowercase());
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|&(likeness, _)| likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// The first `most` items, separated by commas, and how many more there are.
pub fn listing<T: ToString>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A name on one line, cut to `most` characters by an ellipsis in its middle, since names that start
/// alike often differ at the end.
pub fn shortened(name: &str, most: usize) -> String {
    let mut letters: Vec<char> = name.replace(char::is_control, " ").chars().collect();
    if letters.len() > most {
        letters.splice(most - most / 3 - 1..letters.len() - most / 3, ['…']);
    }
    letters.into_iter().collect()
}

/// `1 rank`, `3 ranks`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A size in decimal units: `1.5 MB`.
pub fn bytes(count: u64) -> String {
    let mut size = count as f64;
    for unit in ["B", "kB", "MB", "GB"] {
        if size < 999.5 {
            let decimals = usize::from(size < 9.95 && unit != "B");
            return format!("{size:.decimals$} {unit}");
        }
        size /= 1000.0;
    }
    format!("{size:.1} TB")
}

/// Four significant digits, with an exponent only where that is shorter.
pub fn number(value: f64) -> String {
    let magnitude = value.abs();
    if value == 0.0 {
        "0".to_string()
    } else if (1e-3..1e6).contains(&magnitude) {
        let decimals = (3.0 - magnitude.log10().floor()).max(0.0) as usize;
        format!("{value:.decimals$}")
    } else {
        format!("{value:.3e}")
    }
}

/// Columns without `names` are called x1, x2 and so on.
pub fn column_name(names: &[String], column: usize) -> String {
    names.get(column).cloned().unwrap_or_else(|| format!("x{}", column + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_lists_read_well() {
        assert_eq!(
            [number(0.0), number(8.5131), number(-0.01234), number(2.5e-7)],
            ["0", "8.513", "-0.01234", "2.500e-7"]
        );
        assert_eq!([bytes(12), bytes(1_500_000), bytes(999_999)], ["12 B", "1.5 MB", "1.0 MB"]);
        assert_eq!(listing(1..=5, 3), "1, 2, 3 and 2 more");
    }

    #[test]
    fn only_close_words_are_suggested() {
        assert_eq!(nearest("lamda", ["alpha", "lambda"]), Some("lambda"));
        assert_eq!(nearest("zzz", ["alpha", "lambda"]), None);
    }
}
