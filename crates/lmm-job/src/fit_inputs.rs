//! Checksums of what a model is fitted to, by which a saved model can tell that its job has changed.

use std::fmt;

use lmm_calib::CorrelationEstimate;
use lmm_market::VolatilityQuotes;
use lmm_warnings::{Code, Warning};

use crate::input::Field;
use crate::sections::quotes;

/// The checksums stand in a comment that begins so, and need no format of their own.
const HEADING: &str = "# Inputs:";

/// Each key with its checksum.
#[derive(Clone, Debug)]
pub(crate) struct FitInputs {
    checksums: Vec<(&'static str, String)>,
}

impl FitInputs {
    /// The checksums of each table of quotes and, if there is any, of the job's choices for the fit. They go by a table's numbers, and
    /// not by how those are written.
    pub fn new(
        root: &Field,
        quotes: &VolatilityQuotes,
        history: Option<&CorrelationEstimate>,
    ) -> Self {
        let mut texts: Vec<(&str, String)> = Vec::new();
        for (key, kind) in quotes::KEYS {
            let values = quotes.values(kind);
            if !values.is_empty() {
                texts.push((
                    key,
                    values
                        .iter()
                        .map(|(_, value)| format!("{value:.9} "))
                        .collect(),
                ));
            }
        }
        if !texts.is_empty() {
            let section = |key| Some((key, root.get(key)?.node().to_toml()?.to_string()));
            texts.extend(["model", "calibration"].into_iter().filter_map(section));
        }
        if let Some(history) = history {
            texts.push((
                "history",
                format!("{:.4} {:.4}", history.form.beta, history.form.floor),
            ));
        }
        let checksum = |(key, text): (&'static str, String)| {
            (key, format!("{:08x}", crc32fast::hash(text.as_bytes())))
        };
        Self {
            checksums: texts.into_iter().map(checksum).collect(),
        }
    }

    /// A warning if the model with this text was fitted to other inputs.
    pub fn outdate(&self, model: &str) -> Option<Warning> {
        let saved = model.lines().find_map(|line| line.strip_prefix(HEADING))?;
        let has_changed = |(saved_key, then): &(&str, &str)| {
            self.checksums
                .iter()
                .any(|(key, now)| key == saved_key && now != then)
        };
        let (key, _) = saved
            .split_whitespace()
            .filter_map(|entry| entry.split_once('='))
            .find(has_changed)?;
        let message = format!(
            "`{key}` has changed since the model was fitted, and the saved model ignores that; calibrate again"
        );
        Some(Warning::new(Code::ModelOutdated, message))
    }
}

impl fmt::Display for FitInputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HEADING)?;
        self.checksums
            .iter()
            .try_for_each(|(key, checksum)| write!(f, " {key}={checksum}"))
    }
}
