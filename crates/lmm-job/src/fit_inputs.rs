//! Checksums of what a model is fitted to, by which a saved model can tell that its job has changed.

use std::fmt;

use lmm_calib::CorrelationEstimate;
use lmm_market::VolatilityQuotes;
use lmm_warnings::{Code, Warning};

use crate::input::Field;
use crate::sections::quotes;

/// The checksums stand in a comment that begins so, and need no format of their own.
const HEADING: &str = "# Inputs:";

/// The checksum of each input to a fit, under the input's key in the job.
#[derive(Clone, Debug)]
pub(crate) struct FitInputs {
    checksums: Vec<(&'static str, String)>,
}

impl FitInputs {
    /// The checksums of each table of quotes and, if there is any, of the job's choices for the fit. They go by a
    /// table's numbers, and not by how those are written.
    pub fn new(
        root: &Field,
        quotes: &VolatilityQuotes,
        history: Option<&CorrelationEstimate>,
    ) -> Self {
        let mut inputs = Self {
            checksums: Vec::new(),
        };
        for (key, kind) in quotes::KEYS {
            let values = quotes.values(kind);
            if !values.is_empty() {
                let text: String = values
                    .iter()
                    .map(|(_, value)| format!("{value:.9} "))
                    .collect();
                inputs.add(key, &text);
            }
        }
        let has_quotes = !inputs.checksums.is_empty();
        if has_quotes {
            for key in ["model", "calibration"] {
                if let Some(section) = root.get(key)
                    && let Some(value) = section.node().to_toml()
                {
                    inputs.add(key, &value.to_string());
                }
            }
        }
        if let Some(history) = history {
            let text = format!("{:.4} {:.4}", history.form.beta, history.form.floor);
            inputs.add("history", &text);
        }
        inputs
    }

    fn add(&mut self, key: &'static str, text: &str) {
        let checksum = crc32fast::hash(text.as_bytes());
        self.checksums.push((key, format!("{checksum:08x}")));
    }

    /// A warning if the model with this text was fitted to other inputs.
    pub fn warning_if_changed(&self, model: &str) -> Option<Warning> {
        let saved = model.lines().find_map(|line| line.strip_prefix(HEADING))?;
        let has_changed = |(saved_key, saved_checksum): &(&str, &str)| {
            self.checksums
                .iter()
                .any(|(key, checksum)| key == saved_key && checksum != saved_checksum)
        };
        let (key, _) = saved
            .split_whitespace()
            .filter_map(|entry| entry.split_once('='))
            .find(has_changed)?;
        let message = format!(
            "`{key}` has changed since the model was fitted, and the saved model ignores that; \
             calibrate again"
        );
        Some(Warning::new(Code::ModelOutdated, message))
    }
}

impl fmt::Display for FitInputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HEADING)?;
        for (key, checksum) in &self.checksums {
            write!(f, " {key}={checksum}")?;
        }
        Ok(())
    }
}
