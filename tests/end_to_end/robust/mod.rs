//! `dlasso robust` and `dlasso generate robust`.

mod averaging;
mod checkpoints;
mod inputs;
mod methods;
mod recovery;
mod refusals;

use crate::support::{Folder, H5};

const METHODS: [&str; 3] = ["projection", "consensus", "linearized"];

/// Solves the small problem at the λ of its `/expected`.
const SMALL: &str = "robust --data robust-small.h5 --lambda 0.1";

fn with_small_problem() -> Folder {
    let folder = Folder::new();
    folder.copy("configs/data/robust-small.h5");
    folder
}

/// A problem in memory, to change and write back, and to check results against.
#[derive(Clone)]
struct Data {
    /// [L, M, N].
    shape: [usize; 3],
    /// One matrix for each signal, or one for all.
    a: Vec<f64>,
    m: Vec<f64>,
}

impl Data {
    fn read(file: &H5) -> Self {
        let (by_reading, length) = (file.shape("M"), *file.shape("A").last().unwrap());
        Self { shape: [by_reading[0], by_reading[1], length], a: file.numbers("A"), m: file.numbers("M") }
    }

    fn small() -> Self {
        Self::read(&H5::open(crate::support::project_file("configs/data/robust-small.h5")))
    }

    fn write(&self, folder: &Folder, name: &str) {
        folder.create(name).put("A", &self.shape, &self.a).put("M", &self.shape[..2], &self.m);
    }

    /// Asserts that `result` holds two feasible points with the objective and the gap it reports,
    /// and returns that objective and gap.
    #[track_caller]
    fn certify(&self, result: &H5) -> [f64; 2] {
        let [_, readings, length] = self.shape;
        let [y, s, z] = ["Y", "S", "dual"].map(|name| result.numbers(name));
        let lambda = result.scalar("lambda");
        let mut correlations = vec![0.0; y.len()];
        let mut dual_value = 0.0;
        for (place, (row, &measured)) in self.a.chunks(length).cycle().zip(&self.m).enumerate() {
            if measured.is_nan() {
                assert_eq!([s[place], z[place]], [0.0; 2]);
                continue;
            }
            let entries = place / readings * length..(place / readings + 1) * length;
            let terms = row.iter().zip(&y[entries.clone()]).map(|(a, y)| a * y);
            let size = terms.clone().map(f64::abs).sum::<f64>() + measured.abs();
            assert!(
                (terms.sum::<f64>() + s[place] - measured).abs() <= 1e-13 * size,
                "reading {place} is not met"
            );
            correlations[entries].iter_mut().zip(row).for_each(|(sum, a)| *sum += a * z[place]);
            dual_value += z[place] * measured;
        }
        assert!(row_norms(&correlations, length).iter().all(|&norm| norm <= 1.0 + 1e-12));
        let norms = row_norms(&y, length);
        let support: Vec<f64> = (0..length).filter(|&row| norms[row] > 0.0).map(|row| row as f64).collect();
        assert_eq!(result.numbers("support"), support);
        let mut objective: f64 = norms.iter().sum();
        if result.text_attribute("config").contains("gaussian") {
            objective += lambda * norm(&s).powi(2);
            dual_value -= norm(&z).powi(2) / (4.0 * lambda);
        } else {
            objective += lambda * s.iter().map(|error| error.abs()).sum::<f64>();
            assert!(z.iter().all(|multiplier| multiplier.abs() <= lambda));
        }
        let gap = result.scalar("gap");
        assert!((result.scalar("objective") - objective).abs() <= 1e-12 * objective);
        assert!(
            (objective - dual_value - gap * objective).abs() <= 1e-11 * objective,
            "{gap} is not the gap"
        );
        [objective, gap]
    }

    /// Asserts that the default result file in `folder` is optimal within the default tolerance,
    /// and returns its objective.
    #[track_caller]
    fn optimum(&self, folder: &Folder) -> f64 {
        let [objective, gap] = self.certify(&folder.open("robust.h5"));
        assert!(gap <= 1e-6);
        objective
    }
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn row_norms(signals: &[f64], length: usize) -> Vec<f64> {
    (0..length).map(|row| norm(&signals[row..].iter().step_by(length).copied().collect::<Vec<_>>())).collect()
}

fn relative_error(actual: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    norm(&actual.iter().zip(expected).map(|(a, b)| a - b).collect::<Vec<_>>()) / norm(expected)
}

/// The [signal, reading] pairs, flattened, of the `values` of which `holds` is true.
fn places(values: &[f64], readings: usize, holds: fn(f64) -> bool) -> Vec<f64> {
    let indices = (0..values.len()).filter(|&index| holds(values[index]));
    indices.flat_map(|index| [(index / readings) as f64, (index % readings) as f64]).collect()
}
