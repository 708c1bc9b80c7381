//! The instruments behind quotes. They are term sheets, and so have the legs of real trades.

use lmm_book::{
    CapTerms, Dates, End, IndexTerms, Payoff, Start, SwapTerms, SwaptionTerms, TermSheet,
};
use lmm_dates::Tenor;
use lmm_market::{Clock, SpreadOption};
use lmm_products::Side;

use crate::{Error, Subject};

/// Nominal times may be typed to a few digits, such as 0.0833.
pub(super) const ROUNDING: f64 = 1e-3;

/// The tenor that some nominal years stand for: whole months where the years are close to that, and otherwise days.
fn tenor(years: f64) -> Tenor {
    let months = (12.0 * years).round();
    if (12.0 * years - months).abs() < 12.0 * ROUNDING {
        Tenor::from_months(months as i32)
    } else {
        Tenor {
            months: 0,
            days: (365.0 * years).round() as i32,
        }
    }
}

/// A fault of a quote's instrument, which is no trade of the book.
pub(super) fn refusal(sheet: &TermSheet) -> impl FnOnce(lmm_book::Error) -> Error {
    move |cause| Subject::Whole.error(format!("{}: {cause}", sheet.id))
}

fn dates(start: f64, years: f64) -> Dates {
    Dates::new(
        Start::At(tenor(start).into()),
        End::Tenor(tenor(years).into()),
    )
}

/// The time at which an instrument ends, from its nominal start and length.
pub(super) fn end_of(start: f64, years: f64, clock: &Clock) -> Result<f64, Error> {
    let name = format!("the quote {start} into {years}");
    let sheet = TermSheet::new(name, dates(start, years), Payoff::Cap(CapTerms::new(0.0)));
    sheet.reach(clock).map_err(refusal(&sheet))
}

/// The swaption behind a quote. Its strike and its side do not matter.
pub(super) fn swaption(expiry: f64, years: f64) -> TermSheet {
    let option = SwaptionTerms::new(SwapTerms::new(0.0, Side::Payer));
    TermSheet::new(
        format!("the swaption {expiry} into {years}"),
        dates(expiry, years),
        Payoff::Swaption(option),
    )
}

/// The option on a spread. `period` is the length of its first period, which it leaves out unless it states its start.
pub(super) fn spread_option(option: &SpreadOption, period: f64) -> TermSheet {
    let mut terms = CapTerms::new(option.strike);
    terms.index = IndexTerms::CmsSpread(tenor(option.tenor).into(), tenor(option.less).into());
    let payoff = if option.is_floor {
        Payoff::Floor(terms)
    } else {
        Payoff::Cap(terms)
    };
    let dates = Dates::between(
        tenor(option.start.unwrap_or(period)),
        tenor(option.maturity),
    );
    TermSheet::new(spread_name(option), dates, payoff)
}

fn spread_name(option: &SpreadOption) -> String {
    let from = option
        .start
        .map_or(String::new(), |start| format!("{} to ", tenor(start)));
    let kind = if option.is_floor { "floor" } else { "cap" };
    let per_cent = (1e8 * option.strike).round() / 1e6;
    format!(
        "the {from}{} {kind} on {} less {} at {per_cent}%",
        tenor(option.maturity),
        tenor(option.tenor),
        tenor(option.less)
    )
}
