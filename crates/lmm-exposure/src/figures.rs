//! The profiles and the valuation adjustments, from each replicate's means.
//!
//! Every figure is first worked out for each replicate, as a row of numbers. The spread along that row gives its standard error.

use lmm_core::Model;
use lmm_mc::Estimate;
use lmm_mc::future::Tallied;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::grid::{EndWeights, Grid, Interval, Role};
use crate::quantile::{BINS, Bins};
use crate::tally::{CVA_SUM, ene_sum, epe_sum, first_bin_sum};
use crate::{Credit, CreditDelta, Error, NettingSet, SetOutcome};

/// Basel's effective EPE is a mean over the first year.
const EEPE_YEARS: f64 = 1.0;

/// One netting set's simulation.
pub(crate) struct SetMeans<'a> {
    pub set: &'a NettingSet,
    pub model: &'a Model,
    pub grid: &'a Grid,
    pub tallied: &'a Tallied,
    /// For each reporting date that has a point.
    pub bins: &'a [Bins],
    /// The time of the set's last payment.
    pub end: f64,
}

/// A set's sums with the noise of its exercise rules, as `[sum, replicate]`.
struct Figures<'a> {
    means: &'a SetMeans<'a>,
    sums: Array2<f64>,
}

/// The expected exposures on each side at one point, in each replicate.
struct Sides {
    positive: Array1<f64>,
    negative: Array1<f64>,
}

/// The mean and standard error of a figure, from its value in each replicate.
pub(crate) fn estimate(replicates: ArrayView1<f64>) -> Result<Estimate, Error> {
    Estimate::from_replicates(&replicates.to_vec()).map_err(|_| Error::Overflow)
}

/// Residuals can take an expected loss of next to nothing below zero. This raises such a mean to zero, and keeps its error.
fn at_least_zero(replicates: Array1<f64>) -> Array1<f64> {
    let shortfall = replicates.mean().unwrap_or(0.0).min(0.0);
    replicates - shortfall
}

/// A set's sums, whose spread over the replicates includes the noise of its exercise rules.
pub(crate) fn with_rule_noise(tallied: &Tallied) -> Array2<f64> {
    match &tallied.rule_noise {
        Some(noise) => &tallied.sums + noise,
        None => tallied.sums.clone(),
    }
}

impl SetMeans<'_> {
    /// The set's figures on this many reporting dates, with PFE at this quantile.
    pub fn outcome(&self, dates: usize, quantile: f64) -> Result<SetOutcome, Error> {
        let mut sums = with_rule_noise(self.tallied);
        let cva = at_least_zero(sums.row(CVA_SUM).to_owned());
        sums.row_mut(CVA_SUM).assign(&cva);
        let figures = Figures { means: self, sums };
        let set = self.set;
        let both_survive =
            |time: f64| set.counterparty_credit.survival(time) * set.our_credit.survival(time);
        let while_both_survive = |interval: Interval| interval.weights(both_survive);
        let dva = figures.integral(ene_sum, |interval| set.our_credit.losses(interval));
        let fca = figures.integral(epe_sum, while_both_survive) * set.borrowing_spread;
        let fba = figures.integral(ene_sum, while_both_survive) * set.lending_spread;
        let mut outcome = SetOutcome {
            end: self.end,
            ee: Vec::new(),
            epe: Vec::new(),
            ene: Vec::new(),
            pfe: Vec::new(),
            effective_ee: Vec::new(),
            eepe: estimate(figures.effective_epe().view())?,
            cva: estimate(figures.sums.row(CVA_SUM))?,
            dva: estimate(at_least_zero(dva).view())?,
            fca: estimate(fca.view())?,
            fba: estimate(fba.view())?,
            cva_shares: figures.cva_shares()?,
            incremental_cva: None,
            cva_risk: Vec::new(),
            credit_deltas: figures.credit_deltas()?,
        };
        figures.add_profiles(dates, quantile, &mut outcome)?;
        Ok(outcome)
    }
}

