//! The correlation from a history of curves, on curves that are simulated from a known one.
#![cfg(test)]

use std::fmt::Write;

use lmm_pricer::warning::Code;
use lmm_pricer::{CalibrationReport, Job, JobError, Source, price};
use lmm_tests::generated::Draws;

const BETA: f64 = 0.15;
const FLOOR: f64 = 0.4;
const TENORS: [usize; 9] = [1, 2, 3, 5, 7, 10, 15, 20, 30];
/// The number of forwards in each year of the simulated curve.
const IN_A_YEAR: usize = 12;

/// The sum of twelve uniform numbers is near enough to a normal one.
fn normal(draws: &mut Draws) -> f64 {
    (0..12).map(|_| draws.between(-0.5, 0.5)).sum()
}

/// Monthly forwards on four days of each month for 25 years, each with its date.
fn simulated_curves() -> Vec<(String, Vec<f64>)> {
    let mut draws = Draws::new(1);
    let mut forwards = vec![0.04; 30 * IN_A_YEAR];
    let decay = (-BETA / IN_A_YEAR as f64).exp();
    let mut curves = Vec::new();
    for week in 0..25 * 48 {
        // Along the curve, an autoregression has an exponential correlation.
        let common = normal(&mut draws);
        let mut local = normal(&mut draws);
        for forward in &mut forwards {
            local = decay * local + (1.0 - decay * decay).sqrt() * normal(&mut draws);
            *forward += 2e-4 * (FLOOR.sqrt() * common + (1.0 - FLOOR).sqrt() * local);
        }
        let date = format!(
            "{}-{:02}-{:02}",
            2000 + week / 48,
            1 + week % 48 / 4,
            1 + 7 * (week % 4)
        );
        curves.push((date, forwards.clone()));
    }
    curves
}

fn zero_rate(forwards: &[f64], years: usize) -> f64 {
    forwards[..years * IN_A_YEAR].iter().sum::<f64>() / (years * IN_A_YEAR) as f64
}

fn par_rate(forwards: &[f64], years: usize) -> f64 {
    let discount = |year: usize| (-zero_rate(forwards, year) * year as f64).exp();
    (1.0 - discount(years)) / (1..=years).map(discount).sum::<f64>()
}

/// A table in per cent, with a title for each tenor.
fn table(title: impl Fn(usize) -> String, rate: fn(&[f64], usize) -> f64) -> String {
    let mut text = format!("Date,{}", TENORS.map(title).join(","));
    for (date, forwards) in simulated_curves() {
        let rates = TENORS.map(|years| format!("{:.6}", 100.0 * rate(&forwards, years)));
        write!(text, "\n{date},{}", rates.join(",")).unwrap();
    }
    text
}

fn source(history: &str, market: &str, model: &str) -> Source {
    let text = format!(
        "market = {{ date = 2026-06-15, convention = 'sofr', curve.zero = 0.04, history = 'history', {market} }}
        model = {{ factors = 3, {model} }}
        method.paths = 4096
        trade = [{{ id = 'a', kind = 'note', tenor = '5Y', coupon = {{ gearing = 4, index = {{ cms = 10, less = 2 }}, floor = 0 }} }}]"
    );
    let swaptions = "expiry,tenor,normal_vol\n1,2,0.009\n1,10,0.008\n5,2,0.009\n5,10,0.008";
    Source::from_text(&text, "")
        .with_file("history", history)
        .with_file("swaptions", swaptions)
}

fn calibrated(history: &str, market: &str) -> CalibrationReport {
    let source = source(
        history,
        &format!("swaptions = 'swaptions', {market}"),
        "shift = 0.03",
    );
    CalibrationReport::new(&source.calibration().unwrap().fit().unwrap())
}

#[test]
fn the_known_correlation_is_found_in_each_publishers_table() {
    let tables = [
        (table(|years| format!("{years}Y"), zero_rate), ""),
        (table(|years| format!("SVENY{years:02}"), zero_rate), ""),
        (
            table(
                |years| format!("YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{years}Y"),
                zero_rate,
            ),
            "",
        ),
        (table(|years| format!("{years} Yr"), par_rate), ""),
        (table(|years| format!("DGS{years}"), par_rate), ""),
        (
            table(|years| format!("{years}Y"), par_rate),
            "history_rates = 'par'",
        ),
    ];
    for (table, keys) in tables {
        let report = calibrated(&table, keys);
        let history = report.history.unwrap();
        let header = table.lines().next().unwrap();
        // With 1,200 changes, a correlation of 0.5 has a standard error of 0.022.
        assert!(
            (history.floor - FLOOR).abs() < 0.07,
            "{header}: {}",
            history.floor
        );
        assert!(
            (history.beta / BETA - 1.0).abs() < 0.2,
            "{header}: {}",
            history.beta
        );
        let pairs = history
            .observed
            .iter()
            .flatten()
            .zip(history.fitted.iter().flatten());
        assert!(
            pairs
                .into_iter()
                .all(|(observed, fitted)| (observed - fitted).abs() < 0.07)
        );
        assert!(report.model.contains(&format!("beta = {}", history.beta)));
    }
}

