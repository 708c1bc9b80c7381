//! Trades that depend on what the market has not said about the model.

use super::terms::Terms;
use crate::input::{Field, Unit};
use crate::saved::Support;

/// A strike is far outside the fitted ones if it lies so many standard deviations beyond them.
const FAR: f64 = 0.75;

/// The tables of a trade's entry that may name an index.
fn tables<'a>(trade: &Field<'a>) -> impl Iterator<Item = Field<'a>> {
    let coupon = trade.get("coupon");
    [
        Some(trade.clone()),
        coupon.as_ref().and_then(|coupon| coupon.get("range")),
        coupon,
        trade.get("knock_out"),
        trade.get("knock_in"),
    ]
    .into_iter()
    .flatten()
}

fn is_on_a_spread(table: &Field) -> bool {
    table.get("index").is_some_and(|index| index.get("less").is_some())
}

pub(super) fn correlation(terms: &Terms, support: Support) -> Option<String> {
    let is_option = |table: &Field| {
        ["strike", "floor", "cap", "low", "high", "above", "below"]
            .iter()
            .any(|key| table.get(key).is_some())
    };
    let has_choices = !terms.exercises.is_empty() || terms.field.get("target").is_some();
    (!support.has_correlation && tables(&terms.field).any(|table| is_on_a_spread(&table) && (has_choices || is_option(&table))))
        .then(|| "its price depends on a correlation that no quote supports, since swaptions barely determine it; give `[market]` a `history` of curves, or calibrate to `cms_spreads` too".to_owned())
}

/// The levels of an index at which a payoff turns.
fn levels(table: &Field) -> Vec<f64> {
    let numbers = |key: &str, unit: Unit| table.numbers_under(key, unit);
    let (fixed, gearing) = (
        numbers("fixed", Unit::Rate).first().copied().unwrap_or(0.0),
        numbers("gearing", Unit::Decimal).first().copied(),
    );
    let bounds = ["floor", "cap"]
        .into_iter()
        .flat_map(|key| numbers(key, Unit::Rate))
        .filter_map(|bound| Some((bound - fixed) / gearing?));
    ["strike", "barrier", "trigger", "low", "high", "above", "below"]
        .into_iter()
        .flat_map(|key| numbers(key, Unit::Rate))
        .chain(bounds)
        .collect()
}

pub(super) fn strikes(terms: &Terms, support: Support) -> Option<String> {
    let ([low, high], model, kind) =
        (support.strike_offsets?, &terms.context.model, terms.field.get("kind")?);
    let (start, end) =
        (terms.floating.first()?.start.time.max(0.0), terms.floating.last()?.end.time);
    if ["swap", "fra", "in-arrears"].iter().any(|linear| kind.is_word(linear)) || end <= 0.0 {
        return None;
    }
    // The middle of its life stands for the whole.
    let (middle, unfixed) = (start.midpoint(end), model.tenor().unfixed_at(0.0));
    let period = (model.tenor().position(middle) as usize).max(unfixed.start).min(unfixed.end - 1);
    let (forward, expiry) =
        (&model.forwards()[period], if kind.is_word("swaption") { start } else { middle });
    let deviation = model.caplet_volatility(period)
        * forward.shifted_rate().powf(model.dynamics().power())
        * expiry.sqrt();
    let (rate, reach) = (forward.rate(), FAR * deviation);
    let is_far = |level: f64| {
        !(rate + low - reach..=rate + high + reach).contains(&level)
            && (level - rate).abs() < 6.0 * deviation
    };
    let fitted = if low == high {
        "at the money alone; `smile = true` fits every strike".to_owned()
    } else {
        format!("from {:+.0}bp to {:+.0}bp", 1e4 * low, 1e4 * high)
    };
    let mut levels = tables(&terms.field)
        .filter(|table| !is_on_a_spread(table))
        .flat_map(|table| levels(&table));
    levels.any(is_far).then(|| {
        format!("its strike, floor, cap or barrier is far from the money, but the model was fitted {fitted}")
    })
}

/// Between the simulated dates, a range takes the variance as known. That costs under 0.5bp up to half a year apart.
pub(super) fn long_range(terms: &Terms) -> Option<String> {
    let model = &terms.context.model;
    let is_range = terms.field.get("coupon")?.get("range").is_some();
    (is_range && model.variance().is_some() && model.period_length() > 0.55)
        .then(|| "under a stochastic variance, periods of over half a year can underprice a range by some basis points; shorten the model's".to_owned())
}
