//! Which of the market's quotes a fit takes, and their instruments.

use lmm_calib::{CapQuote, SwaptionQuote};
use lmm_core::{Period, Tenor};
use lmm_products::Swaption;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Files, Node};
use crate::sections::quotes::{Caplets, Caps, Swaptions};
use crate::sections::trade;

/// Nominal times may be typed to a few digits, such as 0.0833.
const NOMINAL: f64 = 1e-3;
/// The most by which holidays and the spot lag move a date from its nominal time, in years.
const HOLIDAYS: f64 = 0.05;

/// A quote that took no part in a fit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Which one, in words.
    pub quote: String,
    /// Why.
    pub reason: String,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    min_expiry: f64,
    max_end: f64,
}

impl Limits {
    pub fn read(options: &Field) -> Result<Self, Error> {
        Ok(Self {
            min_expiry: options.optional("min_expiry", Field::years)?.unwrap_or(0.0),
            max_end: options.optional("max_end", Field::years)?.unwrap_or(f64::INFINITY),
        })
    }

    fn objection(self, expiry: f64, end: f64) -> Option<&'static str> {
        let reasons = [
            (expiry < self.min_expiry - NOMINAL, "expires before `min_expiry`"),
            (end > self.max_end + NOMINAL, "ends after `max_end`"),
        ];
        reasons.into_iter().find(|reason| reason.0).map(|reason| reason.1)
    }
}

#[derive(Clone, Debug)]
struct Instrument {
    expiry: f64,
    tenor: f64,
    swaption: Swaption,
    /// The rows of the matrix that give its volatility, with their weights.
    rows: Vec<(usize, f64)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Selection {
    pub swaptions: Option<Swaptions>,
    pub caps: Option<Caps>,
    pub caplets: Option<Caplets>,
    limits: Limits,
    instruments: Vec<Instrument>,
    /// Each chosen cap's row, and the model's date on which it ends.
    cap_ends: Vec<(usize, usize)>,
    pub left_out: Vec<LeftOut>,
}

/// A quote's instrument, as a trade of the job would be typed.
fn entry(kind: &str, start: f64, years: f64) -> Result<Node, Error> {
    let tenor = |years: f64| match (12.0 * years).round() {
        months if (12.0 * years - months).abs() < 12.0 * NOMINAL => format!("'{months}M'"),
        _ => format!("'{}D'", (365.0 * years).round()),
    };
    Node::parse(&format!(
        "id = 'quote {start} into {years}'\nkind = '{kind}'\nstart = {}\ntenor = {}\nstrike = 0",
        tenor(start),
        tenor(years)
    ))
}

fn end_of(start: f64, years: f64, clock: &Clock) -> Result<f64, Error> {
    trade::reach(&Field::root(&entry("cap", start, years)?), clock)
        .map_err(|error| error.at_line(None))
}

impl Selection {
    pub(super) fn read(
        market: &Field,
        clock: &Clock,
        files: &Files,
        limits: Limits,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let (swaptions, caps, caplets) = (
            Swaptions::read(market, clock, files)?,
            Caps::read(market, clock, files)?,
            Caplets::read(market, clock, files)?,
        );
        if swaptions.is_none() && caps.is_none() && caplets.is_none() {
            return Err(market.error("has no `swaptions`, `caps` or `caplets` to fit; risk to quotes needs the job that was calibrated"));
        }
        warnings.extend(
            caps.as_ref()
                .and(caplets.as_ref())
                .map(|_| "`caps` is not stripped, since `caplets` is given".to_owned()),
        );
        Ok(Self {
            swaptions,
            caps,
            caplets,
            limits,
            instruments: Vec::new(),
            cap_ends: Vec::new(),
            left_out: Vec::new(),
        })
    }

    /// The same choice, with any of its tables replaced.
    pub fn with_tables(
        &self,
        swaptions: Option<Swaptions>,
        caps: Option<Caps>,
        caplets: Option<Caplets>,
    ) -> Self {
        let own = self.clone();
        Self {
            swaptions: swaptions.or(own.swaptions),
            caps: caps.or(own.caps),
            caplets: caplets.or(own.caplets),
            ..own
        }
    }

    /// The last time that a quote within the limits looks at.
    pub(super) fn reach(&self, clock: &Clock) -> Result<f64, Error> {
        let period = clock.convention.as_ref().map_or(0.0, |convention| {
            if convention.is_compounded { 0.0 } else { convention.index_period.years() }
        });
        let swaptions = self
            .swaptions
            .iter()
            .flat_map(|table| &table.rows)
            .map(|&((expiry, tenor), _)| (expiry, expiry + tenor));
        let caps =
            self.caps.iter().flat_map(|table| &table.rows).map(|row| (f64::INFINITY, row.0.0));
        let caplets =
            self.caplets.iter().flat_map(|table| &table.rows).map(|row| (row.0, row.0 + period));
        let last = swaptions
            .chain(caps)
            .chain(caplets)
            .filter(|&(expiry, end)| self.limits.objection(expiry, end).is_none())
            .fold(0.0, |last, quote| quote.1.max(last));
        if last > 0.0 && clock.convention.is_some() { end_of(0.0, last, clock) } else { Ok(last) }
    }

