//! The papers' further methods, each chosen by its job key.
#![cfg(test)]

use lmm_pricer::mc::{Estimate, Simulation};
use lmm_pricer::{Job, price, risk};
use lmm_tests::{job, priced};

const CURVE: &str = "curve = { time = [1, 10], zero = [0.05, 0.07] }";
const FULL_RANK: &str = "period = 1, horizon = 8, volatility = { kind = 'flat', sigma = 0.3 }, correlation = { kind = 'exponential', beta = 0.2 }";

/// The bias of the steps on a job's first trade.
fn first_bias(job: &Job) -> Estimate {
    let simulation = Simulation::new(job.model(), job.trades(), job.settings().clone()).unwrap();
    simulation.bias().unwrap()[0]
}

/// The bias of the last caplet, in basis points.
fn bias(model: &str, method: &str) -> f64 {
    let job = job(
        CURVE,
        model,
        &format!("paths = 65536, {method}"),
        &["kind = 'cap', start = 7, end = 8, strike = 0.07"],
    );
    first_bias(&job).mean()
}

#[test]
fn the_second_order_milstein_scheme_has_weak_order_two() {
    // No fixing falls inside a step.
    let model = "times = [0, 8, 9, 10], volatility = { kind = 'flat', sigma = 0.3 }, correlation = { kind = 'exponential', beta = 0.2 }";
    for (scheme, order) in [("milstein-2", 2.0), ("log-euler", 1.0)] {
        let [coarse, fine] = [2, 4].map(|steps| {
            let method = format!(
                "paths = 1048576, scheme = '{scheme}', steps = {steps}, measure = 'terminal'"
            );
            let job = job(
                CURVE,
                model,
                &method,
                &["kind = 'swap', start = 8, end = 9, strike = 0.07"],
            );
            first_bias(&job)
        });
        assert!(
            ((coarse.mean() / fine.mean()).log2() - order).abs() < 0.35,
            "{scheme}: {coarse:?} {fine:?}"
        );
    }
}

#[test]
fn expansions_of_log_rates_improve_with_their_order() {
    let model = FULL_RANK.replace("0.3", "0.15");
    let [frozen, half, three_quarters] = ["frozen", "order-1/2", "order-3/4"].map(|kind| {
        bias(
            &model,
            &format!("scheme = {{ kind = '{kind}', log_rates = true }}"),
        )
        .abs()
    });
    assert!(
        half < 0.5 * frozen && three_quarters < 0.1,
        "{frozen} {half} {three_quarters}"
    );
    // In one step, today's drift is that of the step's start.
    let [expanded, euler] = ["{ kind = 'frozen', log_rates = true }", "'log-euler'"]
        .map(|scheme| bias(&model, &format!("steps = 1, scheme = {scheme}")));
    assert!((expanded - euler).abs() < 1e-9);
}

#[test]
fn only_log_rates_stay_positive() {
    let wild = FULL_RANK.replace("0.3", "0.7");
    let [plain, logarithmic] = [false, true].map(|is_wanted| {
        let scheme = format!("{{ kind = 'frozen', log_rates = {is_wanted} }}");
        let method = format!("paths = 4096, measure = 'terminal', scheme = {scheme}");
        let floor = "kind = 'floor', start = 1, end = 6, strike = 0";
        priced(CURVE, &wild, &method, &[floor]).total.price
    });
    assert!(plain > 0.0 && logarithmic == 0.0);
}

#[test]
fn gauss_is_accurate_in_one_step_where_the_rank_is_cut() {
    let model = FULL_RANK.replace(
        "kind = 'flat', sigma = 0.3",
        "kind = 'abcd', a = -0.05, b = 0.2, c = 0.5, d = 0.2",
    ) + ", factors = 2";
    let [gauss, pc] = ["gauss", "pc"].map(|scheme| {
        let job = job(
            CURVE,
            &model,
            &format!("paths = 262144, scheme = '{scheme}', steps = 1, measure = 'terminal'"),
            &["kind = 'cap', start = 3, end = 8, strike = 0.07"],
        );
        first_bias(&job)
    });
    assert!(
        gauss.mean().abs() + 4.0 * gauss.std_error() < 0.2 * pc.mean().abs(),
        "{gauss:?} {pc:?}"
    );
}

