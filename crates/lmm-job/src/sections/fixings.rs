//! The index's past.

use lmm_dates::Date;
use lmm_products::RateIndex;
use lmm_warnings::Code;

use super::rows;
use crate::Error;
use crate::dates::{Context, IndexName};
use crate::input::{Column, Faults, Field, Files, Span, Table, Unit, When};

const DATES: [&str; 2] = ["date", "time_period"];
/// A cell of this many bytes or more is not the title of a series.
const PROSE_LENGTH: usize = 400;
/// The most cells of a row that are searched for a series.
const MAX_TITLES: usize = 1000;
/// A fixing that lies further than this from the rates on both sides of it is suspect.
const SPIKE_THRESHOLD: f64 = 0.015;
/// The first fixing must lie this many times as far from the next, since the market may just have moved.
const FIRST_SPIKE_MULTIPLE: f64 = 4.0;
/// Spikes are reported only within this many days of the last fixing.
const RECENT_DAYS: i32 = 366;

/// A past rate, and the row that gives it.
struct Fixing {
    date: Date,
    rate: f64,
    row: usize,
}

/// The market's index with its past rates; none without a convention.
pub(super) fn rate_index(
    market: &Field,
    context: &Context,
    files: &Files,
    faults: &Faults,
) -> Result<Option<RateIndex>, Error> {
    let Some((today, convention)) = context.clock.dated() else {
        return match market.get("fixings").or(market.get("swap_fixings")) {
            Some(field) => Err(field.error("needs a `date` and a `convention`")),
            None => Ok(None),
        };
    };
    let fixings = market.optional("fixings", |field| fixings(field, context.index_name, files));
    let fixings = faults.pass_optional(fixings)?.unwrap_or_default();
    let swap_fixings = market.optional("swap_fixings", |field| swap_fixings(field, files));
    let swap_fixings = faults.pass_optional(swap_fixings)?.unwrap_or_default();
    let index = RateIndex::new(today, convention.clone())
        .with_fixings(fixings)
        .with_swap_fixings(swap_fixings);
    Ok(Some(index))
}

/// The fixing in each row that has a rate. Published series list holidays without one.
fn read_rows(table: &Table, rate_column: Column) -> Result<Vec<Fixing>, Error> {
    let dates = table.times(table.first_of(&DATES)?, |when| match when {
        When::Date(date) => Ok(date),
        _ => Err("needs a date".to_owned()),
    })?;
    let rates = table.numbers_with_gaps(rate_column, Unit::Rate)?;
    let mut fixings = Vec::new();
    for (row, (date, rate)) in dates.into_iter().zip(rates).enumerate() {
        if let Some(rate) = rate {
            fixings.push(Fixing { date, rate, row });
        }
    }
    Ok(fixings)
}

/// The columns that are titled by the index's own name, as central banks' series are.
fn series(row: &[String], index: Option<IndexName>) -> Vec<usize> {
    let is_series = |title: &String| {
        title.len() < PROSE_LENGTH && index.is_some_and(|index| index.is_named_by(title))
    };
    (0..row.len().min(MAX_TITLES))
        .filter(|&column| is_series(&row[column]))
        .collect()
}

/// The past rates of an index, in the order of their dates.
pub(super) fn fixings(
    field: &Field,
    index: Option<IndexName>,
    files: &Files,
) -> Result<Vec<(Date, f64)>, Error> {
    let is_header = |row: &[String]| {
        Table::has_titles(row, &[&DATES])
            && (Table::has_titles(row, &[&["rate"]]) || !series(row, index).is_empty())
    };
    files.table(field, &is_header, |table| {
        let rate_column = match series(table.header(), index)[..] {
            [index] if table.find("rate").is_none() => Column {
                name: "rate",
                index,
            },
            _ => table.one_of(&["rate"])?,
        };
        recognise_publisher(table);
        rows::by_names(table, index)?;
        let entries = read_rows(table, rate_column)?
            .into_iter()
            .map(|fixing| (fixing.date, fixing.rate, fixing.row));
        let fixings = table.sorted(entries, |date| date.to_string())?;
        warn_of_spikes(table, &fixings, files.level.get());
        Ok(fixings)
    })
}

