//! A table or a config reads the same however people, Windows or spreadsheets saved it.

use super::Fit;
use crate::support::Folder;

const CLEAN: &str = "größe,city,price,y
1.5,Zürich,1234.5,3
-2.25,Bern,987,1.5
0.125,Zürich,2500.75,4
4,Genève,12000,9.25
3,Bern,50,2
";

/// Asserts that `saved` holds the numbers and names of the clean table. Returns the notes.
#[track_caller]
fn assert_reads(saved: impl AsRef<[u8]>, settings: &str) -> String {
    let folder = Folder::new();
    folder.write("t.csv", saved);
    let stderr =
        folder.dlasso(1, &format!("convert t.csv --response y -o t.h5 {settings}")).succeeds().stderr;
    let file = folder.open("t.h5");
    assert_eq!(file.strings("feature_names"), ["größe", "city=Genève", "city=Zürich", "price"]);
    let x = [
        [1.5, 0., 1., 1234.5],
        [-2.25, 0., 0., 987.],
        [0.125, 0., 1., 2500.75],
        [4., 1., 0., 12e3],
        [3., 0., 0., 50.],
    ];
    assert_eq!(file.numbers("X"), x.concat());
    assert_eq!(file.numbers("y"), [3.0, 1.5, 4.0, 9.25, 2.0]);
    stderr
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    CLEAN.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into_owned()
}

#[test]
fn byte_order_mark() {
    assert_reads(format!("\u{feff}{CLEAN}"), "");
}

#[test]
fn utf_16() {
    assert_reads(
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t").replace('\n', "\r\n")), u16::to_le_bytes),
        "",
    );
    assert_reads(utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes), "");
    assert_reads(utf16(CLEAN, u16::to_le_bytes), "");
}

#[test]
fn code_pages() {
    assert!(assert_reads(windows_1252(CLEAN), "").contains("data.encoding"));
    assert_reads(encoding_rs::MACINTOSH.encode(CLEAN).0, "--set data.encoding=macintosh");
    let (head, tail) = CLEAN.split_at(CLEAN.find("0.125").unwrap());
    assert_reads([head.as_bytes(), &windows_1252(tail)].concat(), "");
}

#[test]
fn accents_as_separate_characters() {
    assert_reads(CLEAN.replacen('ü', "u\u{308}", 1), "");
}

#[test]
fn line_ends() {
    for saved in [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replacen('\n', "\r\n", 2),
        CLEAN.trim_end().into(),
    ] {
        assert_reads(saved, "");
    }
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", "   "] {
        assert_reads(CLEAN.replace(',', delimiter), "");
    }
    assert_reads(format!("sep=:\n{}", CLEAN.replace(',', ":")), "");
    assert_reads(CLEAN.replace(',', "~"), "--set data.delimiter=~");
}

#[test]
fn decimal_commas_and_thousands() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    assert_reads(&european, "");
    assert_reads(european.replace("1234", "1.234").replace("12000", "12.000"), "");
    assert_reads(european.replace("1234", "1\u{a0}234"), "");
    assert_reads(CLEAN.replace("1234.5", "\"1,234.5\"").replace("12000", "\"12,000\""), "");
}

#[test]
fn quotes_and_line_breaks_in_them() {
    assert_reads(each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\""))), "");
    assert_reads(
        each_line(|row, line| {
            format!("{line}, \"{}\"", if row == 0 { "remark" } else { "one, \"\"two\"\"\r\n\n3,4" })
        }),
        "--set data.drop=remark",
    );
}

#[test]
fn stray_spaces() {
    assert_reads(CLEAN.replace(',', " , ").replace('\n', "\u{a0}\n "), "");
}

#[test]
fn empty_rows_and_columns() {
    assert_reads(format!("\n{}\u{1a}", CLEAN.replace('\n', "\n\n,,,\n  \n")), "");
    assert_reads(each_line(|_, line| format!(",{line},,")), "");
    assert_reads(each_line(|row, line| format!("{line}{}", if row == 0 { "" } else { "," })), "");
}

#[test]
fn titles_above_the_header() {
    for title in [
        "Prices\n",
        "Prices,,,\n,,,\n",
        "Exported:,2024-05-01\nRows:,5\n\n",
        "# by hand, in May\n",
        "Place,,Money,\n",
    ] {
        assert!(assert_reads(format!("{title}{CLEAN}"), "").contains("above the table"), "{title}");
    }
    assert_reads(format!("1,2,3,4\n{CLEAN}"), "--set data.skip=1");
}

#[test]
fn units_below_the_header() {
    assert!(assert_reads(CLEAN.replacen('\n', "\nm,,CHF,kg\n", 1), "").contains("skipped line 2"));
}

#[test]
fn index_columns() {
    for name in [",", "Unnamed: 0,", ""] {
        let saved =
            each_line(|row, line| if row == 0 { format!("{name}{line}") } else { format!("{row},{line}") });
        assert!(assert_reads(saved, "").contains("row index"));
    }
}

#[test]
fn totals_below_the_table() {
    let saved = each_line(|row, line| if row == 0 { format!(",{line}") } else { format!("r{row},{line}") });
    assert!(assert_reads(saved + "Total,6.375,,16772.25,19.75\n", "").contains("totals"));
}

#[test]
fn names_in_another_case() {
    assert_reads(CLEAN.replace(",y\n", ",Y\n"), "");
}

#[test]
fn no_header() {
    let folder = Folder::new();
    folder.write("t.csv", "1,2,3\n4,5,6\n");
    folder.dlasso(1, "convert t.csv --response x1 -o t.h5").exits(0, &["data.header"]);
    assert_eq!(folder.open("t.h5").numbers("X"), [2.0, 3.0, 5.0, 6.0]);
    folder.dlasso(1, "convert t.csv --response 1 -o t.h5 --set data.header=true").succeeds();
    assert_eq!(folder.open("t.h5").numbers("X"), [5.0, 6.0]);
}

#[test]
fn configs_saved_on_windows_or_pasted() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("data")).unwrap();
    folder.write("data/t.csv", CLEAN);
    let reference = Fit::of(&folder, 1, "--data data/t.csv --response größe");
    let config = "[data]\r\npath = 'data\\t.csv'\r\ny = \"größe\"\r\n";
    for saved in [
        format!("\u{feff}{config}").into_bytes(),
        utf16(&format!("\u{feff}{config}"), u16::to_le_bytes),
        windows_1252(config),
        format!("```toml\n{}```\n", config.replace("y =", "y\u{a0}=").replace("\"größe\"", "“größe”"))
            .into_bytes(),
    ] {
        folder.write("fit.toml", saved);
        Fit::of(&folder, 1, "fit.toml").equals(&reference);
    }
}
