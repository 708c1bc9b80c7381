//! One paper's results, printed as they come and saved as Markdown.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::Result;
use lmm_plot::{Chart, Figure};
use lmm_pricer::mc::Estimate;

use crate::markdown::{self, row};

pub struct Report {
    folder: PathBuf,
    name: String,
    full: bool,
    text: String,
    pub passed: usize,
    pub failed: usize,
}

/// A computed value beside the paper's and the reference.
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

    pub fn against(self, reference: f64, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self.beside(reference)
        }
    }

    /// Against a simulated reference: three of the two standard errors combined, plus a share of it.
    pub fn against_simulated(self, reference: f64, its_error: f64, share: f64) -> Self {
        let tolerance =
            3.0 * its_error.hypot(self.std_error.unwrap_or(0.0)) + share * reference.abs();
        self.against(reference, tolerance)
    }

    /// The share of its tolerance that the check uses up; infinite for a NaN.
    fn strain(&self) -> Option<f64> {
        let strain = (self.computed - self.reference?).abs() / self.tolerance?;
        Some(if strain.is_nan() {
            f64::INFINITY
        } else {
            strain
        })
    }

    /// Of many checks, the one that comes nearest to failing.
    pub fn tightest(checks: impl IntoIterator<Item = Result<Self>>) -> Result<Self> {
        let checks: Vec<Self> = checks.into_iter().collect::<Result<_>>()?;
        let (count, strain) = (checks.len(), |check: &Self| check.strain().unwrap_or(0.0));
        let tightest = checks
            .into_iter()
            .max_by(|a, b| strain(a).total_cmp(&strain(b)))
            .ok_or_else(|| anyhow::anyhow!("nothing to check"))?;
        Ok(Self {
            item: format!("{} (the furthest of {count})", tightest.item),
            ..tightest
        })
    }

    fn cells(&self) -> Vec<String> {
        let optional = |value: Option<f64>, digits| {
            value.map_or_else(String::new, |value| rounded(value, digits))
        };
        let computed = match self.std_error.filter(|&error| error > 0.0) {
            Some(error) => format!(
                "{:.places$} ± {error:.places$}",
                self.computed,
                places = (1.0 - error.log10().floor()).clamp(0.0, 8.0) as usize
            ),
            None => rounded(self.computed, 7),
        };
        let verdict = self
            .strain()
            .map_or("", |strain| if strain <= 1.0 { "ok" } else { "FAILED" });
        row([
            &self.item,
            &self.printed,
            &optional(self.reference, 7),
            &computed,
            &optional(self.tolerance, 2),
            verdict,
        ])
    }
}

fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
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

    pub fn section(&mut self, title: &str, remarks: &str, checks: &[Check]) {
        let strains = || checks.iter().filter_map(Check::strain);
        self.passed += strains().filter(|&strain| strain <= 1.0).count();
        self.failed += strains().filter(|&strain| strain > 1.0).count();
        let header = row(["Item", "Printed", "Reference", "Computed", "Tolerance", ""]);
        let table = markdown::table(
            &[header]
                .into_iter()
                .chain(checks.iter().map(Check::cells))
                .collect::<Vec<_>>(),
        );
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
                Check::tightest(checks().map(Ok)).unwrap(),
                Check::exact("shown", 9.0).beside(1.0),
            ],
        );
        assert_eq!((report.passed, report.failed), (1, 3));
    }
}
