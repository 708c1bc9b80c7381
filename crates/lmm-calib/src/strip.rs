//! Caplet volatilities from flat cap quotes.

use std::fmt;
use std::ops::Range;

use lmm_core::{BlackVol, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};

use crate::Error;
use crate::error::tenor;

/// No caplet volatility is sought above this multiple of its cap's flat one.
const MOST: f64 = 50.0;

/// The flat volatility of a cap on the model's periods. It leaves out a first period that is fixed today.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CapQuote {
    pub(crate) maturity: f64,
    end: usize,
    pub(crate) strike: Option<f64>,
    pub(crate) volatility: VolQuote,
}

impl CapQuote {
    /// The at-the-money cap up to the model's date number `end`. `maturity` is its nominal years, which name it.
    pub fn new(maturity: f64, end: usize, volatility: VolQuote) -> Self {
        Self {
            maturity,
            end,
            strike: None,
            volatility,
        }
    }

    /// The same cap at a strike.
    #[must_use]
    pub fn with_strike(self, strike: f64) -> Self {
        Self {
            strike: Some(strike),
            ..self
        }
    }

    pub(crate) fn periods(&self, model: &Model) -> Range<usize> {
        model.tenor().unfixed_at(0.0).start..self.end
    }

    pub(crate) fn strike(&self, model: &Model) -> Result<f64, Error> {
        let par_rate = model
            .par_rate(self.periods(model))
            .map_err(|_| "it needs an unfixed period, and must end by the model's horizon")
            .map_err(Error::in_quote(self))?;
        Ok(self.strike.unwrap_or(par_rate))
    }

    /// Today's value beyond the intrinsic one, of some of its periods at these volatilities.
    pub(crate) fn time_value(
        &self,
        model: &Model,
        periods: Range<usize>,
        volatility: impl Fn(usize) -> VolQuote,
    ) -> Result<f64, Error> {
        let strike = self.strike(model)?;
        let value = |period: usize| {
            let forward = &model.forwards()[period];
            // The option that is out of the money keeps every digit of a small time value.
            let kind = if strike < forward.rate() {
                OptionKind::Put
            } else {
                OptionKind::Call
            };
            let price = Vanilla::new(
                kind,
                Underlying {
                    forward: forward.rate(),
                    expiry: forward.period().variance_time(),
                },
            )?
            .with_strike(strike)?
            .price(volatility(period))?;
            Ok(forward.period().accrual() * forward.discount() * price)
        };
        periods
            .map(value)
            .sum::<Result<f64, lmm_core::Error>>()
            .map_err(Error::in_quote(self))
    }
}

impl fmt::Display for CapQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.strike {
            Some(strike) => {
                write!(
                    f,
                    "the {} cap at {}%",
                    tenor(self.maturity),
                    (1e8 * strike).round() / 1e6
                )
            }
            None => write!(f, "the {} cap at the money", tenor(self.maturity)),
        }
    }
}

/// Caplet volatilities that reprice their caps: constant from one maturity to the next, for each strike.
///
/// If each maturity has one quote, they form one strip whatever their strikes. The volatilities are in
/// the quotes' convention, and go with each period's [variance time](lmm_core::Period::variance_time).
#[derive(Clone, Debug)]
pub struct CapletSurface {
    model: Model,
    convention: VolQuote,
    /// Each strike, or `None` for all, with a volatility for each of the model's periods up to its last cap's end.
    strips: Vec<(Option<f64>, Vec<f64>)>,
}

impl CapletSurface {
    /// Only the model's periods and curves matter. A quote that admits no solution is named.
    pub fn strip(model: &Model, quotes: &[CapQuote]) -> Result<Self, Error> {
        let convention = quotes
            .first()
            .ok_or(Error::Setting("there are no caps to strip"))?
            .volatility;
        if quotes
            .iter()
            .any(|quote| like(quote.volatility, 0.0) != like(convention, 0.0))
        {
            return Err(Error::Setting("all caps must be quoted in one convention"));
        }
        let mut quotes = quotes.to_vec();
        quotes.sort_by_key(|quote| quote.end);
        let is_one_strip = quotes.windows(2).all(|pair| pair[0].end < pair[1].end);
        let key = |quote: &CapQuote| quote.strike.filter(|_| !is_one_strip);
        quotes.sort_by(|a, b| {
            key(a)
                .unwrap_or(f64::NEG_INFINITY)
                .total_cmp(&key(b).unwrap_or(f64::NEG_INFINITY))
        });
        let strips = quotes
            .chunk_by(|a, b| key(a) == key(b))
            .map(|caps| Ok((key(&caps[0]), bootstrap(model, caps)?)));
        Ok(Self {
            model: model.clone(),
            convention,
            strips: strips.collect::<Result<_, Error>>()?,
        })
    }

