//! A ceiling on the volatility: against a finite-difference solution, parities and bumps.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::warning::Code;
use lmm_pricer::{Job, Report, RiskOptions, ScenarioReport, exposure, price, risk, scenarios};
use lmm_tests::{assert_agree, in_workspace, job, priced, refusal};

const FLAT: &str = "curve = { zero = 0.04 }";
const SOFR: &str =
    "date = 2026-06-15, convention = 'sofr', curve = { time = [1, 20], zero = [0.03, 0.045] }";
const TWO_CURVES: &str = "date = 2026-06-15, convention = 'euribor-6m', \
    curve = { time = [1, 20], zero = [0.03, 0.045] }, discount_curve = { zero = 0.025 }";
/// Near a fit to dollar smiles. Without a ceiling, its rates explode on some paths.
const WILD: &str = "volatility = { kind = 'flat', sigma = 0.16 }, shift = 0.03, factors = 2, \
    correlation = { kind = 'exponential', beta = 0.02 }, variance = { kappa = 0.2, eta = 1.5 }";
const CMS_SWAP: &str =
    "kind = 'exotic-swap', tenor = '20Y', coupon = { gearing = 1, index = { cms = 10 } }";

fn warns(report: &Report, words: &str) -> bool {
    report
        .warnings
        .iter()
        .any(|warning| warning.contains(words))
}

/// The mean of a call's payoff on a driftless rate with this absolute volatility, by explicit finite differences.
fn call_by_finite_differences(
    volatility: impl Fn(f64) -> f64,
    forward: f64,
    strike: f64,
    years: f64,
) -> f64 {
    const NODES_TO_THE_FORWARD: usize = 80;
    const NODES: usize = 800;
    const STEPS: usize = 40_000;
    let spacing = forward / NODES_TO_THE_FORWARD as f64;
    let rates: Vec<f64> = (0..NODES).map(|node| spacing * node as f64).collect();
    let weights: Vec<f64> = rates
        .iter()
        .map(|&rate| 0.5 * (volatility(rate) / spacing).powi(2) * years / STEPS as f64)
        .collect();
    let mut values: Vec<f64> = rates.iter().map(|rate| (rate - strike).max(0.0)).collect();
    for _ in 0..STEPS {
        let later = values.clone();
        for node in 1..NODES - 1 {
            values[node] += weights[node] * (later[node + 1] - 2.0 * later[node] + later[node - 1]);
        }
    }
    values[NODES_TO_THE_FORWARD]
}

#[test]
fn a_caplet_has_the_price_that_its_own_equation_gives() {
    let forward = 4.0 * (0.01_f64).exp_m1();
    let annuity = 1e4 * 0.25 * (-0.04 * 5.25_f64).exp();
    for (dynamics, power, sigma) in [("'lognormal'", 1.0, 0.4), ("{ cev = 0.5 }", 0.5, 0.08)] {
        let model = format!(
            "period = 0.25, horizon = 5.25, dynamics = {dynamics}, ceiling = 0.06, \
            volatility = {{ kind = 'flat', sigma = {sigma} }}"
        );
        let caplet = "kind = 'cap', start = 5, end = 5.25, strike = 0.08";
        let simulated = priced(FLAT, &model, "engine = 'mc'", &[caplet])
            .trades
            .remove(0);
        let volatility = |rate: f64| sigma * rate.min(0.06).powf(power);
        let expected = annuity * call_by_finite_differences(volatility, forward, 0.08, 5.0);
        let by_formula = priced(FLAT, &model, "", &[caplet]);

        assert!(
            (simulated.price - expected).abs() < 0.2,
            "{} is not {expected}",
            simulated.price
        );
        let formula_error = by_formula.trades[0].price - expected;
        assert!(formula_error > 1.0 && warns(&by_formula, "leaves out the model's `ceiling`"));
    }
}

#[test]
fn bonds_and_swaps_keep_their_prices() {
    let trades = [
        "kind = 'bond', end = '20Y'",
        "kind = 'swap', start = '10Y', end = '20Y', strike = 0.04",
    ];
    let model = format!("{WILD}, ceiling = 0.08");
    for market in [SOFR, TWO_CURVES] {
        let exact = priced(market, &model, "", &trades);
        let simulated = priced(
            market,
            &model,
            "engine = 'mc', controls = false, paths = 262144",
            &trades,
        );
        for (simulated, exact) in simulated.trades.iter().zip(&exact.trades) {
            assert_agree(simulated, exact, 0.2, 2.5);
        }
    }
}