impl Figures<'_> {
    fn zeros(&self) -> Array1<f64> {
        Array1::zeros(self.sums.ncols())
    }

    /// The integral of EPE or ENE. `sum_of_point` is [`epe_sum`] or [`ene_sum`].
    fn integral(
        &self,
        sum_of_point: fn(usize) -> usize,
        weights: impl Fn(Interval) -> EndWeights,
    ) -> Array1<f64> {
        let mut integral = self.zeros();
        for (number, point) in self.means.grid.points.iter().enumerate() {
            integral.scaled_add(point.weight(&weights), &self.sums.row(sum_of_point(number)));
        }
        integral
    }

    /// Residuals can take the mean of a side with next to no exposure below zero. That mean then counts on the other side.
    fn sides(&self, point: usize) -> Sides {
        let positive = self.sums.row(epe_sum(point));
        let negative = self.sums.row(ene_sum(point));
        if positive.sum() < 0.0 && negative.sum() >= positive.sum() {
            Sides {
                positive: self.zeros(),
                negative: &negative - &positive,
            }
        } else if negative.sum() < 0.0 {
            Sides {
                positive: &positive - &negative,
                negative: self.zeros(),
            }
        } else {
            Sides {
                positive: positive.to_owned(),
                negative: negative.to_owned(),
            }
        }
    }

    /// Raises a running maximum to a point's undiscounted EPE. The peak is chosen on all paths together, since each replicate's noise
    /// would otherwise raise it.
    fn raise_peak(&self, point: usize, peak: &mut Array1<f64>) {
        let time = self.means.grid.points[point].time;
        let undiscounted = self.sides(point).positive / self.means.model.discount(time);
        if undiscounted.sum() > peak.sum() {
            *peak = undiscounted;
        }
    }

    fn add_profiles(
        &self,
        dates: usize,
        quantile: f64,
        outcome: &mut SetOutcome,
    ) -> Result<(), Error> {
        let zero = estimate(self.zeros().view())?;
        let mut peak = self.zeros();
        for (number, point) in self.means.grid.points.iter().enumerate() {
            self.raise_peak(number, &mut peak);
            let Role::Reported(date) = point.role else {
                continue;
            };
            let sides = self.sides(number);
            let epe = estimate(sides.positive.view())?;
            outcome
                .ee
                .push(estimate((&sides.positive - &sides.negative).view())?);
            outcome.epe.push(epe);
            outcome.ene.push(estimate(sides.negative.view())?);
            outcome.effective_ee.push(estimate(peak.view())?);
            // Today's exposure is certain, and after the set's end there is none.
            let is_certain = point.time == 0.0 || point.share_before(self.means.end) == 0.0;
            outcome.pfe.push(if is_certain {
                epe
            } else {
                self.quantile(date, quantile)?
            });
        }
        for profile in [
            &mut outcome.ee,
            &mut outcome.epe,
            &mut outcome.ene,
            &mut outcome.pfe,
        ] {
            profile.resize(dates, zero);
        }
        outcome.effective_ee.resize(dates, estimate(peak.view())?);
        Ok(())
    }

    fn quantile(&self, date: usize, quantile: f64) -> Result<Estimate, Error> {
        let first_bin = first_bin_sum(self.means.grid, date);
        let histogram = self.sums.slice(s![first_bin..first_bin + BINS, ..]);
        self.means.bins[date]
            .quantile(histogram, quantile)
            .ok_or(Error::Overflow)
    }

    /// The mean of the effective expected exposure over the first year, or until the set ends.
    fn effective_epe(&self) -> Array1<f64> {
        let years = self.means.end.min(EEPE_YEARS);
        let mut peak = self.zeros();
        let mut mean = self.zeros();
        for (number, point) in self.means.grid.points.iter().enumerate() {
            if matches!(point.role, Role::Reported(_)) || point.share_before(years) == 0.0 {
                continue;
            }
            self.raise_peak(number, &mut peak);
            let weight =
                point.weight(|interval| interval.weights(|_| 1.0)) * point.share_before(years);
            mean.scaled_add(weight / years, &peak);
        }
        mean
    }

    /// Each trade's share of CVA. What a skipped call or a posted independent amount adds belongs to no trade, and is shared equally.
    /// So is the noise of the exercise rules.
    fn cva_shares(&self) -> Result<Vec<Estimate>, Error> {
        let contributions = &self.means.tallied.contributions;
        let unassigned = &self.sums.row(CVA_SUM) - contributions.sum_axis(Axis(0));
        let unassigned_per_trade = unassigned / contributions.nrows() as f64;
        let share = |contribution: ArrayView1<f64>| {
            estimate((&contribution + &unassigned_per_trade).view())
        };
        contributions.rows().into_iter().map(share).collect()
    }

    /// Default is independent of the rates, so a move of the credit changes only the weights of the same exposures.
    fn credit_deltas(&self) -> Result<Vec<CreditDelta>, Error> {
        let cva = |credit: &Credit| self.integral(epe_sum, |interval| credit.losses(interval));
        let credit = &self.means.set.counterparty_credit;
        let unmoved = cva(credit);
        let mut deltas = Vec::new();
        for moved in credit.moved_quotes(|time| self.means.model.discount(time))? {
            let slope = (cva(&moved.credit) - &unmoved) / moved.size;
            deltas.push(CreditDelta {
                maturity: moved.maturity,
                is_to_spread: credit.is_from_spreads(),
                delta: estimate(slope.view())?,
            });
        }
        Ok(deltas)
    }
}
