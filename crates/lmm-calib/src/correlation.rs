//! The exponential correlation after its reduction to a few factors, with its derivatives.
//!
//! ```text
//! ρ(s, t) = 1 + range (exp(−beta |s − t|) − 1),   range = 1 − floor
//! ```
//!
//! The reduction keeps the leading principal components, and scales each forward's loadings to unit length. Its
//! derivatives come from the first-order perturbation of the eigenvalues and eigenvectors. Loadings are laid out as
//! `[forward, factor]`.

use lmm_math::linalg::Eigen;
use ndarray::{Array1, Array2, Axis, s};

use crate::FittedCorrelation;
use crate::parameter::{Kind, Parameter};

/// The correlation from which a search starts.
pub(crate) const START: FittedCorrelation = FittedCorrelation {
    beta: 0.1,
    floor: 0.3,
};

/// A correlation matrix, with its derivative in each fitted parameter.
pub(crate) struct SlopedCorrelation {
    pub matrix: Array2<f64>,
    pub slopes: Vec<Array2<f64>>,
}

/// The parameters `beta` and `range`. The range, 1 − floor, is fitted in place of the floor, so that the floor can
/// approach zero.
pub(crate) fn parameters(start: FittedCorrelation) -> [Parameter; 2] {
    let beta = Parameter::new("the correlation's `beta`", 1e-3..3.0, start.beta);
    let range = Parameter::new("the correlation's `floor`", 0.01..1.0, 1.0 - start.floor);
    [
        beta.of_kind(Kind::CorrelationDecay),
        range.of_kind(Kind::CorrelationRange),
    ]
}

/// The correlation of the forwards with these fixings, and its derivatives in `beta` and `range`.
pub(crate) fn exponential(
    fixings: &[f64],
    beta: f64,
    range: f64,
    factors: usize,
) -> Option<SlopedCorrelation> {
    let count = fixings.len();
    let gaps = Array2::from_shape_fn((count, count), |(i, j)| (fixings[i] - fixings[j]).abs());
    let decay = gaps.mapv(|gap| (-beta * gap).exp());
    let matrix = (&decay - 1.0) * range + 1.0;
    let in_beta = -range * gaps * &decay;
    let in_range = decay - 1.0;
    let full_rank = SlopedCorrelation {
        matrix,
        slopes: vec![in_beta, in_range],
    };
    if factors >= count {
        Some(full_rank)
    } else {
        reduced(&full_rank, factors)
    }
}

/// The correlation of the leading principal components, or `None` if the decomposition fails.
fn reduced(full_rank: &SlopedCorrelation, factors: usize) -> Option<SlopedCorrelation> {
    let eigen = Eigen::new(full_rank.matrix.view()).ok()?;
    let loadings = eigen.root(factors);
    let lengths: Array2<f64> = loadings
        .pow2()
        .sum_axis(Axis(1))
        .sqrt()
        .insert_axis(Axis(1));
    let unit_loadings = &loadings / &lengths;

    let mut slopes = Vec::new();
    for matrix_slope in &full_rank.slopes {
        let scaled_slopes = loading_slopes(&eigen, matrix_slope, factors) / &lengths;
        // A row keeps its unit length, so the part of its move that lies along the row drops out.
        let along_row: Array1<f64> = (&scaled_slopes * &unit_loadings).sum_axis(Axis(1));
        let unit_slopes = scaled_slopes - &unit_loadings * &along_row.insert_axis(Axis(1));
        let one_side = unit_slopes.dot(&unit_loadings.t());
        slopes.push(&one_side + &one_side.t());
    }
    Some(SlopedCorrelation {
        matrix: unit_loadings.dot(&unit_loadings.t()),
        slopes,
    })
}

/// The derivative of the loadings √λₖ vₖ, given the derivative of the matrix.
///
/// To first order, each leading eigenvector takes in each other one by their coupling over the gap between their
/// eigenvalues.
fn loading_slopes(eigen: &Eigen, matrix_slope: &Array2<f64>, factors: usize) -> Array2<f64> {
    let leading_vectors = eigen.vectors.slice(s![.., ..factors]);
    let mut couplings = eigen.vectors.t().dot(&matrix_slope.dot(&leading_vectors));
    for ((other, factor), coupling) in couplings.indexed_iter_mut() {
        let root_eigenvalue = eigen.values[factor].sqrt();
        *coupling *= if other == factor {
            0.5 / root_eigenvalue
        } else {
            root_eigenvalue / (eigen.values[factor] - eigen.values[other])
        };
    }
    eigen.vectors.dot(&couplings)
}
