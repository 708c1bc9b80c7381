//! `lmm price --schedule`.

use lmm_pricer::{Job, ScheduleRow};
use serde_json::json;

use crate::output::{self, PER_CENT};

pub fn print(job: &Job, as_json: bool) -> anyhow::Result<()> {
    let result = json!({
        "format": 1,
        "model": job.model_schedule(),
        "trades": job.schedules(),
        "warnings": job.warnings(),
        "warning_codes": lmm_pricer::warning::codes(job.coded_warnings()),
    });
    output::print(as_json, &result, job.warnings(), || text(job))
}

fn text(job: &Job) -> String {
    let mut paragraphs = Vec::new();
    for trade in job.schedules() {
        let id = output::printable(&trade.id);
        paragraphs.push(format!("trade {id}\n{}", table(&trade.rows)));
    }
    paragraphs.extend(model_summary(job));
    paragraphs.join("\n\n")
}

/// One line on the model's periods, if they have dates.
fn model_summary(job: &Job) -> Option<String> {
    let periods = job.model_schedule();
    let start = periods.first()?.start.as_ref()?;
    let end = periods.last()?.end.as_ref()?;
    Some(format!(
        "the model has {} periods, from {start} to {end}",
        periods.len()
    ))
}

fn table(rows: &[ScheduleRow]) -> String {
    let cells = |row: &ScheduleRow| {
        vec![
            row.leg.to_owned(),
            output::optional(row.fixing.as_ref()),
            output::optional(row.start.as_ref()),
            output::optional(row.end.as_ref()),
            output::optional(row.payment.as_ref()),
            output::optional(row.accrual.map(|accrual| format!("{accrual:.6}"))),
            output::optional(row.rate.map(|rate| format!("{:.4}", PER_CENT * rate))),
        ]
    };
    let header = [
        "leg",
        "fixing/notice",
        "start",
        "end",
        "payment",
        "accrual",
        "index, %",
    ];
    output::table(&header, 5, rows.iter().map(cells))
}
