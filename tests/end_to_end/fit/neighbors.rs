//! `consensus` is the papers' recursion or tunes itself, and keeps to the graph.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Data, METHODS, fit};
use crate::support::{Folder, H5, assert_close, project_file};

/// Recursions (9)-(12) of DGLasso as printed, for agents on a line: β_j(k) for k = 1, 2, ….
fn dglasso(data: &Data, agents: usize, mu: f64, c: f64, rounds: usize) -> Vec<Vec<Col<f64>>> {
    let (n, p) = (data.y.len() / agents, data.groups.len());
    let x: Vec<_> =
        (0..agents).map(|j| Mat::from_fn(n, p, |row, column| data.x[j * n + row][column])).collect();
    let y: Vec<_> = (0..agents).map(|j| Col::from_fn(n, |row| data.y[j * n + row])).collect();
    let neighbors = |j: usize| (0..agents).filter(move |i| i.abs_diff(j) == 1);
    let [mut beta, mut gamma, mut price, mut v] = [(); 4].map(|()| vec![Col::<f64>::zeros(p); agents]);
    let mut iterates = Vec::new();
    for _ in 0..rounds {
        let old = beta.clone();
        for j in 0..agents {
            neighbors(j).for_each(|i| price[j] += c * (&old[j] - &old[i]));
            v[j] += c * (&old[j] - &gamma[j]);
            let mut a = c * &gamma[j] - &price[j] - &v[j];
            neighbors(j).for_each(|i| a += c * (&old[j] + &old[i]));
            beta[j] = Col::from_fn(p, |k| {
                let norm = (0..p)
                    .filter(|&l| data.groups[l] == data.groups[k])
                    .map(|l| a[l] * a[l])
                    .sum::<f64>()
                    .sqrt();
                let shrunk =
                    if norm > mu / agents as f64 { (norm - mu / agents as f64) * a[k] / norm } else { 0.0 };
                shrunk / (c * (2 * neighbors(j).count() + 1) as f64)
            });
            let m = c * Mat::<f64>::identity(p, p) + x[j].transpose() * &x[j];
            gamma[j] = m.partial_piv_lu().solve(x[j].transpose() * &y[j] + c * &beta[j] + &v[j]);
        }
        iterates.push(beta.clone());
    }
    iterates
}

#[test]
fn a_fixed_penalty_gives_the_papers_iterates() {
    // GLasso, DGLasso, and D-Lasso on shards with fewer rows than columns.
    for (agents, rows, is_lasso) in [(1, 189, false), (3, 189, false), (4, 32, true)] {
        let (folder, mut data) = (Folder::new(), Data::birthwt());
        data.x.truncate(rows);
        data.y.truncate(rows);
        if is_lasso {
            data.groups = (0..12).map(f64::from).collect();
        }
        data.save(&folder);
        folder.write(
            "paper.toml",
            "data = { path = 'data.h5', groups = 'groups' }
            model = { lambda = 2.5, scale = 'sum', group_weights = 'one', intercept = false, standardize = false }
            solver = { penalty = 8, relaxation = 1, max_iterations = 25, tol = 1e-14 }
            network.topology = 'line'
            output = { path = 'fit.h5', history = true }",
        );
        folder.dlasso(agents, "fit paper.toml").exits(3, &["tolerance"]);
        let result = folder.open("fit.h5");
        let (iterates, columns) = (dglasso(&data, agents, 2.5, 8.0, 25), result.numbers("history/columns"));
        let of_agent = |j: usize| {
            iterates
                .iter()
                .flat_map(|all| columns.iter().map(|&column| all[j][column as usize]).collect::<Vec<_>>())
                .collect::<Vec<_>>()
        };
        assert_close(
            &result.numbers("history/coef"),
            &(0..agents).flat_map(of_agent).collect::<Vec<_>>(),
            1e-11,
        );
        assert_close(&result.numbers("coef"), &iterates[24][0].iter().copied().collect::<Vec<_>>(), 1e-11);
    }
}

