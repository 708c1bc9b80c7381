//! A model laid on a trade's own dates.

use std::sync::Arc;

use super::builder::{check_shifts, curve_warnings};
use super::{Dates, Forward, Model};
use crate::error::inconsistent;
use crate::{Error, Period, Tenor, Warning};

impl Model {
    /// Whether the engines lay the model on each trade's own dates; see
    /// [`ModelBuilder::own_dates`](crate::ModelBuilder::own_dates).
    pub fn has_own_dates(&self) -> bool {
        self.dates == Dates::EachTradesOwn
    }

    /// Whether a trade's factors depend on its last date; see
    /// [`ModelBuilder::open_horizon`](crate::ModelBuilder::open_horizon).
    pub fn factors_depend_on_reach(&self) -> bool {
        self.dates != Dates::Laid && self.covariance.depends_on_reach()
    }

    /// The [usual length](Tenor::period_length) of its periods. A model that was laid on other dates keeps it.
    pub fn period_length(&self) -> f64 {
        self.period_length
    }

    /// A model on other periods, with this model's curves, dynamics and functions of time. Numbers that are given for
    /// each forward are linear in the fixing time, and flat beyond this model's first and last fixings.
    pub fn on_dates(&self, tenor: Tenor) -> Result<Self, Error> {
        self.laid_on(tenor, None)
    }

    /// This model on the dates of `other`, which is a model like it, or [laid](Model::on_dates) from one. It suits a
    /// model that was [moved](Model::moved), and does not find the factors again.
    pub fn on_dates_of(&self, other: &Self) -> Result<Self, Error> {
        if other.dates == Dates::Laid {
            self.laid_on(other.tenor.clone(), Some(other))
        } else {
            Ok(self.clone())
        }
    }

    /// This model on periods that begin with its own and go on further. The later forwards take the shift and the
    /// level of volatility of its last forward, and prices on its own periods stay as they are.
    pub fn extended(&self, tenor: Tenor) -> Result<Self, Error> {
        if !tenor.periods().starts_with(self.tenor.periods()) {
            return Err(inconsistent("periods", "must begin with the model's own"));
        }
        let mut extended = Self {
            dates: self.dates,
            ..self.laid_on(tenor, None)?
        };
        extended
            .warnings
            .retain(|warning| !matches!(warning, Warning::CurveExtended { .. }));
        let horizon = extended.tenor.horizon();
        let warnings = curve_warnings(&self.curve, self.discount_curve(), horizon);
        extended.warnings.extend(warnings);
        Ok(extended)
    }

    /// The shift of a rate that fixes at this time, between the fixings of the model's own forwards.
    ///
    /// The level of volatility σ is linear in the fixing time. The shifts are weighted by it, so the absolute
    /// volatility, σ (rate + shift), is linear in the fixing time too, whatever the rate is.
    pub fn shift_at(&self, fixing: f64) -> f64 {
        let unfixed = &self.forwards[self.fixed..];
        if unfixed.is_empty() {
            return 0.0;
        }
        let [(early, early_share), (late, late_share)] = self.covariance.neighbours(fixing);
        let early_weight = early_share * self.shift_weights[early];
        let late_weight = late_share * self.shift_weights[late];
        let total = early_weight + late_weight;
        let share = if total > 0.0 {
            late_weight / total
        } else {
            late_share
        };
        unfixed[early].shift + share * (unfixed[late].shift - unfixed[early].shift)
    }

    /// Rebuilds the model on another tenor structure. The new forwards come from the same curves, and their shifts and
    /// volatilities are interpolated in the fixing time.
    ///
    /// A `template` is a similar model that is already on those periods, whose reduced correlation can be reused.
    fn laid_on(&self, tenor: Tenor, template: Option<&Self>) -> Result<Self, Error> {
        let unfixed = &self.forwards[self.fixed..];
        if unfixed.is_empty() || tenor.is_compounded() != self.tenor.is_compounded() {
            return Err(inconsistent(
                "periods",
                "must be of the same kind as the model's, which needs an unfixed one",
            ));
        }
        let forward_for = |&period: &Period| {
            let shift = self.shift_at(period.fixing());
            Forward::new(period, shift, &self.curve, self.discount_curve.as_ref())
        };
        let forwards = tenor
            .periods()
            .iter()
            .map(forward_for)
            .collect::<Result<Arc<[_]>, _>>()?;
        let fixed_count = tenor.unfixed_at(0.0).start;
        check_shifts(&forwards[fixed_count..], self.dynamics)?;
        let mut rebuilt = Self {
            tenor,
            forwards,
            fixed: fixed_count,
            dates: Dates::Laid,
            ..self.clone()
        };
        let covariance = self.covariance.on_periods(
            &rebuilt.tenor.periods()[fixed_count..],
            &rebuilt.skipped_fixings(),
            template.map(|template| &*template.covariance),
        )?;
        // `shift_at` weights each forward's shift by that forward's level of volatility.
        rebuilt.shift_weights = covariance.levels().into();
        rebuilt.covariance = covariance.into();
        Ok(rebuilt)
    }

    /// A model that was laid on other dates may start late. These times, in order, stand for the fixings that it skips.
    pub fn skipped_fixings(&self) -> Vec<f64> {
        let first_fixing = match self.tenor.periods().get(self.fixed) {
            Some(period) if self.dates == Dates::Laid => period.fixing(),
            _ => 0.0,
        };
        let count = ((first_fixing - Tenor::SAME_TIME) / self.period_length) as u32;
        (1..=count)
            .rev()
            .map(|periods_back| first_fixing - f64::from(periods_back) * self.period_length)
            .collect()
    }

    /// For a forward with this fixing, the derivatives of its log volatility in the caplet volatilities of two periods.
    pub(crate) fn log_volatility_slopes(&self, fixing: f64) -> [(usize, f64); 2] {
        if self.fixed == self.forwards.len() {
            return [(0, 0.0); 2];
        }
        self.covariance
            .log_volatility_slopes(fixing)
            .map(|(forward, slope)| (self.fixed + forward, slope))
    }
}
