//! One paper's results, printed as they come and saved as Markdown.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lmm_plot::{Chart, Figure};
use lmm_pricer::mc::Estimate;

use crate::markdown::{self, row};

/// Two simulated figures agree if they are within this many standard errors of their difference.
const STANDARD_ERRORS: f64 = 3.0;
/// The significant digits of a value in a table.
const VALUE_DIGITS: usize = 7;
/// The significant digits of a tolerance in a table.
const TOLERANCE_DIGITS: usize = 2;

pub struct Report {
    folder: PathBuf,
    name: String,
    /// Whether to use the paper's numbers of paths, wherever those are larger.
    full: bool,
    text: String,
    pub passed: usize,
    pub failed: usize,
}

/// A computed value beside the paper's and the reference.
#[derive(Clone)]
pub struct Check {
    item: String,
    computed: f64,
    std_error: Option<f64>,
    printed: String,
    reference: Option<f64>,
    /// `None` for a value that is only shown.
    tolerance: Option<f64>,
}

impl Check {
    pub fn exact(item: impl Display, computed: f64) -> Self {
        Self {
            item: item.to_string(),
            computed,
            std_error: None,
            printed: String::new(),
            reference: None,
            tolerance: None,
        }
    }

    pub fn simulated(item: impl Display, computed: Estimate) -> Self {
        Self {
            std_error: Some(computed.std_error()),
            ..Self::exact(item, computed.mean())
        }
    }

    /// Shows what the paper prints for this figure.
    pub fn printed(self, printed: impl Display) -> Self {
        Self {
            printed: printed.to_string(),
            ..self
        }
    }

    /// Shows a reference without testing against it.
    pub fn beside(self, reference: f64) -> Self {
        Self {
            reference: Some(reference),
            ..self
        }
    }

    /// Tests against a reference, to an absolute tolerance.
    pub fn against(self, reference: f64, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self.beside(reference)
        }
    }

    /// Tests against a simulated reference. The tolerance allows for the noise of both figures, and for a bias of
    /// `relative_bias` times the reference.
    pub fn against_simulated(
        self,
        reference: f64,
        reference_error: f64,
        relative_bias: f64,
    ) -> Self {
        let combined_error = reference_error.hypot(self.std_error.unwrap_or(0.0));
        let tolerance = STANDARD_ERRORS * combined_error + relative_bias * reference.abs();
        self.against(reference, tolerance)
    }

    /// The share of its tolerance that the check uses up. It is infinite for a NaN, and `None` for an untested value.
    fn tolerance_used(&self) -> Option<f64> {
        let share = (self.computed - self.reference?).abs() / self.tolerance?;
        Some(if share.is_nan() { f64::INFINITY } else { share })
    }

    /// Whether the check passes, or `None` for a value that is only shown.
    fn passes(&self) -> Option<bool> {
        self.tolerance_used().map(|share| share <= 1.0)
    }

    /// Of many checks, the one that comes nearest to failing.
    pub fn tightest(checks: Vec<Self>) -> Result<Self> {
        let count = checks.len();
        let share = |check: &Self| check.tolerance_used().unwrap_or(0.0);
        let tightest = checks
            .into_iter()
            .max_by(|a, b| share(a).total_cmp(&share(b)))
            .context("nothing to check")?;
        Ok(Self {
            item: format!("{} (the furthest of {count})", tightest.item),
            ..tightest
        })
    }

    fn cells(&self) -> Vec<String> {
        let reference = self.reference.map(|value| rounded(value, VALUE_DIGITS));
        let tolerance = self.tolerance.map(|value| rounded(value, TOLERANCE_DIGITS));
        let computed = match self.std_error {
            Some(error) if error > 0.0 => {
                // These decimal places show two digits of the standard error.
                let places = (1.0 - error.log10().floor()).clamp(0.0, 8.0) as usize;
                format!("{:.places$} ± {error:.places$}", self.computed)
            }
            _ => rounded(self.computed, VALUE_DIGITS),
        };
        let verdict = match self.passes() {
            Some(true) => "ok",
            Some(false) => "FAILED",
            None => "",
        };
        vec![
            self.item.clone(),
            self.printed.clone(),
            reference.unwrap_or_default(),
            computed,
            tolerance.unwrap_or_default(),
            verdict.to_owned(),
        ]
    }
}

/// A value to some significant digits. A very large or very small one has two digits and an exponent.
fn rounded(value: f64, digits: usize) -> String {
    let places = digits - 1;
    let value: f64 = format!("{value:.places$e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:.1e}")
    }
}

impl Report {
    pub fn new(folder: &Path, name: &str, full: bool) -> Result<Self> {
        std::fs::create_dir_all(folder)?;
        Ok(Self {
            folder: folder.to_owned(),
            name: name.to_owned(),
            full,
            text: String::new(),
            passed: 0,
            failed: 0,
        })
    }

    /// The paths that keep the noise well inside a tolerance, or the paper's if `--full` asks for more.
    pub fn paths(&self, enough: u64, in_paper: u64) -> u64 {
        if self.full {
            enough.max(in_paper)
        } else {
            enough
        }
    }

    pub fn write(&mut self, text: &str) {
        println!("{text}\n");
        self.text += &format!("{text}\n\n");
    }

    /// Writes a table of checks under a heading, and counts those that pass and fail.
    pub fn section(&mut self, title: &str, remarks: &str, checks: &[Check]) {
        let mut rows = vec![row([
            "Item",
            "Printed",
            "Reference",
            "Computed",
            "Tolerance",
            "",
        ])];
        for check in checks {
            match check.passes() {
                Some(true) => self.passed += 1,
                Some(false) => self.failed += 1,
                None => {}
            }
            rows.push(check.cells());
        }
        let table = markdown::table(&rows);
        self.write(&format!("## {title}\n\n{remarks}\n\n{}", table.trim_end()));
    }

    pub fn figure(&mut self, label: &str, charts: impl IntoIterator<Item = Chart>) -> Result<()> {
        let file = format!("{}-{label}.svg", self.name);
        Figure::new(charts).save(&self.folder.join(&file))?;
        self.write(&format!("![{label}]({file})"));
        Ok(())
    }

    pub fn save(&self) -> Result<PathBuf> {
        let path = self.folder.join(format!("{}.md", self.name));
        lmm_plot::write_whole(&path, self.text.trim_end().as_bytes())?;
        Ok(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_miss_and_a_nan_both_fail() {
        let mut report = Report::new(&std::env::temp_dir(), "unsaved", false).unwrap();
        let checks =
            || [1.05, 1.2, f64::NAN].map(|value| Check::exact("value", value).against(1.0, 0.1));
        report.section("each", "", &checks());
        report.section(
            "together",
            "",
            &[
                Check::tightest(checks().into()).unwrap(),
                Check::exact("shown", 9.0).beside(1.0),
            ],
        );
        assert_eq!((report.passed, report.failed), (1, 3));
    }
}
