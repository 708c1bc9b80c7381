//! The functions of the state on which a martingale's coefficients depend.
//!
//! They are piecewise linear in the curve's level and in an index, which is the best linear guess at the trade's value.
//! Two more directions of the state enter linearly. A switch in the trade's memory, such as a knock-out, has a regime
//! of its own.
//!
//! The terms are laid out in this order:
//!
//! 1. one, the level, the index, and the level times the index;
//! 2. a hinge at each knot of the level, and then of the index;
//! 3. each other direction, alone and times the level, the index and the level's size;
//! 4. outside the regime of any switch, where the terms above are zero: one, the level and the index.

use lmm_math::Lanes;
use lmm_math::linalg::{Eigen, NoConvergence, NormalEquations};
use lmm_math::simd::{Simd, Wide};
use ndarray::{Array1, Array2, Axis, s};
use serde::{Deserialize, Serialize};

use super::outliers::Limits;
use crate::training::stages::StateLayout;

/// The quantiles at which the level and the index have their knots.
#[derive(Clone, Copy)]
pub(super) struct Knots {
    level: &'static [f64],
    index: &'static [f64],
}

pub(super) const KNOTS_OF_MOVES: Knots = Knots {
    level: &[0.04, 0.15, 0.32, 0.5, 0.68, 0.85, 0.96],
    index: &[0.15, 0.5, 0.85],
};
/// A value has more knots than a move. An error in a move only leaves some noise, but an error in a value stays.
pub(super) const KNOTS_OF_VALUES: Knots = Knots {
    level: &[0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97],
    index: &[0.06, 0.2, 0.36, 0.44, 0.6, 0.79, 0.93],
};
/// The most directions besides the level and the index.
const OTHER_DIRECTIONS: usize = 2;
/// A direction counts as no further out than this quantile at each end.
const TAIL: f64 = 0.002;
/// In an [unlimited](Basis::unlimited) basis, a direction counts as no further out than this many standard deviations.
const FARTHEST: f64 = 12.0;
/// A variable whose spread is under this share of its mean varies by rounding alone.
const CONSTANT: f64 = 1e-6;
/// The ridge of the regression that gives the index.
const INDEX_RIDGE: f64 = 1e-3;
/// The ridge of the equations that turn a principal component into weights of the variables.
const COMPONENT_RIDGE: f64 = 1e-9;
/// A direction with less variance than this, for weights of length one, explains nothing of the variables.
const LEAST_DIRECTION_VARIANCE: f64 = 1e-9;
/// A principal component with less variance than this is left out.
const LEAST_COMPONENT_VARIANCE: f64 = 1e-5;

const LEADING_TERMS: usize = 4;
const TERMS_PER_OTHER_DIRECTION: usize = 4;
const TERMS_OF_SWITCH: usize = 3;
pub(super) const MAX_TERMS: usize = LEADING_TERMS
    + KNOTS_OF_VALUES.level.len()
    + KNOTS_OF_VALUES.index.len()
    + TERMS_PER_OTHER_DIRECTION * OTHER_DIRECTIONS
    + TERMS_OF_SWITCH;

/// A combination of the state's variables, with a mean of zero and a variance of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Direction {
    /// Each variable's place in the state, and its weight.
    weights: Vec<(usize, f64)>,
    offset: f64,
    /// The lowest and the highest value that the direction takes.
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
        let [lowest, highest] = self.limits;
        sum.max(lowest).min(highest)
    }
}

/// The variables that vary on some paths, each with its mean taken off and divided by its standard deviation.
struct Standardised {
    /// The places in the state of the variables that vary.
    varying: Vec<usize>,
    /// The mean of every variable of the state.
    means: Array1<f64>,
    /// The standard deviation of every variable of the state.
    deviations: Array1<f64>,
    /// As `[path, varying variable]`.
    states: Array2<f64>,
    correlation: Array2<f64>,
}

impl Standardised {
    /// Standardises `states`, which are laid out as `[path, variable]`. It gives `None` if the level is constant.
    fn new(states: &Array2<f64>, level: usize) -> Result<Option<Self>, NoConvergence> {
        let means = states.mean_axis(Axis(0)).ok_or(NoConvergence)?;
        let deviations = states.std_axis(Axis(0), 0.0);
        let varying: Vec<usize> = (0..states.ncols())
            .filter(|&variable| deviations[variable] > CONSTANT * means[variable].abs())
            .collect();
        if !varying.contains(&level) {
            return Ok(None);
        }
        let states = ((states - &means) / &deviations).select(Axis(1), &varying);
        let correlation = states.t().dot(&states) / states.nrows() as f64;
        Ok(Some(Self {
            varying,
            means,
            deviations,
            states,
            correlation,
        }))
    }

    /// The weights of the standardised variables in the level, in the index, and in each other direction.
    fn direction_weights(
        &self,
        level: usize,
        values: &Array1<f64>,
    ) -> Result<Vec<Array1<f64>>, NoConvergence> {
        let is_level = |&variable: &usize| f64::from(variable == level);
        let level_weights: Array1<f64> = self.varying.iter().map(is_level).collect();
        let index_equations = NormalEquations::new(&self.correlation, INDEX_RIDGE)?;
        let index_weights = index_equations.solve(self.states.t().dot(values))?;
        let mut directions = vec![level_weights, index_weights];

        // The other directions are the principal components of what the level and the index leave.
        let mut unexplained = self.correlation.clone();
        for weights in &directions {
            let covariances = unexplained.dot(weights).insert_axis(Axis(1));
            let variance = covariances.column(0).dot(weights);
            if variance > LEAST_DIRECTION_VARIANCE * weights.dot(weights) {
                unexplained -= &(covariances.dot(&covariances.t()) / variance);
            }
        }
        let components = Eigen::new(unexplained.view())?;
        let equations = NormalEquations::new(&self.correlation, COMPONENT_RIDGE)?;
        for component in 0..self.varying.len().min(OTHER_DIRECTIONS) {
            if components.values[component] > LEAST_COMPONENT_VARIANCE {
                let vector = components.vectors.slice(s![.., component]).to_owned();
                directions.push(equations.solve(vector)?);
            }
        }
        Ok(directions)
    }

