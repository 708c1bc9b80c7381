//! Loadings as points on a sphere, by their angles (Hunter, Jäckel and Joshi, 2001, after Rebonato and Jäckel).
//!
//! A forward's loading on factor k is cos θₖ times the sines of the angles before it, and on the last factor all the
//! sines. Any angles give a correlation matrix. A root of such a matrix is `[forward, factor]`.

use std::f64::consts::FRAC_PI_2;

use ndarray::{Array1, Array2, ArrayView1, s};

use crate::reduction::SETTLED;

/// The fit makes as many sweeps as this number of operations allows, within the two bounds that follow.
const BUDGET: usize = 50_000_000;
/// Even a large matrix gets this many sweeps.
const LEAST_SWEEPS: usize = 10;
/// A search that has not settled stops after this many sweeps.
const MOST_SWEEPS: usize = 2000;
/// No step turns an angle by more than this, in radians.
const LARGEST_TURN: f64 = 1.0;
/// A step is tried at this many sizes, each half of the one before, until it lowers the distance.
const STEP_SIZES: u32 = 12;

/// The unit vector with these angles.
pub(crate) fn loadings(angles: ArrayView1<f64>) -> Array1<f64> {
    let mut loadings = Array1::ones(angles.len() + 1);
    for (factor, angle) in angles.iter().enumerate() {
        let earlier_sines = loadings[factor];
        loadings[factor] = earlier_sines * angle.cos();
        loadings[factor + 1] = earlier_sines * angle.sin();
    }
    loadings
}

/// The angles of a unit vector.
fn angles_of(loadings: ArrayView1<f64>) -> Array1<f64> {
    let angle = |factor: usize| {
        let later = loadings.slice(s![factor + 1..]);
        // The last loading keeps its sign, so that the last angle covers the whole circle.
        let later_length = if later.len() == 1 {
            later[0]
        } else {
            later.dot(&later).sqrt()
        };
        later_length.atan2(loadings[factor])
    };
    (0..loadings.len() - 1).map(angle).collect()
}

/// Turns each angle of each row in turn, by Gauss-Newton steps on the weighted squared distance from the matrix.
pub(crate) fn fit(root: &mut Array2<f64>, matrix: &Array2<f64>, weights: &Array1<f64>) {
    // Each sweep costs the square of the number of forwards, and for each forward the cube of the number of factors.
    let sweep_cost = matrix.len() + root.len() * root.ncols().pow(2);
    let sweeps = (BUDGET / sweep_cost).clamp(LEAST_SWEEPS, MOST_SWEEPS);
    for _ in 0..sweeps {
        let mut gram = (&root.t() * weights).dot(root);
        let mut largest_move = 0f64;
        for i in 0..root.nrows() {
            // The row is fitted to the other rows, so its own terms are taken out of both sums.
            let old = root.row(i).to_owned();
            gram.scaled_add(-weights[i], &outer_product(&old));
            let target = (&matrix.row(i) * weights).dot(root) - &old * weights[i];

            let mut angles = angles_of(old.view());
            for angle in 0..angles.len() {
                let turn = gauss_newton_turn(&angles, angle, &gram, &target);
                angles[angle] += turn;
            }

            let new = loadings(angles.view());
            gram.scaled_add(weights[i], &outer_product(&new));
            largest_move = largest_move.max((&new - &old).pow2().sum().sqrt());
            root.row_mut(i).assign(&new);
        }
        if largest_move < SETTLED {
            break;
        }
    }
}

/// A turn of one of a row's angles that lowers bᵀ gram b − 2 bᵀ target, where b is the row's loadings. It is zero if
/// no step lowers that cost.
fn gauss_newton_turn(
    angles: &Array1<f64>,
    angle: usize,
    gram: &Array2<f64>,
    target: &Array1<f64>,
) -> f64 {
    let turned = |turn: f64| {
        let mut angles = angles.clone();
        angles[angle] += turn;
        loadings(angles.view())
    };
    let cost = |turn: f64| {
        let row = turned(turn);
        row.dot(&(gram.dot(&row) - target * 2.0))
    };
    // The loadings are a sine wave in each angle, so this is their exact slope.
    let slope = (turned(FRAC_PI_2) - turned(-FRAC_PI_2)) * 0.5;
    let residual = target - gram.dot(&turned(0.0));
    let curvature = slope.dot(&gram.dot(&slope)).max(f64::MIN_POSITIVE);
    let full_turn = (slope.dot(&residual) / curvature).clamp(-LARGEST_TURN, LARGEST_TURN);

    let present_cost = cost(0.0);
    for halvings in 0..STEP_SIZES {
        let turn = full_turn / f64::from(1 << halvings);
        if cost(turn) < present_cost {
            return turn;
        }
    }
    0.0
}

fn outer_product(row: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn((row.len(), row.len()), |(a, b)| row[a] * row[b])
}
