//! NumPy's `.npy`: one array, in a file or in an archive.

use std::io::Cursor;
use std::ops::Range;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::archive::Bytes;
use super::array::Array;
use super::container::Matrix;
use super::dense::DenseMatrix;
use crate::error::{Result, bad_input, require};
use crate::io::decoding::decode_mixed;

/// The header of a plain array is a small fraction of this.
const LONGEST_HEADER: usize = 4096;

pub struct NpyArray {
    bytes: Bytes,
    /// As stored: the last axis is contiguous.
    shape: Vec<usize>,
    column_major: bool,
    kind: TypeChar,
    item_bytes: usize,
    big_endian: bool,
    offset: u64,
}

impl NpyArray {
    pub fn new(bytes: Bytes) -> Result<Self> {
        let (label, mut head) = (&bytes.label, vec![0; bytes.length.min(LONGEST_HEADER as u64) as usize]);
        bytes.read_at(0, &mut head)?;
        require!(is_plain_header(&head), "{label} is damaged, or is not a .npy file of a plain array");
        let mut head = Cursor::new(head);
        let header =
            NpyHeader::from_reader(&mut head).map_err(|_| bad_input!("{label} has a damaged header"))?;
        let plain = match header.dtype() {
            DType::Plain(plain) => {
                plain.num_bytes().map(|bytes| (plain.type_char(), bytes, plain.endianness()))
            }
            _ => None,
        };
        use TypeChar::*;
        let Some((kind, item_bytes, order)) = plain.filter(|plain| {
            matches!(
                plain,
                (Float, 2 | 4 | 8, _) | (Int | Uint | Bool, 1..=8, _) | (ByteStr | UnicodeStr, 1..=4096, _)
            )
        }) else {
            let descriptor = header.dtype().descr();
            return Err(bad_input!(
                "{label} has the type {descriptor}; save it with .astype(float), or str for labels"
            ));
        };
        let column_major = header.order() == Order::Fortran;
        let mut shape: Vec<usize> = header.shape().iter().map(|&extent| extent as usize).collect();
        if column_major {
            shape.reverse();
        }
        let offset = head.position();
        let needed =
            shape.iter().fold(item_bytes as u64, |bytes, &extent| bytes.saturating_mul(extent as u64));
        let stored = bytes.length - offset;
        require!(needed <= stored, "{label} is cut off: its shape needs {needed} bytes, and it has {stored}");
        let big_endian = order == Endianness::Big;
        Ok(Self { bytes, shape, column_major, kind, item_bytes, big_endian, offset })
    }

    pub fn into_matrix(self) -> Result<Box<dyn Matrix>> {
        let reversed = self.column_major && self.shape.len() == 2;
        Ok(Box::new(DenseMatrix::new(self, reversed)?))
    }

    /// Reads a block of a vector or a matrix.
    fn read(&self, block: &[Range<usize>], bytes: &mut [u8]) -> Result<()> {
        let (first, stride, run) = match block {
            [rows, columns] if columns.len() < self.shape[1] => {
                (rows.start * self.shape[1] + columns.start, self.shape[1], columns.len() * self.item_bytes)
            }
            [rows, _] => (rows.start * self.shape[1], 0, bytes.len()),
            // Any other array that is read has one long axis.
            _ => (block.iter().map(|range| range.start).sum(), 0, bytes.len()),
        };
        bytes.chunks_mut(run.max(1)).enumerate().try_for_each(|(index, run)| {
            let position = self.offset + ((first + index * stride) * self.item_bytes) as u64;
            self.bytes.read_at(position, run)
        })
    }

    fn items(&self, block: &[Range<usize>]) -> Result<Vec<u8>> {
        let mut bytes = vec![0; block.iter().map(Range::len).product::<usize>() * self.item_bytes];
        self.read(block, &mut bytes).map(|()| bytes)
    }

    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }
}

/// Keeps from the parser a header that claims gigabytes, or is nested so deeply that it would take for ever.
fn is_plain_header(head: &[u8]) -> bool {
    let (start, length) = match *head {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return false,
    };
    let text = head.get(start..start + length as usize);
    text.is_some_and(|text| text.iter().filter(|byte| b"([{".contains(byte)).count() <= 2)
}

impl Array for NpyArray {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn label(&self) -> &str {
        &self.bytes.label
    }

    /// A part of each stored row costs a whole pass over a compressed array, so such parts are long.
    fn chunk(&self) -> Vec<usize> {
        let is_whole = |axis: usize| axis > 0 && self.bytes.is_compressed();
        (0..self.shape.len()).map(|axis| if is_whole(axis) { self.shape[axis] } else { 1 }).collect()
    }

    fn is_text(&self) -> bool {
        matches!(self.kind, TypeChar::ByteStr | TypeChar::UnicodeStr)
    }

    fn numbers(&self, block: &[Range<usize>], values: &mut [f64]) -> Result<()> {
        if (self.kind, self.item_bytes, self.big_endian) == (TypeChar::Float, 8, cfg!(target_endian = "big"))
        {
            return self.read(block, bytemuck::cast_slice_mut(values));
        }
        let unused_bits = 64 - 8 * self.item_bytes;
        for (value, item) in values.iter_mut().zip(self.items(block)?.chunks(self.item_bytes)) {
            let bits = self.unsigned(item);
            *value = match (self.kind, self.item_bytes) {
                (TypeChar::Float, 2) => half::f16::from_bits(bits as u16).into(),
                (TypeChar::Float, 4) => f32::from_bits(bits as u32).into(),
                (TypeChar::Float, _) => f64::from_bits(bits),
                (TypeChar::Int, _) => ((bits << unused_bits) as i64 >> unused_bits) as f64,
                _ => bits as f64,
            };
        }
        Ok(())
    }

    fn texts(&self, block: &[Range<usize>]) -> Result<Vec<String>> {
        let decode = |item: &[u8]| -> String {
            match self.kind {
                TypeChar::UnicodeStr => {
                    item.chunks(4).filter_map(|code| char::from_u32(self.unsigned(code) as u32)).collect()
                }
                _ => decode_mixed(item).into_owned(),
            }
        };
        Ok(self
            .items(block)?
            .chunks(self.item_bytes)
            .map(|item| decode(item).trim_end_matches('\0').into())
            .collect())
    }
}
