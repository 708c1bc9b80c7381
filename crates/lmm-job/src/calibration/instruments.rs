//! The instruments behind quotes, made as the job's own trades are.

use lmm_products::Swaption;

use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Node, Span};
use crate::sections::spreads::SpreadOption;
use crate::sections::trade;

/// Nominal times may be typed to a few digits, such as 0.0833.
pub(super) const NOMINAL: f64 = 1e-3;

fn tenor(years: f64) -> Span {
    match (12.0 * years).round() {
        months if (12.0 * years - months).abs() < 12.0 * NOMINAL => {
            Span::from_months(months as i32)
        }
        _ => Span { months: 0, days: (365.0 * years).round() as i32 },
    }
}

fn entry(kind: &str, start: f64, years: f64) -> Result<Node, Error> {
    Node::parse(&format!(
        "id = 'quote {start} into {years}'\nkind = '{kind}'\nstart = '{}'\ntenor = '{}'\nstrike = 0",
        tenor(start),
        tenor(years)
    ))
}

pub(super) fn end_of(start: f64, years: f64, clock: &Clock) -> Result<f64, Error> {
    trade::reach(&Field::root(&entry("cap", start, years)?), clock)
        .map_err(|error| error.at_line(None))
}

pub(super) fn swaption(
    expiry: f64,
    years: f64,
    context: &trade::Context,
) -> Result<Swaption, Error> {
    trade::swaption(&Field::root(&entry("swaption", expiry, years)?), context)
        .map_err(|error| error.at_line(None))
}

pub(super) fn spread_name(option: &SpreadOption) -> String {
    let ([long, short], from) = (
        option.tenors.map(tenor),
        option.start.map_or(String::new(), |start| format!("{} to ", tenor(start))),
    );
    let (kind, strike) =
        (if option.is_floor { "floor" } else { "cap" }, (1e8 * option.strike).round() / 1e6);
    format!("the {from}{} {kind} on {long} less {short} at {strike}%", tenor(option.maturity))
}

/// `period` is the length of its first period, which it leaves out unless it states its start.
pub(super) fn spread_entry(option: &SpreadOption, period: f64) -> Result<Node, Error> {
    let [start, end, long, short] =
        [option.start.unwrap_or(period), option.maturity, option.tenors[0], option.tenors[1]]
            .map(tenor);
    let (name, kind, strike) =
        (spread_name(option), if option.is_floor { "floor" } else { "cap" }, option.strike);
    Node::parse(&format!(
        "id = '{name}'\nkind = '{kind}'\nstart = '{start}'\nend = '{end}'\nstrike = {strike:e}\nindex = {{ cms = '{long}', less = '{short}' }}"
    ))
}
