//! Caplet volatilities from flat cap quotes.
//!
//! The caps of one strike are bootstrapped from the shortest to the longest. The caplets that a cap adds share one
//! volatility, which makes up what the shorter caps leave of its price. Prices are compared as time values.

use std::fmt;
use std::ops::Range;

use lmm_core::{BlackVol, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};

use crate::Error;
use crate::error::{in_percent, tenor_label};

/// No caplet volatility is sought above this multiple of its cap's flat volatility.
const LARGEST_MULTIPLE: f64 = 50.0;
/// A difference in price that is no larger than this, on a notional of one, counts as rounding.
const PRICE_ROUNDING: f64 = 1e-15;
/// A caplet volatility is solved for to this share of its cap's flat volatility.
const RELATIVE_TOLERANCE: f64 = 1e-14;

/// The option that is out of the money. Its price is the time value, and keeps every digit even where that is small.
pub(crate) fn out_of_the_money(forward: f64, strike: f64) -> OptionKind {
    if strike < forward {
        OptionKind::Put
    } else {
        OptionKind::Call
    }
}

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

    /// Puts the cap at this strike.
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

    /// Today's time value of some of the cap's caplets, where `volatility` gives each period's volatility.
    pub(crate) fn time_value(
        &self,
        model: &Model,
        periods: Range<usize>,
        volatility: impl Fn(usize) -> VolQuote,
    ) -> Result<f64, Error> {
        let strike = self.strike(model)?;
        let caplet_value = |period: usize| {
            let forward = &model.forwards()[period];
            let underlying = Underlying {
                forward: forward.rate(),
                expiry: forward.period().variance_time(),
            };
            let kind = out_of_the_money(forward.rate(), strike);
            let option = Vanilla::new(kind, underlying)?.with_strike(strike)?;
            let price = option.price(volatility(period))?;
            Ok(forward.period().accrual() * forward.discount() * price)
        };
        periods
            .map(caplet_value)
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
                    tenor_label(self.maturity),
                    in_percent(strike)
                )
            }
            None => write!(f, "the {} cap at the money", tenor_label(self.maturity)),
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
    /// The strips, in order of their strikes.
    strips: Vec<CapletStrip>,
}

/// The caplet volatilities of one strike.
#[derive(Clone, Debug)]
struct CapletStrip {
    /// The strike, or `None` for a strip at the money or of mixed strikes.
    strike: Option<f64>,
    /// A volatility for each of the model's periods, up to the end of the longest cap.
    volatilities: Vec<f64>,
}

impl CapletSurface {
    /// Strips the caps. Only the model's periods and curves matter. An error names any quote that admits no solution.
    pub fn strip(model: &Model, quotes: &[CapQuote]) -> Result<Self, Error> {
        let convention = quotes
            .first()
            .ok_or(Error::Setting("there are no caps to strip"))?
            .volatility;
        let has_other_convention = |quote: &CapQuote| {
            in_convention(quote.volatility, 0.0) != in_convention(convention, 0.0)
        };
        if quotes.iter().any(has_other_convention) {
            return Err(Error::Setting("all caps must be quoted in one convention"));
        }
        let mut quotes = quotes.to_vec();
        quotes.sort_by_key(|quote| quote.end);
        let is_one_strip = quotes.windows(2).all(|pair| pair[0].end < pair[1].end);
        let strip_strike = |quote: &CapQuote| if is_one_strip { None } else { quote.strike };
        // The sort is stable, so the caps of each strike stay in order of maturity.
        let sort_key = |quote: &CapQuote| strip_strike(quote).unwrap_or(f64::NEG_INFINITY);
        quotes.sort_by(|a, b| sort_key(a).total_cmp(&sort_key(b)));

        let mut strips = Vec::new();
        for caps in quotes.chunk_by(|a, b| strip_strike(a) == strip_strike(b)) {
            strips.push(CapletStrip {
                strike: strip_strike(&caps[0]),
                volatilities: bootstrap(model, caps)?,
            });
        }
        Ok(Self {
            model: model.clone(),
            convention,
            strips,
        })
    }

