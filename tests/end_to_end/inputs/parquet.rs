//! Parquet is read by what its schema, its writer's metadata and its folders say.

use std::fs;

use super::{Fit, assert_refused, fixtures, predictions};
use crate::support::{Folder, assert_close};

const TYPED: &str = "--data typed.parquet --set data.drop=details --set data.numeric=count";

/// The predictors of `typed.parquet` as text, with these spellings of a postcode and of Namibia.
fn typed_as_csv(folder: &Folder, postcode: &str, namibia: &str) {
    let (x, y) = (folder.open("h5py.h5").numbers("X"), folder.open("h5py.h5").numbers("y"));
    let line = |row: usize| {
        let (grade, postcode) = ([1, 2, 10][row % 3], [postcode, "10001", "94305"][row / 8]);
        format!(
            "{},{grade},{postcode},{},{},{}\n",
            x[5 * row],
            ["DE", namibia][row % 2],
            x[5 * row + 2],
            y[row]
        )
    };
    folder.write(
        "typed.csv",
        format!("a,grade,postcode,country,count,y\n{}", (0..24).map(line).collect::<String>()),
    );
}

#[test]
fn an_index_is_no_predictor_and_categoricals_and_strings_are_labels() {
    let folder = fixtures();
    typed_as_csv(&folder, "2139", "NL");
    let reference = Fit::of(&folder, 1, "--data typed.csv --set data.categorical=grade,postcode");
    for ranks in [1, 3] {
        let fit =
            Fit::of(&folder, ranks, TYPED).equals(&reference).notes("'patient' is taken for the row index");
        let names = ["a", "grade=2", "grade=10", "postcode=10001", "postcode=94305", "country=NA", "count"];
        assert_eq!(fit.names, names);
    }
}

#[test]
fn the_user_can_overrule_what_the_file_declares() {
    let folder = fixtures();
    let flags = "--data typed.parquet --set data.drop=details,postcode,country";
    assert_refused(&folder, 1, flags, &["'count'", "data.categorical", "data.numeric"]);
    let fit = Fit::of(&folder, 1, &format!("{flags} --set data.numeric=count,grade,patient"));
    assert_eq!(fit.names, ["a", "grade", "count", "patient"]);
    assert_eq!(predictions(&folder, "typed.parquet").len(), 24);
}

#[test]
fn labels_are_found_again_in_the_other_format() {
    let folder = fixtures();
    Fit::of(&folder, 1, TYPED);
    let expected = predictions(&folder, "typed.parquet");
    for postcode in ["02139", "2139"] {
        typed_as_csv(&folder, postcode, "NA");
        assert_close(&predictions(&folder, "typed.csv"), &expected, 1e-12);
    }
    let coding = "--set data.categorical=grade,postcode --set data.missing_values=none";
    Fit::of(&folder, 1, &format!("--data typed.csv {coding}"));
    assert_close(&predictions(&folder, "typed.parquet"), &expected, 1e-5);
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data checksums.parquet");
    let first: Vec<u8> =
        folder.open("h5py.h5").numbers("y")[..2].iter().flat_map(|y| y.to_le_bytes()).collect();
    let mut bytes = fs::read(folder.path("checksums.parquet")).unwrap();
    let at = bytes.windows(first.len()).position(|window| window == first).unwrap();
    bytes[at + 7] ^= 0x80;
    folder.write("checksums.parquet", bytes);
    assert_refused(&folder, 2, "--data checksums.parquet", &["damaged", "checksum"]);
}

fn place(folder: &Folder, fixture: &str, path: &str) {
    fs::create_dir_all(folder.path(path).parent().unwrap()).unwrap();
    fs::copy(folder.path(fixture), folder.path(path)).unwrap();
}

#[test]
fn a_folder_of_parts_is_one_table_in_the_order_of_their_numbers() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    let expected = predictions(&folder, "h5py.h5");
    place(&folder, "dask-0.parquet", "parts/part.2.parquet");
    place(&folder, "dask-1.parquet", "parts/part.10.parquet");
    place(&folder, "dask-1.parquet", "parts/_metadata");
    folder.write("parts/.part.2.parquet.crc", "sum");
    assert_close(&predictions(&folder, "parts"), &expected, 1e-12);
    assert_eq!(Fit::of(&folder, 3, "--data parts").equals(&reference).names, reference.names);

    place(&folder, "mixed.parquet", "parts/other.parquet");
    assert_refused(&folder, 1, "--data parts", &["'b' is in only 2 of the 3"]);
    fs::create_dir(folder.path("parts/_temporary")).unwrap();
    assert_refused(&folder, 1, "--data parts", &["still being written"]);
}

#[test]
fn the_names_of_partitions_are_columns() {
    let folder = fixtures();
    place(&folder, "dask-0.parquet", "parts/site=east/0.parquet");
    place(&folder, "dask-1.parquet", "parts/site=far%20west/0.parquet");
    assert_eq!(Fit::of(&folder, 2, "--data parts").names[5..], ["site=far west"]);
    place(&folder, "dask-1.parquet", "parts/site=__HIVE_DEFAULT_PARTITION__/0.parquet");
    Fit::of(&folder, 1, "--data parts --set data.missing=drop").notes("dropped 12 rows");
}
