//! A table of par quotes, and the curve that they give.

use lmm_core::{Curve, Interpolation};
use lmm_curves::{Fault, Instrument, Quote, QuotedCurve, Term};
use lmm_dates::Date;
use lmm_products::RateIndex;
use lmm_tables::words;
use lmm_warnings::Code;

use super::rows;
use crate::Error;
use crate::dates::IndexName;
use crate::input::{Column, Field, Files, Span, Table, Unit, When};

const TERMS: [&str; 3] = ["tenor", "term", "maturity"];
const VALUES: [&str; 2] = ["quote", "rate"];
/// What exchanges and vendors put before the code of a three-month future.
const CONTRACTS: [&str; 9] = ["", "SR3", "SFR", "ER", "ER3", "FEI", "ESR", "SO3", "SFI"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Deposit,
    Fra,
    Future,
    Swap,
}

/// The market in which a table's instruments trade.
#[derive(Clone, Copy)]
pub(super) struct Quoted<'a> {
    pub index: &'a RateIndex,
    pub name: IndexName,
}

impl Quoted<'_> {
    pub fn curve(
        self,
        field: &Field,
        (interpolation, discount_curve): (Interpolation, Option<&Curve>),
        files: &Files,
    ) -> Result<QuotedCurve, Error> {
        self.read(field, files, |table, quotes| {
            let mut builder =
                QuotedCurve::builder(self.index, &quotes).interpolation(interpolation);
            if let Some(discount_curve) = discount_curve {
                builder = builder.discount_curve(discount_curve);
            }
            let built = builder.build().map_err(|cause| placed(table, &cause))?;
            built.warnings().iter().for_each(|doubt| {
                table.warn_as(
                    Code::SuspectQuote,
                    format!("line {}: {doubt}", line(table, doubt.row)),
                )
            });
            self.warn_of_assumptions(table, &built);
            Ok(built)
        })
    }

    /// The middle one of the quotes' rates.
    pub fn level(self, field: &Field, files: &Files) -> Option<f64> {
        let mut rates: Vec<f64> = self
            .read(field, files, |_, quotes| {
                Ok(quotes.iter().map(Quote::rate).collect())
            })
            .ok()?;
        rates.sort_by(f64::total_cmp);
        rates.get(rates.len() / 2).copied()
    }

    fn read<T>(
        self,
        field: &Field,
        files: &Files,
        then: impl FnOnce(&Table, Vec<Quote>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let is_header = |row: &[String]| Table::has_titles(row, &[&["instrument"], &VALUES]);
        let read = |table: &mut Table| {
            rows::choose(
                table,
                Some(self.name),
                Some(self.index.today()),
                table.titled("date").ok(),
            )?;
            then(table, self.quotes(table)?)
        };
        match field.get("quotes").filter(Field::is_table) {
            Some(inner) => files.table(&inner, &is_header, read),
            None => files.table_among_keys(field, &is_header, read),
        }
    }

    fn quotes(self, table: &Table) -> Result<Vec<Quote>, Error> {
        let (kinds, values) = (table.one_of(&["instrument"])?, table.first_of(&VALUES)?);
        let (starts, ends) = (table.find("start"), table.find("end"));
        let terms = table
            .first_of(&TERMS)
            .map(Some)
            .or_else(|error| ends.or(starts).map(|_| None).ok_or(error))?;
        let dated: Vec<Column> = [terms, starts, ends].into_iter().flatten().collect();
        let when = table.time_reader(&dated);
        let instrument = |row: usize| {
            let kind = self
                .kind(table.text(row, kinds)?)
                .map_err(|cause| table.error_in(row, kinds, cause))?;
            let cell = |column: Option<Column>| {
                Ok::<_, Error>(
                    column
                        .map(|column| table.text(row, column))
                        .transpose()?
                        .filter(|cell| !Table::is_gap(cell)),
                )
            };
            self.instrument(kind, [cell(terms)?, cell(starts)?, cell(ends)?], &when)
                .map_err(|cause| table.error_in(row, dated[0], cause))
        };
        let instruments: Vec<Instrument> = (0..table.lines().len())
            .map(instrument)
            .collect::<Result<_, _>>()?;
        dated
            .iter()
            .chain([&kinds])
            .for_each(|&column| table.note(column.name, column, String::new(), None));
        let is_future = |row: &usize| matches!(instruments[*row], Instrument::Future(_));
        let of_rates = (0..instruments.len())
            .filter(|row| !is_future(row))
            .map(|row| (Some(row), values));
        table.note(values.name, values, String::new(), None);
        let mut rates = table.numbers_at(of_rates, Unit::Rate)?.into_iter();
        let convexities = convexities(table)?;
        let quote = |row: usize| {
            let value = match is_future(&row) {
                true => Unit::Decimal.parse(&table.text(row, values)?.replace(',', ".")),
                false => rates.next().flatten().ok_or_else(|| {
                    "has no number; leave out the row of a missing quote".to_owned()
                }),
            };
            let quote = Quote::new(
                instruments[row],
                value.map_err(|cause| table.error_in(row, values, cause))?,
            );
            match convexities
                .get(row)
                .copied()
                .flatten()
                .filter(|&convexity| convexity != 0.0)
            {
                Some(_) if !is_future(&row) => {
                    Err(table.error_in(row, kinds, "only a future has a `convexity`"))
                }
                convexity => Ok(quote.with_convexity(convexity.unwrap_or(0.0))),
            }
        };
        (0..instruments.len()).map(quote).collect()
    }

    fn kind(self, cell: &str) -> Result<Kind, String> {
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

    /// From the cells of its tenor, its start and its end.
    fn instrument(
        self,
        kind: Kind,
        cells: [Option<&str>; 3],
        when: &dyn Fn(&str) -> Result<When, String>,
    ) -> Result<Instrument, String> {
        let term = || match cells {
            [_, start, Some(end)] => self.between(start, end, when),
            [Some(tenor), Some(start), None] => {
                let (start, tenor) = (
                    self.date(when(start)?)?,
                    when(tenor)?
                        .tenor()
                        .ok_or("needs a tenor beside its `start`")?,
                );
                Ok(Term::Between(
                    start,
                    self.index
                        .convention()
                        .rolled(start, tenor, 1)
                        .map_err(|cause| cause.to_string())?,
                ))
            }
            [Some(tenor), None, None] => self.term(kind, tenor, when),
            [None, _, None] => Err("has no tenor, and no `end`".to_owned()),
        };
        Ok(match kind {
            Kind::Deposit => Instrument::Deposit(term()?),
            Kind::Fra => Instrument::Fra(term()?),
            Kind::Swap => Instrument::Swap(term()?),
            Kind::Future => self.future(cells[0].or(cells[1]).unwrap_or_default(), when)?,
        })
    }

    fn date(self, when: When) -> Result<Date, String> {
        lmm_dates::When::from(when)
            .unadjusted(self.index.convention(), self.index.today())
            .map_err(|cause| cause.to_string())
    }

    /// Without a start, it is from the spot date.
    fn between(
        self,
        start: Option<&str>,
        end: &str,
        when: &dyn Fn(&str) -> Result<When, String>,
    ) -> Result<Term, String> {
        Ok(Term::Between(
            self.date(start.map_or(Ok(When::Years(0.0)), when)?)?,
            self.date(when(end)?)?,
        ))
    }

    fn term(
        self,
        kind: Kind,
        cell: &str,
        when: &dyn Fn(&str) -> Result<When, String>,
    ) -> Result<Term, String> {
        let months = |text: &str| {
            text.trim()
                .parse()
                .ok()
                .map(Span::from_months)
                .or_else(|| Span::parse(text))
        };
        let ends = cell
            .split_once(['x', 'X', '\u{d7}'])
            .and_then(|(start, end)| Some(Term::Forward(months(start)?, months(end)?)));
        if let Some((start, end)) = cell.split_once(" to ") {
            return self.between(Some(start.trim()), end.trim(), when);
        }
        match (cell.to_ascii_uppercase().replace('/', "").as_str(), ends) {
            (_, Some(ends)) if kind != Kind::Swap => Ok(ends),
            (_, Some(_)) => Err(format!(
                "`{cell}` could be two ends, or a start and a length; give a forward swap the columns `start` and `end`"
            )),
            _ if kind == Kind::Fra => Err(format!(
                "`{cell:.80}` is not an FRA's two ends in months, such as 6x12"
            )),
            ("ON", _) => Ok(Term::Overnight),
            ("TN", _) => Ok(Term::TomorrowNext),
            ("SN", _) => Ok(Term::FromSpot(Span { months: 0, days: 1 })),
            _ => when(cell)?.tenor().map_or_else(
                || self.between(None, cell, when),
                |tenor| Ok(Term::FromSpot(tenor)),
            ),
        }
    }

    fn future(
        self,
        cell: &str,
        when: &dyn Fn(&str) -> Result<When, String>,
    ) -> Result<Instrument, String> {
        let code = cell.to_ascii_uppercase().replace(' ', "");
        let by_code = CONTRACTS.iter().find_map(|contract| {
            Instrument::future(code.strip_prefix(contract)?, self.index.today())
        });
        let by_date = || {
            if let Ok(When::Date(start)) = when(cell) {
                Some(Instrument::Future(start))
            } else {
                None
            }
        };
        by_code.or_else(by_date).ok_or_else(|| format!("`{cell:.80}` is not a three-month future's code, such as M25, or the third Wednesday on which it starts"))
    }

    fn warn_of_assumptions(self, table: &Table, built: &QuotedCurve) {
        let (convention, today) = (self.index.convention(), self.index.today());
        let is_of_other_tenor = |pillar: &&lmm_curves::Pillar| {
            matches!(
                pillar.quote.instrument(),
                Instrument::Fra(_) | Instrument::Future(_)
            ) && (pillar.end.years_since(pillar.start) - convention.index_period.years()).abs()
                > 0.04
        };
        if let Some(other) = built
            .pillars()
            .iter()
            .find(is_of_other_tenor)
            .filter(|_| !convention.is_compounded)
        {
            table.warn_as(
                Code::OtherIndex,
                format!(
                    "{} is not on {}, and the basis between the two tenors is left out",
                    other.quote.instrument(),
                    self.name
                ),
            );
        }
        if let Some(day) = self
            .index
            .unpublished()
            .filter(|_| built.pillars().iter().any(|pillar| pillar.start < today))
        {
            table.warn_as(
                Code::FixingProjected,
                format!("the fixing of {day} is missing, and is projected from the curve"),
            );
        }
    }
}

/// An adjustment is so small that its size cannot tell its unit.
fn convexities(table: &Table) -> Result<Vec<Option<f64>>, Error> {
    const LARGEST: f64 = 0.005;
    let Some(column) = table.find("convexity") else {
        return Ok(Vec::new());
    };
    let numbers = table.numbers_with_gaps(column, Unit::Rate)?;
    match numbers
        .iter()
        .position(|number| number.is_some_and(|number| number.abs() > LARGEST))
    {
        Some(row) => Err(table.error_in(
            row,
            column,
            "is over 50bp; give its unit, as in `convexity (bp)`",
        )),
        None => Ok(numbers),
    }
}

fn line(table: &Table, row: usize) -> usize {
    table.lines().nth(row).unwrap_or(0)
}

fn placed(table: &Table, cause: &lmm_curves::Error) -> Error {
    let lmm_curves::Error::Quote { row, fault, .. } = cause else {
        return table.error(cause);
    };
    let more = match fault {
        Fault::SamePillar { other_row, .. } => {
            format!(" (the other is on line {})", line(table, *other_row))
        }
        Fault::Fixing(_) => "; add it to `fixings`".to_owned(),
        _ => String::new(),
    };
    table
        .error(format!("{cause}{more}"))
        .at_line(Some(line(table, *row)))
}
