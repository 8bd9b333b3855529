//! Damaged input is read or refused: never a panic, a signal or a hang.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::fixtures;
use crate::support::Folder;

const CASES: u64 = 40;

fn damage(bytes: &mut Vec<u8>, random: &mut ChaCha8Rng) {
    const TELLING: &[u8] = b"\"\n\r,;:#-.09e() \0\xff";
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..bytes.len());
        match random.random_range(0..5) {
            0 => bytes.truncate(at + 1),
            1 => bytes[at] = random.random(),
            2 => bytes[at] = TELLING[random.random_range(0..TELLING.len())],
            3 => bytes.insert(at, TELLING[random.random_range(0..TELLING.len())]),
            _ => drop(bytes.drain(at + 1..bytes.len().min(at + 9))),
        }
    }
}

#[track_caller]
fn assert_read_or_refused(folder: &Folder, file: &str, case: u64) {
    let outcome = folder.dlasso(1, &format!("convert {file} -o out.h5"));
    assert!(matches!(outcome.status, Some(0 | 2)), "{file}, case {case}: {outcome:?}");
}

#[test]
fn random_damage() {
    let folder = fixtures();
    for file in
        ["r-semicolons.csv", "r-spaces.txt", "pandas.tsv.gz", "sklearn.svm", "int16.npy", "pandas.parquet"]
    {
        let intact = std::fs::read(folder.path(file)).unwrap();
        for case in 0..CASES {
            let mut bytes = intact.clone();
            damage(&mut bytes, &mut ChaCha8Rng::seed_from_u64(case));
            folder.write(file, bytes);
            assert_read_or_refused(&folder, file, case);
        }
    }
}

#[test]
fn a_file_that_records_its_length_is_refused_when_cut_off() {
    let folder = fixtures();
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for file in ["pandas.tsv.gz", "X.npy", "pandas.parquet", "h5py.h5", "matlab.mat"] {
        let intact = std::fs::read(folder.path(file)).unwrap();
        for _ in 0..8 {
            folder.write(file, &intact[..random.random_range(0..intact.len())]);
            folder.dlasso(1, &format!("convert {file} -o out.h5")).refuses(&[file]);
        }
    }
}

#[test]
fn sparse_structure_that_makes_no_sense() {
    let folder = Folder::new();
    for case in 0..CASES {
        let mut random = ChaCha8Rng::seed_from_u64(case);
        let mut parts: [Vec<i64>; 3] =
            [vec![0, 2, 2, 5], vec![0, 3, 1, 2, 3], if case % 2 == 0 { vec![3, 4] } else { vec![4, 3] }];
        let part = &mut parts[random.random_range(0..3)];
        let at = random.random_range(0..part.len());
        part[at] = [-1, 0, 1, 4, 6, i64::MAX][random.random_range(0..6)];
        let file = folder.create("sparse.h5");
        file.put("X/indptr", &[4], &parts[0]).put("X/indices", &[5], &parts[1]).put(
            "X/shape",
            &[2],
            &parts[2],
        );
        file.put("X/data", &[5], &[1.0; 5]);
        drop(file);
        assert_read_or_refused(&folder, "sparse.h5", case);
    }
}

#[test]
fn a_string_that_points_outside_its_heap_is_refused() {
    let folder = Folder::new();
    folder
        .copy("configs/data/birthwt.csv")
        .dlasso(1, "convert birthwt.csv --response bwt -o data.h5")
        .succeeds();
    let mut bytes = std::fs::read(folder.path("data.h5")).unwrap();
    let heap = (bytes.windows(4).position(|window| window == b"GCOL").unwrap() as u64).to_le_bytes();
    for address in 0..bytes.len() - 12 {
        if bytes[address..address + 8] == heap {
            bytes[address + 8..address + 12].copy_from_slice(&i32::MAX.to_le_bytes());
        }
    }
    folder.write("data.h5", bytes);
    folder.dlasso(1, "fit --data data.h5").refuses(&["data.h5"]);
}
