//! The independent reference figures in `xtask/reference`.

use std::collections::HashMap;

use anyhow::{Context, Result};
use lmm_pricer::mc::Scheme;

use crate::in_workspace;

pub struct Table(pub Vec<Row>);

#[derive(Debug)]
pub struct Row(HashMap<String, String>);

impl Table {
    pub fn read(name: &str) -> Result<Self> {
        let mut reader =
            csv::Reader::from_path(in_workspace(&format!("xtask/reference/{name}.csv")))
                .with_context(|| name.to_owned())?;
        Ok(Self(
            reader
                .deserialize()
                .map(|row| row.map(Row))
                .collect::<Result<_, _>>()?,
        ))
    }

    /// The rows that have all of these values in their columns.
    pub fn select(&self, keys: &[(&str, &str)]) -> Vec<&Row> {
        self.0
            .iter()
            .filter(|row| {
                keys.iter()
                    .all(|&(column, value)| row.text(column) == value)
            })
            .collect()
    }

    pub fn find(&self, keys: &[(&str, &str)]) -> Result<&Row> {
        self.select(keys)
            .pop()
            .with_context(|| format!("no reference row has {keys:?}"))
    }
}

impl Row {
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
