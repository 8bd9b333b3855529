//! Regression through the public interface.

use std::ops::ControlFlow;

use super::agents::on_threads;
use super::*;
use crate::{ErrorKind, Topology};

const ROWS: usize = 90;
const COLUMNS: usize = 12;

/// Small whole numbers, which every type holds, and two thirds of them zero.
fn entry(row: usize, column: usize) -> u8 {
    (((row * 37 + column * 101) as f64).powi(2).sin() * 9.0 - 4.0).max(0.0) as u8
}

fn rows<T: From<u8>>() -> Vec<T> {
    (0..ROWS * COLUMNS).map(|k| entry(k / COLUMNS, k % COLUMNS).into()).collect()
}

fn response(loss: Loss) -> Vec<f64> {
    let signal = |row: usize| f64::from(entry(row, 1) + entry(row, 4)) + (row % 3) as f64;
    (0..ROWS)
        .map(|row| if loss == Loss::Logistic { f64::from(signal(row) > 2.0) } else { signal(row) })
        .collect()
}

/// The starts, indices and values of `lines` that have `length` places each.
fn compressed(
    lines: usize,
    length: usize,
    at: impl Fn(usize, usize) -> u8,
) -> (Vec<usize>, Vec<u32>, Vec<f64>) {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for line in 0..lines {
        for place in (0..length).filter(|&place| at(line, place) > 0) {
            indices.push(place as u32);
            values.push(f64::from(at(line, place)));
        }
        starts.push(values.len());
    }
    (starts, indices, values)
}

fn lasso(loss: Loss) -> Lasso {
    Lasso::default()
        .loss(loss)
        .groups(&[9, 2, 2, 5, 7, 7, 7, 0, 1, 9, 3, 4])
        .grid(6, Some(0.05))
        .tolerance(1e-11)
}