/// Recognises the downloads of FRED, the ECB, the Bank of England and the New York Fed by their titles, and applies
/// what is known of their units and dates.
fn recognise_publisher(table: &mut Table) {
    let has = |part: &str| table.header().iter().any(|title| title.contains(part));
    let is_from_new_york_fed = has("Effective Date") && has("Rate Type");
    let is_named_series =
        table.find("rate").is_none() && table.header().iter().any(|title| title == "DATE");
    let has_publishers_title = ["observation_date", "OBS_VALUE", "TIME PERIOD", "IUDSOIA"]
        .into_iter()
        .any(has);
    if is_from_new_york_fed || is_named_series || has_publishers_title {
        table.assume_per_cent();
    }
    if is_from_new_york_fed {
        table.assume_month_first();
    }
}

/// Warns of each fixing, within a year of the last, that lies far above or far below the rates on both sides of it.
/// For the last fixing, `curve_level`, the level of today's curve, serves as the next rate.
fn warn_of_spikes(table: &Table, fixings: &[(Date, f64)], curve_level: Option<f64>) {
    let Some(&(last_date, _)) = fixings.last() else {
        return;
    };
    let rate_at = |number: usize| fixings.get(number).map(|&(_, rate)| rate);
    for (number, &(date, rate)) in fixings.iter().enumerate() {
        let Some(next_rate) = rate_at(number + 1).or(curve_level) else {
            continue;
        };
        let gaps = match number.checked_sub(1).and_then(rate_at) {
            Some(previous_rate) => [rate - previous_rate, rate - next_rate],
            // The first fixing has only one neighbour, so it takes a larger gap to count as a spike.
            None => [(rate - next_rate) / FIRST_SPIKE_MULTIPLE; 2],
        };
        let is_spike = gaps.iter().all(|gap| *gap > SPIKE_THRESHOLD)
            || gaps.iter().all(|gap| *gap < -SPIKE_THRESHOLD);
        if is_spike && last_date.days_since(date) <= RECENT_DAYS {
            let per_cent = 100.0 * rate;
            let message = format!(
                "the fixing of {date} is {per_cent:.4}%, far from the rates around it; \
                 check it, and its unit"
            );
            table.warn_as(Code::SuspectFixing, message);
        }
    }
}

/// Past swap rates, each with its date and its tenor.
fn swap_fixings(field: &Field, files: &Files) -> Result<Vec<(Date, Span, f64)>, Error> {
    /// What swap rates are sorted by.
    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    struct Key {
        date: Date,
        months: i32,
        days: i32,
    }

    let tenor_of = |key: Key| Span {
        months: key.months,
        days: key.days,
    };
    let is_header = |row: &[String]| Table::has_titles(row, &[&DATES, &["tenor"], &["rate"]]);
    files.table(field, &is_header, |table| {
        rows::by_names(table, None)?;
        let tenors = table.times(table.one_of(&["tenor"])?, |when| {
            when.tenor()
                .ok_or_else(|| "needs a tenor, such as 10Y".to_owned())
        })?;
        let fixings = read_rows(table, table.one_of(&["rate"])?)?;
        let entries = fixings.into_iter().map(|Fixing { date, rate, row }| {
            let Span { months, days } = tenors[row];
            (Key { date, months, days }, rate, row)
        });
        let sorted = table.sorted(entries, |key| {
            format!("{} with a tenor of {}", key.date, tenor_of(key))
        })?;
        Ok(sorted
            .into_iter()
            .map(|(key, rate)| (key.date, tenor_of(key), rate))
            .collect())
    })
}
