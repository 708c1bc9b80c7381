//! Loadings as points on a sphere, by their angles (Hunter, Jäckel and Joshi, 2001, after Rebonato and Jäckel).
//!
//! A forward's loading on factor k is cos θₖ times the sines of the angles before it, and on the last factor all the sines. Any
//! angles give a correlation matrix.

use ndarray::{Array1, Array2, ArrayView1};

const SETTLED: f64 = 1e-9;

pub(crate) fn loadings(angles: ArrayView1<f64>) -> Array1<f64> {
    let mut all = Array1::ones(angles.len() + 1);
    for (factor, angle) in angles.iter().enumerate() {
        (all[factor], all[factor + 1]) = (all[factor] * angle.cos(), all[factor] * angle.sin());
    }
    all
}

fn angles(loadings: ArrayView1<f64>) -> Array1<f64> {
    let rest = |factor: usize| match loadings.slice(ndarray::s![factor + 1..]) {
        last if last.len() == 1 => last[0],
        later => later.dot(&later).sqrt(),
    };
    (0..loadings.len() - 1)
        .map(|factor| rest(factor).atan2(loadings[factor]))
        .collect()
}

/// Turns each angle of each row in turn, by Gauss-Newton steps on the weighted squared distance from the matrix.
pub(crate) fn fit(root: &mut Array2<f64>, matrix: &Array2<f64>, weights: &Array1<f64>) {
    let outer =
        |row: &Array1<f64>| Array2::from_shape_fn((row.len(), row.len()), |(a, b)| row[a] * row[b]);
    // Each sweep costs the square of the size, and the cube of the factors.
    for _ in 0..(50_000_000 / (matrix.len() + root.len() * root.ncols().pow(2))).clamp(10, 2000) {
        let (mut gram, mut moved) = ((&root.t() * weights).dot(root), 0f64);
        for i in 0..root.nrows() {
            let old = root.row(i).to_owned();
            gram.scaled_add(-weights[i], &outer(&old));
            let (pull, mut own) = (
                (&matrix.row(i) * weights).dot(root) - &old * weights[i],
                angles(old.view()),
            );
            for angle in 0..own.len() {
                let turned = |by: f64| {
                    let mut angles = own.clone();
                    angles[angle] += by;
                    loadings(angles.view())
                };
                // The loadings are a sine wave in each angle, so this is their exact slope.
                let slope = (turned(std::f64::consts::FRAC_PI_2)
                    - turned(-std::f64::consts::FRAC_PI_2))
                    * 0.5;
                let cost = |by: f64| turned(by).dot(&(gram.dot(&turned(by)) - &pull * 2.0));
                let step = slope.dot(&(&pull - gram.dot(&turned(0.0))))
                    / slope.dot(&gram.dot(&slope)).max(f64::MIN_POSITIVE);
                let step = (0..12)
                    .map(|halvings| step.clamp(-1.0, 1.0) / f64::from(1 << halvings))
                    .find(|&by| cost(by) < cost(0.0));
                own[angle] += step.unwrap_or(0.0);
            }
            let new = loadings(own.view());
            gram.scaled_add(weights[i], &outer(&new));
            moved = moved.max((&new - &old).pow2().sum().sqrt());
            root.row_mut(i).assign(&new);
        }
        if moved < SETTLED {
            break;
        }
    }
}
