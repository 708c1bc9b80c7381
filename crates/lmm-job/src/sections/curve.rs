//! A curve, inline or from a table.

use lmm_core::{Curve, Tenor};

use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Files, Table, Unit};

const TIMES: [&str; 4] = ["time", "date", "tenor", "maturity"];
const VALUES: [&str; 3] = ["discount", "zero", "forward"];

pub(super) fn read(
    field: &Field,
    clock: &Clock,
    tenor: &Tenor,
    files: &Files,
) -> Result<Curve, Error> {
    if field.as_text().is_some() {
        return from_table(
            &files.table(field, &|row| Table::has_titles(row, &[&TIMES, &VALUES]))?,
            clock,
        );
    }
    if !field.is_table() {
        return Err(field.expected("a file name, or a table such as { zero = 0.05 }"));
    }
    let (kind, values) = field.allow(&[&TIMES[..2], &VALUES].concat())?.one_of(&VALUES)?;
    field.blame(
        match (kind, field.get("time").or(field.get("date")).is_some() || values.is_list()) {
            ("zero", false) => Curve::flat_zero(values.number(Unit::Rate)?),
            ("forward", false) => Curve::flat_forward(values.number(Unit::Rate)?, tenor),
            _ => {
                let times = field
                    .one_of(&TIMES[..2])?
                    .1
                    .list(|pillar| pillar.blame(clock.pillar(pillar.when()?)))?;
                from_points(kind, &times, &values.numbers(unit(kind))?)
            }
        },
    )
}

fn unit(kind: &str) -> Unit {
    if kind == "discount" { Unit::Discount } else { Unit::Rate }
}

fn from_table(table: &Table, clock: &Clock) -> Result<Curve, Error> {
    // Of several columns, the date is the exact one, if the job can use it.
    let titles = if clock.today.is_some() {
        ["date", "time", "tenor", "maturity"]
    } else {
        ["time", "tenor", "maturity", "date"]
    };
    let (times, values) =
        (table.times(table.first_of(&titles)?, |when| clock.pillar(when))?, table.one_of(&VALUES)?);
    let entries = times
        .into_iter()
        .zip(table.numbers(values, unit(values.name))?)
        .enumerate()
        .map(|(row, (time, value))| (time, value, row));
    let (times, numbers): (Vec<f64>, Vec<f64>) =
        table.sorted(entries, |time| format!("time {time}"))?.into_iter().unzip();
    from_points(values.name, &times, &numbers).map_err(|cause| table.error(cause))
}

fn from_points(kind: &str, times: &[f64], values: &[f64]) -> Result<Curve, lmm_core::Error> {
    match kind {
        "discount" => Curve::from_discounts(times, values),
        "zero" => Curve::from_zeros(times, values),
        _ => Curve::from_forwards(times, values),
    }
}
