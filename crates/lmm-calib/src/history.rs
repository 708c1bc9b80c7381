//! The correlation of forward rates, estimated from a history of yield curves.
//!
//! Each curve is cut at some of its tenors into forward rates, and the estimate is the correlation of their weekly
//! changes. Daily changes would be mostly the noise of the published curve. The form that is fitted to the estimate is
//!
//! ```text
//! ρ(s, t) = floor + (1 − floor) exp(−beta |s − t|)
//! ```
//!
//! for instantaneous forwards. A forward between two tenors is the mean of those, and means are more correlated than
//! their parts. So the fit compares the estimate with the correlation that the form gives the same means.

use std::ops::Range;

use lmm_math::neighbours;
use ndarray::{Array2, ArrayView1};

use crate::solver::{Effort, Linearised, minimise};
use crate::{Error, FittedCorrelation, correlation, parameter};

/// The curve is cut at the tenors nearest to these years. The first year follows the central bank more than the market.
const CUTS: [f64; 9] = [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0];
/// A tenor stands for a cut if it is within this share of it.
const NEAR_A_CUT: f64 = 0.2;
/// Two numbers take three correlations at least to fit, and so three forwards.
const FEWEST_FORWARDS: usize = 3;
/// A change runs over a week, or to the next curve if that is later, but not across a gap of over a month.
const SHORTEST_CHANGE: i32 = 7;
const LONGEST_CHANGE: i32 = 35;
/// With fewer changes than these, a correlation is uncertain by over 0.15.
const FEWEST_CHANGES: usize = 40;
/// A change of over this many times a forward's median change is left out. That is ten standard deviations of a normal
/// change. One mistyped rate would otherwise outweigh years of true changes.
const WILD_CHANGE: f64 = 15.0;
/// A tenor is stale if its rate stands still over more than this share of the changes.
const STALE_SHARE: f64 = 0.25;
/// The form describes a history badly if it misses a correlation by more than this.
const BAD_MISS: f64 = 0.3;

/// What the rates of a history are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HistoryRates {
    /// Zero-coupon rates.
    #[default]
    Zero,
    /// Par yields or swap rates, taken as annual.
    Par,
}

/// One day's yield curve.
#[derive(Clone, Debug, PartialEq)]
pub struct PastCurve {
    /// The number of its day, from any origin.
    pub day: i32,
    /// Its rate at each of the history's tenors, where it has one.
    pub rates: Vec<Option<f64>>,
}

/// The correlation of forwards in a history of curves, beside the form that is fitted to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CorrelationEstimate {
    /// The years at which the curve is cut. Each forward runs from one to the next.
    pub tenors: Vec<f64>,
    /// The correlation of each pair of those forwards in the history.
    pub observed: Array2<f64>,
    /// The correlation of each pair under the fitted form.
    pub fitted: Array2<f64>,
    /// The fitted form.
    pub form: FittedCorrelation,
    /// The number of changes behind the pair that has the fewest. Changes of daily curves overlap.
    pub changes: usize,
    /// The number of changes that were left out as too wild to be true.
    pub wild_changes: usize,
    /// The days, as the curves number them, from and to which the first wild change runs.
    pub first_wild_change: Option<[i32; 2]>,
    /// The first tenor whose rate often stands still, which lowers its correlations.
    pub stale_tenor: Option<f64>,
}

/// The change of each forward from one curve to a later one, scaled to one day.
struct Change {
    /// The indices of the earlier and the later curve.
    from: usize,
    to: usize,
    forwards: Vec<Option<f64>>,
}

impl CorrelationEstimate {
    /// Estimates the correlation from curves in order of their days, each with a rate for each of these increasing
    /// tenors.
    pub fn new(tenors: &[f64], curves: &[PastCurve], rates: HistoryRates) -> Result<Self, Error> {
        let is_sound = tenors.is_sorted_by(|earlier, later| earlier < later)
            && tenors.iter().all(|&tenor| tenor > 0.0 && tenor <= 100.0)
            && curves.is_sorted_by(|earlier, later| earlier.day < later.day)
            && curves.iter().all(|curve| curve.rates.len() == tenors.len());
        if !is_sound {
            return Err(Error::Setting(
                "a history needs tenors of up to 100 years and days that both increase, and a place for each rate",
            ));
        }
        let cuts = cuts(tenors);
        if cuts.len() <= FEWEST_FORWARDS {
            return Err(Error::Setting(
                "a history needs four or more tenors from 1 to 30 years",
            ));
        }
        let forwards: Vec<Vec<Option<f64>>> = curves
            .iter()
            .map(|curve| forwards(tenors, &curve.rates, &cuts, rates))
            .collect();
        let all_changes = changes(curves, &forwards);
        let stale_tenor = cuts
            .iter()
            .find(|&&cut| is_stale(curves, &all_changes, cut))
            .map(|&cut| tenors[cut]);
        let limits: Vec<f64> = (0..cuts.len() - 1)
            .map(|forward| WILD_CHANGE * median_size(&all_changes, forward))
            .collect();
        let (wild, tame): (Vec<Change>, Vec<Change>) = all_changes
            .into_iter()
            .partition(|change| change.exceeds(&limits));
        let (observed, changes) = observed_correlation(&tame, cuts.len() - 1)?;

        let tenors: Vec<f64> = cuts.iter().map(|&cut| tenors[cut]).collect();
        let form = fit_form(&tenors, &observed)?;
        Ok(Self {
            fitted: correlation_of_means(&tenors, form),
            tenors,
            observed,
            form,
            changes,
            wild_changes: wild.len(),
            first_wild_change: wild
                .first()
                .map(|change| [curves[change.from].day, curves[change.to].day]),
            stale_tenor,
        })
    }

