//! `history`: past yield curves as central banks publish them, with a row for each date and a column for each tenor.

use lmm_calib::{CorrelationEstimate, HistoryRates, PastCurve};
use lmm_dates::Date;
use lmm_warnings::Code;

use super::matrix;
use crate::Error;
use crate::dates::Context;
use crate::input::{Column, Field, Files, Table, Unit, When};

const DATES: [&str; 2] = ["date", "time_period"];
/// A header has at least so many tenors.
const FEWEST_TENORS: usize = 3;
/// A table in which a bare rate is this large is in per cent.
const PER_CENT_FROM: f64 = 0.3;

/// A column of rates.
#[derive(Clone, Copy)]
struct TenorColumn {
    column: Column,
    years: f64,
    /// What its title says that the rates are.
    rates: HistoryRates,
}

/// The tenor in a column's title: a plain one, or that of a series of the Federal Reserve, the US Treasury or the ECB.
fn tenor_column(index: usize, title: &str) -> Option<TenorColumn> {
    let title = title.trim().to_uppercase();
    let whole_years = |prefix: &str| title.strip_prefix(prefix)?.parse::<u8>().ok().map(f64::from);
    let (years, rates) = if let Some(years) = whole_years("SVENY") {
        (years, HistoryRates::Zero)
    } else if let Some(years) = whole_years("DGS") {
        (years, HistoryRates::Par)
    } else if let Some(years) = title.strip_suffix(" YR") {
        (years.parse().ok()?, HistoryRates::Par)
    } else if let Some((_, tenor)) = title.rsplit_once("SR_") {
        (matrix::years(tenor.trim_end_matches(')'))?, HistoryRates::Zero)
    } else {
        (matrix::years(&title)?, HistoryRates::Zero)
    };
    let column = Column { name: "rate", index };
    (years > 0.0 && years <= 100.0).then_some(TenorColumn { column, years, rates })
}

fn tenor_columns(header: &[String]) -> Vec<TenorColumn> {
    let mut columns: Vec<TenorColumn> =
        header.iter().enumerate().filter_map(|(index, title)| tenor_column(index, title)).collect();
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
    let Some(field) = market.get("history") else { return Ok(None) };
    let kinds = [("zero", HistoryRates::Zero), ("par", HistoryRates::Par)];
    let stated = market.optional("history_rates", |field| field.choice(&kinds))?;
    let is_header = |row: &[String]| tenor_columns(row).len() >= FEWEST_TENORS;
    let estimate = files.table(&field, &is_header, |table| {
        let columns = tenor_columns(table.header());
        if let Some(pair) = columns.windows(2).find(|pair| pair[0].years == pair[1].years) {
            return Err(table.error(format!("has two columns for {} years", pair[0].years)).into());
        }
        let is_par = columns.iter().any(|column| column.rates == HistoryRates::Par);
        let titled = if is_par { HistoryRates::Par } else { HistoryRates::Zero };
        let tenors: Vec<f64> = columns.iter().map(|column| column.years).collect();
        let curves = curves(table, &columns, context.clock.today())?;
        CorrelationEstimate::new(&tenors, &curves, stated.unwrap_or(titled))
            .map_err(|cause| table.error(cause).into())
    })?;
    Ok(Some(estimate))
}

/// The curves up to today, in order.
fn curves(
    table: &mut Table,
    columns: &[TenorColumn],
    today: Option<Date>,
) -> Result<Vec<PastCurve>, Error> {
    let is_large = |cell: &str| {
        cell.replace(',', ".").parse::<f64>().is_ok_and(|rate| rate.abs() > PER_CENT_FROM)
    };
    if columns.iter().any(|tenor| table.texts(tenor.column).any(is_large)) {
        table.assume_per_cent();
    }
    // Some tables leave the column of dates without a title.
    let date_column = table.first_of(&DATES).unwrap_or(Column { name: "date", index: 0 });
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
    if let Some(pair) = rows.windows(2).find(|pair| dates[pair[0]] == dates[pair[1]]) {
        return Err(table
            .error_in(pair[1], date_column, format!("{} stands twice", dates[pair[1]]))
            .into());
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
    Ok(rows[..past].iter().map(curve).filter(has_rates).collect())
}
