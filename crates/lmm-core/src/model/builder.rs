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
    has_open_horizon: bool,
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
            has_open_horizon: false,
            factor_periods: None,
        }
    }

    /// Discounts on another curve. Each forward keeps today's spread over that curve's forward.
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

    /// Chooses how the correlation is reduced to the number of [factors](ModelBuilder::factors).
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

    /// Finds each trade's factors on the periods up to its own last date, so that its price does not depend on the
    /// horizon.
    pub fn open_horizon(self) -> Self {
        Self {
            has_open_horizon: true,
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

    /// Stops each forward's absolute volatility from growing once the forward is above this rate. Only the scheme
    /// `pc` serves a ceiling.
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

    /// Multiplies every variance and covariance by a [stochastic variance](crate::smile). With an `eta` of zero, the
    /// model has no stochastic variance.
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
            &self.curve,
            self.discount_curve.as_ref(),
            self.tenor.horizon(),
        );
        let fixed = self.tenor.unfixed_at(0.0).start;
        let unfixed_forwards = &forwards[fixed..];
        let unfixed_periods = &self.tenor.periods()[fixed..];

        let factor_periods = self
            .factor_periods
            .unwrap_or_else(|| unfixed_periods.to_vec());
        increasing("factors_on", factor_periods.iter().map(Period::fixing))?;
        let factors = Factors {
            count: self.factors.unwrap_or(Factors::FULL_RANK),
            reduction: self.reduction,
            periods: factor_periods,
            has_open_horizon: self.has_open_horizon,
            reach: f64::INFINITY,
        };
        let mut covariance = Covariance::new(
            unfixed_periods,
            self.volatility,
            self.correlation,
            factors,
            &mut warnings,
        )?;
        if let Some(quotes) = &self.caplets {
            scale_to_caplets(&mut covariance, unfixed_forwards, quotes, dynamics)?;
        }
        if dynamics == Dynamics::Normal {
            check_normal_reach(unfixed_forwards, &covariance)?;
        }
        super::ceiling::check(self.ceiling, unfixed_forwards, dynamics)?;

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
        if self.caplets.is_some() && model.variance.is_some() {
            model.restore_caplets()?;
        }
        model.warnings.extend(model.moment_warning());
        Ok(model)
    }

    /// Today's forward for each period. A forward that has fixed has no shift.
    fn forwards(&self, dynamics: Dynamics) -> Result<Vec<Forward>, Error> {
        let unfixed = self.tenor.unfixed_at(0.0);
        let mut shifts = vec![0.0; unfixed.start];
        shifts.extend(self.shift.expand("shift", unfixed.len(), finite)?);

        let discount_curve = self.discount_curve.as_ref();
        let mut forwards = Vec::with_capacity(shifts.len());
        for (&period, shift) in self.tenor.periods().iter().zip(shifts) {
            forwards.push(Forward::new(period, shift, &self.curve, discount_curve)?);
        }
        check_shifts(&forwards[unfixed], dynamics)?;
        Ok(forwards)
    }
}

/// A warning for the curve, and for any discount curve, if it ends before the horizon.
pub(super) fn curve_warnings(
    curve: &Curve,
    discount_curve: Option<&Curve>,
    horizon: f64,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn_if_short = |name: &'static str, curve: &Curve| {
        let end = curve.end();
        if end + Tenor::SAME_TIME < horizon {
            warnings.push(Warning::CurveExtended { name, end, horizon });
        }
    };
    warn_if_short("curve", curve);
    if let Some(discount_curve) = discount_curve {
        warn_if_short("discount_curve", discount_curve);
    }
    warnings
}

/// Checks that each shift is large enough for the dynamics, and small enough to keep discount factors positive.
pub(super) fn check_shifts(unfixed: &[Forward], dynamics: Dynamics) -> Result<(), Error> {
    // The lowest forward is named, so that the shift it asks for serves them all.
    let lowest = unfixed
        .iter()
        .filter(|forward| forward.shifted_rate() <= 0.0)
        .min_by(|a, b| a.rate.total_cmp(&b.rate));
    if dynamics != Dynamics::Normal
        && let Some(lowest) = lowest
    {
        return Err(Error::ShiftTooSmall {
            start: lowest.period.start(),
            end: lowest.period.end(),
            forward: lowest.rate,
        });
    }
    for forward in unfixed {
        if forward.growth_offset() <= 0.0 {
            return Err(Error::OutOfRange {
                name: "shift",
                value: forward.shift,
                expected: "below 1 / accrual",
            });
        }
    }
    Ok(())
}

/// Checks that no normal forward is likely to fall to -1 / accrual, where its period's discount factor is infinite.
fn check_normal_reach(unfixed: &[Forward], covariance: &Covariance) -> Result<(), Error> {
    /// The rate of -1 / accrual must lie at least this many standard deviations below each forward.
    const DEVIATIONS: f64 = 6.0;
    for (index, forward) in unfixed.iter().enumerate() {
        let deviation = covariance.variance_to_fixing(index).sqrt();
        if DEVIATIONS * deviation > forward.shifted_rate() + forward.growth_offset() {
            let fixing = forward.period.fixing();
            let reason = format!(
                "is too high for normal dynamics, where 100bp is 0.01: the forward that fixes at {fixing:.2} years \
                 could fall so far that its bond is worth less than nothing"
            );
            return Err(inconsistent("volatility", reason));
        }
    }
    Ok(())
}

/// Scales each unfixed forward's volatility so that its at-the-money caplet has its quote.
fn scale_to_caplets(
    covariance: &mut Covariance,
    unfixed: &[Forward],
    quotes: &[VolQuote],
    dynamics: Dynamics,
) -> Result<(), Error> {
    covariance.is_set_by_caplets = true;
    length("caplets", quotes.len(), unfixed.len(), "unfixed forward")?;
    for (index, (forward, &quote)) in unfixed.iter().zip(quotes).enumerate() {
        covariance.scale_to(index, caplet_variance(forward, quote, dynamics)?)?;
    }
    Ok(())
}

/// The integrated variance at which a forward's at-the-money caplet has the quoted price, under these dynamics.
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
    let underlying = Underlying {
        forward: forward.rate,
        expiry,
    };
    let caplet = Vanilla::new(OptionKind::Call, underlying)?;
    dynamics.implied_variance(caplet, forward.shift, caplet.price(quote)?)
}
