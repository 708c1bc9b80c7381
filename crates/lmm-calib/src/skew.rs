//! The shift that best gives the skew of cap quotes.

use lmm_core::{BlackVol, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
use ndarray::Array2;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::parameter::{Kind, Parameter};
use crate::solver::{Effort, minimise};
use crate::{CapQuote, Error, Warning};

/// Strikes further from the money than this many standard deviations are left out. A shift can tilt the
/// volatilities, but cannot lift both wings.
const WINGS: f64 = 2.0;
/// By then the model is all but normal.
const LARGEST_SHIFT: f64 = 0.25;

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
    let lowest = model
        .forwards()
        .iter()
        .map(|forward| forward.rate())
        .chain(caps.iter().map(|cap| cap.strike))
        .fold(0.0, f64::min);
    // The others are normal volatilities, which barely move with the shift.
    let mut parameters = vec![Parameter::new(
        "the `shift`",
        0.001 - lowest..LARGEST_SHIFT - lowest,
        0.02 - lowest,
    )];
    parameters.extend(ends.iter().map(|_| Parameter::new("", 1e-4..0.1, 0.008)));
    let evaluate = |free: &[f64]| {
        let (values, chain): (Vec<f64>, Vec<f64>) = parameters
            .iter()
            .zip(free)
            .map(|(parameter, &free)| parameter.at(free))
            .unzip();
        let (mut residuals, mut slopes) = (Vec::new(), Array2::zeros((caps.len(), values.len())));
        for (cap, mut slopes) in caps.iter().zip(slopes.rows_mut()) {
            let mut price = 0.0;
            for period in cap.periods.clone() {
                let (forward, bucket) = (
                    &model.forwards()[period],
                    1 + ends.partition_point(|&end| end <= period),
                );
                let annuity = forward.period().accrual() * forward.discount() / cap.vega;
                let root = forward.period().variance_time().sqrt();
                let TimeValue {
                    value,
                    in_shift,
                    in_deviation,
                } = TimeValue::new(
                    forward.rate() + values[0],
                    cap.strike + values[0],
                    values[bucket] * root,
                )
                .ok()?;
                price += annuity * value;
                slopes[0] += annuity * in_shift * chain[0];
                slopes[bucket] += annuity * in_deviation * root * chain[bucket];
            }
            residuals.push(price - cap.time_value / cap.vega);
        }
        Some((residuals, slopes))
    };
    let (free, has_settled) = minimise(
        parameters.iter().map(|parameter| parameter.start).collect(),
        Effort::Fine,
        evaluate,
    )?;
    let value = parameters[0].at(free[0]).0;
    let at_bound = Parameter::is_at_bound(free[0]).then(|| Warning::AtBound {
        name: parameters[0].name.clone(),
        value,
        advice: Kind::Shift.advice(),
    });
    Ok((
        value,
        at_bound.or((!has_settled).then_some(Warning::Unsettled)),
    ))
}

fn near_the_money(model: &Model, quotes: &[CapQuote]) -> Result<Vec<Cap>, Error> {
    let mut caps = Vec::new();
    for quote in quotes {
        let (periods, strike) = (quote.periods(model), quote.strike(model)?);
        let (rate, years) = (
            model.par_rate(periods.clone())?,
            model.forwards()[periods.end - 1].period().variance_time(),
        );
        let option = Vanilla::new(
            OptionKind::Call,
            Underlying {
                forward: rate,
                expiry: years,
            },
        )?;
        let normal = option
            .implied_normal(
                option
                    .price(quote.volatility)
                    .map_err(Error::in_quote(quote))?,
            )?
            .value();
        let [up, down] =
            [normal + 1e-4, normal].map(|value| NormalVol::new(value).map(VolQuote::Normal));
        let value = |volatility: VolQuote| quote.time_value(model, periods.clone(), |_| volatility);
        if (strike - rate).abs() < WINGS * normal * (0.5 * years).sqrt() {
            caps.push(Cap {
                time_value: value(quote.volatility)?,
                vega: value(up?)? - value(down?)?,
                periods,
                strike,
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
    /// `deviation` is the forward's absolute standard deviation. The time value is the price of the option that is out of the money.
    fn new(forward: f64, strike: f64, deviation: f64) -> Result<Self, lmm_core::Error> {
        let kind = if strike < forward {
            OptionKind::Put
        } else {
            OptionKind::Call
        };
        let relative = deviation / forward;
        let option = Vanilla::new(
            kind,
            Underlying {
                forward,
                expiry: 1.0,
            },
        )?
        .with_strike(strike)?;
        let value = option.black(BlackVol::new(relative)?)?;

        let normal = Normal::standard();
        let d1 = (forward / strike).ln() / relative + 0.5 * relative;
        let in_forward_and_strike = normal.cdf(d1) - normal.cdf(d1 - relative);
        Ok(Self {
            value,
            in_shift: in_forward_and_strike - normal.pdf(d1) * relative,
            in_deviation: normal.pdf(d1),
        })
    }
}
