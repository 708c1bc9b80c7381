//! The instrument in a row of par quotes, from its kind and the cells that give its dates.

use lmm_curves::{Instrument, Term};
use lmm_dates::Date;
use lmm_products::RateIndex;
use lmm_tables::words;

use crate::dates::IndexName;
use crate::input::{Span, When};

/// What exchanges and vendors put before the code of a three-month future.
const CONTRACTS: [&str; 9] = ["", "SR3", "SFR", "ER", "ER3", "FEI", "ESR", "SO3", "SFI"];

/// Reads a time, a tenor or a date as the table writes it.
type TimeReader<'a> = &'a dyn Fn(&str) -> Result<When, String>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Deposit,
    Fra,
    Future,
    Swap,
}

/// The cells that say when an instrument runs. Each is `None` if the row leaves it empty.
#[derive(Clone, Copy)]
pub(super) struct TermCells<'a> {
    pub tenor: Option<&'a str>,
    pub start: Option<&'a str>,
    pub end: Option<&'a str>,
}

/// The market in which a table's instruments trade.
#[derive(Clone, Copy)]
pub(super) struct QuoteMarket<'a> {
    pub index: &'a RateIndex,
    pub name: IndexName,
}

impl QuoteMarket<'_> {
    pub fn kind(self, cell: &str) -> Result<Kind, String> {
        // Dropping the `s` of a plural also turns OIS into `oi` and IRS into `ir`.
        match words(cell).concat().trim_end_matches('s') {
            "deposit" | "depo" | "dep" | "cash" | "mm" => Ok(Kind::Deposit),
            "fra" => Ok(Kind::Fra),
            "future" | "fut" => Ok(Kind::Future),
            "oi" | "oisswap" if !self.index.convention().is_compounded => Err(format!(
                "an overnight swap is no quote of {}; it belongs to `discount_curve`",
                self.name
            )),
            "swap" | "ir" | "oi" | "oisswap" => Ok(Kind::Swap),
            _ => Err(format!(
                "`{cell:.80}` is not `deposit`, `fra`, `future` or `swap`"
            )),
        }
    }

    pub fn instrument(
        self,
        kind: Kind,
        cells: TermCells,
        read_time: TimeReader,
    ) -> Result<Instrument, String> {
        let term = || self.term(kind, cells, read_time);
        match kind {
            Kind::Deposit => term().map(Instrument::Deposit),
            Kind::Fra => term().map(Instrument::Fra),
            Kind::Swap => term().map(Instrument::Swap),
            Kind::Future => self.future(cells.tenor.or(cells.start).unwrap_or_default(), read_time),
        }
    }

    /// When an instrument runs. An end comes before a tenor, if the row has both.
    fn term(self, kind: Kind, cells: TermCells, read_time: TimeReader) -> Result<Term, String> {
        if let Some(end) = cells.end {
            return self.between(cells.start, end, read_time);
        }
        let Some(tenor) = cells.tenor else {
            return Err("has no tenor, and no `end`".to_owned());
        };
        let Some(start) = cells.start else {
            return self.term_in_one_cell(kind, tenor, read_time);
        };
        let start = self.date(read_time(start)?)?;
        let tenor = read_time(tenor)?
            .tenor()
            .ok_or("needs a tenor beside its `start`")?;
        let end = self
            .index
            .convention()
            .rolled(start, tenor, 1)
            .map_err(|cause| cause.to_string())?;
        Ok(Term::Between(start, end))
    }

    fn date(self, when: When) -> Result<Date, String> {
        lmm_dates::When::from(when)
            .unadjusted(self.index.convention(), self.index.today())
            .map_err(|cause| cause.to_string())
    }

    /// The term between two cells. Without a start, it runs from the spot date.
    fn between(
        self,
        start: Option<&str>,
        end: &str,
        read_time: TimeReader,
    ) -> Result<Term, String> {
        let start = match start {
            Some(cell) => read_time(cell)?,
            None => When::Years(0.0),
        };
        let start = self.date(start)?;
        let end = self.date(read_time(end)?)?;
        Ok(Term::Between(start, end))
    }

    /// Reads a term such as `5Y`, `6x12`, `O/N`, an end date, or two ends with `to` between them.
    fn term_in_one_cell(
        self,
        kind: Kind,
        cell: &str,
        read_time: TimeReader,
    ) -> Result<Term, String> {
        if let Some((start, end)) = cell.split_once(" to ") {
            return self.between(Some(start.trim()), end.trim(), read_time);
        }
        if let Some(term) = forward_term(cell) {
            if kind == Kind::Swap {
                return Err(format!(
                    "`{cell}` could be two ends, or a start and a length; \
                     give a forward swap the columns `start` and `end`"
                ));
            }
            return Ok(term);
        }
        if kind == Kind::Fra {
            return Err(format!(
                "`{cell:.80}` is not an FRA's two ends in months, such as 6x12"
            ));
        }
        match cell.to_ascii_uppercase().replace('/', "").as_str() {
            "ON" => Ok(Term::Overnight),
            "TN" => Ok(Term::TomorrowNext),
            "SN" => Ok(Term::FromSpot(Span { months: 0, days: 1 })),
            _ => match read_time(cell)?.tenor() {
                Some(tenor) => Ok(Term::FromSpot(tenor)),
                None => self.between(None, cell, read_time),
            },
        }
    }

    /// Reads a future from its code, or from the date on which it starts.
    fn future(self, cell: &str, read_time: TimeReader) -> Result<Instrument, String> {
        let code = cell.to_ascii_uppercase().replace(' ', "");
        for contract in CONTRACTS {
            if let Some(delivery) = code.strip_prefix(contract)
                && let Some(future) = Instrument::future(delivery, self.index.today())
            {
                return Ok(future);
            }
        }
        if let Ok(When::Date(start)) = read_time(cell) {
            return Ok(Instrument::Future(start));
        }
        Err(format!(
            "`{cell:.80}` is not a three-month future's code, such as M25, \
             or the third Wednesday on which it starts"
        ))
    }
}

/// Reads two ends such as `6x12`. A bare number is in months.
fn forward_term(cell: &str) -> Option<Term> {
    let span = |text: &str| match text.trim().parse() {
        Ok(months) => Some(Span::from_months(months)),
        Err(_) => Span::parse(text),
    };
    let (start, end) = cell.split_once(['x', 'X', '\u{d7}'])?;
    Some(Term::Forward(span(start)?, span(end)?))
}
