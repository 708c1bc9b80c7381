//! The functions of the state on which a martingale's coefficients depend.
//!
//! They are piecewise linear in the curve's level and in an index, which is the best linear guess at the trade's value. Two
//! more directions of the state enter linearly. A switch in the trade's memory, such as a knock-out, has a regime of its own.

use lmm_math::Lanes;
use lmm_math::linalg::{Eigen, NoConvergence, NormalEquations};
use lmm_math::simd::{Simd, Wide};
use ndarray::{Array1, Array2, Axis, s};
use serde::{Deserialize, Serialize};

use super::outliers::Limits;

/// The quantiles at which the level and the index have their knots.
pub(super) type Knots = [&'static [f64]; 2];
pub(super) const KNOTS_OF_MOVES: Knots = [
    &[0.04, 0.15, 0.32, 0.5, 0.68, 0.85, 0.96],
    &[0.15, 0.5, 0.85],
];
/// An error in a move only leaves some noise, but one in a value stays.
pub(super) const KNOTS_OF_VALUES: Knots = [
    &[0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97],
    &[0.06, 0.2, 0.36, 0.44, 0.6, 0.79, 0.93],
];
const OTHER_DIRECTIONS: usize = 2;
/// Directions count as no further out than these quantiles.
const TAIL: f64 = 0.002;
/// Or than so many standard deviations.
const FARTHEST: f64 = 12.0;
/// A variable whose spread is under this share of its mean varies by rounding alone.
const CONSTANT: f64 = 1e-6;
pub(super) const MAX_TERMS: usize =
    7 + KNOTS_OF_VALUES[0].len() + KNOTS_OF_VALUES[1].len() + 4 * OTHER_DIRECTIONS;

/// A combination of the state's variables, with a mean of zero and a variance of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Direction {
    weights: Vec<(usize, f64)>,
    offset: f64,
    limits: [f64; 2],
    knots: Vec<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Basis {
    /// The level, the index, and any others; none if the state is the same on every path.
    directions: Vec<Direction>,
    /// A variable that is zero or one, and its value in the regime that has the full basis.
    switch: Option<(usize, f64)>,
}

impl Direction {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, state: &[Lanes]) -> Wide<S> {
        let mut sum = Wide::splat(simd, self.offset);
        for &(variable, weight) in &self.weights {
            sum = Wide::load(simd, &state[variable]).mul_add(weight, sum);
        }
        sum.max(self.limits[0]).min(self.limits[1])
    }
}

impl Basis {
    /// From some paths' `states`, as `[path, variable]`, and their values. The variable `level` is the last bond, and the
    /// memory starts with the variable `memory`.
    pub fn new(
        states: &Array2<f64>,
        values: &Array1<f64>,
        [level, memory]: [usize; 2],
        knots: Knots,
    ) -> Result<Self, NoConvergence> {
        let switch = (memory..states.ncols()).find_map(|variable| {
            regime(states.column(variable).to_vec(), values).map(|regime| (variable, regime))
        });
        let paths: Vec<usize> = (0..values.len())
            .filter(|&path| {
                switch.is_none_or(|(variable, regime)| states[[path, variable]] == regime)
            })
            .collect();
        let mut states = states.select(Axis(0), &paths);
        let mut values = values.select(Axis(0), &paths);
        for mut column in states.columns_mut().into_iter().chain([values.view_mut()]) {
            let limits = Limits::of(column.to_vec());
            column.mapv_inplace(|number| limits.apply(number));
        }
        let means = states.mean_axis(Axis(0)).ok_or(NoConvergence)?;
        let deviations = states.std_axis(Axis(0), 0.0);
        let varying: Vec<usize> = (0..states.ncols())
            .filter(|&variable| deviations[variable] > CONSTANT * means[variable].abs())
            .collect();
        let Some(level) = varying.iter().position(|&variable| variable == level) else {
            return Ok(Self::default());
        };
        let standard = ((&states - &means) / &deviations).select(Axis(1), &varying);
        let correlation = standard.t().dot(&standard) / paths.len() as f64;
        let mut weights = vec![Array1::from_shape_fn(varying.len(), |variable| {
            f64::from(variable == level)
        })];
        weights.push(NormalEquations::new(&correlation, 1e-3)?.solve(standard.t().dot(&values))?);
        // The others are the principal components of what those two leave.
        let mut rest = correlation.clone();
        for own in &weights {
            let along = rest.dot(own).insert_axis(Axis(1));
            let variance = along.column(0).dot(own);
            if variance > 1e-9 * own.dot(own) {
                rest -= &(along.dot(&along.t()) / variance);
            }
        }
        let eigen = Eigen::new(rest.view())?;
        let explained = NormalEquations::new(&correlation, 1e-9)?;
        for component in (0..varying.len().min(OTHER_DIRECTIONS))
            .filter(|&component| eigen.values[component] > 1e-5)
        {
            weights.push(explained.solve(eigen.vectors.slice(s![.., component]).to_owned())?);
        }
        let direction = |(number, weights): (usize, Array1<f64>)| {
            let weights = &weights
                / weights
                    .dot(&correlation.dot(&weights))
                    .sqrt()
                    .max(f64::MIN_POSITIVE);
            let mut sorted = standard.dot(&weights).to_vec();
            sorted.sort_unstable_by(f64::total_cmp);
            let quantile = |share: &f64| sorted[(share * sorted.len() as f64) as usize];
            let weights: Vec<(usize, f64)> = varying
                .iter()
                .zip(weights)
                .filter(|term| term.1 != 0.0)
                .map(|(&variable, weight)| (variable, weight / deviations[variable]))
                .collect();
            Direction {
                offset: -weights
                    .iter()
                    .map(|&(variable, weight)| weight * means[variable])
                    .sum::<f64>(),
                limits: [TAIL, 1.0 - TAIL].each_ref().map(quantile),
                knots: knots
                    .get(number)
                    .map_or_else(Vec::new, |knots| knots.iter().map(quantile).collect()),
                weights,
            }
        };
        Ok(Self {
            directions: weights.into_iter().enumerate().map(direction).collect(),
            switch,
        })
    }

