//! Which of the market's quotes a fit takes, and their instruments.

use lmm_calib::{CapQuote, SpreadQuote, SwaptionQuote};
use lmm_core::{Period, Tenor};
use lmm_products::{IndexCap, Swaption};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Files};
use crate::sections::quotes::{Caplets, Caps, Smiles, Strike, Swaptions};
use crate::sections::spreads::{self, SpreadOption};
use crate::sections::trade;

use super::instruments::{NOMINAL, end_of, spread_entry, spread_name, swaption};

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
    pub smiles: Option<Smiles>,
    pub spreads: Vec<SpreadOption>,
    /// Whether quotes are fitted at every strike.
    pub fits_smile: bool,
    limits: Limits,
    /// Each chosen row of the smiles and of the spreads, with its instrument.
    smile_rows: Vec<(usize, Swaption)>,
    spread_rows: Vec<(usize, IndexCap)>,
    instruments: Vec<Instrument>,
    /// Each chosen cap's row, and the model's date on which it ends.
    cap_ends: Vec<(usize, usize)>,
    pub left_out: Vec<LeftOut>,
}

impl Selection {
    pub(super) fn read(
        market: &Field,
        clock: &Clock,
        files: &Files,
        (limits, fits_smile): (Limits, bool),
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let (swaptions, caps, caplets) = (
            Swaptions::read(market, clock, files)?,
            Caps::read(market, clock, files)?,
            Caplets::read(market, clock, files)?,
        );
        let (smiles, spreads) =
            (Smiles::read(market, clock, files)?, spreads::read(market, clock, files)?);
        if fits_smile && smiles.is_none() && caps.is_none() {
            return Err(market.error("has no `swaption_smiles` or `caps` for `smile` to fit"));
        }
        if swaptions.is_none() && caps.is_none() && caplets.is_none() && !fits_smile {
            return Err(market.error("has no `swaptions`, `caps` or `caplets` to fit; risk to quotes needs the job that was calibrated"));
        }
        warnings.extend(
            caps.as_ref()
                .and(caplets.as_ref())
                .filter(|_| !fits_smile)
                .map(|_| "`caps` is not stripped, since `caplets` is given".to_owned()),
        );
        Ok(Self {
            swaptions,
            caps,
            caplets,
            limits,
            smiles,
            spreads,
            fits_smile,
            smile_rows: Vec::new(),
            spread_rows: Vec::new(),
            instruments: Vec::new(),
            cap_ends: Vec::new(),
            left_out: Vec::new(),
        })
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
        // Unless they are fitted, quotes at other strikes do not stretch the model.
        let smiles = self
            .smiles
            .iter()
            .filter(|_| self.fits_smile)
            .flat_map(|table| &table.rows)
            .map(|row| (row.0.0, row.0.0 + row.0.1));
        let of_spreads = self.spreads.iter().map(|own| {
            trade::reach(&Field::root(&spread_entry(own, own.maturity / 2.0)?), clock)
                .map_err(|error| error.at_line(None))
        });
        let of_spreads =
            of_spreads.collect::<Result<Vec<f64>, Error>>()?.into_iter().fold(0.0, f64::max);
        let last = swaptions
            .chain(smiles)
            .chain(caps)
            .chain(caplets)
            .filter(|&(expiry, end)| self.limits.objection(expiry, end).is_none())
            .fold(0.0, |last, quote| quote.1.max(last));
        Ok(if last > 0.0 && clock.convention.is_some() { end_of(0.0, last, clock)? } else { last }
            .max(of_spreads))
    }