    /// A caplet's volatility: linear between the strikes, and flat beyond them. `None` for a period that is
    /// fixed, or that no cap covers.
    pub fn volatility(&self, period: usize, strike: f64) -> Option<VolQuote> {
        if period < self.model.tenor().unfixed_at(0.0).start {
            return None;
        }
        let covering_strips = self
            .strips
            .iter()
            .filter(|strip| period < strip.volatilities.len());
        let smile = covering_strips
            .clone()
            .filter_map(|strip| Some((strip.strike?, strip.volatilities[period])));
        let below = smile.clone().rfind(|&(quoted, _)| quoted <= strike);
        let above = smile.clone().find(|&(quoted, _)| quoted > strike);
        let value = match (below, above) {
            (Some((low, at_low)), Some((high, at_high))) => {
                at_low + (at_high - at_low) * (strike - low) / (high - low)
            }
            (Some((_, value)), None) | (None, Some((_, value))) => value,
            (None, None) => covering_strips.clone().next()?.volatilities[period],
        };
        in_convention(self.convention, value)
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

    /// The largest gap, on a notional of one, between one of these caps at its flat volatility and at the stripped
    /// ones.
    pub fn repricing_error(&self, quotes: &[CapQuote]) -> Result<f64, Error> {
        let mut largest = 0f64;
        for quote in quotes {
            let periods = quote.periods(&self.model);
            let strike = quote.strike(&self.model)?;
            let strip = self
                .strips
                .iter()
                .find(|strip| strip.strike == quote.strike);
            let stripped_volatility = |period: usize| {
                strip
                    .and_then(|strip| strip.volatilities.get(period))
                    .and_then(|&value| in_convention(self.convention, value))
                    .or(self.volatility(period, strike))
                    .unwrap_or(quote.volatility)
            };
            let stripped_value =
                quote.time_value(&self.model, periods.clone(), stripped_volatility)?;
            let flat_value = quote.time_value(&self.model, periods, |_| quote.volatility)?;
            largest = largest.max((stripped_value - flat_value).abs());
        }
        Ok(largest)
    }
}

/// A volatility of this value, quoted in the same convention as another.
fn in_convention(convention: VolQuote, value: f64) -> Option<VolQuote> {
    match convention {
        VolQuote::Black(black) => BlackVol::new(value)
            .and_then(|volatility| volatility.with_shift(black.shift()))
            .map(VolQuote::Black)
            .ok(),
        _ => NormalVol::new(value).map(VolQuote::Normal).ok(),
    }
}

/// The caplet volatility of each period, from caps in order of maturity. Periods that are fixed get zero.
fn bootstrap(model: &Model, caps: &[CapQuote]) -> Result<Vec<f64>, Error> {
    let mut volatilities = vec![0.0; model.tenor().unfixed_at(0.0).start];
    for cap in caps {
        let volatility = volatility_of_new_caplets(model, cap, &volatilities)?;
        volatilities.resize(cap.end, volatility);
    }
    Ok(volatilities)
}

/// The volatility of a cap's remaining caplets that reprices the cap, given the `known` volatilities of its earlier
/// periods.
fn volatility_of_new_caplets(model: &Model, cap: &CapQuote, known: &[f64]) -> Result<f64, Error> {
    let refusal = Error::in_quote(cap);
    let as_quote = |value: f64| in_convention(cap.volatility, value).unwrap_or(cap.volatility);
    let periods = cap.periods(model);
    let cap_value = cap.time_value(model, periods.clone(), |_| cap.volatility)?;
    if cap.end <= known.len() {
        return Err(refusal(
            "it ends with the same period as another at its strike",
        ));
    }
    let known_value = cap.time_value(model, periods.start..known.len(), |period| {
        as_quote(known[period])
    })?;
    let remaining_value = cap_value - known_value;
    let excess = |volatility: f64| -> Result<f64, Error> {
        let new_value = cap.time_value(model, known.len()..cap.end, |_| as_quote(volatility))?;
        Ok(new_value - remaining_value)
    };

    // Far from the money a cap has no time value to tell volatilities apart by.
    let flat = cap.volatility.value();
    if excess(flat)?.abs() <= PRICE_ROUNDING {
        return Ok(flat);
    }
    if remaining_value < -PRICE_ROUNDING {
        return Err(refusal(
            "its price is less than the shorter caps leave for it, so no caplet volatility reprices it",
        ));
    }
    let highest = LARGEST_MULTIPLE * flat;
    if excess(highest)? < 0.0 {
        return Err(refusal(
            "its price is more than any caplet volatility can give",
        ));
    }
    let root = lmm_math::root_between([0.0, highest], RELATIVE_TOLERANCE * flat, |volatility| {
        excess(volatility).unwrap_or(f64::NAN)
    });
    Ok(root.unwrap_or(0.0))
}