    pub(super) fn choose(&mut self, context: &trade::Context) -> Result<(), Error> {
        const PAST: &str = "ends past the model's horizon";
        let (tenor, clock) = (context.model.tenor(), &context.clock);
        let mut leave_out = |quote: String, reason: &str| {
            self.left_out.push(LeftOut { quote, reason: reason.to_owned() })
        };
        for (row, &((expiry, years), _)) in
            self.swaptions.iter().flat_map(|table| &table.rows).enumerate()
        {
            let objection = match self.limits.objection(expiry, expiry + years) {
                None if expiry.min(years) < NOMINAL => Some("has no time to run"),
                None if end_of(expiry, years, clock)? > tenor.horizon() + Tenor::SAME_TIME => {
                    Some(PAST)
                }
                objection => objection,
            };
            match objection {
                Some(reason) => leave_out(format!("swaption {expiry:.4} into {years}"), reason),
                None => {
                    let swaption =
                        trade::swaption(&Field::root(&entry("swaption", expiry, years)?), context)
                            .map_err(|error| error.at_line(None))?;
                    self.instruments.push(Instrument {
                        expiry,
                        tenor: years,
                        swaption,
                        rows: vec![(row, 1.0)],
                    });
                }
            }
        }
        for (row, &((maturity, strike), _)) in
            self.caps.iter().flat_map(|table| &table.rows).enumerate()
        {
            let time = if maturity > NOMINAL { end_of(0.0, maturity, clock)? } else { 0.0 };
            let end = tenor.position(time).round() as usize;
            let objection = match self.limits.objection(f64::INFINITY, maturity) {
                None if time > tenor.horizon() + HOLIDAYS => Some(PAST),
                None if tenor
                    .dates()
                    .nth(end)
                    .is_none_or(|date| (date - time).abs() > HOLIDAYS) =>
                {
                    Some("does not end on one of the model's dates")
                }
                None if end <= tenor.unfixed_at(0.0).start => Some("has no unfixed period"),
                objection => objection,
            };
            match objection {
                Some(reason) => leave_out(
                    format!(
                        "cap {maturity} at {}",
                        strike.map_or("the money".to_owned(), |strike| strike.to_string())
                    ),
                    reason,
                ),
                None => self.cap_ends.push((row, end)),
            }
        }
        for &(expiry, _) in self.caplets.iter().flat_map(|table| &table.rows) {
            let past = (expiry > tenor.periods()[tenor.periods().len() - 1].fixing() + HOLIDAYS)
                .then_some(PAST);
            self.limits
                .objection(expiry, expiry)
                .or(past)
                .into_iter()
                .for_each(|reason| leave_out(format!("caplet {expiry}"), reason));
        }
        Ok(())
    }

    /// Takes these Europeans alone, with volatilities from the matrix.
    pub(super) fn choose_coterminals(
        &mut self,
        key: &Field,
        europeans: Vec<(f64, f64, Swaption)>,
    ) -> Result<(), Error> {
        let matrix =
            self.swaptions.as_ref().ok_or_else(|| key.error("needs `swaptions` in `[market]`"))?;
        self.instruments = europeans
            .into_iter()
            .map(|(expiry, tenor, swaption)| Instrument {
                expiry,
                tenor,
                swaption,
                rows: matrix.around(expiry, tenor),
            })
            .collect();
        let unused =
            [self.caps.take().map(|_| "all caps"), self.caplets.take().map(|_| "all caplets")];
        self.left_out.extend(unused.into_iter().flatten().map(|quote| LeftOut {
            quote: quote.to_owned(),
            reason: "the fit is to co-terminal swaptions".to_owned(),
        }));
        Ok(())
    }

    pub(super) fn expiries(&self) -> Vec<f64> {
        self.instruments.iter().map(|instrument| instrument.expiry).collect()
    }

    pub(super) fn wants_caplet(&self, period: &Period) -> bool {
        self.limits.objection(period.fixing() + HOLIDAYS, period.end() - HOLIDAYS).is_none()
    }

    pub(super) fn swaption_quotes(&self) -> Result<Vec<SwaptionQuote>, Error> {
        let Some(matrix) = &self.swaptions else { return Ok(Vec::new()) };
        let quote = |Instrument { expiry, tenor, swaption, rows }: &Instrument| {
            let volatility = matrix
                .quoting
                .quote(rows.iter().map(|&(row, weight)| weight * matrix.rows[row].1).sum())
                .map_err(Error::new)?;
            Ok(SwaptionQuote::new(*expiry, *tenor, swaption.clone(), volatility))
        };
        self.instruments.iter().map(quote).collect()
    }

    pub(super) fn cap_quotes(&self) -> Result<Vec<CapQuote>, Error> {
        let Some(caps) = &self.caps else { return Ok(Vec::new()) };
        let quote = |&(row, end): &(usize, usize)| {
            let ((maturity, strike), volatility) = caps.rows[row];
            Ok(strike.into_iter().fold(
                CapQuote::new(maturity, end, caps.quoting.quote(volatility).map_err(Error::new)?),
                CapQuote::with_strike,
            ))
        };
        self.cap_ends.iter().map(quote).collect()
    }
}
