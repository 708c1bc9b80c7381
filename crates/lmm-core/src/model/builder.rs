//! Checks a model's parts against each other, and joins them.

use super::{Dates, Forward, Model};
use crate::covariance::Covariance;
use crate::error::{finite, inconsistent, increasing, length};
use crate::reduction::Factors;
use crate::{
    Correlation, Curve, Dynamics, Error, OptionKind, PerForward, Period, Reduction,
    StochasticVariance, Tenor, Underlying, Vanilla, VolQuote, Volatility, Warning,
};

/// Builds a [`Model`]. The defaults are one curve, lognormal forwards without a shift, and perfect
/// correlation.
#[derive(Clone, Debug)]
#[must_use]
pub struct ModelBuilder {
    tenor: Tenor,
    curve: Curve,
    discount_curve: Option<Curve>,
    volatility: Volatility,
    caplets: Option<Vec<VolQuote>>,
    correlation: Option<Correlation>,
    factors: Option<usize>,
    reduction: Reduction,
    shift: PerForward,
    dynamics: Dynamics,
    variance: Option<StochasticVariance>,
    ceiling: Option<f64>,
    has_own_dates: bool,
    is_open: bool,
    factor_periods: Option<Vec<Period>>,
}

impl Model {
    /// Starts a model whose forwards come from `curve`.
    pub fn builder(tenor: Tenor, curve: Curve, volatility: Volatility) -> ModelBuilder {
        ModelBuilder::new(tenor, curve, volatility)
    }
}

impl ModelBuilder {
    fn new(tenor: Tenor, curve: Curve, volatility: Volatility) -> Self {
        Self {
            tenor,
            curve,
            discount_curve: None,
            volatility,
            caplets: None,
            correlation: None,
            factors: None,
            reduction: Reduction::default(),
            shift: 0.0.into(),
            dynamics: Dynamics::default(),
            variance: None,
            ceiling: None,
            has_own_dates: false,
            is_open: false,
            factor_periods: None,
        }
    }

    /// Discounts on another curve. Each forward keeps today's spread over that curve's.
    pub fn discount_curve(self, curve: Curve) -> Self {
        Self {
            discount_curve: Some(curve),
            ..self
        }
    }

    /// Scales each unfixed forward's volatility so that its at-the-money caplet has this quote.
    pub fn scaled_to_caplets(self, quotes: Vec<VolQuote>) -> Self {
        Self {
            caplets: Some(quotes),
            ..self
        }
    }

    /// Sets the correlation.
    pub fn correlation(self, correlation: Correlation) -> Self {
        Self {
            correlation: Some(correlation),
            ..self
        }
    }

    /// Keeps the first principal components of the correlation of all unfixed forwards, and scales
    /// each forward back to its own variance.
    pub fn factors(self, factors: usize) -> Self {
        Self {
            factors: Some(factors),
            ..self
        }
    }

    /// Chooses another way to get down to those factors.
    pub fn reduction(self, reduction: Reduction) -> Self {
        Self { reduction, ..self }
    }

    /// Replaces the volatility, and drops any scaling to caplets.
    pub fn volatility(self, volatility: Volatility) -> Self {
        Self {
            volatility,
            caplets: None,
            ..self
        }
    }

    /// Lets the engines [lay the model](Model::on_dates) on each trade's own dates. Without this, a trade between the
    /// model's dates is interpolated.
    pub fn own_dates(self) -> Self {
        Self {
            has_own_dates: true,
            ..self
        }
    }

    /// Finds each trade's factors on the periods up to its own last date, so that its price does not depend on the horizon.
    pub fn open_horizon(self) -> Self {
        Self {
            is_open: true,
            ..self
        }
    }

    /// Finds the factors of an exponential correlation on these periods, in place of the model's own unfixed ones.
    /// Loadings are linear between their fixings.
    pub fn factors_on(self, periods: Vec<Period>) -> Self {
        Self {
            factor_periods: Some(periods),
            ..self
        }
    }

    /// The number of factors that was asked for, and how they are reached.
    pub fn rank(&self) -> (Option<usize>, Reduction) {
        (self.factors, self.reduction)
    }

    /// Lets forwards fall to minus this shift.
    pub fn shift(self, shift: impl Into<PerForward>) -> Self {
        Self {
            shift: shift.into(),
            ..self
        }
    }

    /// Sets how the forwards' moves depend on their levels.
    pub fn dynamics(self, dynamics: Dynamics) -> Self {
        Self { dynamics, ..self }
    }

    /// Stops each forward's absolute volatility from growing once the forward is above this rate. Only the scheme `pc` serves it.
    pub fn ceiling(self, ceiling: f64) -> Self {
        Self {
            ceiling: Some(ceiling),
            ..self
        }
    }

    /// Takes away any [ceiling](ModelBuilder::ceiling).
    pub fn without_ceiling(self) -> Self {
        Self {
            ceiling: None,
            ..self
        }
    }

    /// Multiplies every variance and covariance by a [stochastic one](crate::smile). An `eta` of zero is none.
    pub fn variance(self, variance: StochasticVariance) -> Self {
        Self {
            variance: Some(variance).filter(|variance| variance.eta() > 0.0),
            ..self
        }
    }

