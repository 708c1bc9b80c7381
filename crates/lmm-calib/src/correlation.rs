//! The exponential correlation after its reduction to a few factors, with its derivatives.

use lmm_math::linalg::Eigen;
use ndarray::{Array1, Array2, Axis, s};

use crate::parameter::{Kind, Parameter};

pub(crate) fn parameters(beta: f64, floor: f64) -> [Parameter; 2] {
    // The second is 1 - floor, which may come as near to one as the data like.
    [
        Parameter::new("the correlation's `beta`", 1e-3..3.0, beta).of_kind(Kind::CorrelationDecay),
        Parameter::new("the correlation's `floor`", 0.01..1.0, 1.0 - floor)
            .of_kind(Kind::CorrelationRange),
    ]
}

/// The matrix, and its derivatives in the two parameters.
pub(crate) fn exponential(
    fixings: &[f64],
    [beta, range]: [f64; 2],
    factors: usize,
) -> Option<(Array2<f64>, Vec<Array2<f64>>)> {
    let gaps = Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
        (fixings[i] - fixings[j]).abs()
    });
    let decay = gaps.mapv(|gap| (-beta * gap).exp());
    let (matrix, slopes) = (
        (&decay - 1.0) * range + 1.0,
        vec![-range * gaps * &decay, decay - 1.0],
    );
    if factors >= fixings.len() {
        return Some((matrix, slopes));
    }
    let eigen = Eigen::new(matrix.view()).ok()?;
    let root = eigen.root(factors);
    let lengths: Array2<f64> = root.pow2().sum_axis(Axis(1)).sqrt().insert_axis(Axis(1));
    let unit = &root / &lengths;
    let reduced = |slope: &Array2<f64>| {
        // To first order, each leading vector takes in the others by their coupling over their gap.
        let mut couplings = eigen
            .vectors
            .t()
            .dot(&slope.dot(&eigen.vectors.slice(s![.., ..factors])));
        for ((other, own), coupling) in couplings.indexed_iter_mut() {
            let size = eigen.values[own].sqrt();
            *coupling *= if other == own {
                0.5 / size
            } else {
                size / (eigen.values[own] - eigen.values[other])
            };
        }
        let moved = eigen.vectors.dot(&couplings) / &lengths;
        let along: Array1<f64> = (&moved * &unit).sum_axis(Axis(1));
        let half = (moved - &unit * &along.insert_axis(Axis(1))).dot(&unit.t());
        &half + &half.t()
    };
    Some((unit.dot(&unit.t()), slopes.iter().map(reduced).collect()))
}
