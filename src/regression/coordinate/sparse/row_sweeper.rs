//! The way of sweeping sparse rows that suits their loss and their pattern.

use super::classes::ClassSweeper;
use super::gram::GramHessian;
use super::row_pairs::RowPairs;
use super::rows::RowHessian;
use super::selection::Sweeper;
use super::sweeper::SparseSweeper;
use crate::error::Result;
use crate::network::Network;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::problem::Problem;

/// Collective. `entries` has those of each column on an average rank, and then its rows. It may copy `most_entries`.
pub fn row_sweeper<'b>(
    problems: &[&Problem<RowLoss<'b>>],
    entries: &[f64],
    most_entries: f64,
    network: &mut Network,
) -> Result<Box<dyn Sweeper<RowLoss<'b>> + 'b>> {
    if problems[0].loss.classes().is_some() {
        return Ok(Box::new(ClassSweeper::new(entries.to_vec())));
    }
    Ok(match RowPairs::new(problems, entries, most_entries, network)? {
        Some(pairs) => Box::new(SparseSweeper::new(GramHessian::on(pairs))),
        None => Box::new(SparseSweeper::new(RowHessian::new(entries.to_vec()))),
    })
}