#[test]
fn a_ceiling_that_no_rate_reaches_changes_nothing() {
    let tame = "volatility = { kind = 'flat', sigma = 0.1 }, shift = 0.03";
    let bermudan = "kind = 'bermudan', start = '1Y', end = '6Y', strike = 0.04";
    let without = priced(SOFR, tame, "paths = 2048, steps = 'fixings'", &[bermudan]);
    let with = priced(
        SOFR,
        &format!("{tame}, ceiling = 1"),
        "paths = 2048, steps = 'fixings'",
        &[bermudan],
    );
    assert!((with.trades[0].price - without.trades[0].price).abs() < 1e-8);
    let on_default_steps = priced(
        SOFR,
        &format!("{tame}, ceiling = 1"),
        "paths = 2048",
        &[bermudan],
    );
    assert_agree(&on_default_steps.trades[0], &without.trades[0], 0.1, 2.0);
}

#[test]
fn it_steadies_a_cms_swap_that_a_few_paths_carry_without_it() {
    let exploding = priced(SOFR, WILD, "paths = 8192", &[CMS_SWAP]);
    assert!(
        warns(&exploding, "few paths") && warns(&exploding, "rates explode"),
        "{:?}",
        exploding.warnings
    );

    let model = format!("{WILD}, ceiling = 0.2");
    let [first, second] = [1, 2].map(|seed| {
        priced(
            SOFR,
            &model,
            &format!("paths = 8192, seed = {seed}"),
            &[CMS_SWAP],
        )
    });
    assert_agree(&first.trades[0], &second.trades[0], 0.0, 20.0);
    assert!(
        !warns(&first, "few paths") && !warns(&first, "infinite"),
        "{:?}",
        first.warnings
    );
}

#[test]
fn adjoints_are_the_slopes_that_bumps_find() {
    let cev =
        "dynamics = { cev = 0.5 }, shift = 0.03, volatility = { kind = 'flat', sigma = 0.06 }";
    let trade = "kind = 'exotic-swap', tenor = '4Y', coupon = { gearing = 1, index = { cms = 2 } }";
    for (market, model) in [(SOFR, WILD), (TWO_CURVES, WILD), (TWO_CURVES, cev)] {
        let model = format!("{model}, ceiling = 0.055");
        let [adjoint, bumped] = ["auto", "bump"].map(|greeks| {
            let method = format!("paths = 4096, controls = false, greeks = '{greeks}'");
            let report = risk(
                &job(market, &model, &method, &[trade]),
                RiskOptions::default(),
            );
            report.unwrap().trades.remove(0).greeks.unwrap().values
        });
        for (by_adjoint, expected) in [
            (&adjoint.delta, &bumped.delta),
            (&adjoint.vega, &bumped.vega),
        ] {
            let largest = expected.iter().map(|slope| slope.abs()).fold(0.0, f64::max);
            for (by_adjoint, expected) in by_adjoint.iter().zip(expected) {
                assert!(
                    (by_adjoint - expected).abs() < 1e-3 * largest,
                    "{by_adjoint} is not {expected}"
                );
            }
        }
    }
}

#[test]
fn the_risk_to_the_ceiling_is_what_moving_it_gives() {
    let under = |ceiling: f64| {
        job(
            SOFR,
            &format!("{WILD}, ceiling = {ceiling}"),
            "paths = 8192, controls = false",
            &[CMS_SWAP],
        )
    };
    let report = risk(&under(0.2), RiskOptions::default().with_parameters()).unwrap();
    let names = &report.inputs.as_ref().unwrap().parameters;
    let place = names.iter().position(|name| name == "ceiling").unwrap();
    let slope = report.trades[0].greeks.as_ref().unwrap().values.parameters[place];
    let [higher, lower] =
        [0.21, 0.19].map(|ceiling| price(&under(ceiling)).unwrap().trades[0].price);
    assert!(
        (0.02 * slope / (higher - lower) - 1.0).abs() < 0.05,
        "{slope}: {lower} to {higher}"
    );
}

