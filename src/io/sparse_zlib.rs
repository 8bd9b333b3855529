//! The zlib stream (RFC 1950 and 1951) of numbers that are mostly zero, at a cost that follows the others.
//! Their digits do not compress, so it has the fixed codes, and only runs of zeros are shortened.

use std::iter::repeat_n;

const HEADER: [u8; 2] = [0x78, 0x01];
/// One block, which is the last and has the fixed codes.
const BLOCK: (u32, u32) = (0b011, 3);
const END_OF_BLOCK: u32 = 256;
/// The lengths that a repeat may have.
const SHORTEST: usize = 3;
const LONGEST: usize = 258;
const CHECKSUM_MODULUS: u64 = 65521;

/// Of `count` numbers in this machine's byte order, which are zero but for `entries`, whose places increase.
pub fn compress(entries: &[(usize, f64)], count: usize) -> Vec<u8> {
    let mut stream = Stream { bytes: HEADER.to_vec(), pending: (0, 0), checksum: [1, 0] };
    stream.bits(BLOCK);
    let mut next = 0;
    for &(place, value) in entries {
        stream.zeros(size_of::<f64>() * (place - next));
        value.to_ne_bytes().into_iter().for_each(|byte| stream.literal(byte));
        next = place + 1;
    }
    stream.zeros(size_of::<f64>() * (count - next));
    stream.finish()
}

struct Stream {
    bytes: Vec<u8>,
    /// Bits that follow those, and their number.
    pending: (u64, u32),
    /// Adler's: the sum of the bytes, and the sum of those sums.
    checksum: [u64; 2],
}

impl Stream {
    fn bits(&mut self, (bits, count): (u32, u32)) {
        let (pending, filled) = &mut self.pending;
        (*pending, *filled) = (*pending | u64::from(bits) << *filled, *filled + count);
        if *filled >= 32 {
            self.bytes.extend((*pending as u32).to_le_bytes());
            (*pending, *filled) = (*pending >> 32, *filled - 32);
        }
    }

    fn symbol(&mut self, symbol: u32) {
        let (code, length) = match symbol {
            0..144 => (0x30 + symbol, 8),
            144..256 => (0x190 + symbol - 144, 9),
            256..280 => (symbol - 256, 7),
            _ => (0xC0 + symbol - 280, 8),
        };
        self.bits((code.reverse_bits() >> (32 - length), length));
    }

    fn literal(&mut self, byte: u8) {
        self.symbol(byte.into());
        self.checksum[0] += u64::from(byte);
        self.checksum[1] += self.checksum[0];
    }

    /// Repeats the last byte.
    fn repeat(&mut self, length: usize) {
        let excess = (length - SHORTEST) as u32;
        let extra = if length == LONGEST { 0 } else { (excess | 4).ilog2() - 2 };
        self.symbol(if length == LONGEST { 285 } else { 257 + 4 * extra + (excess >> extra) });
        // Five zeros after them stand for the distance 1.
        self.bits((excess % (1 << extra), extra + 5));
    }

    fn zeros(&mut self, count: usize) {
        let [sum, sums] = self.checksum.map(|sum| sum % CHECKSUM_MODULUS);
        self.checksum = [sum, sums + sum * count as u64];
        let Some(rest) = count.checked_sub(1) else { return };
        self.symbol(0);
        for length in repeat_n(LONGEST, rest / LONGEST).chain([rest % LONGEST]) {
            match length {
                ..SHORTEST => (0..length).for_each(|_| self.symbol(0)),
                _ => self.repeat(length),
            }
        }
    }

    fn finish(mut self) -> Vec<u8> {
        self.symbol(END_OF_BLOCK);
        let ((pending, filled), [sum, sums]) =
            (self.pending, self.checksum.map(|sum| sum % CHECKSUM_MODULUS));
        self.bytes.extend(&pending.to_le_bytes()[..filled.div_ceil(8) as usize]);
        self.bytes.extend(((sums << 16 | sum) as u32).to_be_bytes());
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn zlib_restores_runs_of_every_length_and_every_byte() {
        let places = (0..300).scan(0, |place, gap| Some(std::mem::replace(place, *place + gap + 1)));
        let number = |k: u64| f64::from_bits(k.wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let entries = Vec::from_iter(places.zip((1..).map(number)));
        for (entries, count) in [(&entries[..], 44_851), (&entries[5..], 900_000), (&[], 1), (&[], 0)] {
            let mut bytes = Vec::new();
            flate2::read::ZlibDecoder::new(&compress(entries, count)[..]).read_to_end(&mut bytes).unwrap();
            let mut numbers = vec![0.0; count];
            entries.iter().for_each(|&(place, value)| numbers[place] = value);
            assert!(bytes == bytemuck::cast_slice::<_, u8>(&numbers), "{count}");
        }
    }
}
