//! Some columns of the rows on their own: their entries, and the products of those that share a row.

use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{Entries, Lanes, Pattern, Singles, vectorized};
use crate::network::Network;

#[derive(Default)]
pub struct RowPart {
    pub by_column: Entries<f32>,
    by_row: Entries<f32>,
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
        let mut triangle = Triangle::default();
        lists
            .into_iter()
            .for_each(|list| triangle.push(list.into_iter().map(|other| (other, Singles::ZERO))));
        Ok(Some((Self { by_column, by_row }, triangle)))
    }

    /// Collective: forms the products, in which each row has a `weight`. Returns this agent's share of each
    /// column's weighted sum. Those of a nest nearly cancel, so all are added up in double precision.
    pub fn weigh(
        &self,
        weight: impl Fn(usize) -> Singles,
        triangle: &mut Triangle,
        network: &mut Network,
    ) -> Result<Vec<Singles>> {
        let count = self.by_column.len();
        let (mut totals, mut sums) = (vec![Lanes::ZERO; count], Vec::with_capacity(count));
        vectorized(
            #[inline(always)]
            || {
                for column in 0..count {
                    let (mut sum, mut square) = (Lanes::ZERO, Lanes::ZERO);
                    for &(row, value) in self.by_column.of(column) {
                        let weighted = Lanes::widened(weight(row as usize)) * f64::from(value);
                        sum += weighted;
                        square += weighted * f64::from(value);
                        for &(other, value) in self.by_row.of(row as usize) {
                            if other as usize == column {
                                break;
                            }
                            totals[other as usize] += weighted * f64::from(value);
                        }
                    }
                    triangle.take_column(column, &mut totals, square);
                    sums.push(Singles::nearest(sum));
                }
            },
        );
        triangle.sum(network).map(|()| sums)
    }
}
