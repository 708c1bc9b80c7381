//! The inverse of the normal distribution function, on batches.
//!
//! Each approximation has a central formula, (p − ½) times a rational function, and a formula for the tails in the
//! logarithm of min(p, 1 − p). The tails' formula runs only for a row that has a lane in a tail.

use lmm_math::simd::{Simd, Wide, dispatch};

use crate::{Error, Lanes, Source};

/// An approximation of the inverse of the standard normal distribution function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InverseNormal {
    /// Within 1e-13 for probabilities down to 1e-300.
    #[default]
    Precise,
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
            Self::Precise => dispatch!(simd => invert::<_, Precise>(simd, batch)),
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

    /// What the central formula is rational in, at the probability one half plus `offset`.
    fn variable<S: Simd>(offset: Wide<S>) -> Wide<S>;

    /// The quantile divided by the probability's offset from one half, as a function of the central variable.
    fn centre<S: Simd>(variable: Wide<S>) -> Wide<S>;

    /// The size of the quantile of the small probability exp(-`depth`).
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S>;
}

#[inline(always)]
fn invert<S: Simd, A: Approximation>(simd: S, batch: &mut [Lanes]) {
    // A later row's slow square root runs beside this row's polynomials. Passing it on through
    // memory keeps the compiler from moving it back.
    let mut variables = [Lanes::ZERO; 2];
    for (variable, row) in variables.iter_mut().zip(&*batch) {
        A::variable(Wide::load(simd, row) - 0.5).store(variable);
    }
    for index in 0..batch.len() {
        let slot = &mut variables[index % 2];
        let variable = Wide::load(simd, slot);
        let later_row = &batch[(index + 2).min(batch.len() - 1)];
        A::variable(Wide::load(simd, later_row) - 0.5).store(slot);

        let quantile_per_offset = A::centre(variable);
        let row = &mut batch[index];
        let offset = Wide::load(simd, row) - 0.5;
        let mut quantile = quantile_per_offset * offset;
        if offset.abs().any_above(A::REACH) {
            let probability = Wide::load(simd, row);
            let complement = probability.mul_add(-1.0, 1.0);
            let tail_probability = probability.min(complement).max(f64::MIN_POSITIVE);
            let tail_quantile = A::tail(tail_probability.ln() * -1.0).copysign(offset);
            quantile = offset.abs().if_above(A::REACH, tail_quantile, quantile);
        }
        quantile.store(row);
    }
}

/// A ratio of two polynomials, each with its lowest power first.
struct Rational<const N: usize> {
    numerator: [f64; N],
    denominator: [f64; N],
}

impl<const N: usize> Rational<N> {
    /// Horner's rule takes the fewest operations, and two polynomials at once hide its latency.
    #[inline(always)]
    fn at<S: Simd>(&self, x: Wide<S>) -> Wide<S> {
        let mut numerator = x.mul_add(self.numerator[N - 1], self.numerator[N - 2]);
        let mut denominator = x.mul_add(self.denominator[N - 1], self.denominator[N - 2]);
        for power in (0..N - 2).rev() {
            numerator = numerator.mul_add(x, self.numerator[power]);
            denominator = denominator.mul_add(x, self.denominator[power]);
        }
        numerator / denominator
    }
}

/// The usual central formulas leave a sixth of all numbers to the tails, so that every vector needs
/// a logarithm. This one is rational in √(p (1 - p)), and leaves one in 200. It is a least-squares fit
/// at 90 Chebyshev points in the logarithm of that root, and errs by 2e-14 at most.
///
/// The tails are those of M. J. Wichura's algorithm AS 241, Applied Statistics 37 (1988).
struct Precise;

#[rustfmt::skip]
impl Precise {
    const CENTRE: Rational<9> = Rational {
        numerator: [
            9.951020419082804, 3539.6524681951228, 251745.315153285, 5722047.380317524, 48246762.798132345,
            152121974.71823257, 157090369.91349092, 39843466.425256215, 306087.73621737736,
        ],
        denominator: [
            1.0, 440.92997384022675, 37529.26769904881, 1036586.1438296312, 11198395.263615055,
            50735397.12438074, 96088429.38331996, 68872306.11710809, 12931218.866584938,
        ],
    };
    const TAIL: Rational<8> = Rational {
        numerator: [
            1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
            1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414,
        ],
        denominator: [
            1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851,
            0.14810397642748008, 0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-9,
        ],
    };
    const FAR_TAIL: Rational<8> = Rational {
        numerator: [
            6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
            0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-5, 2.0103343992922881e-7,
        ],
        denominator: [
            1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
            0.0007868691311456133, 1.8463183175100548e-5, 1.421511758316446e-7, 2.0442631033899397e-15,
        ],
    };
}

impl Approximation for Precise {
    const REACH: f64 = 0.4975;

    #[inline(always)]
    fn variable<S: Simd>(offset: Wide<S>) -> Wide<S> {
        (offset * -1.0).mul_add(offset, 0.25).sqrt()
    }

    #[inline(always)]
    fn centre<S: Simd>(variable: Wide<S>) -> Wide<S> {
        Self::CENTRE.at(variable)
    }

    #[inline(always)]
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S> {
        /// The near tail's formula is in the root of the depth, less this origin.
        const NEAR_ORIGIN: f64 = 1.6;
        /// The far tail's formula takes over at this root of the depth, which is also its origin.
        const FAR_ORIGIN: f64 = 5.0;
        let root = depth.sqrt();
        let near = Self::TAIL.at(root - NEAR_ORIGIN);
        if !root.any_above(FAR_ORIGIN) {
            return near;
        }
        root.if_above(FAR_ORIGIN, Self::FAR_TAIL.at(root - FAR_ORIGIN), near)
    }
}

/// B. Moro, "The full Monte", Risk 8 (1995), on Beasley and Springer's algorithm AS 111.
struct Moro;

#[rustfmt::skip]
impl Moro {
    const CENTRE: Rational<5> = Rational {
        numerator: [
            2.50662823884, -18.61500062529, 41.39119773534, -25.44106049637, 0.0,
        ],
        denominator: [
            1.0, -8.4735109309, 23.08336743743, -21.06224101826, 3.13082909833,
        ],
    };
    const TAIL: [f64; 9] = [
        0.3374754822726147, 0.9761690190917186, 0.1607979714918209, 0.0276438810333863, 0.0038405729373609,
        0.0003951896511919, 0.0000321767881768, 0.0000002888167364, 0.0000003960315187,
    ];
}

impl Approximation for Moro {
    const REACH: f64 = 0.42;

    #[inline(always)]
    fn variable<S: Simd>(offset: Wide<S>) -> Wide<S> {
        offset * offset
    }

    #[inline(always)]
    fn centre<S: Simd>(variable: Wide<S>) -> Wide<S> {
        Self::CENTRE.at(variable)
    }

    #[inline(always)]
    fn tail<S: Simd>(depth: Wide<S>) -> Wide<S> {
        depth.ln().polynomial(&Self::TAIL)
    }
}
