//! A fit's quotes at other strikes, as tables and as charts.

use lmm_plot::{Axis, Chart};
use lmm_pricer::{CalibrationReport, StrikeReport};

use crate::output::{self, BASIS_POINTS};

/// Each swaption's quotes, or each cap's, in the order of their strikes.
fn smiles(quotes: &[StrikeReport]) -> impl Iterator<Item = &[StrikeReport]> {
    quotes.chunk_by(|a, b| (a.expiry, a.tenor) == (b.expiry, b.tenor))
}

fn name(quote: &StrikeReport) -> String {
    let years = |years: f64| format!("{}Y", (100.0 * years).round() / 100.0);
    quote.tenor.map_or_else(
        || format!("{} cap", years(quote.expiry)),
        |tenor| format!("{} into {}", years(quote.expiry), years(tenor)),
    )
}

/// A row for each smile, and a column for each strike or each offset, whichever are fewer.
fn matrix(quotes: &[StrikeReport]) -> Option<String> {
    let columns = |key: fn(&StrikeReport) -> f64| {
        let in_bp = move |quote: &StrikeReport| (BASIS_POINTS * key(quote)).round() as i64;
        (
            quotes
                .iter()
                .map(in_bp)
                .collect::<std::collections::BTreeSet<i64>>(),
            in_bp,
        )
    };
    let (strikes, offsets) = (
        columns(|quote| quote.strike),
        columns(|quote| quote.strike_offset),
    );
    let (corner, (keys, key)) = if offsets.0.len() < strikes.0.len() {
        ("error at the offset, bp", offsets)
    } else {
        ("error at the strike, bp", strikes)
    };
    let cell = |quote: &StrikeReport| {
        let (error, mark) = (
            output::fixed(BASIS_POINTS * (quote.model - quote.market), 1),
            if quote.arbitrage { "!" } else { "" },
        );
        if quote.negligible {
            format!("{mark}({error})")
        } else {
            format!("{mark}{error}")
        }
    };
    let row = |smile: &[StrikeReport]| {
        let cells = keys.iter().map(|&own| {
            smile
                .iter()
                .find(|quote| key(quote) == own)
                .map_or_else(String::new, cell)
        });
        [name(&smile[0])].into_iter().chain(cells).collect()
    };
    let titles: Vec<String> = [corner.to_owned()]
        .into_iter()
        .chain(keys.iter().map(i64::to_string))
        .collect();
    quotes.first().map(|_| {
        output::table(
            &titles.iter().map(String::as_str).collect::<Vec<&str>>(),
            1,
            smiles(quotes).map(row),
        )
    })
}

pub fn tables(report: &CalibrationReport) -> impl Iterator<Item = String> {
    let spread = |quote: &lmm_pricer::SpreadReport| {
        [quote.quote.clone()]
            .into_iter()
            .chain(
                [quote.market, quote.model, quote.formula]
                    .map(|price| output::fixed(BASIS_POINTS * price, 2)),
            )
            .collect()
    };
    let spreads = report.spreads.first().map(|_| {
        output::table(
            &["price, bp", "market", "simulated", "formula"],
            1,
            report.spreads.iter().map(spread),
        )
    });
    let is_marked = report
        .smiles
        .iter()
        .chain(&report.caps)
        .any(|quote| quote.negligible || quote.arbitrage);
    let legend = is_marked.then(|| {
        "(..) is worth next to nothing, and does not count; ! allows an arbitrage".to_owned()
    });
    [
        matrix(&report.smiles),
        matrix(&report.caps),
        legend,
        spreads,
    ]
    .into_iter()
    .flatten()
}

pub fn charts(report: &CalibrationReport) -> impl Iterator<Item = Chart> {
    let chart = |smile: &[StrikeReport]| {
        let mut quotes: Vec<&StrikeReport> =
            smile.iter().filter(|quote| !quote.negligible).collect();
        quotes.sort_by(|a, b| a.strike.total_cmp(&b.strike));
        let points = |volatility: fn(&StrikeReport) -> f64| {
            quotes
                .iter()
                .map(move |quote| (100.0 * quote.strike, BASIS_POINTS * volatility(quote)))
        };
        let empty = Chart::new(
            name(&smile[0]),
            Axis::linear("strike, %"),
            Axis::linear("normal volatility, bp"),
        );
        empty
            .line("market", points(|quote| quote.market))
            .line("model", points(|quote| quote.model))
    };
    smiles(&report.smiles)
        .chain(smiles(&report.caps))
        .filter(|smile| smile.len() > 1)
        .map(chart)
}
