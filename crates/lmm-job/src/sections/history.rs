//! `history`: past yield curves as central banks publish them, with a row for each date and a column for each tenor.

use lmm_calib::{CorrelationEstimate, HistoryRates, PastCurve};
use lmm_dates::Date;
use lmm_tables::words;
use lmm_warnings::Code;

use super::{matrix, rows};
use crate::Error;
use crate::dates::Context;
use crate::input::{Column, Field, Files, Table, Unit, When};

const DATES: [&str; 2] = ["date", "time_period"];
/// A row with fewer tenors than this is not the header.
const FEWEST_TENORS: usize = 3;
/// A table in which a bare rate is this large is in per cent.
const PER_CENT_FROM: f64 = 0.3;
/// A title with more years than this is not a tenor.
const LONGEST_TENOR: f64 = 100.0;

/// A column of rates.
#[derive(Clone, Copy)]
struct TenorColumn {
    column: Column,
    years: f64,
    /// The kind of rate that the column's title names, if it names one.
    rates: Option<HistoryRates>,
}

/// The tenor in a column's title: a plain one, or that of a series of the Federal Reserve, the US Treasury or the ECB.
fn tenor_column(index: usize, title: &str) -> Option<TenorColumn> {
    let title = title.trim().to_uppercase();
    let whole_years = |prefix: &str| {
        title
            .strip_prefix(prefix)?
            .parse::<u8>()
            .ok()
            .map(f64::from)
    };
    let closing_tenor = |tenor: &str| matrix::years(tenor.trim_end_matches(')'));
    let (years, rates) = if let Some(years) = whole_years("SVENY") {
        (years, Some(HistoryRates::Zero))
    } else if let Some(years) = whole_years("DGS") {
        (years, Some(HistoryRates::Par))
    } else if let Some(years) = title.strip_suffix(" YR") {
        (years.parse().ok()?, Some(HistoryRates::Par))
    } else if let Some((_, tenor)) = title.rsplit_once("SR_") {
        (closing_tenor(tenor)?, Some(HistoryRates::Zero))
    } else if let Some((_, tenor)) = title.rsplit_once("PY_") {
        (closing_tenor(tenor)?, Some(HistoryRates::Par))
    } else if let Some((_, tenor)) = title.split_once("SWAP ") {
        (closing_tenor(tenor)?, Some(HistoryRates::Par))
    } else {
        (matrix::years(&title)?, None)
    };
    let column = Column {
        name: "rate",
        index,
    };
    (years > 0.0 && years <= LONGEST_TENOR).then_some(TenorColumn {
        column,
        years,
        rates,
    })
}

/// The columns whose titles are tenors, from the shortest to the longest.
fn tenor_columns(header: &[String]) -> Vec<TenorColumn> {
    // The Bank of England heads its short tenors with bare numbers of months.
    let is_in_months = header
        .first()
        .is_some_and(|corner| words(corner) == ["months"]);
    let mut columns = Vec::new();
    for (index, title) in header.iter().enumerate() {
        let is_bare = title.trim().parse::<u16>().is_ok();
        let title = if is_in_months && is_bare {
            format!("{}M", title.trim())
        } else {
            title.clone()
        };
        columns.extend(tenor_column(index, &title));
    }
    columns.sort_by(|a, b| a.years.total_cmp(&b.years));
    columns
}

/// The correlation that the market's history gives, if it has one.
pub(crate) fn read(
    market: &Field,
    context: &Context,
    files: &Files,
) -> Result<Option<CorrelationEstimate>, Error> {
    market.needs("history_rates", &["history"])?;
    let Some(field) = market.get("history") else {
        return Ok(None);
    };
    let kinds = [("zero", HistoryRates::Zero), ("par", HistoryRates::Par)];
    let stated = market.optional("history_rates", |field| field.choice(&kinds))?;
    let is_header = |row: &[String]| tenor_columns(row).len() >= FEWEST_TENORS;
    let estimate = files.table(&field, &is_header, |table| {
        rows::by_names(table, context.index_name)?;
        estimate(table, stated, context.clock.today())
    })?;
    Ok(Some(estimate))
}

/// Estimates the correlation from a table of past curves. `stated` is the kind of rate, if the job gives it.
fn estimate(
    table: &mut Table,
    stated: Option<HistoryRates>,
    today: Option<Date>,
) -> Result<CorrelationEstimate, Error> {
    let columns = tenor_columns(table.header());
    check_columns(table, &columns)?;
    let is_par = columns
        .iter()
        .any(|column| column.rates == Some(HistoryRates::Par));
    let titled = if is_par {
        HistoryRates::Par
    } else {
        HistoryRates::Zero
    };
    let tenors: Vec<f64> = columns.iter().map(|column| column.years).collect();
    let History { first_date, curves } = history(table, &columns, today)?;
    if !curves.is_empty() && curves.iter().all(looks_like_discount_factors) {
        let reason = "its numbers look like discount factors; give zero rates or par yields";
        return Err(table.error(reason));
    }
    let estimate = CorrelationEstimate::new(&tenors, &curves, stated.unwrap_or(titled))
        .map_err(|cause| table.error(cause))?;
    warn_of_doubts(table, &estimate, first_date);
    Ok(estimate)
}

