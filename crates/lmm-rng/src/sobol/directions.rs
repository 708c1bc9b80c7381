//! Joe and Kuo's direction numbers, expanded for the dimensions in use.
//!
//! `joe-kuo.bin` is their table `new-joe-kuo-6.21201` (see `LICENSE-JOE-KUO`) as a stream of bits,
//! lowest first. From the second dimension on, it holds the polynomial's degree s in 5 bits, its
//! inner coefficients in s - 1 bits, and the odd numbers m(1) to m(s), each m(i) without its
//! lowest bit in i - 1 bits.

use crate::LANES;

pub(super) const BITS: usize = u32::BITS as usize;

static TABLE: &[u8] = include_bytes!("joe-kuo.bin");

/// All numbers here have their bits reversed, the first binary digit lowest, since the Owen
/// scramble works in that order.
#[derive(Debug)]
pub(super) struct Directions {
    /// `by_bit[bit][dimension]`
    pub by_bit: [Vec<u32>; BITS],
    /// The first batch of each dimension. Any aligned batch is this plus its own first point.
    /// Points 0 and 8 share the first 64 bits, and so on, so that widening them takes no shuffle.
    pub first_batch: Vec<[u32; LANES]>,
}

impl Directions {
    pub fn new(dimensions: usize) -> Self {
        let mut table = BitStream { position: 0 };
        let by_dimension: Vec<[u32; BITS]> = (0..dimensions)
            .map(|dimension| {
                if dimension == 0 {
                    std::array::from_fn(|bit| 1 << bit)
                } else {
                    expand(&mut table)
                }
            })
            .collect();
        let point =
            |numbers: &[u32; BITS], index| digits(index).fold(0, |point, bit| point ^ numbers[bit]);
        Self {
            by_bit: std::array::from_fn(|bit| {
                by_dimension.iter().map(|numbers| numbers[bit]).collect()
            }),
            first_batch: by_dimension
                .iter()
                .map(|numbers| std::array::from_fn(|slot| point(numbers, lane_in(slot))))
                .collect(),
        }
    }
}

/// The direction numbers that add up to a point: the set bits of its index's Gray code.
pub(super) fn digits(index: u64) -> impl Iterator<Item = usize> {
    let mut code = (index ^ (index >> 1)) as u32;
    std::iter::from_fn(move || {
        let bit = (code != 0).then(|| code.trailing_zeros() as usize);
        code &= code.wrapping_sub(1);
        bit
    })
}

fn lane_in(slot: usize) -> u64 {
    let in_high_bits = (slot % 2 == 1) == cfg!(target_endian = "little");
    (slot / 2 + if in_high_bits { LANES / 2 } else { 0 }) as u64
}

fn expand(table: &mut BitStream) -> [u32; BITS] {
    let degree = table.take(5) as usize;
    let inner = table.take(degree - 1);
    let mut numbers = [0; BITS];
    for bit in 0..BITS {
        numbers[bit] = if bit < degree {
            ((table.take(bit) << 1 | 1) << (BITS - 1 - bit)).reverse_bits()
        } else {
            let oldest = numbers[bit - degree];
            (1..degree)
                .filter(|lag| inner >> (degree - 1 - lag) & 1 == 1)
                .fold(oldest ^ oldest << degree, |sum, lag| {
                    sum ^ numbers[bit - lag]
                })
        };
    }
    numbers
}

struct BitStream {
    position: usize,
}

impl BitStream {
    /// The next `count` bits, at most 24.
    fn take(&mut self, count: usize) -> u32 {
        let word = TABLE[self.position / 8..]
            .iter()
            .take(4)
            .rfold(0, |word, &byte| word << 8 | u32::from(byte));
        let bits = word >> (self.position % 8) & ((1 << count) - 1);
        self.position += count;
        bits
    }
}
