//! Whatever the input, the result is an error or finite.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::calib::{Calibration, CapQuote, CapletSurface, Form, SwaptionQuote, fit_shift};
use lmm_pricer::drift::{Evolution, Scheme};
use lmm_pricer::mc::{Settings, Simulation};
use lmm_pricer::model::{
    Abcd, BlackVol, Correlation, Curve, Dynamics, Input, Model, NormalVol, OptionKind, Period,
    Surface, Tenor, Underlying, Vanilla, VolQuote, Volatility,
};
use lmm_pricer::products::{
    Bermudan, Bond, Cap, Coupon, ExerciseDate, ExoticSwap, InArrears, Index, LegPeriod, Side, Swap,
    Swaption, Trade,
};
use lmm_pricer::{RiskOptions, ScenarioReport, Source, pde};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Each `<..>` has a sound value, and then others.
const JOB: &str = r#"
[market]
<|date = 2024-02-29|date = 2024-03-30\nconvention = "sofr"|date = 2199-06-01\nconvention = "euribor-6m"|date = 2024-12-25\nconvention = "euribor-3m">
curve = { time = [<1|0|1e-9|"1M"|-1>, <4|1|1e9>], <zero|forward|discount> = [<0.03|0|-0.5|1|1e-300>, <0.04|-1|1|nan>] }
<|discount_curve = { zero = -1 }|discount_curve = { forward = 1 }>
swaptions = "quotes"
[model]
period = <0.5|3|1e-9|"1D"|0.75|0>
horizon = <3|0.5|1e9|"3Y"|2027-03-01>
volatility = <{ kind = "flat", sigma = 0.2 }|{ kind = "flat", sigma = 0 }|{ kind = "flat", sigma = 5 }|{ kind = "flat", sigma = 1e-200 }|{ kind = "mean-reverting", sigma = 0.2, kappa = -300 }|{ kind = "abcd", a = 5, b = 1e300, c = 1e300, d = 0 }|{ kind = "piecewise", times = [0], to_fixing = [0, 1], values = [[0, 0.3]] }>
<|correlation = { kind = "exponential", beta = 0.1 }|correlation = { kind = "exponential", beta = 1e300, floor = -1 }>
<|factors = 1|factors = 2\nreduction = "majorisation"|factors = 1000000000000>
shift = <0.01|0|1|-0.02|-1>
<|dynamics = "normal"|dynamics = { cev = 0.001 }|compounded = true|separable = 2>
[method]
paths = <64|1|33>
training_paths = <64|1>
<|engine = "mc"|engine = "grid"\nnodes = 20|engine = "analytic"|engine = "quadrature"|tolerance = 1e-12|upper_bound = true\nouter_paths = 1\ninner_paths = 1>
<|scheme = "ipc"|scheme = "gauss"|scheme = "milstein"|scheme = "cani"|scheme = "order-3/4"|scheme = "gz"|greeks = "bump">
<|measure = "terminal"|measure = { bond = 0 }|steps = 1|steps = 7>
[scenarios]
<|zero = [1]|swap = [1e-9]|every = 1e-300|until = 1e300>
[[trade]]
id = "a"
kind = <"swap"|"cap"|"digital-cap"|"in-arrears"|"swaption"|"bermudan"|"bermudan"\nexercise = [0, 0.01, 0.02, 1]|"swaption"\nnotice = 100|"auto-cap"\ntrigger = 0\ncount = 1|"trigger-swap"\ntrigger = 1>
start = <1|0|-1|0.001|2.999|1.3|"1D">
end = <3|1.001|2.9|1e300|"2Y">
strike = <0.03|"atm"|-1|0|[]>
notional = <1|0|-1e300|1e-300|[0, 0, 0, 0]>
<|frequency = "1M"|frequency = 100|frequency = 1e-300|stub = "long-last">
[[trade]]
id = "b"
kind = "exotic-swap"
start = <0.5|0|0.7>
end = <2|3|0.8>
coupon = { fixed = <0.03|1>, gearing = <-1|1e300|0>, <floor = 0|index = { cms = 1 }|index = { cms = 1, less = 0.5 }|snowball = 1e300, initial = 1|range = { low = 0.03 }|range = { high = 0, index = { cms = 0.5 } }> }
<|target = 0|target = 0.01|callable_from = 0.5|callable_from = -5|exercise = [0.6, 0.61]>
"#;

/// The job with some changes. Each change picks a slot, and the value to put in it.
fn job(changes: &[(prop::sample::Index, prop::sample::Index)]) -> String {
    let mut parts = JOB.split('<');
    let mut text = parts.next().unwrap().to_owned();
    let slots = JOB.matches('<').count();
    for (slot, part) in parts.enumerate() {
        let (choices, rest) = part.split_once('>').unwrap();
        let choices: Vec<&str> = choices.split('|').collect();
        let change = changes
            .iter()
            .find(|(changed_slot, _)| changed_slot.index(slots) == slot);
        text += match change {
            Some((_, choice)) => choices[choice.index(choices.len())],
            None => choices[0],
        };
        text += rest;
    }
    text.replace("\\n", "\n")
}

