//! Long lists of decimal numbers, read in vector lanes.
//!
//! The commas are found first, so that no number waits for the one before it. Most data is written like -0.012345, in
//! sixteen characters or fewer. Its digits and its power of ten are then exact floats, and one division rounds it correctly.

use crate::numerics::kernels::vectorised;

/// Bytes of text whose cells are read together, and the bytes before them that a short cell can begin in.
const WINDOW: usize = 31 * 64;
const LEAD: usize = 32;
/// A power of two that holds both, so that a mask keeps a position within bounds.
const ROOM: usize = 2048;
/// Commas that are taken from each 64 bytes without asking how many there are, which could not be predicted.
const USUAL: usize = 12;
/// One in every byte of a word.
const EACH: u64 = 0x0101_0101_0101_0101;

/// The cells that end in one window. Positions count from the start of `bytes`.
struct Cells {
    bytes: [u8; ROOM + 16],
    /// Where each cell begins, and then where the next would.
    starts: [u16; ROOM],
    /// The first two bytes of each cell, and the last sixteen.
    heads: [u16; ROOM],
    words: [[u64; ROOM]; 2],
    /// The length of each without a leading space and sign.
    lengths: [u16; ROOM],
}

/// Reads one cell of `text` for each place in `out`. Every cell ends with a comma, but the last one need not.
///
/// A cell that is no short decimal is given to `other`, with its position. If that makes nothing of it, or if the
/// number of cells is wrong, the position is the error.
pub fn read_cells(
    text: &[u8],
    out: &mut [f64],
    mut other: impl FnMut(usize, &[u8]) -> Option<f64>,
) -> Result<(), usize> {
    let mut cells = Cells { bytes: [0; _], starts: [0; _], heads: [0; _], words: [[0; _]; _], lengths: [0; _] };
    let (mut done, mut start) = (0, 0);
    for first in (0..text.len()).step_by(WINDOW) {
        let (lead, end) = (first.min(LEAD), text.len().min(first + WINDOW));
        cells.bytes[LEAD - lead..LEAD + end - first].copy_from_slice(&text[first - lead..end]);
        cells.bytes[LEAD + end - first..].fill(0);
        cells.starts[0] = (start + LEAD).saturating_sub(first) as u16;
        let count = find_starts(&mut cells);
        let values = out.get_mut(done..done + count).ok_or(done)?;
        let is_whole = convert(&mut cells, values);
        let start_of = |i: usize| if i == 0 { start } else { first + usize::from(cells.starts[i]) - LEAD };
        for (i, value) in values.iter_mut().enumerate().take(if is_whole { 0 } else { count }) {
            if value.is_nan() {
                *value = other(done + i, &text[start_of(i)..start_of(i + 1) - 1]).ok_or(done + i)?;
            }
        }
        (done, start) = (done + count, start_of(count));
    }
    match &mut out[done..] {
        [] if start == text.len() => Ok(()),
        [last] => other(done, &text[start..]).map(|value| *last = value).ok_or(done),
        _ => Err(done),
    }
}

/// The number that eight digits make, the first in the lowest byte.
#[inline(always)]
fn of_digits(digits: u64) -> f64 {
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = pairs * 100 + (pairs >> 16);
    // Under this exponent a whole number is the low bits of a float.
    let exactly = |whole: u64| f64::from_bits(0x4330_0000_0000_0000 | whole & 0xffff) - 4_503_599_627_370_496.0;
    exactly(fours) * 1e4 + exactly(fours >> 32)
}

/// What the last `length` bytes of a word hold: digits, and perhaps a point.
struct Word {
    /// The digits without the point.
    digits: u64,
    /// One in the byte of the point.
    point: u64,
    is_valid: bool,
}

impl Word {
    #[inline(always)]
    fn new(word: u64, length: u64) -> Self {
        let values = (word ^ (0x30 * EACH)) & if length >= 8 { u64::MAX } else { !(u64::MAX >> (8 * length)) };
        let point = ((values | values.wrapping_add(0x76 * EACH)) >> 7) & EACH;
        let (byte, before) = ((point << 8).wrapping_sub(point), if point == 0 { 0 } else { point - 1 });
        let is_valid = (point & before == 0) & ((values ^ (0x1e * EACH)) & byte == 0);
        Self { digits: ((values & !(before | byte)) | (values & before) << 8) & (0x0f * EACH), point, is_valid }
    }
}

