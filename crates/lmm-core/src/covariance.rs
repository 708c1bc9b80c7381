//! Volatility and correlation joined into exact integrated covariances.

use std::sync::{Arc, LazyLock};

use lmm_math::neighbours;
use lmm_math::quadrature::Legendre;
use ndarray::{Array1, Array2, aview1, s};

use crate::abcd::decay_moments;
use crate::correlation::Piece;
use crate::error::{finite, inconsistent, length, not_negative};
use crate::reduction::Factors;
use crate::volatility::Form;
use crate::{Abcd, Correlation, Error, Period, Surface, Volatility, Warning};

/// Exact for a fading constant, and good to rounding for any shape that is smooth within a period.
static FADE_RULE: LazyLock<Legendre> = LazyLock::new(|| Legendre::new(6));

/// The covariance of the unfixed forwards, which it numbers from zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Covariance {
    periods: Vec<Period>,
    fixings: Vec<f64>,
    scales: Vec<f64>,
    /// Whether the caplet volatilities were given, and the scales follow from them.
    pub is_set_by_caplets: bool,
    structure: Structure,
    /// The most independent Brownian motions that drive it.
    pub factors: usize,
}

#[derive(Clone, Debug, PartialEq)]
enum Structure {
    /// `source` is what the correlation's matrices were made from.
    Correlated {
        shape: Shape,
        correlation: Arc<[Piece]>,
        source: Arc<(Correlation, Factors)>,
    },
    Loadings {
        vectors: Array2<f64>,
        kappa: Vec<f64>,
    },
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Stationary(Abcd),
    /// A surface, held constant over each stretch of time. The values are `[forward, stretch]`.
    Table {
        surface: Surface,
        ends: Vec<f64>,
        values: Array2<f64>,
    },
}

impl Shape {
    fn integral(&self, fixings: &[f64], i: usize, j: usize, start: f64, end: f64) -> f64 {
        match self {
            Self::Stationary(shape) => {
                shape.integral([fixings[i] - end, fixings[j] - end], end - start)
            }
            Self::Table { ends, values, .. } => {
                let (mut sum, mut from) = (0.0, start);
                for stretch in ends.partition_point(|&other| other <= start)..ends.len() {
                    let to = ends[stretch].min(end);
                    sum += values[[i, stretch]] * values[[j, stretch]] * (to - from);
                    if to == end {
                        break;
                    }
                    from = to;
                }
                sum
            }
        }
    }

    /// A stretch ends at each of the fixings, and of the `earlier` times.
    fn table(surface: Surface, earlier: &[f64], fixings: &[f64]) -> Self {
        let ends = [earlier, fixings].concat();
        Self::Table {
            values: surface.table(fixings, &ends),
            surface,
            ends,
        }
    }
}

impl Covariance {
    pub fn new(
        periods: &[Period],
        volatility: Volatility,
        correlation: Option<Correlation>,
        reduced: Factors,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        let fixings: Vec<f64> = periods.iter().map(Period::fixing).collect();
        let factors = Some(reduced.count).filter(|&count| count < usize::MAX);
        if factors == Some(0) {
            return Err(Error::OutOfRange {
                name: "factors",
                value: 0.0,
                expected: "1 or more",
            });
        }
        let mut correlated = |shape: Shape| {
            if let Shape::Stationary(abcd) = shape {
                abcd.check(fixings.last().copied().unwrap_or(0.0))?;
            }
            let given = correlation.clone().unwrap_or_else(Correlation::perfect);
            let resolved = given.resolve(&fixings, &reduced, warnings)?.into();
            Ok::<_, Error>(Structure::Correlated {
                shape,
                correlation: resolved,
                source: Arc::new((given, reduced.clone())),
            })
        };
        let (structure, sigma, scales) = match volatility.0 {
            Form::Stationary { shape, sigma } => {
                finite(if sigma.is_some() { "kappa" } else { "c" }, shape.c)?;
                (correlated(Shape::Stationary(shape))?, sigma, 1.0.into())
            }
            Form::Scaled { shape, scales } => (correlated(Shape::Stationary(shape))?, None, scales),
            Form::Piecewise { surface, scales } => (
                correlated(Shape::table(surface, &[], &fixings))?,
                None,
                scales,
            ),
            Form::Loadings { .. } if correlation.is_some() => {
                return Err(inconsistent(
                    "correlation",
                    "cannot be given with loadings, which set it",
                ));
            }
            Form::Loadings { vectors, kappa } => (
                checked_loadings(vectors, kappa, fixings.len(), factors)?,
                None,
                1.0.into(),
            ),
        };
        let factors = match &structure {
            Structure::Loadings { kappa, .. } => kappa.len(),
            _ if correlation.is_none_or(|correlation| correlation.is_perfect()) => 1,
            _ => factors.unwrap_or(usize::MAX).min(fixings.len()),
        };
        let mut covariance = Self {
            factors,
            is_set_by_caplets: sigma.is_some(),
            periods: periods.to_vec(),
            scales: scales.expand("scales", fixings.len(), not_negative)?,
            fixings,
            structure,
        };
        if let Some(sigma) = sigma {
            for (forward, sigma) in sigma
                .expand("sigma", covariance.fixings.len(), not_negative)?
                .into_iter()
                .enumerate()
            {
                covariance.scale_to(forward, sigma * sigma * periods[forward].variance_time())?;
            }
        }
        (0..covariance.fixings.len())
            .try_for_each(|forward| covariance.checked_variance(forward).map(drop))?;
        Ok(covariance)
    }