    /// The largest gap between an observed correlation and the fitted one, if it is so large that the form does not
    /// describe the history.
    pub fn bad_miss(&self) -> Option<f64> {
        let largest = (&self.observed - &self.fitted)
            .iter()
            .map(|miss| miss.abs())
            .fold(0.0, f64::max);
        (largest > BAD_MISS).then_some(largest)
    }
}

impl Change {
    fn exceeds(&self, limits: &[f64]) -> bool {
        self.forwards
            .iter()
            .zip(limits)
            .any(|(change, &limit)| change.is_some_and(|change| change.abs() > limit))
    }
}

/// Whether the rate at one tenor stands still over too many of the changes.
fn is_stale(curves: &[PastCurve], changes: &[Change], tenor: usize) -> bool {
    let stands_still = |change: &&Change| {
        let before = curves[change.from].rates[tenor];
        let after = curves[change.to].rates[tenor];
        before.is_some() && before == after
    };
    let still_count = changes.iter().filter(stands_still).count();
    still_count as f64 > STALE_SHARE * changes.len() as f64
}

/// The median size of one forward's changes, among those that are not zero. It is infinite if there are none.
fn median_size(changes: &[Change], forward: usize) -> f64 {
    let mut sizes: Vec<f64> = changes
        .iter()
        .filter_map(|change| change.forwards[forward])
        .map(f64::abs)
        .filter(|&size| size > 0.0)
        .collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).copied().unwrap_or(f64::INFINITY)
}