impl Cells {
    /// [`convert`] for cells of up to `LONGEST` characters, 8 or 16.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "the compiler vectorises the loop in this form only")]
    fn convert<const LONGEST: u64>(&mut self, values: &mut [f64]) -> bool {
        let count = values.len().min(WINDOW);
        for i in 0..count {
            let end = usize::from(self.starts[i + 1]).wrapping_sub(17) % ROOM;
            let (high, low) = self.bytes[end..end + 16].split_at(8);
            if LONGEST > 8 {
                self.words[0][i] = u64::from_le_bytes(high.try_into().unwrap_or_default());
            }
            self.words[1][i] = u64::from_le_bytes(low.try_into().unwrap_or_default());
        }
        let mut all = true;
        for i in 0..count {
            let (length, sign) = (u64::from(self.lengths[i]), u64::from(self.heads[i]) << 63);
            let high = Word::new(self.words[0][i], if LONGEST > 8 { length.saturating_sub(8) } else { 0 });
            let low = Word::new(self.words[1][i], length);
            let points = u64::from(high.point != 0) + u64::from(low.point != 0);
            let is_valid = high.is_valid & low.is_valid & (points < 2) & (length > points) & (length <= LONGEST);
            let mut digits = of_digits(low.digits);
            let mut power = of_digits(if points == 0 { 1 << 56 } else { (high.point | low.point) & EACH });
            if LONGEST > 8 {
                digits += of_digits(high.digits) * if low.point == 0 { 1e8 } else { 1e7 };
                power *= if high.point == 0 { 1.0 } else { 1e8 };
            }
            values[i] = if is_valid { f64::from_bits((digits / power).to_bits() | sign) } else { f64::NAN };
            all &= is_valid;
        }
        all
    }
}

vectorised! {
    /// Notes the place after each comma in the window, and gives their number.
    fn find_starts(cells: &mut Cells) -> usize {
        let mut masks = [0_u8; WINDOW / 8];
        for (mask, word) in masks.iter_mut().zip(cells.bytes[LEAD..].as_chunks().0) {
            let others = u64::from_le_bytes(*word) ^ (0x2c * EACH);
            let found = (!(((others & (0x7f * EACH)) + 0x7f * EACH) | others) >> 7) & EACH;
            let pairs = found | found >> 7;
            let fours = pairs | pairs >> 14;
            *mask = (fours | fours >> 28) as u8;
        }
        let mut count = 0;
        for (block, mask) in masks.as_chunks().0.iter().enumerate() {
            let mut mask = u64::from_le_bytes(*mask);
            let end = count + mask.count_ones() as usize;
            while count < end {
                for start in &mut cells.starts[1 + count..][..USUAL] {
                    *start = (LEAD + 1 + 64 * block) as u16 + mask.trailing_zeros() as u16;
                    mask &= mask.wrapping_sub(1);
                }
                count += USUAL;
            }
            count = end;
        }
        count
    }

    /// Gives each cell's value, or NaN if it is no short decimal, and says whether all were.
    fn convert(cells: &mut Cells, values: &mut [f64]) -> bool {
        let count = values.len().min(WINDOW);
        for i in 0..count {
            let start = usize::from(cells.starts[i]) % ROOM;
            cells.heads[i] = u16::from_le_bytes([cells.bytes[start], cells.bytes[start + 1]]);
        }
        let mut long = 0_u16;
        for i in 0..count {
            let is_spaced = cells.heads[i] & 0xff == u16::from(b' ');
            let is_negative = if is_spaced { cells.heads[i] >> 8 } else { cells.heads[i] & 0xff } == u16::from(b'-');
            cells.lengths[i] = cells.starts[i + 1] - cells.starts[i] - 1 - u16::from(is_spaced) - u16::from(is_negative);
            cells.heads[i] = u16::from(is_negative);
            long += u16::from(cells.lengths[i] > 8);
        }
        if usize::from(long) * 16 <= count { cells.convert::<8>(values) } else { cells.convert::<16>(values) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::wire::scan::number;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 60, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn every_cell_has_the_bits_that_the_general_parser_gives(
            short in prop::collection::vec(" ?-?[0-9]{0,4}(\\.[0-9]{0,4})?", 0..700),
            any in prop::collection::vec("[ -]{0,2}[0-9]{0,10}[./:e é-]?[0-9]{0,9}( {40}|\\.|)", 0..300),
        ) {
            let cells = [short, any, vec!["1".into()]].concat();
            let general = |cell: &[u8]| number(cell.trim_ascii()).unwrap_or(f64::INFINITY);
            let mut out = vec![0.0; cells.len()];
            prop_assert_eq!(read_cells(cells.join(",").as_bytes(), &mut out, |_, cell| Some(general(cell))), Ok(()));
            for (cell, value) in cells.iter().zip(out) {
                prop_assert_eq!(value.to_bits(), general(cell.as_bytes()).to_bits(), "{}", cell);
            }
        }
    }

    #[test]
    fn a_fault_is_placed() {
        let read =
            |text: &str, count: usize| read_cells(text.as_bytes(), &mut vec![0.0; count], |_, cell| number(cell));
        assert_eq!([read("1,2,", 2), read("1,2", 2), read("", 0)], [Ok(()); 3]);
        assert_eq!([read("1,2,", 3), read("1,2,x,4", 4), read("1,2,3", 2)], [Err(2); 3]);
        assert_eq!(read(&",".repeat(5000), 5000), Err(0));
    }
}
