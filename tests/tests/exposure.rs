//! Exposure against the prices that it must equal, and the limits of collateral.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::{
    ExposureOptions, ExposureReport, ExposureSplit, Job, NettingSetReport, exposure, price,
};

const CURVES: &str = "curve = { time = [1, 6], zero = [0.03, 0.04] }, discount_curve = { time = [1, 6], zero = [0.028, 0.036] }";
const LOGNORMAL: &str = "volatility = { kind = 'flat', sigma = 0.2 }";
const SWAP: &str = "kind = 'swap', start = 0, end = 6, strike = 0.04";
const CAP: &str = "kind = 'cap', start = 0.5, end = 6, strike = 0.045";
const BERMUDAN: &str = "kind = 'bermudan', start = 2, end = 6, strike = 0.04";
const TARN: &str = "kind = 'exotic-swap', start = 0.5, end = 6, coupon = { fixed = 0.1, gearing = -1.5, floor = 0 }, target = 0.12";

fn job_in(market: &str, model: &str, section: &str, trades: &[&str]) -> Job {
    let trades: Vec<String> = trades
        .iter()
        .enumerate()
        .map(|(id, keys)| format!("{{ id = '{id}', notional = 1e4, {keys} }}"))
        .collect();
    let text = format!(
        "market = {{ {market} }}\nmodel = {{ {model} }}\nmethod.paths = 32768\nexposure = {{ hazard = 0.02, {section} }}\ntrade = [{}]",
        trades.join(", ")
    );
    Job::from_text(&text, "").unwrap()
}

fn model(factors: usize, dynamics: &str) -> String {
    format!(
        "period = 0.5, horizon = 6, factors = {factors}, correlation = {{ kind = 'exponential', beta = 0.2 }}, {dynamics}"
    )
}

fn job(section: &str, trades: &[&str]) -> Job {
    job_in(CURVES, &model(3, LOGNORMAL), section, trades)
}

fn run(job: &Job) -> ExposureReport {
    exposure(job, Default::default(), |_| Continue(())).unwrap()
}

fn only(job: &Job) -> NettingSetReport {
    run(job).netting_sets.remove(0)
}

/// Within four standard errors, which must be under `most_error`, and a tenth of that for the steps.
#[track_caller]
fn assert_near(found: f64, expected: f64, error: f64, most_error: f64) {
    assert!(
        (found - expected).abs() <= 4.0 * error + 0.1 * most_error && error <= most_error,
        "{found} is not {expected} ± {error}"
    );
}

fn models() -> [String; 5] {
    let normal = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }";
    let others = [
        normal.to_owned(),
        format!("{LOGNORMAL}, compounded = true"),
        format!("{LOGNORMAL}, variance = {{ kappa = 0.5, eta = 0.8 }}"),
    ];
    let [normal, compounded, random] = others.map(|dynamics| model(2, &dynamics));
    [
        model(1, LOGNORMAL),
        model(3, LOGNORMAL),
        normal,
        compounded,
        random,
    ]
}

#[test]
fn a_swaps_exposure_at_a_reset_is_its_coterminal_swaptions() {
    for model in models() {
        let found = only(&job_in(CURVES, &model, "", &[SWAP]));
        let options = ["payer", "receiver"].map(|side| {
            format!("kind = 'swaption', start = 3, end = 6, strike = 0.04, side = '{side}'")
        });
        let options = price(&job_in(
            CURVES,
            &model,
            "",
            &[&options[0], &options[1], SWAP],
        ))
        .unwrap()
        .trades;
        for (profile, errors, option) in [
            (&found.values.epe, &found.std_error.epe, &options[0]),
            (&found.values.ene, &found.std_error.ene, &options[1]),
        ] {
            assert_near(
                profile[6],
                option.price,
                errors[6].hypot(option.std_error.unwrap()),
                0.6,
            );
        }
        assert!(
            (found.values.ee[0] - options[2].price).abs() < 1e-8 && found.values.epe[12] == 0.0
        );
    }
}

#[test]
fn a_caps_exposure_is_its_remaining_caplets_and_its_cva_their_losses() {
    for model in models() {
        let found = only(&job_in(CURVES, &model, "every = 0.25", &[CAP]));
        let caplets: Vec<String> = (2..=12)
            .map(|end| {
                format!(
                    "kind = 'cap', start = {}, end = {}, strike = 0.045",
                    0.5 * f64::from(end - 1),
                    0.5 * f64::from(end)
                )
            })
            .collect();
        let caplets = price(&job_in(
            CURVES,
            &model,
            "",
            &caplets.iter().map(String::as_str).collect::<Vec<_>>(),
        ))
        .unwrap()
        .trades;
        // Under a stochastic variance a cap is regressed.
        let most_error = if model.contains("variance") { 4.0 } else { 1.0 };
        let paid = || {
            caplets
                .iter()
                .zip(2..)
                .map(|(caplet, end)| (caplet.price, 0.5 * f64::from(end)))
        };
        for (point, &time) in found.times.iter().enumerate() {
            assert_near(
                found.values.epe[point],
                paid()
                    .filter(|&(_, payment)| payment > time)
                    .map(|(price, _)| price)
                    .sum(),
                found.std_error.epe[point],
                most_error,
            );
        }
        assert_near(
            found.values.cva,
            paid()
                .map(|(price, time)| 0.6 * price * (1.0 - (-0.02 * time).exp()))
                .sum(),
            found.std_error.cva,
            0.04 * most_error,
        );
    }
}