/// Refuses forward rates, and two columns for one tenor.
fn check_columns(table: &Table, columns: &[TenorColumn]) -> Result<(), Error> {
    let has_plain_tenors = columns.iter().all(|column| column.rates.is_none());
    if has_plain_tenors && words(table.title()).iter().any(|word| word == "forward") {
        let reason = "its title says that it holds forward rates; give zero rates or par yields";
        return Err(table.error(reason));
    }
    for pair in columns.windows(2) {
        if pair[0].years == pair[1].years {
            return Err(table.error(format!("has two columns for {} years", pair[0].years)));
        }
    }
    Ok(())
}

/// Read as per cent, discount factors start near 1% and fall far. No history of yields does that on every day.
fn looks_like_discount_factors(curve: &PastCurve) -> bool {
    let mut rates = curve.rates.iter().flatten();
    let (Some(first), Some(last)) = (rates.next(), rates.last()) else {
        return true;
    };
    let starts_near_one_per_cent = (0.007..0.0105).contains(first);
    let does_not_rise = (0.0..0.0115).contains(last) && *last < first + 0.001;
    starts_near_one_per_cent && does_not_rise
}

fn warn_of_doubts(table: &Table, estimate: &CorrelationEstimate, first_date: Option<Date>) {
    let warn = |message: String| table.warn_as(Code::SuspectHistory, message);
    let date = |day: i32| first_date?.add_days(day).ok();
    if let Some(days) = estimate.first_wild_change
        && let [Some(from), Some(to)] = days.map(date)
    {
        let count = estimate.wild_changes;
        warn(format!(
            "{count} of its changes are too large to be likely, and are left out; \
             check the first, from {from} to {to}"
        ));
    }
    if let Some(years) = estimate.stale_tenor {
        warn(format!(
            "its rate for {years} years often stands still for a week, which lowers the correlation; \
             leave that column out"
        ));
    }
    if let Some(miss) = estimate.bad_miss() {
        warn(format!(
            "the fitted form misses one of its correlations by {miss:.2}; \
             check that it holds zero rates or par yields, or give `[model]` a correlation"
        ));
    }
}

/// The curves up to today, in order.
struct History {
    /// The earliest date, from which the curves' days count.
    first_date: Option<Date>,
    curves: Vec<PastCurve>,
}

fn history(
    table: &mut Table,
    columns: &[TenorColumn],
    today: Option<Date>,
) -> Result<History, Error> {
    let is_large = |cell: &str| {
        cell.replace(',', ".")
            .parse::<f64>()
            .is_ok_and(|rate| rate.abs() > PER_CENT_FROM)
    };
    if columns
        .iter()
        .any(|tenor| table.texts(tenor.column).any(is_large))
    {
        table.assume_per_cent();
    }
    // Some tables leave the column of dates without a title.
    let date_column = table.first_of(&DATES).unwrap_or(Column {
        name: "date",
        index: 0,
    });
    // Below a header of months, the Bank of England repeats the tenors in years.
    let repeats_the_header = |cell: &str| words(cell) == ["years"];
    if table.texts(date_column).any(repeats_the_header) {
        table.select(date_column, "a date", |cell| !repeats_the_header(cell))?;
    }
    let dates = table.times(date_column, |when| match when {
        When::Date(date) => Ok(date),
        _ => Err("needs a date".to_owned()),
    })?;
    let rates: Vec<Vec<Option<f64>>> = columns
        .iter()
        .map(|tenor| table.numbers_with_gaps(tenor.column, Unit::Rate))
        .collect::<Result<_, _>>()?;

    let mut rows: Vec<usize> = (0..dates.len()).collect();
    rows.sort_by_key(|&row| dates[row]);
    for pair in rows.windows(2) {
        let date = dates[pair[1]];
        if date == dates[pair[0]] {
            return Err(table.error_in(pair[1], date_column, format!("{date} stands twice")));
        }
    }
    let past = rows.partition_point(|&row| today.is_none_or(|today| dates[row] <= today));
    if past < rows.len() {
        table.warn_as(
            Code::RowsIgnored,
            format!("its {} curves after today are left out", rows.len() - past),
        );
    }
    let curve = |&row: &usize| PastCurve {
        day: dates[row].days_since(dates[rows[0]]),
        rates: rates.iter().map(|column| column[row]).collect(),
    };
    // A holiday is often listed without any rate.
    let has_rates = |curve: &PastCurve| curve.rates.iter().any(Option::is_some);
    let curves = rows[..past].iter().map(curve).filter(has_rates).collect();
    let first_date = rows.first().map(|&row| dates[row]);
    Ok(History { first_date, curves })
}
