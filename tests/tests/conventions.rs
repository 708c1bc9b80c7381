//! Schedules and swap values under each convention, against QuantLib.
#![cfg(test)]

use fasti::Date;
use lmm_pricer::{Job, price};
use lmm_tests::in_workspace;

/// The invented market of `reference/quantlib_swaps.py`.
fn job(convention: &str, today: &str, trade: &str) -> Result<Job, lmm_pricer::JobError> {
    let folder = tempfile::tempdir().unwrap();
    let past = (1..600).map(|back| today.parse::<Date>().unwrap().add_days(-back).unwrap());
    let fixings: String = past
        .map(|day| {
            format!(
                "{day},{}\n",
                0.02 + 0.0001 * f64::from(day.day() + day.month().get())
            )
        })
        .collect();
    std::fs::write(
        folder.path().join("fixings.csv"),
        format!("date,rate\n{fixings}"),
    )
    .unwrap();
    let text = format!(
        r#"[market]
        date = {today}
        convention = "{convention}"
        fixings = "fixings.csv"
        curve = {{ time = [1, 3, 10], zero = [0.04, 0.03, 0.035] }}
        discount_curve = {{ time = [1, 3, 10], zero = [0.038, 0.027, 0.031] }}
        [model]
        volatility = {{ kind = "flat", sigma = 0.2 }}
        [[trade]]
        id = "swap"
        strike = 0.03
        {trade}"#
    );
    Job::from_text(&text, folder.path())
}

/// Each period's end and payment, in days from today.
fn days(job: &Job, leg: &str) -> String {
    let day = |day: &Option<lmm_pricer::ScheduleDate>| (365.0 * day.as_ref().unwrap().time).round();
    let rows = job.schedules()[0].rows.iter().filter(|row| row.leg == leg);
    rows.map(|row| format!("{}/{}", day(&row.end), day(&row.payment)))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn swaps_agree_with_quantlib_in_dates_and_in_value() {
    let table =
        std::fs::read_to_string(in_workspace("tests/reference/quantlib_swaps.csv")).unwrap();
    let mut faults = Vec::new();
    for line in table.lines().skip(2) {
        let [convention, today, start, end, value, floating, fixed] =
            line.split(',').collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let start = if start.is_empty() {
            String::new()
        } else {
            format!("start = {start}")
        };
        let job = job(
            convention,
            today,
            &format!("kind = 'swap'\n{start}\nend = '{end}'"),
        )
        .unwrap();
        let swap_price = price(&job).unwrap().total.price;
        let legs = [days(&job, "floating"), days(&job, "fixed")];
        if legs != [floating, fixed] || (swap_price - value.parse::<f64>().unwrap()).abs() > 1e-12 {
            faults.push(format!("{line}: {swap_price} {legs:?}"));
        }
    }
    assert!(
        faults.is_empty() && table.lines().count() == 282,
        "{} faults:\n{}",
        faults.len(),
        faults.join("\n")
    );
}

/// The first period's start, and each period's payment.
fn dates(overrides: &str) -> Vec<String> {
    let job = job(
        "euribor-6m",
        "2024-03-19",
        &format!("kind = 'cap'\n{overrides}"),
    )
    .unwrap();
    let rows = &job.schedules()[0].rows;
    [&rows[0].start]
        .into_iter()
        .chain(rows.iter().map(|row| &row.payment))
        .map(|day| day.as_ref().unwrap().to_string())
        .collect()
}

#[test]
fn a_trade_can_override_each_rule() {
    let odd = "start = 2024-04-30\nend = 2025-08-31";
    let cases: [(&str, &[&str]); 10] = [
        (
            odd,
            &["2024-04-30", "2024-08-30", "2025-02-28", "2025-08-29"],
        ),
        (
            &format!("{odd}\nstub = 'long-first'"),
            &["2024-04-30", "2025-02-28", "2025-08-29"],
        ),
        (
            &format!("{odd}\nstub = 'short-last'"),
            &["2024-04-30", "2024-10-30", "2025-04-30", "2025-08-29"],
        ),
        (
            &format!("{odd}\nstub = 'long-last'\nend_of_month = true"),
            &["2024-04-30", "2024-10-31", "2025-08-29"],
        ),
        (
            &format!("{odd}\nroll = 'following'\nfrequency = '1Y'"),
            &["2024-04-30", "2024-09-02", "2025-09-01"],
        ),
        ("end = '6M'\nspot_lag = 5", &["2024-03-26", "2024-09-26"]),
        (
            "start = '1Y'\ntenor = '6M'\npayment_delay = 3",
            &["2025-03-21", "2025-09-25"],
        ),
        (
            "start = 2024-05-27\nend = 2024-11-27\ncalendar = ['target', 'london']",
            &["2024-05-28", "2024-11-27"],
        ),
        // Both ends are given as they were adjusted, from the 21st.
        (
            "start = 2024-03-21\nend = 2025-09-22",
            &["2024-03-21", "2024-09-23", "2025-03-21", "2025-09-22"],
        ),
        (
            "start = 2024-09-23\nend = 2025-03-21",
            &["2024-09-23", "2025-03-21"],
        ),
    ];
    for (overrides, expected) in cases {
        assert_eq!(dates(overrides), expected, "{overrides}");
    }
}

#[test]
fn a_missing_fixing_is_named_only_if_the_trade_needs_it() {
    let old = "start = 2021-01-15\nend = 2027-01-15";
    for (convention, date) in [("euribor-6m", "2021-01-13"), ("sofr", "2021-01-15")] {
        let message = job(
            convention,
            "2024-03-19",
            &format!("kind = 'barrier-cap'\nbarrier = 0.09\n{old}"),
        )
        .unwrap_err()
        .to_string();
        assert!(
            message.contains(&format!("the fixing of {date} is missing")),
            "{message}"
        );
        for kind in ["swap", "cap", "bermudan"] {
            job(convention, "2024-03-19", &format!("kind = '{kind}'\n{old}")).unwrap();
        }
    }
}

#[test]
fn past_fixings_count_toward_a_barrier() {
    let value = |kind: &str| {
        let trade = format!("{kind}\nstart = 2023-01-16\nend = 2026-01-16");
        let job = job("euribor-3m", "2024-03-19", &trade).unwrap();
        price(&job).unwrap().total.price
    };
    // The invented fixings are all above 2%.
    assert_eq!(value("kind = 'barrier-cap'\nbarrier = 0.02"), 0.0);
    assert!(
        (value("kind = 'barrier-cap'\nbarrier = 0.02\nknock = 'in'") - value("kind = 'cap'")).abs()
            < 1e-10
    );
}