    /// Lets each direction go on in a straight line beyond the paths that it was chosen from.
    pub fn unlimited(mut self) -> Self {
        self.directions
            .iter_mut()
            .for_each(|own| own.limits = [-FARTHEST, FARTHEST]);
        self
    }

    pub fn len(&self) -> usize {
        match &self.directions[..] {
            [level, index, others @ ..] => {
                4 + level.knots.len()
                    + index.knots.len()
                    + 4 * others.len()
                    + 3 * usize::from(self.switch.is_some())
            }
            _ => 1,
        }
    }

    /// Writes the first [`Basis::len`] rows of `terms`.
    #[inline(always)]
    pub fn write<S: Simd>(&self, simd: S, state: &[Lanes], terms: &mut [Lanes]) {
        terms[0] = Lanes::ONE;
        let [own_level, own_index, others @ ..] = &self.directions[..] else {
            return;
        };
        let (level, index) = (own_level.at(simd, state), own_index.at(simd, state));
        let mut count = 1;
        for term in [level, index, level * index] {
            term.store(&mut terms[count]);
            count += 1;
        }
        for (point, knots) in [(level, &own_level.knots), (index, &own_index.knots)] {
            for &knot in knots {
                // Each points away from the middle, which keeps the terms apart.
                (if knot < 0.0 {
                    Wide::splat(simd, knot) - point
                } else {
                    point - knot
                })
                .max(0.0)
                .store(&mut terms[count]);
                count += 1;
            }
        }
        for other in others {
            let other = other.at(simd, state);
            for term in [other, other * level, other * index, other * level.abs()] {
                term.store(&mut terms[count]);
                count += 1;
            }
        }
        if let Some((variable, regime)) = self.switch {
            let outside = (Wide::load(simd, &state[variable]) - regime).abs().min(1.0);
            for term in &mut terms[..count] {
                (Wide::load(simd, term) - outside * &*term).store(term);
            }
            for term in [outside, outside * level, outside * index] {
                term.store(&mut terms[count]);
                count += 1;
            }
        }
    }
}

/// If a variable is a switch, the regime that needs the full basis: that of a trade that has not ended, or not yet started.
fn regime(variable: Vec<f64>, values: &Array1<f64>) -> Option<f64> {
    const LEAST_PATHS: usize = 32;
    let is_alive = |regime: f64| {
        variable
            .iter()
            .zip(values)
            .filter(|(own, value)| **own == regime && **value != 0.0)
            .count()
            >= LEAST_PATHS
    };
    let is_switch = variable.iter().all(|&own| own == 0.0 || own == 1.0)
        && variable.iter().any(|&own| own != variable[0]);
    [0.0, 1.0]
        .into_iter()
        .find(|&regime| is_switch && is_alive(regime))
}
