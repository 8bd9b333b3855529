//! What a new user is told about a table.

use std::process::Command;

use super::{Fit, assert_refused};
use crate::support::Folder;

fn table(folder: &Folder, header: &str, line: impl Fn(usize) -> String) {
    folder
        .write("data.csv", format!("{header}\n{}", (0..40).map(|row| line(row) + "\n").collect::<String>()));
}

#[test]
fn all_faults_come_at_once_with_the_flags_that_settle_them() {
    let folder = Folder::new();
    table(&folder, "patient's name,age,dose,smokes,void,note,y", |row| {
        let age = if row == 3 { "?".into() } else { (20 + row * row % 17).to_string() };
        let dose = if row == 30 { "NA".into() } else { (row % 7).to_string() };
        let (smokes, class) = (["yes", "no", "Yes"][row % 3], if row % 7 > 2 { "ill" } else { "well" });
        format!("p{row},{age},{dose},{smokes},,x,{class}")
    });
    for ranks in [1, 3] {
        let words =
            ["6 things", "identifiers", "'?'", "1 in column 'dose'", "'Yes' and 'yes'", "'void'", "logistic"];
        let stderr = folder.dlasso(ranks, "fit --data data.csv --set data.drop=note").refuses(&words).stderr;
        let flags =
            stderr.lines().find_map(|line| line.strip_prefix("These flags settle them all: ")).unwrap();
        let mut again = Command::new("sh");
        again.args([
            "-c",
            &format!("\"$0\" fit --data data.csv --lambda 0.1 {flags}"),
            env!("CARGO_BIN_EXE_dlasso"),
        ]);
        folder.start(again).wait().exits(0, &["dropped 2 rows"]);
        assert_eq!(
            folder.open("fit.h5").strings("feature_names"),
            ["age", "dose", "smokes=no", "smokes=yes"]
        );
    }
}

#[test]
fn all_misspelt_columns_come_at_once() {
    let folder = Folder::new();
    table(&folder, "age,dose,cost", |row| format!("{row},1,2"));
    let flags = "--data data.csv --response cots --set data.drop=aeg --set data.categorical=does";
    assert_refused(&folder, 1, flags, &["3 things", "mean 'cost'", "mean 'age'", "mean 'dose'"]);
}

#[test]
fn dates_identifiers_and_codes_get_notes_of_their_own() {
    let folder = Folder::new();
    table(&folder, "day,case,PassengerId,postcode,lipid,y", |row| {
        let (case, postcode) = (5001 + row * 7 % 40, ["02139", "10001"][row / 20]);
        format!("2021-03-0{},{case},{},{postcode},{},{}", 1 + row % 4, row * row, row % 5, row % 9)
    });
    let fit =
        Fit::of(&folder, 2, "--data data.csv").notes("'day' holds dates").notes("leading zeros: 'postcode'");
    let fit = fit.notes("'case' is used as a predictor").notes("'PassengerId' is used as a predictor");
    assert!(!fit.stderr.contains("lipid"), "{}", fit.stderr);
    let confirmed = "--set data.categorical=day --set data.numeric=case,PassengerId,postcode";
    assert_eq!(
        Fit::of(&folder, 1, &format!("--data data.csv {confirmed}")).stderr.matches("column '").count(),
        0
    );
}

#[test]
fn the_files_of_statistics_programs_are_named_with_the_line_that_converts_them() {
    let folder = Folder::new();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut zipped, b"X\n\0\0\0\x03").unwrap();
    let cases: [(&str, &[u8], [&str; 2]); 7] = [
        ("a.xlsx", b"PK\x03\x04", ["Excel", "read_excel('a.xlsx')"]),
        ("new", b"<stata_dta><header>", ["Stata", "read_stata('new')"]),
        ("old.dta", b"\x72\x02\x01\0", ["Stata", "read_stata('old.dta')"]),
        ("a.sas7bdat", b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", ["SAS", "read_sas('a.sas7bdat'"]),
        ("a.sav", b"$FL2@(#)", ["SPSS", "read_spss('a.sav')"]),
        ("zipped", &zipped.finish().unwrap(), ["RDS", "readRDS('zipped')"]),
        ("xz.rds", b"\xfd7zXZ\0\0\x01", ["RDS", "readRDS('xz.rds')"]),
    ];
    for (name, start, words) in cases {
        folder.write(name, start);
        assert_refused(&folder, 1, &format!("--data {name}"), &words);
    }
    folder.write("text.xlsx", "a,y\n1,2\n2,5\n3,5\n");
    Fit::of(&folder, 1, "--data text.xlsx");
}
