//! How a job is read, and all that is wrong with it.

use std::collections::{HashMap, HashSet};

use lmm_products::Trade;
use lmm_tables::Summary;
use lmm_warnings::{Code, Warning};
use serde::Serialize;

use crate::fit_first::VOLATILITY_QUOTES;
use crate::input::{Faults, Field};
use crate::reader::Opened;
use crate::sections::trade::Entries;
use crate::{Error, Job, ScheduleDate, ScheduleRow, Source, TradeSchedule, TradeTerms};

/// How a job is read, and all that is wrong with it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The version of this layout.
    pub format: u32,
    /// Each table that could be opened.
    pub tables: Vec<CheckedTable>,
    /// Each trade that could be read.
    pub trades: Vec<CheckedTrade>,
    /// What was assumed.
    pub warnings: Vec<String>,
    /// The code of each warning, in the same order.
    pub warning_codes: Vec<Code>,
    /// Every error, as far as one does not hide another.
    pub errors: Vec<String>,
}

/// How one table is read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedTable {
    /// The job's key that names the table.
    pub key: String,
    /// The table's sheet, rows and columns.
    #[serde(flatten)]
    pub summary: Summary,
}

/// What one trade's terms come to.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedTrade {
    /// The trade's id.
    pub id: String,
    /// The trade's largest notional.
    pub notional: f64,
    /// When the trade's first period starts.
    pub start: Option<ScheduleDate>,
    /// When the trade makes its last payment.
    pub last_payment: Option<ScheduleDate>,
    /// The number of periods. For a swap, these are the periods of its floating leg.
    pub periods: usize,
    /// The number of periods of the fixed leg, if that leg has separate dates.
    pub fixed_periods: usize,
    /// The number of exercise dates.
    pub exercise_dates: usize,
    /// The strike as a number, if the trade has one for all periods.
    pub strike: Option<f64>,
    /// The trade's keys and their values, as they were understood.
    terms: toml::Table,
}

impl CheckedTrade {
    /// The trade's keys, and their values as TOML writes them.
    pub fn terms(&self) -> impl Iterator<Item = (&str, String)> {
        self.terms
            .iter()
            .map(|(key, value)| (key.as_str(), value.to_string()))
    }
}

impl Source {
    /// Reads the job as far as it can be read, and prices nothing.
    pub fn check(&self) -> Check {
        let faults = Faults::listing();
        let mut tables = Vec::new();
        let mut trades = Vec::new();
        let mut warnings: Vec<Warning> = Vec::new();
        if let Ok(Some(opened)) = faults.pass(Opened::new(self)) {
            if let Ok(Some((job, checked))) = faults.pass(self.read_for_check(&opened, &faults)) {
                warnings = job.coded_warnings().to_vec();
                trades = checked;
            }
            // The tables' warnings come first, and are known even if the job fails.
            let table_warnings = opened.files.warnings();
            warnings.retain(|warning| !table_warnings.contains(warning));
            warnings.splice(0..0, table_warnings);
            for (key, summary) in opened.files.summaries.take() {
                tables.push(CheckedTable { key, summary });
            }
        }
        // A fit's quotes are read first, since they set its horizon, but they are listed after the curves.
        tables.sort_by_key(|table: &CheckedTable| {
            VOLATILITY_QUOTES.iter().any(|key| table.key.ends_with(key))
        });

        let mut errors: Vec<String> = Vec::new();
        let mut seen = HashSet::new();
        for error in faults.into_list() {
            let message = self.job.place(error).to_string();
            if seen.insert(message.clone()) {
                errors.push(message);
            }
        }
        Check {
            format: 1,
            tables,
            trades,
            warnings: lmm_warnings::messages(&warnings),
            warning_codes: lmm_warnings::codes(&warnings),
            errors,
        }
    }

    fn read_for_check(
        &self,
        opened: &Opened,
        faults: &Faults,
    ) -> Result<(Job, Vec<CheckedTrade>), Error> {
        let reader = opened.reader(faults)?;
        let book = reader.book()?;
        let job = if self.model.is_none() && reader.needs_fit() {
            // A fit's own errors are those of its quotes and its terms. The search itself is not run.
            if !faults.has_any() {
                faults.pass(self.calibration())?;
            }
            reader.job_before_fit(&book)?
        } else {
            let job = reader.job(&book);
            // Only a fit uses most tables of quotes, but they are checked all the same.
            reader.volatility_quotes(faults)?;
            job?
        };
        let trades = trades(&job, &book.entries);
        Ok((job, trades))
    }
}

fn trades(job: &Job, entries: &Entries) -> Vec<CheckedTrade> {
    let id_of = |entry: &Field| entry.get("id").map(|id| id.written()).unwrap_or_default();
    let entries: HashMap<String, Field> = entries
        .fields()
        .map(|entry| (id_of(&entry), entry))
        .collect();
    let schedules: HashMap<&str, &TradeSchedule> = job
        .schedules()
        .iter()
        .map(|schedule| (schedule.id.as_str(), schedule))
        .collect();
    let trades = job.trades().iter().zip(job.terms());
    trades
        .filter_map(|(trade, terms)| {
            let schedule = schedules.get(trade.id())?;
            let entry = entries.get(trade.id())?;
            checked_trade(trade, terms, &schedule.rows, entry)
        })
        .collect()
}

fn checked_trade(
    trade: &Trade,
    terms: &TradeTerms,
    rows: &[ScheduleRow],
    entry: &Field,
) -> Option<CheckedTrade> {
    let payments = rows.iter().filter_map(|row| row.payment.clone());
    let count = |leg: &str| rows.iter().filter(|row| row.leg == leg).count();
    Some(CheckedTrade {
        id: trade.id().to_owned(),
        notional: trade.notional(),
        start: rows.first().and_then(|row| row.start.clone()),
        last_payment: payments.max_by(|a, b| a.time.total_cmp(&b.time)),
        periods: count("floating"),
        fixed_periods: count("fixed"),
        exercise_dates: count("exercise"),
        strike: terms.strike,
        terms: entry.node().to_toml()?.try_into().ok()?,
    })
}
