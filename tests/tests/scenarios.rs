//! Scenarios against closed forms.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::mc::Outputs;
use lmm_pricer::model::OptionKind;
use lmm_pricer::{Job, ScenarioReport, scenarios};
use lmm_tests::job;
use ndarray::Array2;

fn drawn(job: &Job) -> (ScenarioReport, Vec<Array2<f64>>) {
    let mut paths = Vec::new();
    let report = ScenarioReport::run(job, &scenarios(job).unwrap(), |scenario| {
        paths.push(scenario.to_owned());
        Continue(())
    });
    (report.unwrap(), paths)
}

#[test]
fn scenarios_price_todays_bonds_and_options_on_term_and_on_compounded_rates() {
    for compounded in [false, true] {
        let model = format!(
            "period = 0.5, horizon = 6, compounded = {compounded}, shift = 0.01, volatility = {{ kind = 'flat', sigma = 0.2 }}"
        );
        let job = job(
            "curve = { time = [1, 6], zero = [0.03, 0.04] }, discount_curve.zero = 0.03",
            &model,
            "paths = 30001",
            &[],
        );
        let (report, paths) = drawn(
            &job.clone().with_outputs(
                Outputs::default()
                    .with_zero_rates(vec![2.0])
                    .with_swap_rates(vec![2.0])
                    .every(1.0),
            ),
        );
        assert_eq!(
            (paths.len(), &report.times[..], &report.columns[..4]),
            (
                30001,
                &[0.0, 1.0, 2.0, 3.0, 4.0][..],
                &["deflator", "zero_2", "swap_2", "forward_0"].map(String::from)[..]
            )
        );
        assert!(
            report.warnings.is_empty()
                && report.martingale.len() == 5
                && report.martingale[4].deflator_std_error < 1e-4,
            "{report:?}"
        );
        assert!(
            (paths[7][[0, 1]] - 0.03).abs() < 1e-14
                && (paths[7][[0, 2]] - job.model().par_rate(0..4).unwrap()).abs() < 1e-14
        );
        // Pseudo-random paths would be good to about 1e-4, and these are far better.
        let mean = |payoff: fn(&Array2<f64>) -> f64| {
            paths.iter().map(payoff).sum::<f64>() / paths.len() as f64
        };
        assert!(
            (mean(|path| path[[3, 0]] * (-2.0 * path[[3, 1]]).exp()) - job.model().discount(5.0))
                .abs()
                < 1e-4
        );
        let caplet = mean(|path| path[[3, 0]] * 0.5 * (path[[3, 8]] - 0.04).max(0.0));
        assert!(
            (caplet - job.model().cap(5..6, 0.04, OptionKind::Call).unwrap()).abs() < 1e-5,
            "{caplet}"
        );
    }
}

#[test]
fn a_crude_scheme_fails_the_martingale_test() {
    let model = "period = 5, horizon = 30, volatility = { kind = 'flat', sigma = 0.3 }";
    let warnings = |method| {
        let (report, _) = drawn(&job("curve.zero = 0.05", model, method, &[]));
        report.warnings
    };
    assert!(
        warnings("scheme = 'log-euler'")[0].contains("martingale test fails")
            && warnings("").is_empty()
    );
}
