//! Some of the swept columns on their own: their entries, and the products of those that share a row.

use super::blocks::Blocks;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{Entries, Pattern, Singles, vectorized};
use crate::network::Network;

#[derive(Default)]
pub struct RowPart {
    /// They are one block.
    pub blocks: Blocks,
    by_column: Entries<f32>,
    by_row: Entries<f32>,
    /// How often the rows' weights had changed when the products were formed.
    pub weighed_at: Option<usize>,
}

impl RowPart {
    /// Collective: with the pairs that share a row on any agent, unless those are more than `most`.
    pub fn new(
        by_column: Entries<f32>,
        rows: usize,
        most: usize,
        network: &mut Network,
    ) -> Result<Option<(Self, Triangle)>> {
        let by_row = by_column.transposed(rows);
        let own = Pattern::partners([&by_column, &by_row], |column| column, most);
        let Some(lists) = network.merge(own, |own, other| Pattern::unite(own?, other?, most))? else {
            return Ok(None);
        };
        let (mut triangle, mut blocks) = (Triangle::default(), Blocks::default());
        lists
            .into_iter()
            .for_each(|list| triangle.push(list.into_iter().map(|other| (other, Singles::ZERO))));
        blocks.append(by_column.clone(), rows, std::iter::once(by_column.len()));
        Ok(Some((Self { blocks, by_column, by_row, weighed_at: None }, triangle)))
    }

    /// Collective: forms the products, in which each row has a `weight`.
    pub fn weigh(
        &self,
        weight: impl Fn(usize) -> Singles,
        triangle: &mut Triangle,
        network: &mut Network,
    ) -> Result<()> {
        let mut totals = vec![Singles::ZERO; self.by_column.len()];
        vectorized(
            #[inline(always)]
            || {
                for column in 0..self.by_column.len() {
                    for &(row, value) in self.by_column.of(column) {
                        let weighted = weight(row as usize) * value;
                        for &(other, value) in self.by_row.of(row as usize) {
                            totals[other as usize] += weighted * value;
                            if other as usize == column {
                                break;
                            }
                        }
                    }
                    triangle.take_column(column, &mut totals);
                }
            },
        );
        triangle.sum(network)
    }
}