    pub(super) fn choose(&mut self, context: &trade::Context) -> Result<(), Error> {
        const PAST: &str = "ends past the model's horizon";
        let (tenor, clock) = (context.model.tenor(), &context.clock);
        let mut leave_out = |quote: String, reason: &str| {
            self.left_out.push(LeftOut { quote, reason: reason.to_owned() })
        };
        let limits = self.limits;
        let objection = |expiry: f64, years: f64| {
            Ok::<_, Error>(match limits.objection(expiry, expiry + years) {
                None if expiry.min(years) < NOMINAL => Some("has no time to run"),
                None if end_of(expiry, years, clock)? > tenor.horizon() + Tenor::SAME_TIME => {
                    Some(PAST)
                }
                objection => objection,
            })
        };
        for (row, &((expiry, years), _)) in
            self.swaptions.iter().flat_map(|table| &table.rows).enumerate()
        {
            match objection(expiry, years)? {
                Some(reason) => leave_out(format!("swaption {expiry:.4} into {years}"), reason),
                None => self.instruments.push(Instrument {
                    expiry,
                    tenor: years,
                    swaption: swaption(expiry, years, context)?,
                    rows: vec![(row, 1.0)],
                }),
            }
        }
        for (row, &((expiry, years, Strike::Offset(level) | Strike::Absolute(level)), _)) in
            self.smiles.iter().flat_map(|table| &table.rows).enumerate()
        {
            match objection(expiry, years)? {
                Some(reason) => {
                    leave_out(format!("swaption {expiry:.4} into {years} at {level}"), reason)
                }
                None => self.smile_rows.push((row, swaption(expiry, years, context)?)),
            }
        }
        for (row, option) in self.spreads.iter().enumerate() {
            let entry = spread_entry(
                option,
                clock
                    .convention
                    .as_ref()
                    .map_or(context.model.period_length(), |own| own.index_period.years()),
            )?;
            match trade::reach(&Field::root(&entry), clock).map_err(|error| error.at_line(None))?
                > tenor.horizon() + HOLIDAYS
            {
                true => leave_out(spread_name(option), PAST),
                false => self.spread_rows.push((
                    row,
                    trade::index_cap(&Field::root(&entry), context)
                        .map_err(|error| error.at_line(None))?,
                )),
            }
        }
        for (row, &((maturity, strike), _)) in
            self.caps.iter().flat_map(|table| &table.rows).enumerate()
        {
            let time = if maturity > NOMINAL { end_of(0.0, maturity, clock)? } else { 0.0 };
            let end = tenor.position(time).round() as usize;
            // Stripping needs every shorter cap. A fit to caps themselves can leave out those whose options all expire too soon.
            let last_expiry =
                if self.fits_smile { maturity - 2.0 * NOMINAL } else { f64::INFINITY };
            let objection = match self.limits.objection(last_expiry, maturity) {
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
        if self.fits_smile {
            return Err(key.error("fits only quotes at the money, and does not go with `smile`"));
        }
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
        let unused = [
            self.caps.take().map(|_| "all caps"),
            self.caplets.take().map(|_| "all caplets"),
            self.smiles.take().map(|_| "all smiles"),
            std::mem::take(&mut self.spreads).first().map(|_| "all spreads"),
        ];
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

    pub(super) fn smile_quotes(&self) -> Result<Vec<SwaptionQuote>, Error> {
        let Some(smiles) = &self.smiles else { return Ok(Vec::new()) };
        let quote = |(row, swaption): &(usize, Swaption)| {
            let ((expiry, tenor, strike), volatility) = smiles.rows[*row];
            let quote = SwaptionQuote::new(
                expiry,
                tenor,
                swaption.clone(),
                smiles.quoting.quote(volatility).map_err(Error::new)?,
            );
            Ok(match strike {
                Strike::Offset(offset) => quote.with_strike_offset(offset),
                Strike::Absolute(strike) => quote.with_strike(strike),
            })
        };
        self.smile_rows.iter().map(quote).collect()
    }

    pub(super) fn spread_quotes(&self) -> Vec<SpreadQuote> {
        self.spread_rows
            .iter()
            .map(|(row, option)| {
                SpreadQuote::new(
                    spread_name(&self.spreads[*row]),
                    option.clone(),
                    self.spreads[*row].price,
                )
            })
            .collect()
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
