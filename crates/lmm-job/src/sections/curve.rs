//! A curve that is given by its points, inline or in a table.

use lmm_core::{Curve, Tenor};
use lmm_curves::Compounding;

use super::rows;
use crate::Error;
use crate::dates::{Context, IndexName};
use crate::input::{Column, FILE_KEYS, Field, Files, Table, Unit, file_name};

const TIMES: [&str; 4] = ["time", "date", "tenor", "maturity"];
/// Of several columns, the first says most exactly what the curve is.
const VALUES: [&str; 3] = ["discount", "zero", "forward"];

/// The curve of these points or rates. `index` is the one that it is of. One simple rate needs the model's `tenor`.
pub(super) fn read(
    field: &Field,
    (context, index): (&Context, Option<IndexName>),
    tenor: Option<&Tenor>,
    files: &Files,
) -> Result<Curve, Error> {
    if file_name(field).is_some() {
        if field.is_table() {
            field.allow(&[&FILE_KEYS[..], &["interpolation"]].concat())?;
        }
        return files.table_among_keys(
            field,
            &|row| Table::has_titles(row, &[&TIMES, &VALUES]),
            |table| from_table(table, context, index),
        );
    }
    if !field.is_table() {
        return Err(field.expected("a file name, or a table such as { zero = 0.05 }"));
    }
    let (kind, values) = field
        .allow(&[&TIMES[..2], &VALUES, &["file", "quotes", "interpolation"]].concat())?
        .one_of(&VALUES)?;
    field.blame(
        match (
            kind,
            field.get("time").or(field.get("date")).is_some() || values.is_list(),
        ) {
            ("zero", false) => Curve::flat_zero(values.number(Unit::Rate)?),
            ("forward", false) => {
                let tenor = tenor.ok_or_else(|| values.error("needs the model's periods"))?;
                Curve::flat_forward(values.number(Unit::Rate)?, tenor)
            }
            _ => {
                let times = field
                    .one_of(&TIMES[..2])?
                    .1
                    .list(|pillar| pillar.blame(context.clock.pillar(pillar.when()?)))?;
                from_points(kind, &times, &values.numbers(unit(kind))?)
            }
        },
    )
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
    let mut pillars = table.first_of(if context.clock.today().is_some() {
        &["date", "time", "tenor", "maturity"]
    } else {
        &["time", "tenor", "maturity", "date"]
    })?;
    let as_of = table.find("date").filter(|&dates| is_as_of(table, dates));
    if as_of.is_some() {
        pillars = table.first_of(&["time", "tenor", "maturity"])?;
    }
    rows::choose(table, index, context.clock.today(), as_of)?;
    let (times, values) = (
        table.times(pillars, |when| {
            context
                .clock
                .pillar(when.into())
                .map_err(|cause| cause.to_string())
        })?,
        table.first_of(&VALUES)?,
    );
    let mut numbers = table.numbers(values, unit(values.name))?;
    if let Some(column) = table.find("compounding").filter(|_| values.name == "zero") {
        for (row, (rate, word)) in numbers.iter_mut().zip(table.texts(column)).enumerate() {
            let reason =
                "must be `continuous`, `annual`, `semiannual`, `quarterly`, `monthly` or `simple`";
            let compounding =
                compounding(word).ok_or_else(|| table.error_in(row, column, reason))?;
            *rate = compounding.continuous_rate(*rate, times[row]);
        }
        table.note(column.name, column, String::new(), None);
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

/// Whether a column of dates gives the day of the curve, and not its pillars: a date then repeats beside other tenors.
fn is_as_of(table: &Table, dates: Column) -> bool {
    let Ok(tenors) = table.first_of(&["time", "tenor", "maturity"]) else {
        return false;
    };
    let mut pairs: Vec<(&str, &str)> = table.texts(dates).zip(table.texts(tenors)).collect();
    pairs.sort_unstable();
    pairs.dedup();
    2 * pairs
        .windows(2)
        .filter(|pair| pair[0].0 == pair[1].0)
        .count()
        >= pairs.len()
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