#[test]
fn an_options_exposure_is_its_price_until_it_can_be_exercised_and_then_its_swaps() {
    let european = "kind = 'swaption', start = 2, end = 6, strike = 0.04";
    for option in [european, BERMUDAN] {
        let [physical, cash] = ["physical", "cash"].map(|settlement| {
            only(&job(
                "every = '4M'",
                &[&format!("{option}, settlement = '{settlement}'")],
            ))
        });
        let priced = price(&job("", &[option])).unwrap().trades.remove(0);
        for point in 0..=6 {
            assert_near(
                physical.values.epe[point],
                priced.price,
                physical.std_error.epe[point].hypot(priced.std_error.unwrap()),
                0.6,
            );
        }
        assert!(
            physical.values.ene[12] > 1.0
                && cash.values.ene.iter().all(|ene| *ene == 0.0)
                && cash.values.cva < 0.8 * physical.values.cva
        );
    }
}

/// With one period and one factor, the spot measure is that of the payment.
#[test]
fn pfe_is_the_lognormal_quantile() {
    let model = "times = [0, 1, 1.5], volatility = { kind = 'flat', sigma = 0.3 }";
    let found = only(&job_in(
        "curve.forward = 0.001",
        model,
        "quantile = 0.99",
        &["kind = 'swap', start = 1, end = 1.5, strike = 0.001"],
    ));
    let rate = 0.001 * (0.3 * 2.326_348 - 0.045f64).exp();
    assert_near(
        found.values.pfe[1],
        1e4 * 0.5 * (rate - 0.001) / (1.0 + 0.5 * rate),
        found.std_error.pfe[1],
        0.05,
    );
}

#[test]
fn a_regressed_trade_has_the_value_of_its_later_cash_flows() {
    let note = "kind = 'note', start = 0, end = 6, frequency = 1, coupon = { fixed = 0.045 }, callable_from = 2";
    for trade in [TARN, note] {
        // A call moves the whole principal, so the noise of the exercise rule needs many training paths to be small.
        let base = job("", &[trade]);
        let settings = base.settings().clone().with_training_paths(1 << 17);
        let found = only(&base.with_settings(settings));
        let priced = price(&job("", &[trade]).with_settings(Default::default()))
            .unwrap()
            .trades
            .remove(0);
        for (point, time) in found.times.iter().enumerate() {
            let later = priced
                .cash_flows
                .iter()
                .filter(|flow| flow.time > time + 1e-9)
                .map(|flow| flow.value)
                .sum();
            // The cash flows have no controls.
            assert_near(
                found.values.ee[point],
                later,
                found.std_error.ee[point].hypot(if trade == note { 3.0 } else { 0.4 }),
                if trade == note { 12.0 } else { 2.0 },
            );
        }
    }
}

#[test]
fn a_seasoned_swap_on_real_dates_starts_from_its_price() {
    for example in ["sofr", "euribor"] {
        let job = Job::from_path(lmm_tests::in_workspace(&format!(
            "examples/{example}/job.toml"
        )))
        .unwrap()
        .with_settings(lmm_pricer::mc::Settings::default().with_paths(8192));
        let found = only(&job);
        let priced = price(&job).unwrap().total;
        let notional: f64 = job
            .trades()
            .iter()
            .map(|trade| trade.notional().abs())
            .sum();
        assert_near(
            found.values.ee[0],
            priced.price,
            found.std_error.ee[0].hypot(priced.std_error.unwrap_or(0.0)),
            5e-4 * notional,
        );
    }
}

#[test]
fn collateral_has_its_limits() {
    let with = |keys: &str| only(&job(&format!("own_hazard = 0.01, {keys}"), &[SWAP, CAP])).values;
    let none = with("");
    let whole = with("collateral = {}");
    assert_eq!(with("collateral = { threshold = 'infinite' }"), none);
    assert!(
        whole
            .epe
            .iter()
            .chain(&whole.ene)
            .chain(&whole.pfe)
            .chain([&whole.cva, &whole.dva])
            .all(|figure| figure.abs() < 1e-9)
    );
    assert!((with("collateral.threshold = 50").pfe[6] - 50.0).abs() < 0.1);
    assert!(with("collateral = { threshold = 50, independent_amount = 50 }").cva < 1e-9);
    let skipping = with("collateral.minimum_transfer = 50");
    assert!(skipping.pfe[6] > 10.0 && skipping.pfe[6] < 50.0);
}

