//! `lmm price --schedule`.

use lmm_pricer::{Job, ScheduleDate, ScheduleRow};
use serde_json::json;

use crate::output;

pub fn print(job: &Job, as_json: bool) -> anyhow::Result<()> {
    let result = json!({ "format": 1, "model": job.model_schedule(), "trades": job.schedules(), "warnings": job.warnings(), "warning_codes": lmm_pricer::warning::codes(job.coded_warnings()) });
    output::print(as_json, &result, job.warnings(), || {
        let trades = job.schedules().iter().map(|trade| {
            format!(
                "trade {}\n{}",
                output::printable(&trade.id),
                table(&trade.rows)
            )
        });
        let model = job
            .model_schedule()
            .first()
            .zip(job.model_schedule().last())
            .and_then(|(first, last)| {
                Some(format!(
                    "the model has {} periods, from {} to {}",
                    job.model_schedule().len(),
                    first.start.as_ref()?,
                    last.end.as_ref()?
                ))
            });
        trades.chain(model).collect::<Vec<_>>().join("\n\n")
    })
}

fn table(rows: &[ScheduleRow]) -> String {
    let day =
        |day: &Option<ScheduleDate>| day.as_ref().map_or_else(String::new, ToString::to_string);
    let cells = |row: &ScheduleRow| {
        let numbers = [
            row.accrual.map(|accrual| format!("{accrual:.6}")),
            row.rate.map(|rate| format!("{:.4}", 100.0 * rate)),
        ];
        [row.leg.to_owned()]
            .into_iter()
            .chain([&row.fixing, &row.start, &row.end, &row.payment].map(day))
            .chain(numbers.map(Option::unwrap_or_default))
            .collect()
    };
    output::table(
        &[
            "leg", "decided", "start", "end", "paid", "accrual", "index, %",
        ],
        5,
        rows.iter().map(cells),
    )
}
