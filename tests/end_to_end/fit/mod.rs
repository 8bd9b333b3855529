//! `dlasso fit`, `check` and `generate regression`.

mod awkward;
mod cross_validation;
mod models;
mod neighbors;
mod optima;
mod pitfalls;
mod refusals;
mod streaming;

use crate::support::{Folder, H5, project_file};

const METHODS: [&str; 2] = ["--method coordinate", "--method consensus"];

/// Both methods, each from moments and from rows.
const SOLVERS: [&str; 4] = [
    "--method coordinate --set solver.route=gram",
    "--method coordinate --set solver.route=residual",
    "--method consensus --set solver.route=gram",
    "--method consensus --set solver.route=residual",
];

/// Runs a fit that must converge, and opens its result.
#[track_caller]
pub fn fit(folder: &Folder, ranks: usize, arguments: &str) -> H5 {
    folder.dlasso(ranks, &format!("fit {arguments} -o fit.h5")).succeeds();
    // HDF5 shares one handle among all openings of a file, so each result gets a name of its own.
    let name = format!("fit-{}.h5", std::fs::read_dir(folder.path("")).unwrap().count());
    std::fs::rename(folder.path("fit.h5"), folder.path(&name)).unwrap();
    folder.open(&name)
}

/// A TOML list without spaces.
fn list(values: &[f64]) -> String {
    format!("{values:?}").replace(' ', "")
}

/// Rows to alter and save.
#[derive(Clone)]
struct Data {
    x: Vec<Vec<f64>>,
    y: Vec<f64>,
    groups: Vec<f64>,
}

impl Data {
    fn birthwt() -> Self {
        let file = H5::open(project_file("configs/data/birthwt.h5"));
        Self {
            x: file.numbers("X").chunks(12).map(<[f64]>::to_vec).collect(),
            y: file.numbers("y"),
            groups: file.numbers("groups"),
        }
    }

    /// Writes `data.h5`, which is returned for more datasets.
    fn save(&self, folder: &Folder) -> H5 {
        let (file, rows, columns) = (folder.create("data.h5"), self.y.len(), self.groups.len());
        let groups: Vec<i64> = self.groups.iter().map(|&label| label as i64).collect();
        file.put("X", &[rows, columns], &self.x.concat()).put("y", &[rows], &self.y).put(
            "groups",
            &[columns],
            &groups,
        );
        file
    }

    /// A short, precise group Lasso path.
    #[track_caller]
    fn fit(&self, ranks: usize, arguments: &str) -> H5 {
        let folder = Folder::new();
        self.save(&folder);
        fit(
            &folder,
            ranks,
            &format!("--data data.h5 --groups groups --tol 1e-10 --set model.n_lambda=6 {arguments}"),
        )
    }
}