    /// A caplet's volatility: linear between the strikes, and flat beyond them. `None` for a period that is
    /// fixed, or that no cap covers.
    pub fn volatility(&self, period: usize, strike: f64) -> Option<VolQuote> {
        let points = || {
            self.strips
                .iter()
                .filter_map(|(strike, strip)| Some((*strike, *strip.get(period)?)))
        };
        let below = points()
            .filter_map(|point| Some((point.0?, point.1)))
            .rfind(|point| point.0 <= strike);
        let above = points()
            .filter_map(|point| Some((point.0?, point.1)))
            .find(|point| point.0 > strike);
        let value = match (below, above) {
            (Some((low, early)), Some((high, late))) => {
                early + (late - early) * (strike - low) / (high - low)
            }
            (Some((_, value)), None) | (None, Some((_, value))) => value,
            (None, None) => points().next()?.1,
        };
        like(self.convention, value).filter(|_| period >= self.model.tenor().unfixed_at(0.0).start)
    }

    /// Each covered period with its at-the-money volatility.
    pub fn at_the_money(&self) -> Vec<(usize, VolQuote)> {
        self.model
            .forwards()
            .iter()
            .enumerate()
            .filter_map(|(period, forward)| {
                Some((period, self.volatility(period, forward.rate())?))
            })
            .collect()
    }

    /// The largest gap, on a notional of one, between one of these caps at its flat volatility and at the stripped ones.
    pub fn repricing_error(&self, quotes: &[CapQuote]) -> Result<f64, Error> {
        quotes.iter().try_fold(0f64, |largest, quote| {
            let (periods, strike) = (quote.periods(&self.model), quote.strike(&self.model)?);
            let own = self.strips.iter().find(|strip| strip.0 == quote.strike);
            let stripped = |period: usize| {
                own.and_then(|own| like(self.convention, *own.1.get(period)?))
                    .or(self.volatility(period, strike))
                    .unwrap_or(quote.volatility)
            };
            Ok(largest.max(
                (quote.time_value(&self.model, periods.clone(), stripped)?
                    - quote.time_value(&self.model, periods, |_| quote.volatility)?)
                .abs(),
            ))
        })
    }
}

/// A volatility in another's convention.
pub(crate) fn like(convention: VolQuote, value: f64) -> Option<VolQuote> {
    match convention {
        VolQuote::Black(black) => BlackVol::new(value)
            .and_then(|volatility| volatility.with_shift(black.shift()))
            .map(VolQuote::Black)
            .ok(),
        _ => NormalVol::new(value).map(VolQuote::Normal).ok(),
    }
}

fn bootstrap(model: &Model, caps: &[CapQuote]) -> Result<Vec<f64>, Error> {
    let mut strip = vec![0.0; model.tenor().unfixed_at(0.0).start];
    for cap in caps {
        let (periods, flat, refusal) = (
            cap.periods(model),
            cap.volatility.value(),
            Error::in_quote(cap),
        );
        let at = |value: f64| like(cap.volatility, value).unwrap_or(cap.volatility);
        let whole = cap.time_value(model, periods.clone(), |_| cap.volatility)?;
        if cap.end <= strip.len() {
            return Err(refusal(
                "it ends with the same period as another at its strike",
            ));
        }
        let left = whole
            - cap.time_value(
                model,
                periods.start..strip.len(),
                |period| at(strip[period]),
            )?;
        let excess = |value: f64| {
            Ok::<f64, Error>(cap.time_value(model, strip.len()..cap.end, |_| at(value))? - left)
        };
        // Far from the money a cap has no time value to tell volatilities apart by.
        let found = if excess(flat)?.abs() <= 1e-15 {
            flat
        } else if left < -1e-15 {
            return Err(refusal(
                "its price is less than the shorter caps leave for it, so no caplet volatility reprices it",
            ));
        } else if excess(MOST * flat)? < 0.0 {
            return Err(refusal(
                "its price is more than any caplet volatility can give",
            ));
        } else {
            lmm_math::root_between([0.0, MOST * flat], 1e-14 * flat, |value| {
                excess(value).unwrap_or(f64::NAN)
            })
            .unwrap_or(0.0)
        };
        strip.resize(cap.end, found);
    }
    Ok(strip)
}