/// The indices of the tenors at which the curve is cut.
fn cuts(tenors: &[f64]) -> Vec<usize> {
    let mut indices = Vec::new();
    for cut in CUTS {
        let distance = |&index: &usize| (tenors[index] - cut).abs();
        let nearest = (0..tenors.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        if let Some(index) = nearest
            && distance(&index) <= NEAR_A_CUT * cut
        {
            indices.push(index);
        }
    }
    indices.dedup();
    indices
}

/// One curve's continuously compounded forward from each cut to the next.
fn forwards(
    tenors: &[f64],
    rates: &[Option<f64>],
    cuts: &[usize],
    kind: HistoryRates,
) -> Vec<Option<f64>> {
    let log_discount = |index: usize| match kind {
        HistoryRates::Zero => Some(-rates[index]? * tenors[index]),
        HistoryRates::Par if rates[index].is_none() => None,
        HistoryRates::Par => log_discount_from_par(tenors, rates, tenors[index]),
    };
    let forward = |pair: &[usize]| {
        let growth = log_discount(pair[0])? - log_discount(pair[1])?;
        Some(growth / (tenors[pair[1]] - tenors[pair[0]]))
    };
    cuts.windows(2).map(forward).collect()
}

/// Bootstraps par yields, which are linear between the tenors that have one, in about annual steps.
fn log_discount_from_par(tenors: &[f64], rates: &[Option<f64>], maturity: f64) -> Option<f64> {
    let (known_tenors, known_rates): (Vec<f64>, Vec<f64>) = tenors
        .iter()
        .zip(rates)
        .filter_map(|(&tenor, &rate)| Some((tenor, rate?)))
        .unzip();
    let steps = maturity.round().max(1.0);
    let accrual = maturity / steps;
    let mut annuity = 0.0;
    let mut discount = 1.0;
    for step in 1..=steps as u32 {
        let around = neighbours(&known_tenors, accrual * f64::from(step));
        let par: f64 = around
            .iter()
            .map(|&(index, weight)| weight * known_rates[index])
            .sum();
        discount = (1.0 - par * annuity) / (1.0 + par * accrual);
        annuity += accrual * discount;
    }
    (discount > 0.0).then(|| discount.ln())
}

/// Each forward's change from each curve to the first that is at least a week later, scaled to one day.
fn changes(curves: &[PastCurve], forwards: &[Vec<Option<f64>>]) -> Vec<Change> {
    let mut changes = Vec::new();
    for (from, curve) in curves.iter().enumerate() {
        let earliest_day = curve.day.saturating_add(SHORTEST_CHANGE);
        let to = curves.partition_point(|later| later.day < earliest_day);
        let Some(later) = curves.get(to) else { break };
        let days = later.day.saturating_sub(curve.day);
        if days > LONGEST_CHANGE {
            continue;
        }
        let root_days = f64::from(days).sqrt();
        let forward_changes = forwards[from]
            .iter()
            .zip(&forwards[to])
            .map(|(&before, &after)| Some((after? - before?) / root_days))
            .collect();
        changes.push(Change {
            from,
            to,
            forwards: forward_changes,
        });
    }
    changes
}

/// The correlation of each pair of forwards on the days that have both, and the fewest such days.
fn observed_correlation(
    changes: &[Change],
    forward_count: usize,
) -> Result<(Array2<f64>, usize), Error> {
    let mut matrix = Array2::eye(forward_count);
    let mut fewest = usize::MAX;
    for first in 0..forward_count {
        for second in 0..first {
            let (left, right): (Vec<f64>, Vec<f64>) = changes
                .iter()
                .filter_map(|change| change.forwards[first].zip(change.forwards[second]))
                .unzip();
            fewest = fewest.min(left.len());
            if fewest < FEWEST_CHANGES {
                return Err(Error::Setting(
                    "a history needs 40 or more changes at each tenor, between curves that are at most a month apart",
                ));
            }
            let correlation = sample_correlation(&left, &right);
            if !correlation.is_finite() {
                return Err(Error::Setting(
                    "one of the history's forward rates never moves",
                ));
            }
            matrix[[first, second]] = correlation;
            matrix[[second, first]] = correlation;
        }
    }
    Ok((matrix, fewest))
}

/// Pearson's correlation of two samples of equal length.
fn sample_correlation(left: &[f64], right: &[f64]) -> f64 {
    let less_mean = |sample: &[f64]| {
        let sample = ArrayView1::from(sample);
        &sample - sample.sum() / sample.len() as f64
    };
    let left = less_mean(left);
    let right = less_mean(right);
    left.dot(&right) / (left.dot(&left) * right.dot(&right)).sqrt()
}

/// The form whose correlations of means are nearest to the observed ones, by least squares.
fn fit_form(tenors: &[f64], observed: &Array2<f64>) -> Result<FittedCorrelation, Error> {
    /// The step of the differences that give the Jacobian.
    const STEP: f64 = 1e-6;
    let parameters = correlation::parameters(correlation::START);
    let form_at = |free: &[f64]| FittedCorrelation {
        beta: parameters[0].value(free[0]),
        floor: 1.0 - parameters[1].value(free[1]),
    };
    let misses = |free: &[f64]| {
        (correlation_of_means(tenors, form_at(free)) - observed)
            .into_iter()
            .collect::<Vec<f64>>()
    };
    let evaluate = |free: &[f64]| {
        let residuals = misses(free);
        let mut jacobian = Array2::zeros((residuals.len(), free.len()));
        for (index, mut column) in jacobian.columns_mut().into_iter().enumerate() {
            let mut moved = free.to_vec();
            moved[index] += STEP;
            let change = &ArrayView1::from(&misses(&moved)) - &ArrayView1::from(&residuals);
            column.assign(&(change / STEP));
        }
        Some(Linearised {
            residuals,
            jacobian,
        })
    };
    let minimum = minimise(parameter::starts(&parameters), Effort::Fine, evaluate)?;
    Ok(form_at(&minimum.point))
}

/// The correlation of the mean forwards between each tenor and the next, where all instantaneous forwards have one
/// volatility.
fn correlation_of_means(tenors: &[f64], form: FittedCorrelation) -> Array2<f64> {
    let span = |forward: usize| tenors[forward]..tenors[forward + 1];
    let covariance = |first: usize, second: usize| {
        let decay = mean_decay(span(first.min(second)), span(first.max(second)), form.beta);
        form.floor + (1.0 - form.floor) * decay
    };
    let count = tenors.len() - 1;
    Array2::from_shape_fn((count, count), |(first, second)| {
        covariance(first, second) / (covariance(first, first) * covariance(second, second)).sqrt()
    })
}

/// The mean of exp(−beta |s − t|) for s and t in two spans, which are the same or else follow each other.
fn mean_decay(early: Range<f64>, late: Range<f64>, beta: f64) -> f64 {
    let mean_within = |span: &Range<f64>| {
        let length = beta * (span.end - span.start);
        -(-length).exp_m1() / length
    };
    if early == late {
        2.0 * (1.0 - mean_within(&early)) / (beta * (early.end - early.start))
    } else {
        mean_within(&early) * mean_within(&late) * (-beta * (late.start - early.end)).exp()
    }
}
