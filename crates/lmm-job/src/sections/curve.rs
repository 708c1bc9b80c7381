//! A curve that is given by its points, inline or in a table.

use std::collections::BTreeSet;

use lmm_core::{Curve, Tenor};
use lmm_curves::Compounding;

use super::rows;
use crate::Error;
use crate::dates::{Context, IndexName};
use crate::input::{Column, FILE_KEYS, Field, Files, Table, Unit, file_name};

/// The names of a column of pillars.
const TIMES: [&str; 4] = ["time", "date", "tenor", "maturity"];
/// The names of a column of pillars that is not titled as dates.
const UNDATED_TIMES: [&str; 3] = ["time", "tenor", "maturity"];
/// The keys of the pillars of a curve that is written in the job.
const INLINE_TIMES: [&str; 2] = ["time", "date"];
/// The names of a curve's values. If a table has several, the first says most exactly what the curve is.
const VALUES: [&str; 3] = ["discount", "zero", "forward"];

/// The curve of these points or rates, for this `index`. A curve of one simple rate needs the model's `tenor`.
pub(super) fn read(
    field: &Field,
    context: &Context,
    index: Option<IndexName>,
    tenor: Option<&Tenor>,
    files: &Files,
) -> Result<Curve, Error> {
    if file_name(field).is_none() {
        return inline(field, context, tenor);
    }
    if field.is_table() {
        field.allow(&[&FILE_KEYS[..], &["interpolation"]].concat())?;
    }
    let is_header = |row: &[String]| Table::has_titles(row, &[&TIMES, &VALUES]);
    files.table_among_keys(field, &is_header, |table| from_table(table, context, index))
}

/// A curve that is written in the job, as one rate or as lists of pillars and values.
fn inline(field: &Field, context: &Context, tenor: Option<&Tenor>) -> Result<Curve, Error> {
    if !field.is_table() {
        return Err(field.expected("a file name, or a table such as { zero = 0.05 }"));
    }
    let other_keys = ["file", "quotes", "interpolation"];
    field.allow(&[&INLINE_TIMES[..], &VALUES, &other_keys].concat())?;
    let (kind, values) = field.one_of(&VALUES)?;
    let has_pillars = INLINE_TIMES.iter().any(|key| field.get(key).is_some());
    let is_flat = !has_pillars && !values.is_list();
    let curve = match kind {
        "zero" if is_flat => Curve::flat_zero(values.number(Unit::Rate)?),
        "forward" if is_flat => {
            let tenor = tenor.ok_or_else(|| values.error("needs the model's periods"))?;
            Curve::flat_forward(values.number(Unit::Rate)?, tenor)
        }
        _ => {
            let (_, pillars) = field.one_of(&INLINE_TIMES)?;
            let times =
                pillars.list(|pillar| pillar.blame(context.clock.pillar(pillar.when()?)))?;
            from_points(kind, &times, &values.numbers(unit(kind))?)
        }
    };
    field.blame(curve)
}

fn unit(kind: &str) -> Unit {
    if kind == "discount" {
        Unit::Discount
    } else {
        Unit::Rate
    }
}

fn from_table(
    table: &mut Table,
    context: &Context,
    index: Option<IndexName>,
) -> Result<Curve, Error> {
    if table.find("instrument").is_some() && table.first_of(&VALUES).is_err() {
        return Err(table.error(
            "looks like par quotes; to build the curve from them, name the file as { quotes = .. }",
        ));
    }
    // Of several columns, the date is the exact one, if the job can use it.
    let preferred = if context.clock.today().is_some() {
        ["date", "time", "tenor", "maturity"]
    } else {
        ["time", "tenor", "maturity", "date"]
    };
    let mut pillars = table.first_of(&preferred)?;
    let as_of = table.find("date").filter(|&dates| is_as_of(table, dates));
    if as_of.is_some() {
        pillars = table.first_of(&UNDATED_TIMES)?;
    }
    rows::choose(table, index, context.clock.today(), as_of)?;
    let times = table.times(pillars, |when| {
        context
            .clock
            .pillar(when.into())
            .map_err(|cause| cause.to_string())
    })?;
    let values = table.first_of(&VALUES)?;
    let mut numbers = table.numbers(values, unit(values.name))?;
    if values.name == "zero"
        && let Some(column) = table.find("compounding")
    {
        make_continuous(&mut numbers, &times, table, column)?;
    }
    let entries = times
        .into_iter()
        .zip(numbers)
        .enumerate()
        .map(|(row, (time, value))| (time, value, row));
    let (times, numbers): (Vec<f64>, Vec<f64>) = table
        .sorted(entries, |time| format!("time {time}"))?
        .into_iter()
        .unzip();
    from_points(values.name, &times, &numbers).map_err(|cause| table.error(cause))
}

/// Converts zero rates to continuous compounding, from the compounding that each row names in `column`.
fn make_continuous(
    rates: &mut [f64],
    times: &[f64],
    table: &Table,
    column: Column,
) -> Result<(), Error> {
    for (row, word) in table.texts(column).enumerate() {
        let Some(compounding) = compounding(word) else {
            let reason =
                "must be `continuous`, `annual`, `semiannual`, `quarterly`, `monthly` or `simple`";
            return Err(table.error_in(row, column, reason));
        };
        rates[row] = compounding.continuous_rate(rates[row], times[row]);
    }
    table.note(column.name, column, String::new(), None);
    Ok(())
}

/// Whether a column of dates gives the day of the curve, and not its pillars. A date then repeats beside other tenors.
fn is_as_of(table: &Table, dates: Column) -> bool {
    let Ok(tenors) = table.first_of(&UNDATED_TIMES) else {
        return false;
    };
    let pairs: BTreeSet<(&str, &str)> = table.texts(dates).zip(table.texts(tenors)).collect();
    let distinct_dates: BTreeSet<&str> = table.texts(dates).collect();
    let repeats = pairs.len() - distinct_dates.len();
    2 * repeats >= pairs.len()
}

fn compounding(word: &str) -> Option<Compounding> {
    let by_first_letters = [
        ("cont", Compounding::Continuous),
        ("ann", Compounding::PerYear(1)),
        ("semi", Compounding::PerYear(2)),
        ("quart", Compounding::PerYear(4)),
        ("month", Compounding::PerYear(12)),
        ("simple", Compounding::Simple),
    ];
    let word = word.to_lowercase();
    by_first_letters
        .into_iter()
        .find(|(start, _)| word.starts_with(start))
        .map(|(_, compounding)| compounding)
}

fn from_points(kind: &str, times: &[f64], values: &[f64]) -> Result<Curve, lmm_core::Error> {
    match kind {
        "discount" => Curve::from_discounts(times, values),
        "zero" => Curve::from_zeros(times, values),
        _ => Curve::from_forwards(times, values),
    }
}