    /// The direction with these weights of the standardised variables, and with knots at these quantiles.
    fn direction(&self, weights: &Array1<f64>, knot_quantiles: &[f64]) -> Direction {
        let deviation = weights.dot(&self.correlation.dot(weights)).sqrt();
        let unit_weights = weights / deviation.max(f64::MIN_POSITIVE);
        let mut sorted = self.states.dot(&unit_weights).to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let quantile = |share: f64| sorted[(share * sorted.len() as f64) as usize];

        let mut state_weights = Vec::new();
        for (&variable, weight) in self.varying.iter().zip(unit_weights) {
            if weight != 0.0 {
                state_weights.push((variable, weight / self.deviations[variable]));
            }
        }
        let mean: f64 = state_weights
            .iter()
            .map(|&(variable, weight)| weight * self.means[variable])
            .sum();
        Direction {
            weights: state_weights,
            offset: -mean,
            limits: [quantile(TAIL), quantile(1.0 - TAIL)],
            knots: knot_quantiles.iter().copied().map(quantile).collect(),
        }
    }
}

impl Basis {
    /// Chooses a basis from some paths' `states`, as `[path, variable]`, and their values.
    pub fn new(
        states: &Array2<f64>,
        values: &Array1<f64>,
        layout: StateLayout,
        knots: Knots,
    ) -> Result<Self, NoConvergence> {
        let switch = (layout.first_memory..states.ncols()).find_map(|variable| {
            let regime = live_regime(&states.column(variable).to_vec(), values)?;
            Some((variable, regime))
        });
        let is_in_regime = |&path: &usize| match switch {
            Some((variable, regime)) => states[[path, variable]] == regime,
            None => true,
        };
        let paths: Vec<usize> = (0..values.len()).filter(is_in_regime).collect();
        let mut states = states.select(Axis(0), &paths);
        let mut values = values.select(Axis(0), &paths);
        for mut column in states.columns_mut().into_iter().chain([values.view_mut()]) {
            let limits = Limits::of(column.to_vec());
            column.mapv_inplace(|number| limits.apply(number));
        }

        let Some(standardised) = Standardised::new(&states, layout.level)? else {
            return Ok(Self::default());
        };
        let direction_weights = standardised.direction_weights(layout.level, &values)?;
        let mut directions = Vec::new();
        for (number, weights) in direction_weights.iter().enumerate() {
            let knot_quantiles = match number {
                0 => knots.level,
                1 => knots.index,
                _ => &[],
            };
            directions.push(standardised.direction(weights, knot_quantiles));
        }
        Ok(Self { directions, switch })
    }

    /// Lets each direction go on in a straight line beyond the paths that it was chosen from.
    pub fn unlimited(mut self) -> Self {
        for direction in &mut self.directions {
            direction.limits = [-FARTHEST, FARTHEST];
        }
        self
    }

    /// The number of terms.
    pub fn len(&self) -> usize {
        let [level, index, others @ ..] = &self.directions[..] else {
            return 1;
        };
        LEADING_TERMS
            + level.knots.len()
            + index.knots.len()
            + TERMS_PER_OTHER_DIRECTION * others.len()
            + TERMS_OF_SWITCH * usize::from(self.switch.is_some())
    }

    /// Writes the first [`Basis::len`] rows of `terms`.
    #[inline(always)]
    pub fn write<S: Simd>(&self, simd: S, state: &[Lanes], terms: &mut [Lanes]) {
        terms[0] = Lanes::ONE;
        let [level_direction, index_direction, others @ ..] = &self.directions[..] else {
            return;
        };
        let level = level_direction.at(simd, state);
        let index = index_direction.at(simd, state);
        let mut count = 1;
        for term in [level, index, level * index] {
            term.store(&mut terms[count]);
            count += 1;
        }
        for (point, knots) in [
            (level, &level_direction.knots),
            (index, &index_direction.knots),
        ] {
            for &knot in knots {
                // Each hinge points away from the middle, which keeps the terms apart.
                let beyond_knot = if knot < 0.0 {
                    Wide::splat(simd, knot) - point
                } else {
                    point - knot
                };
                beyond_knot.max(0.0).store(&mut terms[count]);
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

/// If a variable is a switch, the regime that needs the full basis: that of a trade that has not ended, or not yet
/// started.
fn live_regime(variable: &[f64], values: &Array1<f64>) -> Option<f64> {
    /// A regime is live if the trade has a value on at least this many of its paths.
    const LEAST_PATHS: usize = 32;
    let is_zero_or_one = variable.iter().all(|&flag| flag == 0.0 || flag == 1.0);
    let varies = variable.iter().any(|&flag| flag != variable[0]);
    if !is_zero_or_one || !varies {
        return None;
    }
    [0.0, 1.0].into_iter().find(|&regime| {
        let paths = variable.iter().zip(values);
        let live_paths = paths.filter(|&(&flag, &value)| flag == regime && value != 0.0);
        live_paths.count() >= LEAST_PATHS
    })
}
