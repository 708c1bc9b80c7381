//! The inverse of the normal distribution function, on batches.

use lmm_math::simd::{Simd, Wide, dispatch};

use crate::{Error, LANES, Lanes, Source};

/// An approximation of the inverse of the standard normal distribution function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InverseNormal {
    /// Wichura's algorithm AS 241: within 1e-13 for probabilities down to 1e-300.
    #[default]
    Wichura,
    /// Beasley and Springer's, with Moro's tails: within 4e-9 out to seven standard deviations.
    BeasleySpringerMoro,
}

impl InverseNormal {
    /// Replaces each probability by its standard normal quantile.
    ///
    /// Probabilities at or past 0 and 1 count as the smallest normal `f64` away from them, so that
    /// every number gives a finite result.
    pub fn apply(self, batch: &mut [Lanes]) {
        match self {
            Self::Wichura => dispatch!(simd => invert::<_, Wichura>(simd, batch)),
            Self::BeasleySpringerMoro => dispatch!(simd => invert::<_, Moro>(simd, batch)),
        }
    }

    /// The quantile of one probability. [`InverseNormal::apply`] is far faster on many.
    pub fn quantile(self, probability: f64) -> f64 {
        let mut batch = [Lanes::splat(0.5)];
        batch[0][0] = probability;
        self.apply(&mut batch);
        batch[0][0]
    }
}

/// Standard normal points from uniform ones. See [`Source::normals`].
#[derive(Clone, Debug)]
pub struct Normals<S> {
    uniforms: S,
    inverse: InverseNormal,
}

impl<S> Normals<S> {
    /// Normals by the given approximation.
    pub fn new(uniforms: S, inverse: InverseNormal) -> Self {
        Self { uniforms, inverse }
    }
}

impl<S: Source> Source for Normals<S> {
    fn dimensions(&self) -> usize {
        self.uniforms.dimensions()
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        let points = self.uniforms.fill_batch(batch)?;
        self.inverse.apply(batch);
        Ok(points)
    }
}

trait Approximation {
    /// How far from one half the central formula reaches.
    const REACH: f64;

    /// The quantile of one half plus `offset`.
    fn centre<S: Simd>(offset: Wide<S>) -> Wide<S>;

    /// The size of the quantile of the small probability exp(-`depth`).
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S>;
}

/// A sixth of the numbers lie in the tails, so nearly every vector has one. Rather than take
/// logarithms of all, this gathers the tails into vectors of their own.
#[inline(always)]
fn invert<S: Simd, A: Approximation>(simd: S, batch: &mut [Lanes]) {
    const ROWS: usize = 32;
    const ROWS_PER_MASK: usize = u64::BITS as usize / LANES;
    let mut tails = [Lanes::splat(0.25); ROWS];
    let mut places = [0u16; ROWS * LANES];
    for rows in batch.chunks_mut(ROWS) {
        let mut count = 0;
        for (group, rows) in rows.chunks(ROWS_PER_MASK).enumerate() {
            let mut mask = 0;
            for (index, row) in rows.iter().enumerate() {
                mask |= (Wide::load(simd, row) - 0.5).abs().bits_above(A::REACH) << (index * LANES);
            }
            while mask != 0 {
                let bit = mask.trailing_zeros() as usize;
                mask &= mask - 1;
                tails[count / LANES][count % LANES] = rows[bit / LANES][bit % LANES];
                places[count] = (group * ROWS_PER_MASK * LANES + bit) as u16;
                count += 1;
            }
        }
        for row in rows.iter_mut() {
            A::centre(Wide::load(simd, row) - 0.5).store(row);
        }
        for (tail, places) in tails.iter().zip(places[..count].chunks(LANES)) {
            let probability = Wide::load(simd, tail);
            let small = probability.min(probability.mul_add(-1.0, 1.0)).max(f64::MIN_POSITIVE);
            let quantiles = A::tail(small.ln() * -1.0).copysign(probability - 0.5).to_lanes();
            for (&place, &quantile) in places.iter().zip(quantiles.iter()) {
                rows[usize::from(place) / LANES][usize::from(place) % LANES] = quantile;
            }
        }
    }
}

/// M. J. Wichura, "The percentage points of the normal distribution", Applied Statistics 37 (1988).
struct Wichura;

#[rustfmt::skip]
impl Wichura {
    const CENTRE: [[f64; 8]; 2] = [
        [3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946,
         45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227],
        [1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751,
         21213.794301586597, 39307.89580009271, 28729.085735721943, 5226.495278852854],
    ];
    const TAIL: [[f64; 8]; 2] = [
        [1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
         1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414],
        [1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851,
         0.14810397642748008, 0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-9],
    ];
    const FAR_TAIL: [[f64; 8]; 2] = [
        [6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
         0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-5, 2.0103343992922881e-7],
        [1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
         0.0007868691311456133, 1.8463183175100548e-5, 1.421511758316446e-7, 2.0442631033899397e-15],
    ];
}

#[inline(always)]
fn rational<S: Simd, const N: usize>(x: Wide<S>, [above, below]: &[[f64; N]; 2]) -> Wide<S> {
    x.polynomial(above) / x.polynomial(below)
}

impl Approximation for Wichura {
    const REACH: f64 = 0.425;

    #[inline(always)]
    fn centre<S: Simd>(offset: Wide<S>) -> Wide<S> {
        offset * rational((offset * -1.0).mul_add(offset, 0.180625), &Self::CENTRE)
    }

    #[inline(always)]
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S> {
        const FAR: f64 = 5.0;
        let root = depth.sqrt();
        let near = rational(root - 1.6, &Self::TAIL);
        if root.bits_above(FAR) == 0 {
            near
        } else {
            root.if_above(FAR, rational(root - FAR, &Self::FAR_TAIL), near)
        }
    }
}

/// B. Moro, "The full Monte", Risk 8 (1995), on Beasley and Springer's algorithm AS 111.
struct Moro;

#[rustfmt::skip]
impl Moro {
    const CENTRE: [[f64; 5]; 2] = [
        [2.50662823884, -18.61500062529, 41.39119773534, -25.44106049637, 0.0],
        [1.0, -8.4735109309, 23.08336743743, -21.06224101826, 3.13082909833],
    ];
    const TAIL: [f64; 9] = [
        0.3374754822726147, 0.9761690190917186, 0.1607979714918209, 0.0276438810333863, 0.0038405729373609,
        0.0003951896511919, 0.0000321767881768, 0.0000002888167364, 0.0000003960315187,
    ];
}

impl Approximation for Moro {
    const REACH: f64 = 0.42;

    #[inline(always)]
    fn centre<S: Simd>(offset: Wide<S>) -> Wide<S> {
        offset * rational(offset * offset, &Self::CENTRE)
    }

    #[inline(always)]
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S> {
        depth.ln().polynomial(&Self::TAIL)
    }
}
