//! Half of a sparse Gram matrix, for eight fits.

use std::iter::zip;

use crate::error::Result;
use crate::linalg::{Lanes, Singles};
use crate::network::Network;

/// For each column: the earlier ones with which it shares a row, its products with them, and its square.
pub struct Triangle {
    starts: Vec<usize>,
    partners: Vec<u32>,
    products: Vec<Singles>,
    squares: Vec<Singles>,
}

impl Default for Triangle {
    fn default() -> Self {
        Self { starts: vec![0], partners: Vec::new(), products: Vec::new(), squares: Vec::new() }
    }
}

impl Triangle {
    /// Keeps its room.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.partners.clear();
        self.products.clear();
        self.squares.clear();
    }

    /// Adds a column, from its products with the earlier ones and itself.
    pub fn push(&mut self, products: impl Iterator<Item = (u32, Singles)>) {
        let mut square = Singles::ZERO;
        for (other, product) in products {
            if other as usize == self.squares.len() {
                square = product;
            } else {
                self.partners.push(other);
                self.products.push(product);
            }
        }
        self.starts.push(self.partners.len());
        self.squares.push(square);
    }

    /// Being empty, it takes the columns at the increasing `places` of `whole`.
    pub fn extend_from(&mut self, whole: &Self, places: &[usize]) {
        debug_assert!(places.is_sorted());
        let mut within = vec![None; whole.squares.len()];
        for (column, &place) in (0..).zip(places) {
            let (partners, products) = whole.earlier(place);
            let earlier = zip(partners, products)
                .filter_map(|(&other, &product)| Some((within[other as usize]?, product)));
            self.push(earlier.chain([(column, whole.squares[place])]));
            within[place] = Some(column);
        }
    }

    pub fn pairs(&self) -> usize {
        self.partners.len()
    }

    #[inline(always)]
    pub fn squares(&self) -> &[Singles] {
        &self.squares
    }

    #[inline(always)]
    pub fn earlier(&self, column: usize) -> (&[u32], &[Singles]) {
        let entries = self.starts[column]..self.starts[column + 1];
        (&self.partners[entries.clone()], &self.products[entries])
    }

    /// Moves a column's products out of `totals`, which has a place for every column.
    #[inline(always)]
    pub fn take_column(&mut self, column: usize, totals: &mut [Lanes], square: Lanes) {
        for entry in self.starts[column]..self.starts[column + 1] {
            self.products[entry] =
                Singles::nearest(std::mem::take(&mut totals[self.partners[entry] as usize]));
        }
        self.squares[column] = Singles::nearest(square);
    }

    /// Collective: adds up those of all agents.
    pub fn sum(&mut self, network: &mut Network) -> Result<()> {
        network.sum_singles(bytemuck::cast_slice_mut(&mut self.products))?;
        network.sum_singles(bytemuck::cast_slice_mut(&mut self.squares))
    }
}
