//! Matrices that exceed the budget, and stay in their file.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::support::assert_close;

const ROWS: usize = 1500;
const PATH: &str =
    "--set model.n_lambda=6 --set model.lambda_min_ratio=0.5 --tol 1e-10 --set solver.route=residual";

/// `data.h5`, with so many values in each row, as a CSR matrix if those are not all.
fn save(folder: &Folder, columns: usize, entries: usize) {
    let (file, mut random, step) =
        (folder.create("data.h5"), ChaCha8Rng::seed_from_u64(0), columns / entries);
    let values = Vec::from_iter((0..ROWS * entries).map(|_| random.random_range(-1.0..2.0)));
    let indices = Vec::from_iter(
        (0..ROWS * entries).map(|k| (k % entries * step + random.random_range(0..step)) as i32),
    );
    let signals = values.chunks(entries).map(|row| row[0] - row[entries - 1] + random.random::<f64>());
    let signals = Vec::from_iter(signals);
    if step == 1 {
        file.put("X", &[ROWS, columns], &values);
    } else {
        file.0.create_group("X").unwrap();
        file.put("X/data", &[values.len()], &values).put("X/indices", &[indices.len()], &indices);
        file.put("X/indptr", &[ROWS + 1], &Vec::from_iter((0..=ROWS).map(|row| (row * entries) as i64)));
        file.put("X/shape", &[2], &[ROWS as i64, columns as i64]);
    }
    let each = |of: fn(f64) -> f64| Vec::from_iter(signals.iter().copied().map(of));
    file.put("y", &[ROWS], &signals).put("count", &[ROWS], &each(|signal| (0.5 * signal).exp().floor()));
    file.put("case", &[ROWS], &each(|signal| f64::from(signal > 0.5))).put("event", &[ROWS], &[1.0; ROWS]);
    file.put("class", &[ROWS], &each(|signal| signal.clamp(0.0, 2.0).round()));
    file.put("time", &[ROWS], &each(|signal| (-signal).exp()));
}

#[test]
fn every_loss_gives_the_same_path_from_the_file_as_from_memory() {
    for (columns, entries) in [(3000, 3000), (16_000, 2000)] {
        let folder = Folder::new();
        save(&folder, columns, entries);
        for (model, ranks) in [
            ("--cv 3", 1),
            ("--response case --loss logistic", 2),
            ("--response count --loss poisson", 1),
            ("--response class --loss multinomial", 1),
            ("--response time --loss cox", 1),
        ] {
            let flags = format!("--data data.h5 {model} {PATH}");
            let held = fit(&folder, 1, &flags);
            let budget = if entries == columns { 60 } else { 80 } - 4 * (ranks - 1);
            let outcome =
                folder.dlasso(ranks, &format!("fit {flags} --set solver.memory={budget}MB -o streamed.h5"));
            outcome.exits(0, &["reads the rest from the file"]);
            let streamed = folder.open("streamed.h5");
            assert_close(&streamed.numbers("lambda"), &held.numbers("lambda"), 1e-12);
            assert_close(
                &streamed.numbers("objective"),
                &held.numbers("objective"),
                2e-10 * held.scalar("null_objective"),
            );
        }
    }
}