/// Open MPI's own count of the bytes that five ranks on a line send to neighbours and to others.
fn monitored_bytes(arguments: &str) -> Option<(u64, u64)> {
    let folder = Folder::new();
    if !folder.dlasso(1, "--version").stdout.contains("Open MPI") {
        return None;
    }
    let mut command = folder
        .command(5, &format!("fit {} --topology line {arguments}", project_file("configs/birthwt.toml")));
    command.env("OMPI_MCA_pml_monitoring_enable", "2").env("OMPI_MCA_pml_monitoring_enable_output", "3");
    command.env("OMPI_MCA_pml_monitoring_filename", folder.path("sent"));
    folder.start(command).wait().succeeds();
    let (mut near, mut far) = (0, 0);
    for rank in 0..5 {
        let profile = std::fs::read_to_string(folder.path(&format!("sent.{rank}.prof"))).unwrap();
        // External lines are the program's messages, and internal ones those of its collectives.
        for line in profile.lines().filter(|line| line.starts_with("E\t") || line.starts_with("I\t")) {
            let fields: Vec<u64> =
                line.split_whitespace().skip(1).take(3).map(|field| field.parse().unwrap()).collect();
            *if fields[0].abs_diff(fields[1]) <= 1 { &mut near } else { &mut far } += fields[2];
        }
    }
    Some((near, far))
}

#[test]
fn with_the_tree_a_whole_path_sends_almost_nothing_past_the_neighbors() {
    for method in METHODS {
        let Some((near, far)) = monitored_bytes(&format!(
            "{method} --set network.reduce=tree --cv agents --set output.history=true"
        )) else {
            return;
        };
        assert!(far < 8000 && near > 50_000, "{near} bytes to neighbours, {far} to others");
    }
    assert!(monitored_bytes("--set network.reduce=allreduce").is_some_and(|(_, far)| far > 8000));
}

#[test]
fn sparse_estimates_travel_as_pairs() {
    let arguments = format!(
        "{} --topology ring --lambda 20 --set solver.penalty=30 --tol 1e-3",
        project_file("configs/srbct.toml")
    );
    let result = fit(&Folder::new(), 3, &arguments);
    let (rounds, bytes) =
        (result.numbers("traffic/exchanges")[0], result.numbers("traffic/exchange_bytes")[0]);
    assert_eq!(rounds, result.numbers("iterations")[0]);
    assert!(bytes > 0.0 && bytes < 0.1 * rounds * 2.0 * 8.0 * 2308.0, "{bytes} bytes in {rounds} rounds");
}

/// Of the busiest agent, global sums included.
fn rounds(result: &H5) -> f64 {
    let busiest = |name: &str| result.numbers(name).into_iter().fold(0.0, f64::max);
    busiest("traffic/exchanges") + busiest("traffic/collectives")
}

#[test]
fn the_srbct_path_takes_few_rounds_and_most_are_with_neighbors() {
    let result = fit(&Folder::new(), 10, &project_file("configs/srbct.toml"));
    assert!(rounds(&result) <= 6000.0, "{}", rounds(&result));
    assert!(result.numbers("traffic/exchanges")[0] > 0.5 * rounds(&result));
}

/// Two classes from five nearly equal columns and the indicators of a category with 20 levels, the last
/// of which are rare. Each row comes with its level.
fn collinear_columns_and_a_category() -> Vec<(Vec<f64>, f64, usize)> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let row = |_| {
        let (common, level) =
            (random.random::<f64>() - 0.5, (20.0 * random.random::<f64>().powi(3)) as usize);
        let mut x: Vec<f64> = (0..5).map(|_| common + 0.02 * random.random::<f64>()).collect();
        x.extend((1..20).map(|own| f64::from(own == level)));
        let signal = 3.0 * common + 40.0 * (x[0] - x[1]) + (level % 3) as f64 - 1.0;
        (x, f64::from(signal > 4.0 * (random.random::<f64>() - 0.5)), level)
    };
    (0..1000).map(row).collect()
}

#[test]
fn the_rounds_do_not_depend_on_how_the_rows_are_shared_out() {
    let solve = |rows: &[(Vec<f64>, f64, usize)], arguments: &str| {
        let (folder, (x, y)) = (Folder::new(), rows.iter().map(|(x, y, _)| (x.clone(), *y)).unzip());
        Data { x, y, groups: vec![0.0; 24] }.save(&folder);
        fit(&folder, 5, &format!("--data data.h5 --loss logistic --set model.n_lambda=20 {arguments}"))
    };
    let mut rows = collinear_columns_and_a_category();
    let (exact, even) = (solve(&rows, "--tol 1e-9"), solve(&rows, "--topology ring"));
    assert!(rounds(&even) < 2000.0, "{}", rounds(&even));
    rows.sort_by_key(|&(_, class, level)| (class as usize, level));
    for sizes in ["", "--set data.rows_per_rank=[8,800,8,176,8]"] {
        let sorted = solve(&rows, &format!("--topology ring {sizes}"));
        assert!(rounds(&sorted) < 1.5 * rounds(&even), "{} against {}", rounds(&sorted), rounds(&even));
        assert_close(&sorted.numbers("objective"), &exact.numbers("objective"), 1e-6);
    }
}