#[test]
fn a_steepener_takes_the_estimate_and_needs_no_warning_of_a_guess() {
    let table = table(|years| format!("{years}Y"), zero_rate);
    let estimate = calibrated(&table, "").history.unwrap();
    let volatility = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.009 }";
    let stated = format!(
        "{volatility}, correlation = {{ kind = 'exponential', beta = {}, floor = {} }}",
        estimate.beta, estimate.floor
    );
    let [from_history, by_hand] = [volatility, &stated]
        .map(|model| price(&source(&table, "", model).job().unwrap()).unwrap());
    assert_eq!(from_history.trades, by_hand.trades);
    assert!(
        !from_history
            .warnings
            .iter()
            .any(|warning| warning.contains("correlation"))
    );
    assert!(
        by_hand
            .warnings
            .iter()
            .any(|warning| warning.contains("`history`"))
    );
}

#[test]
fn a_history_that_says_too_little_is_refused() {
    let table = table(|years| format!("{years}Y"), zero_rate);
    let short: Vec<&str> = table.lines().take(20).collect();
    let repeated = format!(
        "{table}\n{}",
        short[1].replacen(",4", ",5", 1).replacen(",3", ",5", 1)
    );
    let model = "volatility = { kind = 'flat', sigma = 0.2 }";
    for (table, cause) in [(short.join("\n"), "changes"), (repeated, "twice")] {
        let refusal = source(&table, "", model).job().unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

fn job_on(table: &str) -> Result<Job, JobError> {
    source(table, "", "volatility = { kind = 'flat', sigma = 0.2 }").job()
}

fn doubts(job: &Job) -> Vec<&str> {
    let suspect = job
        .coded_warnings()
        .iter()
        .filter(|warning| warning.code == Code::SuspectHistory);
    suspect.map(|warning| warning.message.as_str()).collect()
}

/// The table with one column's cell replaced in some rows.
fn with_cells(table: &str, column: usize, cell: impl Fn(usize) -> Option<&'static str>) -> String {
    let replaced = table.lines().enumerate().map(|(row, line)| {
        let mut cells: Vec<&str> = line.split(',').collect();
        let is_header = row == 0;
        if !is_header && let Some(replacement) = cell(row) {
            cells[column] = replacement;
        }
        cells.join(",")
    });
    replaced.collect::<Vec<String>>().join("\n")
}

#[test]
fn a_mistyped_rate_is_left_out_and_a_stale_column_is_named() {
    let clean = table(|years| format!("{years}Y"), zero_rate);
    assert_eq!(doubts(&job_on(&clean).unwrap()), Vec::<&str>::new());

    let mistyped = with_cells(&clean, 4, |row| (row == 300).then_some("41.5"));
    let date = clean.lines().nth(300).unwrap().split(',').next().unwrap();
    assert!(doubts(&job_on(&mistyped).unwrap())[0].contains(date));
    let [of_clean, of_mistyped] =
        [&clean, &mistyped].map(|table| calibrated(table, "").history.unwrap());
    assert!(
        (of_mistyped.beta / of_clean.beta - 1.0).abs() < 0.02
            && (of_mistyped.floor - of_clean.floor).abs() < 0.01
    );

    let stale = with_cells(&clean, 1, |row| (row > 600).then_some("4.0"));
    assert!(
        doubts(&job_on(&stale).unwrap())
            .iter()
            .any(|doubt| doubt.contains("1 years often stands still"))
    );
}

#[test]
fn months_are_read_as_months_and_other_kinds_of_curve_are_refused() {
    let in_years = table(|years| format!("{years}Y"), zero_rate);
    let in_months =
        table(|years| (12 * years).to_string(), zero_rate).replacen("Date", "months:", 1);
    assert_eq!(
        calibrated(&in_months, "").history,
        calibrated(&in_years, "").history
    );

    let factor =
        |forwards: &[f64], years: usize| (-zero_rate(forwards, years) * years as f64).exp() / 100.0;
    let rows = |currency: &str| {
        in_years
            .lines()
            .skip(1)
            .map(|row| format!("\n{row},{currency}"))
            .collect::<String>()
    };
    let two_currencies = format!(
        "{},currency{}{}",
        in_years.lines().next().unwrap(),
        rows("EUR"),
        rows("CHF")
    );
    for (table, cause) in [
        (
            format!("UK instantaneous forward curve\n{in_years}"),
            "forward rates",
        ),
        (
            table(|years| format!("{years}Y"), factor),
            "discount factors",
        ),
        (two_currencies, "`currency`"),
    ] {
        let refusal = job_on(&table).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