    /// The same functions of time, for other periods. `earlier` times stand for the fixings before the first of those.
    /// If `like` is given, it was made from the same correlation for the same periods.
    pub fn on_periods(
        &self,
        periods: &[Period],
        earlier: &[f64],
        like: Option<&Self>,
    ) -> Result<Self, Error> {
        let fixings: Vec<f64> = periods.iter().map(Period::fixing).collect();
        let structure = match &self.structure {
            Structure::Loadings { vectors, kappa } => {
                let loading = |(i, factor): (usize, usize)| {
                    self.interpolate(fixings[i], |known| vectors[[known, factor]])
                };
                Structure::Loadings {
                    vectors: Array2::from_shape_fn((fixings.len(), kappa.len()), loading),
                    kappa: kappa.clone(),
                }
            }
            Structure::Correlated {
                shape,
                correlation,
                source,
            } => {
                let correlation = match like.map(|like| &like.structure) {
                    Some(Structure::Correlated {
                        correlation,
                        source: other,
                        ..
                    }) if other == source => correlation.clone(),
                    _ => {
                        let reach = periods
                            .last()
                            .filter(|_| source.1.is_open)
                            .map_or(f64::INFINITY, Period::end);
                        source
                            .0
                            .on_fixings(
                                (&self.fixings, correlation),
                                &fixings,
                                &Factors {
                                    reach,
                                    ..source.1.clone()
                                },
                            )?
                            .into()
                    }
                };
                let shape = match shape {
                    Shape::Table { surface, .. } => {
                        Shape::table(surface.clone(), earlier, &fixings)
                    }
                    stationary => stationary.clone(),
                };
                Structure::Correlated {
                    shape,
                    correlation,
                    source: source.clone(),
                }
            }
        };
        let levels: Vec<f64> = fixings
            .iter()
            .map(|&fixing| self.interpolate(fixing, |known| self.level(known)))
            .collect();
        let scales = if self.is_set_by_caplets {
            vec![1.0; levels.len()]
        } else {
            levels.clone()
        };
        let mut moved = Self {
            periods: periods.to_vec(),
            fixings,
            scales,
            structure,
            ..*self
        };
        for (forward, level) in levels
            .into_iter()
            .enumerate()
            .filter(|_| self.is_set_by_caplets)
        {
            moved.scale_to(forward, level * level * periods[forward].variance_time())?;
        }
        Ok(moved)
    }

    /// Each forward's level of volatility, which is linear in the fixing time between them.
    pub fn levels(&self) -> Vec<f64> {
        (0..self.fixings.len())
            .map(|forward| self.level(forward))
            .collect()
    }

    /// The two forwards around a fixing time, each with its weight in a linear interpolation.
    pub fn neighbours(&self, fixing: f64) -> [(usize, f64); 2] {
        neighbours(&self.fixings, fixing)
    }

    /// The correlation as it was given; none where loadings set it.
    pub fn correlation(&self) -> Option<&Correlation> {
        if let Structure::Correlated { source, .. } = &self.structure {
            Some(&source.0)
        } else {
            None
        }
    }

    pub fn with_correlation(&self, given: Correlation) -> Result<Self, Error> {
        let mut moved = self.clone();
        if let Structure::Correlated {
            correlation,
            source,
            ..
        } = &mut moved.structure
        {
            *correlation = given
                .resolve(&self.fixings, &source.1, &mut Vec::new())?
                .into();
            *source = Arc::new((given, source.1.clone()));
        }
        Ok(moved)
    }

    /// Whether a trade's loadings depend on how far it reaches.
    pub fn depends_on_reach(&self) -> bool {
        matches!(&self.structure, Structure::Correlated { source, .. } if source.1.is_open && source.0.is_reduced_formula(&source.1))
    }

