//! The index's past.

use lmm_dates::Date;
use lmm_products::RateIndex;

use super::clock::Clock;
use crate::Error;
use crate::input::{Field, Files, Span, Table, Unit, When};

/// The market's index with its past rates; none without a convention.
pub(crate) fn rate_index(
    market: &Field,
    clock: &Clock,
    files: &Files,
) -> Result<Option<RateIndex>, Error> {
    let Some((today, convention)) = clock.dated() else {
        return market
            .get("fixings")
            .or(market.get("swap_fixings"))
            .map_or(Ok(None), |field| Err(field.error("needs a `date` and a `convention`")));
    };
    let index = RateIndex::new(today, convention.clone())
        .with_fixings(
            market.optional("fixings", |field| fixings(field, files))?.unwrap_or_default(),
        )
        .with_swap_fixings(
            market
                .optional("swap_fixings", |field| swap_fixings(field, files))?
                .unwrap_or_default(),
        );
    Ok(Some(index))
}

/// Each row's date and rate, with its number. Published series list holidays without a rate.
fn rows(table: &Table) -> Result<Vec<(Date, f64, usize)>, Error> {
    let dates = table.times(table.one_of(&["date"])?, |when| {
        if let When::Date(date) = when { Ok(date) } else { Err("needs a date".to_owned()) }
    })?;
    let rates = table.numbers_with_gaps(table.one_of(&["rate"])?, Unit::Rate)?;
    Ok(dates
        .into_iter()
        .zip(rates)
        .enumerate()
        .filter_map(|(row, (date, rate))| Some((date, rate?, row)))
        .collect())
}

fn fixings(field: &Field, files: &Files) -> Result<Vec<(Date, f64)>, Error> {
    let table = files.table(field, &|row| Table::has_titles(row, &[&["date"], &["rate"]]))?;
    table.sorted(rows(&table)?, |date| date.to_string())
}

fn swap_fixings(field: &Field, files: &Files) -> Result<Vec<(Date, Span, f64)>, Error> {
    let table =
        files.table(field, &|row| Table::has_titles(row, &[&["date"], &["tenor"], &["rate"]]))?;
    let tenors = table.times(table.one_of(&["tenor"])?, |when| {
        when.tenor().ok_or_else(|| "needs a tenor, such as 10Y".to_owned())
    })?;
    let entries = rows(&table)?
        .into_iter()
        .map(|(date, rate, row)| ((date, tenors[row].months, tenors[row].days), rate, row));
    let sorted = table
        .sorted(entries, |(date, months, _)| format!("{date} with a tenor of {months} months"))?;
    Ok(sorted
        .into_iter()
        .map(|((date, months, days), rate)| (date, Span { months, days }, rate))
        .collect())
}
