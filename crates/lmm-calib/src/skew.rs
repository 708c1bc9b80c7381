//! The shift that best gives the skew of cap quotes.
//!
//! Each caplet is priced by Black's formula on forward + shift. The least-squares search has the shift as its first
//! parameter, and then one absolute volatility for each *bucket*, which is the caplets from one cap maturity to the
//! next.

use lmm_core::{BlackVol, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
use ndarray::Array2;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::parameter::{self, Kind, Parameter};
use crate::solver::{Effort, Linearised, minimise};
use crate::strip::out_of_the_money;
use crate::{CapQuote, Error, Warning};

/// Strikes further from the money than this many standard deviations are left out. A shift can tilt the
/// volatilities, but cannot lift both wings.
const WINGS: f64 = 2.0;
/// The lowest rate or strike, once shifted, stays above this level.
const SMALLEST_SHIFT: f64 = 0.001;
/// The search starts with the lowest rate or strike shifted to this level.
const START_SHIFT: f64 = 0.02;
/// With a shift as large as this, the model is all but normal.
const LARGEST_SHIFT: f64 = 0.25;
const BASIS_POINT: f64 = 1e-4;

/// A cap that takes part in the fit.
struct Cap {
    periods: std::ops::Range<usize>,
    strike: f64,
    time_value: f64,
    /// The price of a basis point of normal volatility.
    vega: f64,
}

/// The shift of a lognormal model that best matches the caps near the money, with one caplet volatility
/// from each maturity to the next. Only the model's periods and curves matter.
pub fn fit_shift(model: &Model, quotes: &[CapQuote]) -> Result<(f64, Option<Warning>), Error> {
    let caps = near_the_money(model, quotes)?;
    let mut ends: Vec<usize> = caps.iter().map(|cap| cap.periods.end).collect();
    ends.sort_unstable();
    ends.dedup();
    if caps.len() <= ends.len() {
        return Err(Error::Setting(
            "fitting the shift takes caps at several strikes near the money",
        ));
    }
    let forwards = model.forwards().iter().map(|forward| forward.rate());
    let strikes = caps.iter().map(|cap| cap.strike);
    let lowest = forwards.chain(strikes).fold(0.0, f64::min);
    let bounds = SMALLEST_SHIFT - lowest..LARGEST_SHIFT - lowest;
    let mut parameters = vec![Parameter::new("the `shift`", bounds, START_SHIFT - lowest)];
    // The other parameters are normal volatilities, which barely move with the shift.
    parameters.resize(1 + ends.len(), Parameter::new("", 1e-4..0.1, 0.008));

    let evaluate = |free: &[f64]| cap_errors(model, &caps, &ends, &parameters, free);
    let minimum = minimise(parameter::starts(&parameters), Effort::Fine, evaluate)?;
    let shift = parameters[0].value(minimum.point[0]);
    let warning = if Parameter::is_at_bound(minimum.point[0]) {
        Some(Warning::AtBound {
            name: parameters[0].name.clone(),
            value: shift,
            advice: Kind::Shift.advice(),
        })
    } else if !minimum.has_settled {
        Some(Warning::Unsettled)
    } else {
        None
    };
    Ok((shift, warning))
}

/// Each cap's error in basis points of normal volatility, with its derivatives in the free numbers.
fn cap_errors(
    model: &Model,
    caps: &[Cap],
    bucket_ends: &[usize],
    parameters: &[Parameter],
    free: &[f64],
) -> Option<Linearised> {
    let values = parameter::values(parameters, free);
    let value_slopes = parameter::value_slopes(parameters, free);
    let shift = values[0];
    let mut residuals = Vec::new();
    let mut jacobian = Array2::zeros((caps.len(), values.len()));
    for (cap, mut slopes) in caps.iter().zip(jacobian.rows_mut()) {
        let mut price_in_vegas = 0.0;
        for period in cap.periods.clone() {
            let forward = &model.forwards()[period];
            let bucket = 1 + bucket_ends.partition_point(|&end| end <= period);
            let weight = forward.period().accrual() * forward.discount() / cap.vega;
            let root_years = forward.period().variance_time().sqrt();
            let deviation = values[bucket] * root_years;
            let caplet =
                TimeValue::new(forward.rate() + shift, cap.strike + shift, deviation).ok()?;
            price_in_vegas += weight * caplet.value;
            slopes[0] += weight * caplet.in_shift * value_slopes[0];
            slopes[bucket] += weight * caplet.in_deviation * root_years * value_slopes[bucket];
        }
        residuals.push(price_in_vegas - cap.time_value / cap.vega);
    }
    Some(Linearised {
        residuals,
        jacobian,
    })
}

/// The caps whose strikes lie within the wings.
fn near_the_money(model: &Model, quotes: &[CapQuote]) -> Result<Vec<Cap>, Error> {
    let mut caps = Vec::new();
    for quote in quotes {
        let periods = quote.periods(model);
        let strike = quote.strike(model)?;
        let par_rate = model.par_rate(periods.clone())?;
        let years = model.forwards()[periods.end - 1].period().variance_time();
        let option = Vanilla::new(
            OptionKind::Call,
            Underlying {
                forward: par_rate,
                expiry: years,
            },
        )?;
        let price = option
            .price(quote.volatility)
            .map_err(Error::in_quote(quote))?;
        let normal_volatility = option.implied_normal(price)?.value();

        // The cap's average caplet expires halfway to its maturity.
        if (strike - par_rate).abs() < WINGS * normal_volatility * (0.5 * years).sqrt() {
            let value_at =
                |volatility: VolQuote| quote.time_value(model, periods.clone(), |_| volatility);
            let value_at_normal =
                |volatility: f64| value_at(VolQuote::Normal(NormalVol::new(volatility)?));
            let time_value = value_at(quote.volatility)?;
            let vega = value_at_normal(normal_volatility + BASIS_POINT)?
                - value_at_normal(normal_volatility)?;
            caps.push(Cap {
                periods,
                strike,
                time_value,
                vega,
            });
        }
    }
    Ok(caps)
}

/// The time value of a caplet in Black's model, with its derivatives.
struct TimeValue {
    value: f64,
    /// The derivative as the forward and the strike rise together, with the absolute deviation held.
    in_shift: f64,
    in_deviation: f64,
}

impl TimeValue {
    /// `deviation` is the forward's absolute standard deviation. The time value is the price of the option that is out
    /// of the money.
    fn new(forward: f64, strike: f64, deviation: f64) -> Result<Self, lmm_core::Error> {
        let kind = out_of_the_money(forward, strike);
        let log_deviation = deviation / forward;
        let option = Vanilla::new(
            kind,
            Underlying {
                forward,
                expiry: 1.0,
            },
        )?
        .with_strike(strike)?;
        let value = option.black(BlackVol::new(log_deviation)?)?;

        let normal = Normal::standard();
        let d1 = (forward / strike).ln() / log_deviation + 0.5 * log_deviation;
        let in_forward_and_strike = normal.cdf(d1) - normal.cdf(d1 - log_deviation);
        Ok(Self {
            value,
            in_shift: in_forward_and_strike - normal.pdf(d1) * log_deviation,
            in_deviation: normal.pdf(d1),
        })
    }
}
