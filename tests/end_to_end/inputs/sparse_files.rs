//! SciPy's and NumPy's archives, and Matrix Market.

use rand::{RngExt, SeedableRng};

use super::{Fit, assert_refused, fixtures, text_of};
use crate::support::Folder;

#[test]
fn each_gives_the_fit_of_the_dense_matrix() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    for file in ["csr.npz", "csc.npz", "coo.npz", "arrays.npz", "scipy.mtx", "dense.mtx", "r-transposed.mtx"]
    {
        println!("{file}");
        Fit::of(&folder, 2, &format!("--data {file}")).equals(&reference);
    }
    assert_eq!(Fit::of(&folder, 1, "--data arrays.npz").names, reference.names);
}

#[test]
fn a_vector_may_be_text_or_matrix_market() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    let lines: String = folder.open("h5py.h5").numbers("y").iter().map(|y| format!("{y}\n")).collect();
    folder.write("plain.txt", format!("{lines}\n\n"));
    folder.write("headed.csv", format!("\"x\"\n{lines}"));
    folder.write("market.mtx", format!("%%MatrixMarket matrix array real general\n24 1\n{lines}"));
    for response in ["plain.txt", "headed", "market.mtx"] {
        Fit::of(&folder, 1, &format!("--data scipy.mtx --response {response}")).equals(&reference);
    }
}

#[test]
fn patterns_and_triangles_stand_for_whole_matrices() {
    let folder = Folder::new();
    for (text, expected) in [
        ("coordinate pattern symmetric\n%\n3 3 2\n1 1\n3 1", [1.0, 1.0, 1.0].as_slice()),
        ("coordinate integer skew-symmetric\n3 3 1\n2 1 4", &[-4.0, 4.0]),
        ("array real symmetric\n2 2\n1\n2\n3", &[1.0, 2.0, 2.0, 3.0]),
        ("array real skew-symmetric\n3 3\n1\n2\n3", &[-1.0, -2.0, 1.0, -3.0, 2.0, 3.0]),
    ] {
        folder.write("X.mtx", format!("%%MatrixMarket matrix {text}\n"));
        folder.dlasso(1, "convert X.mtx -o X.h5").succeeds();
        assert_eq!(folder.open("X.h5").numbers("X/data"), expected, "{text}");
    }
}

#[test]
fn damage_and_other_layouts_are_named() {
    let folder = fixtures();
    assert_refused(&folder, 1, "--data bsr.npz", &["'bsr'", "tocsr()"]);
    let market = text_of(&folder, "scipy.mtx");
    let (most, _) = market.trim_end().rsplit_once('\n').unwrap();
    for (text, cause) in [
        (most.to_string(), "cut off"),
        (format!("{most}\n25 1 1"), "no entry of a matrix of shape [24, 5]"),
        (format!("{market}1 1 1"), "beyond the"),
        (market.replace("real", "complex"), "real numbers"),
    ] {
        folder.write("bad.mtx", text);
        assert_refused(&folder, 1, "--data bad.mtx", &[cause]);
    }
}

#[test]
fn a_damaged_archive_is_refused_or_read_as_it_was() {
    let folder = fixtures();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for file in ["csr.npz", "csc.npz"] {
        let intact = std::fs::read(folder.path(file)).unwrap();
        folder.dlasso(1, &format!("convert {file} -o intact.h5")).succeeds();
        for _ in 0..30 {
            let mut bytes = intact.clone();
            bytes[random.random_range(4..intact.len())] ^= 0x10;
            folder.write(file, bytes);
            let outcome = folder.dlasso(1, &format!("convert {file} -o out.h5"));
            if outcome.status == Some(0) {
                assert_eq!(
                    folder.open("out.h5").numbers("X/data"),
                    folder.open("intact.h5").numbers("X/data")
                );
            } else {
                outcome.refuses(&[file]);
            }
        }
    }
}
