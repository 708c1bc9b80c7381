//! The independent reference figures in `xtask/reference`.

use std::collections::HashMap;

use anyhow::{Context, Result};
use lmm_pricer::mc::Scheme;

use crate::in_workspace;

/// One CSV file of reference figures.
pub struct Table {
    pub rows: Vec<Row>,
}

/// The cells of a row, by the names of their columns.
#[derive(Debug)]
pub struct Row(HashMap<String, String>);

impl Table {
    pub fn read(name: &str) -> Result<Self> {
        let path = in_workspace(&format!("xtask/reference/{name}.csv"));
        let mut reader = csv::Reader::from_path(path).with_context(|| name.to_owned())?;
        let mut rows = Vec::new();
        for cells in reader.deserialize() {
            rows.push(Row(cells?));
        }
        Ok(Self { rows })
    }

    /// The rows that match every key. A key is a column and its value.
    pub fn select(&self, keys: &[(&str, &str)]) -> Vec<&Row> {
        let matches = |row: &Row| {
            keys.iter()
                .all(|&(column, value)| row.text(column) == value)
        };
        self.rows.iter().filter(|row| matches(row)).collect()
    }

    /// The last row that matches every key.
    pub fn find(&self, keys: &[(&str, &str)]) -> Result<&Row> {
        self.select(keys)
            .pop()
            .with_context(|| format!("no reference row has {keys:?}"))
    }
}

impl Row {
    /// The text of a cell, which is empty if there is no such column.
    pub fn text(&self, column: &str) -> &str {
        self.0.get(column).map_or("", String::as_str)
    }

    pub fn number(&self, column: &str) -> Result<f64> {
        self.text(column)
            .parse()
            .with_context(|| format!("no number in column `{column}` of {self:?}"))
    }
}

/// The scheme that the reference figures mean by this name.
pub fn scheme(name: &str) -> Result<Scheme> {
    Ok(match name {
        "euler" => Scheme::LogEuler,
        "gauss3" => Scheme::GAUSS,
        "cani4" => Scheme::Cani { stride: 4 },
        _ => name.parse()?,
    })
}