    /// Checks everything, and builds the model.
    pub fn build(self) -> Result<Model, Error> {
        let dynamics = self.dynamics.checked()?;
        let forwards = self.forwards(dynamics)?;
        let mut warnings = curve_warnings(
            [Some(&self.curve), self.discount_curve.as_ref()],
            self.tenor.horizon(),
        );
        let fixed = self.tenor.unfixed_at(0.0).start;
        let periods = self
            .factor_periods
            .unwrap_or_else(|| self.tenor.periods()[fixed..].to_vec());
        increasing("factors_on", periods.iter().map(Period::fixing))?;
        let factors = Factors {
            count: self.factors.unwrap_or(usize::MAX),
            reduction: self.reduction,
            periods,
            is_open: self.is_open,
            reach: f64::INFINITY,
        };
        let mut covariance = Covariance::new(
            &self.tenor.periods()[fixed..],
            self.volatility,
            self.correlation,
            factors,
            &mut warnings,
        )?;
        let has_caplets = self.caplets.is_some();
        if let Some(quotes) = self.caplets {
            covariance.is_set_by_caplets = true;
            length(
                "caplets",
                quotes.len(),
                forwards.len() - fixed,
                "unfixed forward",
            )?;
            for (index, (forward, quote)) in forwards[fixed..].iter().zip(quotes).enumerate() {
                covariance.scale_to(index, caplet_variance(forward, quote, dynamics)?)?;
            }
        }
        if dynamics == Dynamics::Normal {
            check_normal_reach(&forwards[fixed..], &covariance)?;
        }
        super::ceiling::check(self.ceiling, &forwards[fixed..], dynamics)?;
        let dates = if self.has_own_dates {
            Dates::EachTradesOwn
        } else {
            Dates::Fixed
        };
        let mut model = Model {
            dates,
            variance: self.variance,
            ceiling: self.ceiling,
            period_length: self.tenor.period_length(),
            tenor: self.tenor,
            forwards: forwards.into(),
            curve: self.curve,
            discount_curve: self.discount_curve,
            dynamics,
            shift_weights: covariance.levels().into(),
            covariance: covariance.into(),
            tilt: None,
            fixed,
            warnings,
        };
        if has_caplets && model.variance.is_some() {
            model.restore_caplets()?;
        }
        model.warnings.extend(model.moment_warning());
        Ok(model)
    }

    fn forwards(&self, dynamics: Dynamics) -> Result<Vec<Forward>, Error> {
        let unfixed = self.tenor.unfixed_at(0.0);
        let shifts = std::iter::repeat_n(0.0, unfixed.start).chain(self.shift.expand(
            "shift",
            unfixed.len(),
            finite,
        )?);
        let periods = self.tenor.periods().iter().zip(shifts);
        let forwards = periods
            .map(|(&period, shift)| {
                Forward::new(period, shift, &self.curve, self.discount_curve.as_ref())
            })
            .collect::<Result<Vec<_>, _>>()?;
        check_shifts(&forwards[unfixed], dynamics)?;
        Ok(forwards)
    }
}

/// A warning for the curve, and for any discount curve, if it ends before the horizon.
pub(super) fn curve_warnings(curves: [Option<&Curve>; 2], horizon: f64) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (name, curve) in ["curve", "discount_curve"].into_iter().zip(curves) {
        if let Some(end) = curve
            .map(Curve::end)
            .filter(|end| end + Tenor::SAME_TIME < horizon)
        {
            warnings.push(Warning::CurveExtended { name, end, horizon });
        }
    }
    warnings
}

pub(super) fn check_shifts(unfixed: &[Forward], dynamics: Dynamics) -> Result<(), Error> {
    // The lowest forward is named, so that the shift it asks for serves them all.
    let lowest = unfixed
        .iter()
        .filter(|forward| forward.shifted_rate() <= 0.0)
        .min_by(|a, b| a.rate.total_cmp(&b.rate));
    if let Some(Forward { period, rate, .. }) = lowest.filter(|_| dynamics != Dynamics::Normal) {
        return Err(Error::ShiftTooSmall {
            start: period.start(),
            end: period.end(),
            forward: *rate,
        });
    }
    match unfixed
        .iter()
        .find(|forward| forward.growth_offset() <= 0.0)
    {
        Some(forward) => Err(Error::OutOfRange {
            name: "shift",
            value: forward.shift,
            expected: "below 1 / accrual",
        }),
        None => Ok(()),
    }
}

/// A normal forward has no floor, but at -1 / accrual its period's discount factor is infinite.
fn check_normal_reach(unfixed: &[Forward], covariance: &Covariance) -> Result<(), Error> {
    const DEVIATIONS: f64 = 6.0;
    for (index, forward) in unfixed.iter().enumerate() {
        let deviation = covariance.between(index, index, 0.0, f64::INFINITY).sqrt();
        if DEVIATIONS * deviation > forward.shifted_rate() + forward.growth_offset() {
            let fixing = forward.period.fixing();
            let reason = format!(
                "is too high for normal dynamics, where 100bp is 0.01: the forward that fixes at {fixing:.2} years could fall so far that its bond is worth less than nothing"
            );
            return Err(inconsistent("volatility", reason));
        }
    }
    Ok(())
}

fn caplet_variance(forward: &Forward, quote: VolQuote, dynamics: Dynamics) -> Result<f64, Error> {
    let expiry = forward.period.variance_time();
    if let VolQuote::Black(black) = quote {
        if dynamics == Dynamics::Lognormal && black.shift() == forward.shift {
            return Ok(black.value().powi(2) * expiry);
        }
        if forward.rate + black.shift() <= 0.0 {
            let reason = format!(
                "has a Black volatility at {}, where the forward needs a quote shift above {}",
                forward.period.fixing(),
                -forward.rate
            );
            return Err(inconsistent("caplets", reason));
        }
    }
    let option = Vanilla::new(
        OptionKind::Call,
        Underlying {
            forward: forward.rate,
            expiry,
        },
    )?;
    dynamics.implied_variance(option, forward.shift, option.price(quote)?)
}
