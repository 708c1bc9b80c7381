//! Which rows of a table are meant, where it holds several curves, series or days.

use std::collections::BTreeSet;

use lmm_dates::Date;
use lmm_tables::alternatives;
use lmm_warnings::Code;

use crate::Error;
use crate::dates::IndexName;
use crate::input::{Column, Table, When};

/// Columns that say what a row belongs to.
const NAMES: [&str; 12] = [
    "curve",
    "rate_type",
    "index",
    "index_name",
    "series",
    "series_id",
    "key",
    "name",
    "currency",
    "scenario",
    "side",
    "vol_type",
];
/// How the names of instruments begin. A column of such names says only what each pillar was built from.
const INSTRUMENTS: [&str; 8] = ["depo", "cash", "money", "fra", "fut", "swap", "ois", "irs"];
/// The most values that an error lists.
const MAX_LISTED: usize = 8;

/// Keeps the rows of this index, and of today. `as_of` is the column that gives each row's day, if the caller knows it.
/// Otherwise a column titled as such gives the day.
pub(super) fn choose(
    table: &mut Table,
    index: Option<IndexName>,
    today: Option<Date>,
    as_of: Option<Column>,
) -> Result<(), Error> {
    by_names(table, index)?;
    if let Some(column) = as_of.or(table.find("as_of")) {
        by_day(table, column, today)?;
    }
    Ok(())
}

/// Keeps the rows of this index, going by each column that says what a row belongs to.
pub(super) fn by_names(table: &mut Table, index: Option<IndexName>) -> Result<(), Error> {
    for name in NAMES {
        if let Some(column) = table.find(name) {
            by_name(table, column, index)?;
        }
    }
    Ok(())
}

/// The distinct values of a column in order, without the empty one.
fn distinct(table: &Table, column: Column) -> Vec<String> {
    table
        .texts(column)
        .filter(|cell| !cell.is_empty())
        .collect::<BTreeSet<&str>>()
        .into_iter()
        .map(str::to_owned)
        .collect()
}

fn by_name(table: &mut Table, column: Column, index: Option<IndexName>) -> Result<(), Error> {
    let values = distinct(table, column);
    if let ([only], Some(index)) = (&values[..], index)
        && index.is_rival(only)
    {
        let name = column.name;
        let message = format!("its `{name}` is `{only:.80}`, where the job needs {index}");
        table.warn_as(Code::OtherIndex, message);
    }
    if values.len() < 2 {
        return Ok(());
    }

    let matching: Vec<&String> = values
        .iter()
        .filter(|value| index.is_some_and(|index| index.is_named_by(value)))
        .collect();
    let is_instrument = |value: &String| {
        INSTRUMENTS
            .iter()
            .any(|start| value.to_lowercase().starts_with(start))
    };
    // A label for each row, such as a ticker, divides nothing.
    let labels_each_row = values.len() == table.lines().len() && matching.len() != 1;
    if column.name != "curve" && (labels_each_row || values.iter().all(is_instrument)) {
        return Ok(());
    }
    let has_gaps = table.texts(column).any(str::is_empty);
    match matching[..] {
        [only] if !has_gaps => table.select(column, &format!("`{only:.80}`"), |cell| cell == only),
        _ => Err(undecided(table, column, &values)),
    }
}

fn by_day(table: &mut Table, column: Column, today: Option<Date>) -> Result<(), Error> {
    let values = distinct(table, column);
    let read = table.time_reader(&[column]);
    let is_today = |cell: &str| today.is_some_and(|today| read(cell) == Ok(When::Date(today)));
    match (&values[..], today) {
        ([only], Some(today)) if matches!(read(only), Ok(When::Date(date)) if date != today) => {
            table.warn_as(
                Code::OtherDate,
                format!("it is as of {only}, but the job's `date` is {today}"),
            );
            Ok(())
        }
        ([] | [_], _) => Ok(()),
        (_, Some(today)) if values.iter().any(|value| is_today(value)) => {
            table.select(column, &today.to_string(), is_today)
        }
        _ => Err(undecided(table, column, &values)),
    }
}

/// The error of a column with several values, of which the job must choose one.
fn undecided(table: &Table, column: Column, values: &[String]) -> Error {
    let title = &table.header()[column.index];
    let listed: Vec<&str> = values.iter().take(MAX_LISTED).map(String::as_str).collect();
    let choices = alternatives(&listed);
    let example = listed[0];
    table.error(format!(
        "its column `{title}` holds {choices}, and only one can be meant; \
         name the file as {{ file = .., select = {{ {title:?} = {example:?} }} }}"
    ))
}
