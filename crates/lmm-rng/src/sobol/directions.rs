//! Joe and Kuo's direction numbers, expanded for the dimensions in use.
//!
//! `joe-kuo.bin` is their table `new-joe-kuo-6.21201` (see `LICENSE-JOE-KUO`) as a stream of bits,
//! lowest first. From the second dimension on, it holds the polynomial's degree s in 5 bits, its
//! inner coefficients in s - 1 bits, and the odd numbers m(1) to m(s), each m(i) without its
//! lowest bit in i - 1 bits.

use crate::LANES;

pub(super) const BITS: usize = u32::BITS as usize;

/// The table gives each polynomial's degree in this number of bits.
const DEGREE_BITS: usize = 5;

static TABLE: &[u8] = include_bytes!("joe-kuo.bin");

/// All numbers here have their bits reversed, the first binary digit lowest, since the Owen
/// scramble works in that order.
#[derive(Debug)]
pub(super) struct Directions {
    /// The direction numbers, as `[bit][dimension]`.
    pub by_bit: [Vec<u32>; BITS],
    /// The first batch of each dimension. Any aligned batch is this plus its own first point.
    /// Points 0 and 8 share the first 64 bits, and so on, so that widening them takes no shuffle.
    pub first_batch: Vec<[u32; LANES]>,
}

impl Directions {
    pub fn new(dimensions: usize) -> Self {
        let mut table = BitStream { position: 0 };
        let mut by_dimension: Vec<[u32; BITS]> = Vec::with_capacity(dimensions);
        for dimension in 0..dimensions {
            // The first dimension is van der Corput's sequence, which the table leaves out.
            let numbers = if dimension == 0 {
                std::array::from_fn(|bit| 1 << bit)
            } else {
                read_dimension(&mut table)
            };
            by_dimension.push(numbers);
        }
        Self {
            by_bit: std::array::from_fn(|bit| {
                by_dimension.iter().map(|numbers| numbers[bit]).collect()
            }),
            first_batch: by_dimension.iter().map(first_batch).collect(),
        }
    }
}

/// The coordinates of the first batch's points, in the dimension with these direction numbers.
fn first_batch(numbers: &[u32; BITS]) -> [u32; LANES] {
    std::array::from_fn(|slot| {
        gray_code_bits(point_in_slot(slot)).fold(0, |coordinate, bit| coordinate ^ numbers[bit])
    })
}

/// The direction numbers that add up to a point: the set bits of its index's Gray code.
pub(super) fn gray_code_bits(index: u64) -> impl Iterator<Item = usize> {
    let mut code = (index ^ (index >> 1)) as u32;
    std::iter::from_fn(move || {
        if code == 0 {
            return None;
        }
        let lowest_bit = code.trailing_zeros() as usize;
        code &= code - 1;
        Some(lowest_bit)
    })
}

/// The number of the point that a slot of the first batch holds. Two slots make 64 bits, whose low half holds a point
/// from the first half of the batch, and whose high half holds one from the second.
fn point_in_slot(slot: usize) -> u64 {
    let is_in_high_bits = (slot % 2 == 1) == cfg!(target_endian = "little");
    let first_of_half = if is_in_high_bits { LANES / 2 } else { 0 };
    (slot / 2 + first_of_half) as u64
}

/// Reads the next dimension's polynomial and first direction numbers, and extends those by the polynomial's recurrence.
fn read_dimension(table: &mut BitStream) -> [u32; BITS] {
    let degree = table.take(DEGREE_BITS) as usize;
    let inner_coefficients = table.take(degree - 1);
    let mut numbers = [0; BITS];
    for bit in 0..BITS {
        if bit < degree {
            let odd_number = (table.take(bit) << 1) | 1;
            numbers[bit] = (odd_number << (BITS - 1 - bit)).reverse_bits();
            continue;
        }
        let oldest = numbers[bit - degree];
        let mut number = oldest ^ (oldest << degree);
        for lag in 1..degree {
            let coefficient = (inner_coefficients >> (degree - 1 - lag)) & 1;
            if coefficient == 1 {
                number ^= numbers[bit - lag];
            }
        }
        numbers[bit] = number;
    }
    numbers
}

/// A reader of [`TABLE`].
struct BitStream {
    /// The number of bits that have been read.
    position: usize,
}

impl BitStream {
    /// The next `count` bits, at most 24.
    fn take(&mut self, count: usize) -> u32 {
        let word = TABLE[self.position / 8..]
            .iter()
            .take(4)
            .rfold(0, |word, &byte| (word << 8) | u32::from(byte));
        let bits = (word >> (self.position % 8)) & ((1 << count) - 1);
        self.position += count;
        bits
    }
}
