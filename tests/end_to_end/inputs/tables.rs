//! Categories, missing values, and what is too doubtful to guess.

use super::{Fit, assert_refused, fixtures, text_of};
use crate::support::Folder;

/// A table of 40 rows, with `cell(row)` in its column `c`.
fn table_with(cell: impl Fn(usize) -> String) -> Folder {
    let folder = Folder::new();
    let rows = (0..40).map(|row| format!("{},{},{}\n", row % 7, cell(row), row % 7 + row % 3));
    folder.write("t.csv", "a,c,y\n".to_string() + &rows.collect::<String>());
    folder
}

#[test]
fn a_table_needs_no_config() {
    let folder = fixtures();
    folder.dlasso(1, "fit --data birthwt.csv --response bwt --cv 10 -o fit.h5").succeeds();
    assert_eq!(folder.open("fit.h5").shape("cv/errors")[0], 10);
    assert_refused(&folder, 1, "--data birthwt.csv", &["--response", "'bwt'"]);
    assert_refused(&folder, 1, "--data birthwt.csv --response btw", &["no column 'btw'", "'bwt'"]);
    assert_refused(
        &folder,
        1,
        "--data birthwt.csv --response bwt --set data.drop=smok",
        &["data.drop", "'smoke'"],
    );
}

#[test]
fn text_becomes_one_group_of_indicators() {
    let folder = table_with(|row| ["red", "blue", "green"][row % 3].into());
    let coded = Fit::of(&folder, 1, "--data t.csv").notes("'c' (3 categories)");
    assert_eq!(coded.names, ["a", "c=green", "c=red"]);
    assert_eq!(folder.open("fit.h5").strings("group_names"), ["a", "c"]);
    let indicators =
        text_of(&folder, "t.csv").replace("red", "0,1").replace("blue", "0,0").replace("green", "1,0");
    folder.write("by-hand.csv", indicators.replace("c,", "green,red,"));
    Fit::of(&folder, 1, "--data by-hand.csv --set data.groups=[1,2,2]").equals(&coded);
}

#[test]
fn a_typo_among_numbers_is_named() {
    let folder = table_with(|row| if row == 30 { "1O".into() } else { (row % 4).to_string() });
    assert_refused(
        &folder,
        2,
        "--data t.csv",
        &["t.csv, row 31 (line 32), column 'c': '1O'", "data.categorical"],
    );
    assert_eq!(Fit::of(&folder, 1, "--data t.csv --set data.categorical=c").names.len(), 5);
}

#[test]
fn numbers_that_are_mostly_absent_are_no_categories() {
    let folder = table_with(|row| if row % 4 > 0 { "?".into() } else { row.to_string() });
    assert_refused(&folder, 1, "--data t.csv", &["'?' is not a number", "data.missing_values"]);
    Fit::of(&folder, 1, "--data t.csv --set data.missing_values=? --set data.missing=drop")
        .notes("dropped 30 rows");
}

#[test]
fn percentages_are_no_categories() {
    let folder = table_with(|row| format!("{}%", row % 10));
    assert_refused(&folder, 1, "--data t.csv", &["'0%' is not a number"]);
}

#[test]
fn a_header_may_leave_most_columns_unnamed() {
    let folder = Folder::new();
    folder.write("t.csv", "a,,,,y\n1,2,3,4,5\n4,5,6,7,8\n");
    assert_eq!(Fit::of(&folder, 1, "--data t.csv --response y").names, ["a", "x2", "x3", "x4"]);
}

#[test]
fn identifiers_are_no_categories() {
    let folder = table_with(|row| format!("P-{row}"));
    assert_refused(&folder, 1, "--data t.csv", &["column 'c'", "identifiers", "data.drop"]);
    assert_eq!(Fit::of(&folder, 1, "--data t.csv --set data.drop=c").names, ["a"]);
}

#[test]
fn a_category_in_two_spellings_is_named() {
    let folder = table_with(|row| if row == 5 { "Yes" } else { ["yes", "no"][row % 2] }.into());
    assert_refused(&folder, 1, "--data t.csv", &["'Yes' and 'yes'", "data.categorical"]);
}

