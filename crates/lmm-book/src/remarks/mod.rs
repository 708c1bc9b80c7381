//! What should be said about a trade that can be priced all the same.

mod coverage;
mod explosion;
mod interpolation;
mod surprises;

use std::collections::HashMap;

pub use coverage::Coverage;
pub(crate) use explosion::Explosion;
use lmm_products::Trade;
use lmm_warnings::Warning;

use crate::resolve::Resolver;

/// All of one trade's warnings. The warnings about the model's fit need its `coverage`.
pub(crate) fn of_trade(
    resolver: &Resolver,
    trade: &Trade,
    coverage: Option<Coverage>,
) -> Vec<Warning> {
    let remarks = [
        surprises::years_as_dates(resolver),
        interpolation::off_the_dates(resolver),
        interpolation::hard_to_interpolate(resolver, trade),
        surprises::month_end(resolver),
        surprises::call_premium(resolver.sheet),
        surprises::early_call(resolver),
        surprises::money_market_day_count(resolver),
        coverage.and_then(|coverage| coverage.far_strike(resolver)),
        coverage.and_then(|coverage| coverage.unsupported_correlation(resolver)),
        interpolation::long_range(resolver),
        surprises::idle_coupon(resolver.sheet),
    ];
    let mut warnings = resolver.warnings.clone();
    warnings.extend(remarks.into_iter().flatten());
    warnings
}

/// The warnings of a book, from each trade's id and warning. Trades that have the same warning share one line.
pub fn gathered<'a>(of_trades: impl IntoIterator<Item = (&'a str, Warning)>) -> Vec<Warning> {
    struct Line<'a> {
        first_id: &'a str,
        warning: Warning,
        other_trades: usize,
    }

    let mut lines: Vec<Line> = Vec::new();
    let mut line_numbers: HashMap<Warning, usize> = HashMap::new();
    for (id, warning) in of_trades {
        if let Some(&number) = line_numbers.get(&warning) {
            lines[number].other_trades += 1;
        } else {
            line_numbers.insert(warning.clone(), lines.len());
            lines.push(Line {
                first_id: id,
                warning,
                other_trades: 0,
            });
        }
    }
    let worded = |line: Line| {
        let Line {
            first_id,
            warning,
            other_trades,
        } = line;
        if other_trades == 0 {
            return warning.of_trade(first_id);
        }
        let message = format!("trade `{first_id}` and {other_trades} more: {warning}");
        Warning::new(warning.code, message)
    };
    lines.into_iter().map(worded).collect()
}