    /// The number that is interpolated for another forward: the caplet volatility if that was given, and else the scale.
    fn level(&self, forward: usize) -> f64 {
        if self.is_set_by_caplets {
            self.caplet_volatility(forward)
        } else {
            self.scales[forward]
        }
    }

    fn interpolate(&self, fixing: f64, value: impl Fn(usize) -> f64) -> f64 {
        neighbours(&self.fixings, fixing)
            .into_iter()
            .map(|(known, weight)| weight * value(known))
            .sum()
    }

    pub fn caplet_volatility(&self, forward: usize) -> f64 {
        (self.between(forward, forward, 0.0, f64::INFINITY) / self.periods[forward].variance_time())
            .sqrt()
    }

    /// For a forward with this fixing, the derivatives of its log volatility in the caplet volatilities around it.
    pub fn log_volatility_slopes(&self, fixing: f64) -> [(usize, f64); 2] {
        let level = self.interpolate(fixing, |known| self.level(known));
        neighbours(&self.fixings, fixing).map(|(known, weight)| {
            let slope = if weight > 0.0 {
                weight * self.level(known) / (level * self.caplet_volatility(known))
            } else {
                0.0
            };
            (known, if slope.is_finite() { slope } else { 0.0 })
        })
    }

    /// Scales a forward's volatility as a whole, to this variance at its fixing.
    pub fn scale_to(&mut self, forward: usize, variance: f64) -> Result<(), Error> {
        let held = self.checked_variance(forward)?;
        if held == 0.0 && variance > 0.0 {
            let reason = format!(
                "is zero for the forward that fixes at {}, so it cannot be scaled",
                self.fixings[forward]
            );
            return Err(inconsistent("volatility", reason));
        }
        self.scales[forward] *= if variance == 0.0 {
            0.0
        } else {
            (variance / held).sqrt()
        };
        self.checked_variance(forward).map(drop)
    }

    pub fn constant_correlation(&self) -> Option<&Array2<f64>> {
        match &self.structure {
            Structure::Correlated { correlation, .. } if correlation.len() == 1 => {
                Some(&correlation[0].matrix)
            }
            _ => None,
        }
    }

    fn checked_variance(&self, forward: usize) -> Result<f64, Error> {
        Some(self.between(forward, forward, 0.0, f64::INFINITY))
            .filter(|variance| variance.is_finite())
            .ok_or_else(|| {
                inconsistent(
                    "volatility",
                    format!(
                        "overflows for the forward that fixes at {}",
                        self.fixings[forward]
                    ),
                )
            })
    }