#[test]
fn missing_values_are_refused_dropped_or_filled() {
    let with =
        |gap: &'static str| table_with(move |row| if row == 4 { gap.into() } else { (row % 3).to_string() });
    let folder = with("NA");
    assert_refused(&folder, 1, "--data t.csv", &["t.csv, row 5 (line 6), column 'c'", "data.missing"]);
    folder.write("without.csv", text_of(&folder, "t.csv").replace("4,NA,5\n", ""));
    Fit::of(&folder, 2, "--data t.csv --set data.missing=drop")
        .equals(&Fit::of(&folder, 1, "--data without.csv"))
        .notes("dropped 1 row");
    folder.write("filled.csv", text_of(&folder, "t.csv").replace("NA", &(38.0 / 39.0).to_string()));
    let filled = Fit::of(&folder, 1, "--data filled.csv --set data.polynomial.c=2");
    Fit::of(&folder, 2, "--data t.csv --set data.missing=mean --set data.polynomial.c=2")
        .equals(&filled)
        .notes("1 in 'c'");
    Fit::of(
        &with("-999"),
        1,
        "--data t.csv --set data.missing=mean --set data.missing_values=-999 --set data.polynomial.c=2",
    )
    .equals(&filled);
}

#[test]
fn a_category_of_dropped_rows_only_gets_no_feature() {
    let folder = Folder::new();
    folder.write("t.csv", "c,y\np,1\nq,3\nr,\np,2\nq,5\n");
    assert_eq!(Fit::of(&folder, 1, "--data t.csv --set data.missing=drop").names, ["c=q"]);
}

#[test]
fn a_polynomial_needs_distinct_numbers() {
    let folder = table_with(|row| (row % 3).to_string());
    assert_refused(&folder, 1, "--data t.csv --set data.polynomial={c=3}", &["'c'", "degree 2"]);
}

#[test]
fn a_mark_that_may_separate_thousands_is_not_guessed() {
    let folder = Folder::new();
    folder.write("t.csv", "a;y\n950;1\n1.200;2\n2.400;4\n");
    assert_refused(&folder, 1, "--data t.csv", &["line 3", "'1.200' is ambiguous", "data.decimal"]);
    for (mark, expected) in [(",", [950.0, 1200.0, 2400.0]), (".", [950.0, 1.2, 2.4])] {
        folder.dlasso(1, &format!("convert t.csv -o t.h5 --set data.decimal={mark}")).succeeds();
        assert_eq!(folder.open("t.h5").numbers("X"), expected);
    }
}

#[test]
fn malformed_rows_are_named() {
    let folder = Folder::new();
    for (text, words) in [
        ("a,b,y\n1,2,3\n4,5,6\n7,8", "line 4: the row has 2 fields"),
        ("a,b,y\n1,2,3\n4,5,6,7\n1,2,3\n", "line 3: the row has 4 fields"),
        ("a,b,y\n1,2,3\n4,\"5,6\n7,8,9\n", "line 3: a quote is opened"),
        ("a,b,y\n7,2,5,3\n4,5,5,6\n", "line 2: the row has 4 fields"),
        ("a,y,y\n1,2,3\n", "2 columns named 'y'"),
        ("a,b,y\n", "no rows"),
        ("", "empty"),
    ] {
        folder.write("t.csv", text);
        assert_refused(&folder, 1, "--data t.csv --response y", &[words]);
    }
}

#[test]
fn input_past_the_limits_is_refused() {
    let folder = Folder::new();
    folder.write("line.csv", vec![b'7'; (64 << 20) + 1]);
    assert_refused(&folder, 1, "--data line.csv", &["longer than 64 MiB"]);
    folder.write("wide.csv", "a,".repeat(1_000_001));
    assert_refused(&folder, 1, "--data wide.csv", &["more than 1000000 columns"]);
    folder.write("wide.svm", "1 20000001:1\n");
    assert_refused(&folder, 1, "--data wide.svm", &["above 20000000"]);
    folder.write(
        "many.csv",
        "c,y\n".to_string() + &(0..10_001).map(|row| format!("{row},1\n")).collect::<String>(),
    );
    assert_refused(&folder, 1, "--data many.csv --set data.categorical=c", &["more than 10000 categories"]);
}