/// A period's fixing is a Brownian motion here, and at a rate of zero its value is linear in it.
#[test]
fn a_margin_period_leaves_the_move_over_that_time() {
    let model =
        "times = [0, 2, 2.5], dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.001 }";
    let found = only(&job_in(
        "curve.forward = 0",
        model,
        "dates = [1.5], collateral.margin_period = '14D'",
        &["kind = 'swap', start = 2, end = 2.5, strike = 0"],
    ));
    assert_near(
        found.values.epe[0],
        1e4 * 0.5 * 0.001 * (14.0 / 365.0 / std::f64::consts::TAU).sqrt(),
        found.std_error.epe[0],
        0.002,
    );
}

#[test]
fn a_trades_share_is_the_slope_of_cva_in_its_size() {
    let receiver = "kind = 'swap', start = 1, end = 5, strike = 0.042, side = 'receiver'";
    let found = only(&job("incremental = '1'", &[SWAP, receiver, BERMUDAN]));
    assert!((found.values.cva_shares.iter().sum::<f64>() - found.values.cva).abs() < 1e-9);
    let cva = |share: f64| {
        let base = job("", &[SWAP, receiver, BERMUDAN]);
        let trades: Vec<_> = base
            .trades()
            .iter()
            .map(|trade| {
                trade
                    .clone()
                    .with_notional(if trade.id() == "1" { 1e4 * share } else { 1e4 })
            })
            .collect();
        let (sets, settings) = base.exposure();
        lmm_pricer::counterparty::Exposure::new(
            base.model(),
            &trades,
            sets,
            settings,
            base.settings().clone(),
        )
        .unwrap()
        .run(|_| Continue(()))
        .unwrap()
        .sets[0]
            .cva
            .mean()
    };
    assert!((found.values.cva_shares[1] / ((cva(1.001) - cva(0.999)) / 0.002) - 1.0).abs() < 1e-3);
    assert!((found.values.incremental_cva.unwrap() - (cva(1.0) - cva(0.0))).abs() < 1e-9);
}

#[test]
fn cvas_risk_adds_up_to_that_of_parallel_moves() {
    let moved = |forward: f64, sigma: f64| {
        job_in(
            &format!("curve.forward = {forward}"),
            &model(
                2,
                &format!("volatility = {{ kind = 'flat', sigma = {sigma} }}"),
            ),
            "",
            &[SWAP, CAP],
        )
    };
    let report = exposure(
        &moved(0.04, 0.2),
        ExposureOptions::default().with_cva_risk(),
        |_| Continue(()),
    )
    .unwrap();
    for (greek, [up, down]) in [
        ("delta", [moved(0.0401, 0.2), moved(0.0399, 0.2)]),
        ("vega", [moved(0.04, 0.2001), moved(0.04, 0.1999)]),
    ] {
        let sum: f64 = report
            .cva_risk_inputs
            .iter()
            .zip(&report.netting_sets[0].values.cva_risk)
            .filter(|(input, _)| input.greek == greek)
            .map(|(_, slope)| slope)
            .sum();
        assert!(
            (sum * 2e-4 / (only(&up).values.cva - only(&down).values.cva) - 1.0).abs() < 0.005,
            "{greek}"
        );
    }
}

#[test]
fn threads_and_parts_give_the_same_bits() {
    let job = job(
        "collateral = { threshold = 20, margin_period = '10D' }",
        &[SWAP, &format!("{BERMUDAN}, netting_set = 'b'")],
    )
    .with_settings(lmm_pricer::mc::Settings::default().with_paths(2048));
    let on = |threads: usize| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| run(&job))
    };
    let split = ExposureSplit::new(&job, Default::default(), |_| Continue(())).unwrap();
    let parts =
        [0..5, 5..split.blocks()].map(|blocks| split.run(&job, blocks, |_| Continue(())).unwrap());
    assert!(on(1) == on(3) && split.merge(&job, parts.to_vec()).unwrap() == on(1));
    assert!(split.merge(&job, parts[..1].to_vec()).is_err());
}

#[test]
fn bad_settings_are_refused_by_their_cause() {
    let cases = [
        ("cds = 150", "150bp"),
        ("cds = { 1Y = 0.05, 2Y = 0.001 }", "no rate of default"),
        ("netting_sets.bank.hazard = 0.1", "no trade"),
        ("collateral.threshold = -1", "negative"),
        ("hazard = 0.1, recovery = 1", "recovery"),
    ];
    for (keys, cause) in cases {
        let text = format!(
            "market.curve.zero = 0.04\nmodel = {{ {} }}\nexposure = {{ {keys} }}\ntrade = [{{ id = 'a', {SWAP} }}]",
            model(1, LOGNORMAL)
        );
        let refusal = Job::from_text(&text, "").unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