#[test]
fn exposure_and_scenarios_feel_it() {
    let under = |ceiling: &str| {
        let text = format!(
            "market = {{ {SOFR} }}\nmodel = {{ {WILD}, ceiling = {ceiling} }}\nmethod.paths = 4096\n\
            trade = [{{ id = 'a', kind = 'swap', tenor = '20Y', strike = 0.04 }}]\n\
            exposure = {{ quantile = 0.99, hazard = 0.01 }}"
        );
        Job::from_text(&text, in_workspace("")).unwrap()
    };
    let peak = |ceiling: &str| {
        let report = exposure(&under(ceiling), Default::default(), |_| Continue(())).unwrap();
        report.netting_sets[0]
            .values
            .pfe
            .iter()
            .copied()
            .fold(0.0, f64::max)
    };
    assert!(peak("0.06") < 0.9 * peak("false"));

    let highest_forward = |ceiling: &str| {
        let job = under(ceiling);
        let scenarios = scenarios(&job).unwrap();
        let last_forward = scenarios.columns().len() - 1;
        let mut highest = 0.0;
        let report = ScenarioReport::run(&job, &scenarios, |scenario| {
            highest = scenario
                .column(last_forward)
                .fold(highest, |most, &rate| rate.max(most));
            Continue(())
        });
        (highest, report.unwrap().martingale.pop().unwrap())
    };
    let (highest, martingale) = highest_forward("0.1");
    let (highest_without_ceiling, _) = highest_forward("false");
    assert!(highest < 2.0 && highest_without_ceiling > 100.0);
    assert!((martingale.deflator - 1.0).abs() < 4.0 * martingale.deflator_std_error);
}

#[test]
fn what_cannot_serve_it_is_refused_by_name() {
    let model =
        "period = 0.5, horizon = 10, volatility = { kind = 'flat', sigma = 0.2 }, ceiling = 0.1";
    let swaption = "kind = 'swaption', start = 5, end = 10, strike = 0.04";
    for (method, name) in [
        ("scheme = 'ipc'", "`ipc`"),
        ("engine = 'grid'", "grid"),
        ("steps = 2", "`steps`"),
    ] {
        let refusal = price(&job(FLAT, model, method, &[swaption]))
            .unwrap_err()
            .to_string();
        assert!(
            refusal.contains(name) && refusal.contains("ceiling"),
            "{refusal}"
        );
    }
    let too_low = model.replace("0.1", "0.03");
    assert!(refusal(FLAT, &too_low, swaption).contains("above today's forwards"));
    assert!(
        refusal(
            FLAT,
            &format!("{}, dynamics = 'normal'", model.replace("0.2", "0.01")),
            swaption
        )
        .contains("no use")
    );
}

#[test]
fn an_explosion_is_warned_of_on_any_seed_and_in_exposure() {
    let few_paths = priced(SOFR, WILD, "paths = 256", &[CMS_SWAP]);
    assert!(
        few_paths.warning_codes.contains(&Code::MomentsExplode),
        "{:?}",
        few_paths.warnings
    );

    let codes = |ceiling: &str| {
        let text = format!(
            "market = {{ {SOFR} }}\nmodel = {{ {WILD}, ceiling = {ceiling} }}\nmethod.paths = 4096\n\
            trade = [{{ id = 'a', {CMS_SWAP} }}]\nexposure = {{ every = '5Y', hazard = 0.01 }}"
        );
        let job = Job::from_text(&text, in_workspace("")).unwrap();
        exposure(&job, Default::default(), |_| Continue(()))
            .unwrap()
            .warning_codes
    };
    assert!(codes("false").contains(&Code::FewPaths));
    assert!(!codes("0.2").contains(&Code::FewPaths));
}

#[test]
fn the_default_steps_leave_under_a_basis_point_beside_a_low_ceiling() {
    let model =
        "period = 1, horizon = 15, volatility = { kind = 'flat', sigma = 0.3 }, ceiling = 0.08";
    let cap = "kind = 'cap', start = 1, end = 10, strike = 0.06, index = { cms = 5 }";
    let [by_default, on_fine_steps] =
        ["paths = 65536", "paths = 65536, steps = 576"].map(|method| {
            priced("curve = { zero = 0.05 }", model, method, &[cap])
                .trades
                .remove(0)
                .price
        });
    assert!(
        (by_default - on_fine_steps).abs() < 1.0,
        "{by_default} against {on_fine_steps}"
    );
}
