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
/// Under such a title, these say only what a pillar was built from.
const INSTRUMENTS: [&str; 8] = ["depo", "cash", "money", "fra", "fut", "swap", "ois", "irs"];

/// Keeps the rows of this index, and of today. `as_of` is any column that gives each row's day, beyond those so titled.
pub(super) fn choose(
    table: &mut Table,
    index: Option<IndexName>,
    today: Option<Date>,
    as_of: Option<Column>,
) -> Result<(), Error> {
    by_names(table, index)?;
    as_of
        .or(table.find("as_of"))
        .map_or(Ok(()), |column| by_day(table, column, today))
}

pub(super) fn by_names(table: &mut Table, index: Option<IndexName>) -> Result<(), Error> {
    NAMES.into_iter().try_for_each(|name| {
        table
            .find(name)
            .map_or(Ok(()), |column| by_name(table, column, index))
    })
}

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
    let own: Vec<&String> = values
        .iter()
        .filter(|value| index.is_some_and(|index| index.is_named_by(value)))
        .collect();
    let is_instrument = |value: &String| {
        INSTRUMENTS
            .iter()
            .any(|start| value.to_lowercase().starts_with(start))
    };
    // A label for each row, such as a ticker, divides nothing.
    let are_labels = column.name != "curve"
        && (values.len() == table.lines().len() && own.len() != 1
            || values.iter().all(is_instrument));
    match (&values[..], &own[..], index) {
        ([only], [], Some(index)) if index.is_rival(only) => {
            table.warn_as(
                Code::OtherIndex,
                format!(
                    "its `{}` is `{only:.80}`, where the job needs {index}",
                    column.name
                ),
            );
            Ok(())
        }
        _ if values.len() < 2 || are_labels => Ok(()),
        (_, [only], _) if table.texts(column).all(|cell| !cell.is_empty()) => {
            table.select(column, &format!("`{only:.80}`"), |cell| cell == *only)
        }
        _ => Err(undecided(table, column, &values)),
    }
}

fn by_day(table: &mut Table, column: Column, today: Option<Date>) -> Result<(), Error> {
    let (values, read) = (distinct(table, column), table.time_reader(&[column]));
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

fn undecided(table: &Table, column: Column, values: &[String]) -> Error {
    let (title, some) = (
        &table.header()[column.index],
        values
            .iter()
            .take(8)
            .map(String::as_str)
            .collect::<Vec<&str>>(),
    );
    table.error(format!(
        "its column `{title}` holds {}, and only one can be meant; name the file as {{ file = .., select = {{ {title:?} = {:?} }} }}",
        alternatives(&some),
        some[0]
    ))
}