    /// Each growth rate kappa, with the covariance of the loadings that go with exp(kappa t). `None`
    /// stands for a forward that is fixed.
    pub fn separated(&self, forwards: &[Option<usize>]) -> Result<Vec<(f64, Array2<f64>)>, Error> {
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
            let scaled = |(i, j): (usize, usize)| self.scales[i] * self.scales[j] * entry(i, j);
            Array2::from_shape_fn((forwards.len(), forwards.len()), |(i, j)| {
                forwards[i].zip(forwards[j]).map_or(0.0, scaled)
            })
        };
        match &self.structure {
            Structure::Correlated {
                shape: Shape::Table { .. },
                ..
            } => Err(Error::NotSeparable("it is a piecewise surface")),
            Structure::Correlated { correlation, .. } if correlation.len() > 1 => {
                Err(Error::NotSeparable("its correlation changes through time"))
            }
            Structure::Correlated {
                shape: Shape::Stationary(shape),
                ..
            } if shape.b != 0.0 || shape.a * shape.c * shape.d != 0.0 => {
                Err(Error::NotSeparable("its abcd shape is not one exponential"))
            }
            Structure::Correlated {
                shape: Shape::Stationary(shape),
                correlation,
                ..
            } => {
                let today = |i: usize| shape.at(self.fixings[i]);
                Ok(vec![(
                    if shape.a == 0.0 { 0.0 } else { shape.c },
                    matrix(&|i, j| correlation[0].matrix[[i, j]] * today(i) * today(j)),
                )])
            }
            Structure::Loadings { vectors, kappa } => {
                let distinct = kappa
                    .iter()
                    .enumerate()
                    .filter(|&(k, rate)| !kappa[..k].contains(rate))
                    .map(|(_, &rate)| rate);
                let sharing = |rate: f64| (0..kappa.len()).filter(move |&k| kappa[k] == rate);
                Ok(distinct
                    .map(|rate| {
                        (
                            rate,
                            matrix(&|i, j| {
                                sharing(rate)
                                    .map(|k| vectors[[i, k]] * vectors[[j, k]])
                                    .sum()
                            }),
                        )
                    })
                    .collect())
            }
        }
    }

    pub fn between(&self, i: usize, j: usize, from: f64, to: f64) -> f64 {
        let (from, to) = (from.max(0.0), to.min(self.fixings[i]).min(self.fixings[j]));
        if to <= from {
            return 0.0;
        }
        let unscaled: f64 = match &self.structure {
            Structure::Correlated {
                shape, correlation, ..
            } => {
                let (mut sum, mut start) = (0.0, from);
                for piece in correlation.iter() {
                    let end = piece.until.min(to);
                    if end > start {
                        sum += piece.matrix[[i, j]]
                            * self.faded(i, j, start..end, |start, end| {
                                shape.integral(&self.fixings, i, j, start, end)
                            });
                        start = end;
                    }
                }
                sum
            }
            Structure::Loadings { vectors, kappa } => self.faded(i, j, from..to, |from, to| {
                let growth = |kappa: f64| {
                    (2.0 * kappa * to).exp() * decay_moments(2.0 * kappa, to - from)[0]
                };
                kappa
                    .iter()
                    .enumerate()
                    .map(|(k, &kappa)| vectors[[i, k]] * vectors[[j, k]] * growth(kappa))
                    .sum()
            }),
        };
        self.scales[i] * self.scales[j] * unscaled
    }

    /// The covariance of each forward from `first` on with a weighted sum of them, as one product of the correlation and a vector.
    ///
    /// It is `None` unless every forward's volatility and the correlation are constant throughout `during`.
    pub fn with_sum_if_constant(
        &self,
        first: usize,
        weights: &[f64],
        during: &std::ops::Range<f64>,
    ) -> Option<Vec<f64>> {
        let Structure::Correlated {
            shape: Shape::Table { ends, values, .. },
            ..
        } = &self.structure
        else {
            return None;
        };
        let correlation = self.constant_correlation()?;
        let stretch = ends.partition_point(|&end| end <= during.start);
        let earliest = self.periods.get(first)?;
        let constant_until = ends.get(stretch)?.min(earliest.reset());
        if during.start < 0.0 || during.is_empty() || during.end > constant_until {
            return None;
        }

        let forwards = first..first + weights.len();
        let volatilities: Array1<f64> = forwards
            .clone()
            .map(|i| self.scales[i] * values[[i, stretch]])
            .collect();
        let weighted = &volatilities * &aview1(weights);
        let correlated = correlation
            .slice(s![forwards.clone(), forwards])
            .dot(&weighted);
        Some((correlated * volatilities * (during.end - during.start)).to_vec())
    }

    /// Applies a compounded rate's fade to an integral, by parts. Only the earlier forward can be
    /// inside its period while both are alive.
    fn faded(
        &self,
        i: usize,
        j: usize,
        during: std::ops::Range<f64>,
        integral: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let (period, from, to) = (&self.periods[i.min(j)], during.start, during.end);
        if !period.is_compounded() || to <= period.start() {
            return integral(from, to);
        }
        let (onset, length, power) = (
            from.max(period.start()),
            period.end() - period.start(),
            1 + i32::from(i == j),
        );
        let fade = |time: f64| (period.end() - time) / length;
        let inside: f64 = FADE_RULE
            .on(onset..to)
            .map(|(time, weight)| weight * fade(time).powi(power - 1) * integral(onset, time))
            .sum();
        integral(from, onset)
            + fade(to).powi(power) * integral(onset, to)
            + inside * f64::from(power) / length
    }
}

fn checked_loadings(
    vectors: Array2<f64>,
    kappa: Vec<f64>,
    forwards: usize,
    factors: Option<usize>,
) -> Result<Structure, Error> {
    let count = vectors.ncols();
    let kappa = if let [shared] = kappa[..] {
        vec![shared; count]
    } else {
        kappa
    };
    length("vectors", vectors.nrows(), forwards, "unfixed forward")?;
    length("kappa", kappa.len(), count, "factor")?;
    vectors
        .iter()
        .try_for_each(|&entry| finite("vectors", entry).map(drop))?;
    kappa
        .iter()
        .try_for_each(|&entry| finite("kappa", entry).map(drop))?;
    if factors.is_some_and(|factors| factors != count) {
        return Err(inconsistent(
            "factors",
            format!("differs from the {count} that the loadings have"),
        ));
    }
    Ok(Structure::Loadings { vectors, kappa })
}
