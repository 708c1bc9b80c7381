//! The index's past.

use lmm_dates::Date;
use lmm_products::RateIndex;
use lmm_warnings::Code;

use super::rows;
use crate::Error;
use crate::dates::{Context, IndexName};
use crate::input::{Column, Faults, Field, Files, Span, Table, Unit, When};

const DATES: [&str; 2] = ["date", "time_period"];

/// The market's index with its past rates; none without a convention.
pub(super) fn rate_index(
    market: &Field,
    context: &Context,
    files: &Files,
    faults: &Faults,
) -> Result<Option<RateIndex>, Error> {
    let Some((today, convention)) = context.clock.dated() else {
        let given = market.get("fixings").or(market.get("swap_fixings"));
        return given.map_or(Ok(None), |field| {
            Err(field.error("needs a `date` and a `convention`"))
        });
    };
    let fixings = faults
        .pass(market.optional("fixings", |field| fixings(field, context.index_name, files)))?;
    let swap_fixings =
        faults.pass(market.optional("swap_fixings", |field| swap_fixings(field, files)))?;
    let index = RateIndex::new(today, convention.clone())
        .with_fixings(fixings.flatten().unwrap_or_default());
    Ok(Some(index.with_swap_fixings(
        swap_fixings.flatten().unwrap_or_default(),
    )))
}

/// Each row's date and rate, with its number. Published series list holidays without a rate.
fn dated(table: &Table, rates: Column) -> Result<Vec<(Date, f64, usize)>, Error> {
    let date = |when| {
        if let When::Date(date) = when {
            Ok(date)
        } else {
            Err("needs a date".to_owned())
        }
    };
    let (dates, rates) = (
        table.times(table.first_of(&DATES)?, date)?,
        table.numbers_with_gaps(rates, Unit::Rate)?,
    );
    Ok(dates
        .into_iter()
        .zip(rates)
        .enumerate()
        .filter_map(|(row, (date, rate))| Some((date, rate?, row)))
        .collect())
}

/// The columns that are titled by the index's own name, as central banks' series are.
fn series(row: &[String], index: Option<IndexName>) -> Vec<usize> {
    let is_series =
        |title: &String| title.len() < 400 && index.is_some_and(|index| index.is_named_by(title));
    (0..row.len().min(1000))
        .filter(|&column| is_series(&row[column]))
        .collect()
}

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
        let rates = match series(table.header(), index)[..] {
            [index] if table.find("rate").is_none() => Column {
                name: "rate",
                index,
            },
            _ => table.one_of(&["rate"])?,
        };
        // These titles mark the downloads of FRED, the ECB, the Bank of England and the New York Fed.
        let has = |title: &str| table.header().iter().any(|own| own.contains(title));
        let is_american = has("Effective Date") && has("Rate Type");
        let is_series =
            table.find("rate").is_none() && table.header().iter().any(|own| own == "DATE");
        if is_american
            || is_series
            || ["observation_date", "OBS_VALUE", "TIME PERIOD", "IUDSOIA"]
                .into_iter()
                .any(has)
        {
            table.assume_per_cent();
        }
        if is_american {
            table.assume_month_first();
        }
        rows::by_names(table, index)?;
        let fixings = table.sorted(dated(table, rates)?, |date| date.to_string())?;
        spikes(&fixings, files.level.get())
            .for_each(|warning| table.warn_as(Code::SuspectFixing, warning));
        Ok(fixings)
    })
}

/// Fixings of the last year that lie far from those on both sides. Today's curve follows the last.
fn spikes(fixings: &[(Date, f64)], today: Option<f64>) -> impl Iterator<Item = String> {
    const SPIKE: f64 = 0.015;
    let spike = move |(number, &(date, rate)): (usize, &(Date, f64))| {
        let after = fixings.get(number + 1).map(|next| next.1).or(today)?;
        // With nothing before it, the market may just have moved.
        let gaps = number
            .checked_sub(1)
            .map_or([(rate - after) / 4.0; 2], |before| {
                [rate - fixings[before].1, rate - after]
            });
        let is_spike = gaps.iter().all(|gap| *gap > SPIKE) || gaps.iter().all(|gap| *gap < -SPIKE);
        (is_spike && fixings.last()?.0.days_since(date) <= 366).then(|| {
            format!("the fixing of {date} is {:.4}%, far from the rates around it; check it, and its unit", 100.0 * rate)
        })
    };
    fixings.iter().enumerate().filter_map(spike)
}

fn swap_fixings(field: &Field, files: &Files) -> Result<Vec<(Date, Span, f64)>, Error> {
    files.table(
        field,
        &|row| Table::has_titles(row, &[&DATES, &["tenor"], &["rate"]]),
        |table| {
            rows::by_names(table, None)?;
            let tenors = table.times(table.one_of(&["tenor"])?, |when| {
                when.tenor()
                    .ok_or_else(|| "needs a tenor, such as 10Y".to_owned())
            })?;
            let entries = dated(table, table.one_of(&["rate"])?)?
                .into_iter()
                .map(|(date, rate, row)| ((date, tenors[row].months, tenors[row].days), rate, row));
            let sorted = table.sorted(entries, |(date, months, days)| {
                format!("{date} with a tenor of {}", Span { months, days })
            })?;
            Ok(sorted
                .into_iter()
                .map(|((date, months, days), rate)| (date, Span { months, days }, rate))
                .collect())
        },
    )
}