#[test]
fn likelihood_ratios_give_a_digitals_slopes() {
    // The last forward has no drift in the terminal measure, so one step is exact.
    let digital = "kind = 'digital-cap', start = 7, end = 8, strike = 0.07";
    let method =
        "scheme = 'log-euler', steps = 1, measure = 'terminal', greeks = 'likelihood-ratio'";
    let [by_ratios, exact] = [method, ""].map(|method| {
        risk(
            &job(CURVE, FULL_RANK, method, &[digital]),
            Default::default(),
        )
        .unwrap()
        .trades
        .remove(0)
        .greeks
        .unwrap()
    });
    let errors = by_ratios.greeks_std_error.unwrap();
    let values = by_ratios.values;
    assert_eq!(by_ratios.greeks_method, "likelihood-ratio");
    for (values, errors, exact) in [
        (values.delta, errors.delta, exact.values.delta),
        (values.vega, errors.vega, exact.values.vega),
    ] {
        let largest = exact.iter().map(|slope| slope.abs()).fold(0.0, f64::max);
        for period in 0..exact.len() {
            let gap = (values[period] - exact[period]).abs();
            assert!(
                gap <= 4.0 * errors[period] + 1e-6 * largest && errors[period] < 0.05 * largest,
                "{values:?} {errors:?} {exact:?}"
            );
        }
    }
    let one_factor = "period = 1, horizon = 8, volatility = { kind = 'loadings', vectors = [[0.2], [0.2], [0.2], [0.2], [0.2], [0.2], [0]] }";
    for (model, method, cause) in [
        (
            FULL_RANK,
            "engine = 'mc', greeks = 'likelihood-ratio'",
            "log-euler",
        ),
        (one_factor, method, "full rank"),
    ] {
        let refusal = risk(&job(CURVE, model, method, &[digital]), Default::default())
            .unwrap_err()
            .to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn richer_regressors_give_a_better_rule() {
    let bermudan = ["kind = 'bermudan', start = 1, end = 8, strike = 0.07"];
    let [swap_value, forwards, default] = ["swap-value", "forwards", "default"].map(|name| {
        priced(
            CURVE,
            FULL_RANK,
            &format!("regressors = '{name}'"),
            &bermudan,
        )
        .total
        .price
    });
    assert!(
        swap_value + 1.0 < forwards && forwards < default && default < 1.02 * forwards,
        "{swap_value} {forwards} {default}"
    );
}

#[test]
fn angles_reach_the_matrix_that_majorisation_does() {
    let distance = |reduction: &str| {
        let [reduced, full] = [
            format!("{FULL_RANK}, factors = 3, reduction = '{reduction}'"),
            FULL_RANK.to_owned(),
        ]
        .map(|model| job(CURVE, &model, "", &[]));
        (reduced.model().constant_correlation().unwrap()
            - full.model().constant_correlation().unwrap())
        .pow2()
        .sum()
    };
    assert!(
        (distance("angles") / distance("majorisation") - 1.0).abs() < 1e-5
            && distance("angles") < 0.95 * distance("principal")
    );
    let model = "period = 1, horizon = 4, volatility = { kind = 'flat', sigma = 0.2 }, correlation = { kind = 'angles', values = [[0], [0.3], [0.7]] }";
    let given = job(
        CURVE,
        model,
        "",
        &["kind = 'swaption', start = 1, end = 4, strike = 'atm'"],
    );
    assert!(
        (given.model().constant_correlation().unwrap()[[1, 2]] - 0.4f64.cos()).abs() < 1e-12
            && price(&given).unwrap().warnings.is_empty()
    );
}