fn assert_alike(a: &Path, b: &Path) {
    let numbers = |path: &Path| -> Vec<f64> {
        let coefficients = path.estimates.iter().flat_map(|estimate| &estimate.coefficients);
        coefficients.chain(path.cross_validation.iter().flat_map(|folds| &folds.mean)).copied().collect()
    };
    assert_eq!((&a.warning, &b.warning, numbers(a).len()), (&None, &None, numbers(b).len()));
    assert!(numbers(a).iter().zip(numbers(b)).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn every_kind_of_matrix_gives_the_same_path() {
    let (doubles, singles, bytes, shape) = (rows::<f64>(), rows::<f32>(), rows::<u8>(), [ROWS, COLUMNS]);
    let columns: Vec<f32> = (0..ROWS * COLUMNS).map(|k| entry(k % ROWS, k / ROWS).into()).collect();
    let (by_rows, by_columns) =
        (compressed(ROWS, COLUMNS, entry), compressed(COLUMNS, ROWS, |j, i| entry(i, j)));
    let matrices = [
        Matrix::by_rows(&singles, shape),
        Matrix::by_rows(&bytes, shape),
        Matrix::by_columns(&columns, shape),
        Matrix::sparse_rows(&by_rows.0, &by_rows.1, &by_rows.2, COLUMNS),
        Matrix::sparse_columns(&by_columns.0, &by_columns.1, &by_columns.2, ROWS),
    ];
    for (loss, route) in
        [(Loss::Squared, Route::Gram), (Loss::Squared, Route::Residual), (Loss::Poisson, Route::Residual)]
    {
        let (lasso, y) =
            (lasso(loss).route(route).folds(Folds::Random { count: 3, seed: 1 }), response(loss));
        let expected = lasso.path(Shard::new(&doubles, COLUMNS, &y), &mut Agents::alone()).unwrap();
        assert!(expected.estimates[5].coefficients[1] > 0.05);
        for x in matrices {
            assert_alike(&lasso.path(Shard::of(x, &y), &mut Agents::alone()).unwrap(), &expected);
        }
    }
}

#[test]
fn agents_threads_and_topology_change_nothing() {
    let (x, y) = (rows::<f64>(), response(Loss::Logistic));
    let (weights, folds): (Vec<f64>, Vec<usize>) =
        (0..ROWS).map(|row| ((row % 4) as f64, row / 30 * 10)).unzip();
    let fit = |own: std::ops::Range<usize>, mut agents: Agents| {
        let shard = Shard::new(&x[own.start * COLUMNS..own.end * COLUMNS], COLUMNS, &y[own.clone()]);
        lasso(Loss::Logistic)
            .path(shard.weights(&weights[own.clone()]).folds(&folds[own]), &mut agents)
            .unwrap()
    };
    let (alone, shares) = (fit(0..ROWS, Agents::alone()), [0..20, 20..20, 20..ROWS]);
    assert_eq!(alone.cross_validation.as_ref().map(|folds| folds.errors.len()), Some(3));
    let on_a_line = |agents: Agents| agents.topology(Topology::Line).neighbors_only();
    for configure in [|agents| agents, on_a_line] {
        on_threads(3, |agents| {
            let rank = agents.rank();
            assert_alike(&fit(shares[rank].clone(), configure(agents).threads(1 + rank)), &alone);
        });
    }
}

#[test]
fn one_agents_watcher_cancels_the_solver_on_all() {
    let (x, y) = (rows::<f64>(), response(Loss::Logistic));
    let (image, sensors) = (Image::new(&x, [30, 36, 1]), Sensors::new(&x[..45 * 24], [45, 24], &y));
    on_threads(2, |agents| {
        let verdict = [ControlFlow::Continue(()), ControlFlow::Break(())][agents.rank()];
        let agents = &mut agents.watch(move |_| verdict);
        let errors = [
            lasso(Loss::Squared).path(Shard::new(&x, COLUMNS, &y), agents).err(),
            lasso(Loss::Logistic).path(Shard::new(&x, COLUMNS, &y), agents).err(),
            Robust::default().tolerance(1e-12).recover(sensors, agents).err(),
            Spatial::default().tolerance(1e-12).code(image, agents).err(),
        ];
        assert_eq!(errors.map(|error| error.map(|error| error.kind())), [Some(ErrorKind::Stopped); 4]);
    });
}

#[test]
fn one_agents_bad_input_is_every_agents_error() {
    let (lasso, x, y) = (Lasso::default, [1.0, 2.0, 3.0, 5.0], [1.0, 2.0]);
    let (good, sparse) =
        (Shard::new(&x, 2, &y), |starts, indices| Matrix::sparse_rows(starts, indices, &[1.0, 1.0], 2));
    for (second, shard, cause) in [
        (lasso(), Shard::new(&x, 3, &y), "X has 4 values, which is not 2 rows of 3"),
        (lasso(), Shard::new(&x, 4, &y[..1]), "the agents differ"),
        (
            lasso(),
            Shard::of(Matrix::by_columns(&[1.0, f64::NAN, 3.0, 5.0], [2, 2]), &y),
            "X[1, 0], in column 'x1', is NaN",
        ),
        (lasso(), Shard::new(&x, 2, &[1.0, f64::INFINITY]), "y[1] is inf"),
        (lasso(), Shard::of(sparse(&[0, 2, 2], &[1, 0]), &y), "must increase"),
        (lasso(), Shard::of(sparse(&[0, 1, 2], &[1, 2]), &y), "below 2"),
        (lasso(), Shard::of(sparse(&[0, 3, 2], &[0, 1]), &y), "must rise from 0"),
        (lasso(), good.weights(&[1.0, -1.0]), "weights[1] is -1"),
        (lasso(), good.folds(&[1]), "folds has 1 value, but X has 2 rows"),
        (lasso(), good.offsets(&[1.0, 2.0, 3.0], 2), "offset has 3 values in 2 columns"),
        (lasso().groups(&[7]), good, "data.groups has 1 label, but X has 2 columns"),
        (lasso().alpha(0.5), good, "the agents differ"),
    ] {
        on_threads(2, |mut agents| {
            let (lasso, shard) = [(lasso(), good), (second.clone(), shard)][agents.rank()].clone();
            let error = lasso.fit(shard, &mut agents).unwrap_err();
            assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{error}");
        });
    }
    for (lasso, cause) in [
        (lasso(), "solver.memory"),
        (lasso().lambdas(&[-1.0]), "model.lambda must be zero or a positive number"),
        (lasso().tolerance(0.0), "solver.tol must be positive, got 0"),
        (lasso().loss(Loss::Cox), "needs data.event"),
        (lasso().unpenalized(&[2]), "model.unpenalized"),
    ] {
        let memory = if cause == "solver.memory" { 1000 } else { 1 << 30 };
        let error = lasso.fit(good, &mut Agents::alone().memory(memory)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