fn is_finite(result: &impl std::fmt::Debug) -> bool {
    let text = format!("{result:?}");
    !text
        .split(|letter: char| !letter.is_alphanumeric())
        .any(|word| word == "NaN" || word == "inf")
}

/// Mostly the sound value.
fn number(sound: f64) -> impl Strategy<Value = f64> {
    let extremes = vec![
        0.0,
        -1.0,
        1e-310,
        1e-9,
        1e300,
        -1e300,
        f64::INFINITY,
        f64::NAN,
    ];
    prop_oneof![12 => Just(sound), 1 => -3.0..3.0, 1 => prop::sample::select(extremes)]
}

fn count(sound: usize) -> impl Strategy<Value = usize> {
    prop_oneof![8 => Just(sound), 1 => 0..12usize, 1 => Just(usize::MAX)]
}

fn model() -> impl Strategy<Value = Option<Model>> {
    let volatility = [0.1, 0.1, 0.5, 0.1].map(number);
    (
        [0.5, 0.03, 0.1, 0.01, 1.0].map(number),
        volatility,
        0..5,
        count(2),
        any::<bool>(),
    )
        .prop_map(
            |([period, zero, beta, shift, power], [a, b, c, d], form, factors, compounded)| {
                let volatility = match form {
                    0 => Volatility::flat(a),
                    1 => Volatility::scaled_abcd(Abcd { a, b, c, d }, beta),
                    2 => Volatility::mean_reverting(a, c),
                    3 => Volatility::piecewise(
                        Surface::new(vec![c], vec![0.0, c], ndarray::array![[a, d]]).ok()?,
                    ),
                    _ => Volatility::abcd(Abcd { a, b, c, d }),
                };
                let tenor = Tenor::regular(period, 6.0 * period).ok()?;
                let builder = Model::builder(
                    if compounded {
                        tenor.compounded()
                    } else {
                        tenor
                    },
                    Curve::flat_zero(zero).ok()?,
                    volatility,
                );
                builder
                    .correlation(Correlation::exponential(beta))
                    .factors(factors)
                    .shift(shift)
                    .dynamics(Dynamics::Cev(power))
                    .build()
                    .ok()
            },
        )
}

fn trade() -> impl Strategy<Value = Option<Trade>> {
    (
        [0.7, 1.2, 1.7, 0.5, 1.3, 0.03, 0.6].map(number),
        [1, 4, 2].map(count),
        0..6,
        any::<bool>(),
    )
        .prop_map(
            |(
                [start, middle, end, accrual, payment, strike, notice],
                [first, last, cms],
                kind,
                is_list,
            )| {
                let list = vec![
                    LegPeriod::from(Period::new(start, middle).with_accrual(accrual))
                        .paid_at(payment),
                    Period::new(middle, end).into(),
                ];
                let swap = if is_list {
                    Swap::with_legs(list.clone(), list[1..].to_vec(), strike, Side::Payer)
                } else {
                    Swap::new(first..last, strike, Side::Payer)
                }
                .ok()?;
                let coupon = Coupon::default()
                    .gearing(accrual)
                    .index(Index::Cms(cms.try_into().ok()?));
                Some(match kind {
                    0 => Trade::new("", swap),
                    1 => Trade::new("", Cap::from(swap)),
                    2 => Trade::new("", InArrears::new(swap)),
                    3 => Trade::new(
                        "",
                        Swaption::new(swap).with_expiry(ExerciseDate::at(notice)),
                    ),
                    4 => Trade::new("", Bermudan::new(swap)),
                    _ if is_list => Trade::new(
                        "",
                        ExoticSwap::new(list, coupon)
                            .ok()?
                            .callable_on(vec![ExerciseDate::at(start).with_notice_at(notice)]),
                    ),
                    _ => Trade::new(
                        "",
                        ExoticSwap::new(first..last, coupon)
                            .ok()?
                            .callable_from(first)
                            .ok()?,
                    ),
                })
            },
        )
}

fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(600, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn whole_jobs(
        changes in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 0..9),
    ) {
        let text = job(&changes);
        let quotes = "normal,1Y,2Y\n1M,60bp,70bp\n1Y,80bp,1bp";
        let source = Source::from_text(&text, ".").with_file("quotes", quotes);
        let fit = source.calibration().and_then(|job| job.fit()).ok();
        let fit_report = fit.map(|fit| lmm_pricer::CalibrationReport::new(&fit));
        prop_assert!(is_finite(&fit_report), "{text}\n{fit_report:?}");
        if let Ok(job) = source.job() {
            let reports = [
                lmm_pricer::price(&job).ok(),
                lmm_pricer::risk(&job, RiskOptions::default().with_gamma()).ok(),
            ];
            let scenarios = lmm_pricer::scenarios(&job)
                .and_then(|scenarios| ScenarioReport::run(&job, &scenarios, |_| Continue(())))
                .ok();
            prop_assert!(
                is_finite(&(&reports, &scenarios, job.schedules())),
                "{text}\n{reports:?}\n{scenarios:?}"
            );
        }
    }

    #[test]
    fn models_products_and_engines(
        model in model(),
        trade in trade(),
        [time, size] in [1.0, 1e-4].map(number),
        period in count(2),
    ) {
        let Some(model) = model else { return Ok(()) };
        let inputs = [Input::Forward(period), Input::Volatility(period), Input::Pillar(period)];
        let moved = inputs.map(|input| {
            model.moved(input, size).ok().map(|model| model.forwards().to_vec())
        });
        let closed = (
            model.cap(1..period, size, OptionKind::Put).ok(),
            model.digital_cap(1..period, size, OptionKind::Call).ok(),
            model.nearest_separable(period).ok().map(|(_, error)| error),
        );
        prop_assert!(is_finite(&(&closed, &moved)), "{closed:?} {moved:?}");
        for scheme in Scheme::all() {
            let builder = Evolution::builder(&model, &[size, time]);
            let _ = builder.scheme(scheme).first_forwards(period).build();
        }
        let bond = Bond::new(&model, time).map(|bond| Trade::new("", bond));
        for trade in trade.into_iter().chain(bond) {
            let settings = Settings::default().with_paths(32).with_training_paths(32);
            let simulated = Simulation::new(&model, std::slice::from_ref(&trade), settings)
                .and_then(|simulation| simulation.run())
                .ok();
            let prices = (
                trade.closed_form(&model),
                trade.approximation(&model),
                simulated,
                pde::price(&model, &trade, &pde::Settings::default().with_nodes(12)).ok(),
            );
            prop_assert!(is_finite(&prices), "{prices:?} {trade:?}");
        }
    }

    #[test]
    fn formulas_and_fits(
        model in model(),
        [forward, expiry, strike, black, normal, price]
            in [0.03, 1.0, 0.04, 0.2, 0.01, 0.001].map(number),
        end in count(4),
    ) {
        let option = Vanilla::new(OptionKind::Call, Underlying { forward, expiry })
            .and_then(|option| option.with_strike(strike));
        let Ok(option) = option else { return Ok(()) };
        let quotes = [
            BlackVol::new(black).map(VolQuote::Black),
            NormalVol::new(normal).map(VolQuote::Normal),
        ];
        for quote in quotes.into_iter().flatten() {
            let formulas = (
                option.price(quote).ok(),
                option.implied_black(price, forward).ok(),
                option.implied_normal(price).ok(),
            );
            prop_assert!(is_finite(&formulas));

            let Some(model) = &model else { continue };
            let caps = [forward, strike]
                .map(|strike| CapQuote::new(expiry, end, quote).with_strike(strike));
            let surface = CapletSurface::strip(model, &caps).ok();
            let at_the_money = surface.map(|surface| surface.at_the_money());
            prop_assert!(is_finite(&(at_the_money, fit_shift(model, &caps).ok())));

            let template =
                Model::builder(model.tenor().clone(), model.curve().clone(), Volatility::flat(0.0));
            let mut swaptions = Vec::new();
            if let Ok(swap) = Swap::new(2..end, 0.0, Side::Payer) {
                swaptions.push(SwaptionQuote::new(1.0, 1.0, Swaption::new(swap), quote));
            }
            let form = Form::Separable { kappa: price, buckets: vec![expiry] };
            let fit = Calibration::new(template, form)
                .with_swaptions(swaptions)
                .with_caplets(vec![(end, quote)])
                .fit();
            prop_assert!(is_finite(&fit.ok().map(|fit| (fit.volatility, fit.correlation))));
        }
    }

    #[test]
    fn random_numbers(
        times in [1.0, 2.0].map(number),
        importance in number(1.0),
        [dimensions, steps] in [3, 2].map(count),
    ) {
        use lmm_rng::{Brownian, Construction, Estimate, Factor, Scramble, Sobol, Source};
        let points = Sobol::new(dimensions, Scramble::Owen { seed: 0 })
            .ok()
            .map(|sobol| sobol.normals().points().take(3).collect::<Vec<Vec<f64>>>());
        let motion = Brownian::builder(&times)
            .construction(Construction::TruncatedSpectral { terms: steps })
            .independent([Factor::new(importance).for_steps(dimensions)])
            .build();
        let variance_kept = motion.ok().map(|motion| motion.variance_kept());
        let estimate = Estimate::from_replicates(&times).ok();
        prop_assert!(is_finite(&(points, variance_kept, estimate)));
    }
}

#[test]
fn the_sound_job_runs() {
    let job = Source::from_text(&job(&[]), ".")
        .with_file("quotes", "")
        .job()
        .unwrap();
    assert_eq!(
        lmm_pricer::risk(&job, RiskOptions::default())
            .unwrap()
            .trades
            .len(),
        2
    );
}
