//! The checkpoints of both commands. They are in the order of the patches, and say nothing of
//! ranks, so any number of ranks can resume them. All functions are collective.

use std::ops::Range;

use super::result::write_history;
use crate::error::{Result, require};
use crate::io::{Checkpoint, Fingerprint, Writer};
use crate::network::Network;
use crate::spatial::learning::Learned;
use crate::spatial::{Check, Dictionary, Partition, Problem, Progress, Solver};

/// Of the patches, the neighbourhoods and the dictionary, unless that is `built_in`: its last bits
/// depend on the system's cosine, and the settings pin it down anyway.
pub fn fingerprint(problem: &Problem<'_>, built_in: bool, network: &mut Network) -> Result<Fingerprint> {
    let patches = problem.patches;
    let is_first = network.is_root() && !built_in;
    let mut fingerprint = if is_first { fingerprint_of(problem.dictionary) } else { Fingerprint::default() };
    let mut patch = vec![0.0; patches.length];
    for (local, index) in patches.own.clone().enumerate() {
        patches.read(local, &mut patch);
        fingerprint.add(0, (index * patches.length) as u64, &patch);
    }
    for [patch, member] in problem.neighborhoods.pairs(patches.own.start) {
        fingerprint.add(1, patch as u64, &[1.0 + member as f64]);
    }
    fingerprint.total(network)
}

/// Local.
pub fn fingerprint_of(dictionary: &Dictionary) -> Fingerprint {
    let mut fingerprint = Fingerprint::default();
    fingerprint.add(2, 0, &dictionary.atoms);
    fingerprint.add(3, 0, &dictionary.atom_labels().iter().map(|&label| label as f64).collect::<Vec<_>>());
    fingerprint
}

pub fn save_solver(
    problem: &Problem<'_>,
    solver: &Solver<'_>,
    writer: &mut Writer,
    network: &mut Network,
) -> Result<()> {
    let (patches, groups) = (problem.partition.total(), problem.dictionary.groups.len());
    write_history(writer, solver.history());
    let mut points = writer.begin::<f64>("points", &[patches, problem.dictionary.count()], false);
    writer
        .gather(&mut points, network, problem.patches.own.len(), |patch, point| solver.point(patch, point))?;
    if let Some([copies, sigmas]) = solver.copies_and_sigmas() {
        let memberships = memberships(problem, network)?.total();
        for (name, rows, table) in [("copies", memberships, copies), ("penalties", patches, sigmas)] {
            let mut dataset = writer.begin::<f64>(name, &[rows, groups], false);
            writer.gather(&mut dataset, network, table.rows(), |row, values| {
                values.copy_from_slice(table.row(row))
            })?;
        }
    }
    Ok(())
}

pub fn load_progress(
    problem: &Problem<'_>,
    checkpoint: &Checkpoint,
    network: &mut Network,
) -> Result<Progress> {
    let history = checkpoint.shared(network, |file| {
        let series = |name: &str| file.numbers(&format!("history/{name}"));
        let values = series("objective")?.into_iter().zip(series("gap")?).zip(series("penalty")?);
        let check = |(iteration, ((objective, gap), rho))| Check {
            iteration: iteration as usize,
            objective,
            gap,
            rho,
        };
        Ok(series("iteration")?.into_iter().zip(values).map(check).collect())
    })?;
    let (own, memberships) = (&problem.patches.own, memberships(problem, network)?);
    let own_memberships = memberships.share(network.rank());
    let mut read = |name: &str, rows: Range<usize>, width: usize| {
        let mut values = vec![0.0; rows.len() * width];
        checkpoint.slices(name, rows, &mut values, network).map(|()| values)
    };
    let points = read("points", own.clone(), problem.dictionary.count())?;
    let mut progress = Progress { history, points, copies: Vec::new(), sigmas: Vec::new() };
    if memberships.total() > problem.partition.total() {
        let groups = problem.dictionary.groups.len();
        progress.copies = read("copies", own_memberships, groups)?;
        progress.sigmas = read("penalties", own.clone(), groups)?;
    }
    Ok(progress)
}

/// How the rows of `copies` are shared among the ranks.
fn memberships(problem: &Problem<'_>, network: &mut Network) -> Result<Partition> {
    Ok(Partition::of_sizes(network.all_gather(problem.neighborhoods.memberships())?))
}

pub fn save_learned(learned: &Learned, writer: &mut Writer, _: &mut Network) -> Result<()> {
    writer.vector("atoms", &learned.atoms);
    writer.vector("scatters", &learned.scatters);
    writer.vector("errors", &learned.errors);
    Ok(())
}

/// `start` is the state that learning would otherwise start from.
pub fn load_learned(start: &Learned, checkpoint: &Checkpoint, network: &mut Network) -> Result<Learned> {
    checkpoint.shared(network, |file| {
        let (atoms, scatters) = (file.numbers("atoms")?, file.numbers("scatters")?);
        require!(
            (atoms.len(), scatters.len()) == (start.atoms.len(), start.scatters.len()),
            "the atoms in {} do not fit this problem",
            file.path().display()
        );
        Ok(Learned { atoms, scatters, errors: file.numbers("errors")? })
    })
}
