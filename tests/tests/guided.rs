//! The grid as a simulation's exercise rule and control, and as the answer to a loose tolerance.
#![cfg(test)]

use lmm_pricer::{Job, TradeReport, price};

fn bermudan(factors: usize, end: usize, method: &str) -> TradeReport {
    let text = format!(
        r#"market.curve.zero = 0.05
        model = {{ period = 0.5, horizon = {end}, volatility = {{ kind = "flat", sigma = 0.15 }}, correlation = {{ kind = "exponential", beta = 0.1 }}, factors = {factors} }}
        method = {{ {method} }}
        trade = [{{ id = "b", kind = "bermudan", start = 1, end = {end}, strike = 0.0506978, notional = 1e4 }}]"#
    );
    price(&Job::from_text(&text, ".").unwrap())
        .unwrap()
        .trades
        .remove(0)
}

/// The true price is from an independent simulation, good to 0.05bp. The grid's own is 0.56bp lower.
#[test]
fn the_control_gives_the_true_price_and_not_the_grids() {
    for measure in ["spot", "terminal"] {
        let trade = bermudan(1, 8, &format!("paths = 16384, measure = {measure:?}"));
        let error = trade.std_error.unwrap();
        assert!(
            (trade.price - 273.096).abs() < 4.0 * error + 0.1 && error < 0.05,
            "{trade:?}"
        );
    }
}

#[test]
fn with_two_factors_it_agrees_with_a_regression_and_leaves_a_small_gap() {
    let guided = bermudan(
        2,
        6,
        "paths = 16384, upper_bound = true, outer_paths = 128, inner_paths = 256",
    );
    let plain = bermudan(2, 6, "paths = 524288, controls = false");
    let [small, large] = [&guided, &plain].map(|trade| trade.std_error.unwrap());
    assert!(
        (guided.price - plain.price).abs() < 4.0 * small.hypot(large) && small < large,
        "{guided:?}, {plain:?}"
    );
    assert!(
        (0.0..0.3).contains(&(guided.upper.unwrap() - guided.price)),
        "{guided:?}"
    );
}

#[test]
fn a_tolerance_takes_the_grid_only_if_its_bias_is_well_inside() {
    let engines = [(4, "1bp"), (8, "1bp"), (8, "5bp"), (20, "20bp")]
        .map(|(end, tolerance)| bermudan(1, end, &format!("tolerance = {tolerance:?}")).engine);
    assert_eq!(engines, ["grid", "mc", "grid", "mc"]);
}

#[test]
fn the_likely_bias_covers_the_gap_to_the_true_price() {
    let mut covered = Vec::new();
    for (zeros, kappa) in ["0.02, 0.06", "0.04, 0.04", "0.06, 0.035"]
        .into_iter()
        .flat_map(|zeros| [-0.03, 0.05, 0.2].map(|kappa| (zeros, kappa)))
    {
        let terms = |strike: f64| {
            [
                "'bermudan', start = 1",
                "'bermudan', start = 1, side = 'receiver'",
                "'swaption', start = 4",
                "'cap', start = 1",
            ]
            .map(|kind| format!("kind = {kind}, end = 12, strike = {strike}"))
        };
        let trades = [0.03, 0.045, 0.07].map(terms).concat();
        let model = format!(
            "period = 1, horizon = 12, volatility = {{ kind = 'mean-reverting', sigma = 0.2, kappa = {kappa} }}"
        );
        let [grid, truth] = ["engine = 'grid'", "paths = 16384"].map(|method| {
            lmm_tests::priced(
                &format!("curve = {{ time = [1, 12], zero = [{zeros}] }}"),
                &model,
                method,
                &trades.iter().map(String::as_str).collect::<Vec<_>>(),
            )
            .trades
        });
        for (grid, truth) in grid.iter().zip(&truth) {
            let gap_beyond_noise =
                (grid.price - truth.price).abs() - 2.0 * truth.std_error.unwrap_or(0.0);
            covered.push(gap_beyond_noise <= grid.grid.as_ref().unwrap().likely_bias);
        }
    }
    let count = covered.iter().filter(|&&is_covered| is_covered).count();
    assert!(
        100 * count >= 95 * covered.len(),
        "{count} of {}",
        covered.len()
    );
}
