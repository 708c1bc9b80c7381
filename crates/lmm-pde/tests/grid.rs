//! The solvers against each other, against simulation, and against formulas.
#![cfg(test)]
#![expect(deprecated, reason = "the released `Model::swap` must keep working")]

use lmm_core::{Abcd, Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_mc::Simulation;
use lmm_pde::{Error, MarkovMap, Scheme, Settings, Solver, Warning, price};
use lmm_products::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, Cash, Knock, Observation, Product, Real, Schedule,
    Side, Swap, Swaption, Trade, TriggerSwap,
};
use ndarray::Array2;

const BP: f64 = 1e-4;

fn builder(horizon: f64, volatility: Volatility) -> ModelBuilder {
    Model::builder(
        Tenor::regular(0.5, horizon).unwrap(),
        Curve::flat_zero(0.05).unwrap(),
        volatility,
    )
}

fn one_factor() -> Model {
    builder(8.0, Volatility::flat(0.15)).build().unwrap()
}

/// Three years with a shift and two curves. Each factor has its own function of time.
fn short_model(factors: usize) -> Model {
    let vectors = Array2::from_shape_fn((5, factors), |(i, k)| {
        0.1 * (0.5 * (i * k) as f64).cos() / (1 + k) as f64
    });
    builder(
        3.0,
        Volatility::loadings(vectors, &[0.05, -0.2, 0.3][..factors]),
    )
    .shift(0.02)
    .discount_curve(Curve::flat_zero(0.045).unwrap())
    .build()
    .unwrap()
}

fn swap(periods: std::ops::Range<usize>, side: Side) -> Swap {
    Swap::new(periods, 0.0506978, side).unwrap()
}

fn trade(product: impl Product) -> Trade {
    Trade::new(format!("{product:?}"), product)
}

fn barrier(knock: Knock) -> Trade {
    trade(BarrierCap::new(Cap::new(0..6, 0.048).unwrap(), 0.06, knock).unwrap())
}

fn book() -> Vec<Trade> {
    vec![
        trade(Bermudan::new(swap(0..6, Side::Payer))),
        trade(
            Bermudan::new(swap(1..6, Side::Receiver))
                .with_exercises([1, 4])
                .unwrap(),
        ),
        trade(TriggerSwap::new(swap(1..6, Side::Payer), 0.057).unwrap()),
        trade(AutoCap::new(Cap::new(1..6, 0.05).unwrap(), 0.055, 2).unwrap()),
        barrier(Knock::Out),
        trade(Swaption::new(swap(3..6, Side::Receiver))),
    ]
}

fn grid_price(model: &Model, trade: &Trade, settings: Settings) -> f64 {
    price(model, trade, &settings).unwrap().price
}

/// A deal this short has a drift bias of a few hundredths of a basis point, which is stated.
#[test]
fn the_grid_agrees_with_simulation_on_one_two_and_three_factors() {
    for model in [1, 2, 3].map(short_model) {
        let book = book();
        let simulated = Simulation::new(
            &model,
            &book,
            lmm_mc::Settings::default().with_paths(1 << 20),
        )
        .unwrap()
        .run()
        .unwrap();
        for (trade, expected) in book.iter().zip(simulated.prices) {
            let valuation = price(&model, trade, &Settings::default()).unwrap();
            let allowed = 4.0 * expected.std_error()
                + 2.0 * valuation.likely_bias
                + valuation.grid_error.unwrap();
            assert!(
                (valuation.price - expected.mean()).abs() < allowed && allowed < 0.4 * BP,
                "{}: {valuation:?}, {expected:?}",
                trade.id()
            );
            assert_eq!(valuation.warnings, []);
        }
    }
}

#[test]
fn the_solvers_agree_to_their_tolerance() {
    for (model, tolerance) in [(short_model(1), 0.002 * BP), (short_model(2), 0.02 * BP)] {
        for trade in book() {
            let converged = grid_price(
                &model,
                &trade,
                Settings::default().with_tolerance(0.01 * tolerance),
            );
            for solver in [Solver::Convolution, Solver::Explicit, Solver::Hopscotch] {
                let value = grid_price(
                    &model,
                    &trade,
                    Settings::default()
                        .with_solver(solver)
                        .with_tolerance(tolerance),
                );
                assert!(
                    (value - converged).abs() < tolerance,
                    "{}, {solver:?}: {value} is not {converged}",
                    trade.id()
                );
            }
        }
    }
}

/// The error swings with where the cuts fall between nodes, so each size is a mean over neighbours.
#[test]
fn the_solvers_converge_at_their_stated_orders() {
    let model = one_factor();
    let bermudan = trade(Bermudan::new(swap(2..16, Side::Payer)));
    let trigger = trade(TriggerSwap::new(swap(2..16, Side::Payer), 0.06).unwrap());
    let european = trade(Swaption::new(swap(6..16, Side::Payer)));
    let cases = [
        (Solver::Explicit, &bermudan, 2.0),
        (Solver::Hopscotch, &bermudan, 2.0),
        (Solver::Explicit, &trigger, 2.0),
        (Solver::Hopscotch, &trigger, 2.0),
        (Solver::Convolution, &bermudan, 7.0),
        (Solver::Convolution, &trigger, 7.0),
        (Solver::Quadrature, &european, 6.0),
    ];
    for (solver, trade, order) in cases {
        let settings = |nodes| {
            Settings::default()
                .with_solver(solver)
                .with_tolerance(1e-12)
                .with_nodes(nodes)
        };
        let converged = grid_price(
            &model,
            trade,
            settings(3000).with_solver(Solver::Convolution),
        );
        // With fewer nodes, the finite differences take only two or three steps between dates.
        let base = if order == 2.0 { 3 } else { 1 };
        let error = |scale: usize| {
            (100..120)
                .map(|nodes| (grid_price(&model, trade, settings(scale * nodes)) - converged).abs())
                .sum::<f64>()
        };
        let observed = (error(base) / error(3 * base)).ln() / 3f64.ln();
        assert!(
            (observed / order - 1.0).abs() < 0.15,
            "{solver:?}, {}: order {observed}",
            trade.id()
        );
    }
}

/// A caplet that ends with the numeraire has no drift, so the approximation is exact.
#[test]
fn quadrature_is_black_across_the_kink() {
    for model in [1, 2, 3].map(short_model) {
        for strike in [-0.03, 0.03, 0.0506, 0.0731] {
            for caplet in [
                trade(Cap::new(4..5, strike).unwrap()),
                trade(Cap::floor(4..5, strike).unwrap()),
            ] {
                let value = grid_price(
                    &model,
                    &caplet,
                    Settings::default()
                        .with_solver(Solver::Quadrature)
                        .with_tolerance(1e-11),
                );
                assert!(
                    (value - caplet.closed_form(&model).unwrap()).abs() < 1e-11,
                    "{}: {value}",
                    caplet.id()
                );
            }
        }
        for trade in [
            trade(Cap::new(0..6, 0.05).unwrap()),
            trade(swap(1..6, Side::Receiver)),
            trade(Bond::new(&model, 2.2).unwrap()),
        ] {
            for solver in [Solver::Quadrature, Solver::Convolution] {
                assert!(
                    (grid_price(&model, &trade, Settings::default().with_solver(solver))
                        - trade.closed_form(&model).unwrap())
                    .abs()
                        < 0.01 * BP
                );
            }
        }
    }
}

#[test]
fn parities_hold() {
    let model = short_model(2);
    let fine_price =
        |trade: Trade| grid_price(&model, &trade, Settings::default().with_tolerance(1e-9));
    let in_and_out = fine_price(barrier(Knock::In)) + fine_price(barrier(Knock::Out));
    let cap = fine_price(trade(Cap::new(0..6, 0.048).unwrap()));
    assert!((in_and_out - cap).abs() < 3e-9);

    let bermudan = |exercises: &[usize]| {
        let option = Bermudan::new(swap(2..6, Side::Payer));
        fine_price(trade(option.with_exercises(exercises.to_vec()).unwrap()))
    };
    let european = fine_price(trade(Swaption::new(swap(2..6, Side::Payer))));
    assert!((bermudan(&[2]) - european).abs() < 2e-9);
    assert!(bermudan(&[2]) < bermudan(&[2, 4]) && bermudan(&[2, 4]) < bermudan(&[2, 3, 4, 5]));
}

#[test]
fn the_last_boundary_is_the_strike_and_no_volatility_leaves_the_best_swap() {
    let bermudan = trade(Bermudan::new(swap(2..16, Side::Receiver)));
    let boundary = price(&one_factor(), &bermudan, &Settings::default())
        .unwrap()
        .boundary;
    assert!(
        boundary.len() == 14
            && boundary
                .is_sorted_by(|a, b| a.exercise_value > b.exercise_value && a.fixing < b.fixing)
    );
    assert!(
        boundary[13].exercise_value.abs() < 1e-9 && (boundary[13].fixing - 0.0506978).abs() < 1e-9
    );
    let still = builder(8.0, Volatility::flat(0.0)).build().unwrap();
    for solver in [Solver::Convolution, Solver::Explicit, Solver::Hopscotch] {
        assert!(
            (grid_price(&still, &bermudan, Settings::default().with_solver(solver))
                + still.swap(2..16).unwrap().value(0.0506978))
            .abs()
                < 1e-15
        );
    }
}

/// The references are converged grids, and their gaps to the true model, computed independently.
#[test]
fn long_and_volatile_deals_converge_and_come_with_a_warning() {
    for (years, volatility, expected, gap) in [
        (10.0, 0.15, 364.09, 1.03),
        (10.0, 0.25, 602.549, 5.95),
        (20.0, 0.25, 1260.343, 77.19),
        (30.0, 0.25, 1646.472, 290.0),
    ] {
        let model = builder(years, Volatility::flat(volatility))
            .build()
            .unwrap();
        let periods = 2..model.forwards().len();
        let at_the_money = Swap::new(
            periods.clone(),
            model.swap(periods).unwrap().rate(),
            Side::Payer,
        )
        .unwrap();
        let valuation = price(
            &model,
            &trade(Bermudan::new(at_the_money)),
            &Settings::default(),
        )
        .unwrap();
        assert!(
            (valuation.price / BP - expected).abs() < 0.03
                && (0.5..2.0).contains(&(valuation.likely_bias / BP / gap)),
            "{years}, {volatility}: {valuation:?}"
        );
        assert_eq!(
            matches!(valuation.warnings[..], [Warning::Untrusted { .. }]),
            gap > 2.0
        );
    }
}

/// Pays the highest fixing so far.
#[derive(Debug)]
struct Lookback;

impl Product for Lookback {
    fn schedule(&self) -> Schedule {
        Schedule::paying(1..6).with_memory(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        memory[0] = memory[0].max(now.fixing());
        Cash::at_end(memory[0])
    }
}

#[test]
fn what_a_grid_cannot_do_is_refused() {
    let model = one_factor();
    let bermudan = trade(Bermudan::new(swap(2..16, Side::Payer)));
    let refusal =
        |model: &Model, trade: &Trade, settings| price(model, trade, &settings).unwrap_err();
    let humped = builder(
        8.0,
        Volatility::abcd(Abcd {
            a: 0.0,
            b: 0.1,
            c: 0.5,
            d: 0.1,
        }),
    )
    .build()
    .unwrap();
    assert!(
        refusal(&humped, &bermudan, Settings::default())
            .to_string()
            .contains("not separable")
    );
    let full_rank = builder(8.0, Volatility::flat(0.2))
        .correlation(Correlation::exponential(0.1))
        .build()
        .unwrap();
    assert_eq!(
        refusal(&full_rank, &bermudan, Settings::default()),
        Error::TooManyFactors(14)
    );
    assert_eq!(
        refusal(&model, &trade(Lookback), Settings::default()),
        Error::PathDependent
    );
    assert_eq!(
        refusal(
            &model,
            &bermudan,
            Settings::default().with_solver(Solver::Quadrature)
        ),
        Error::NotEuropean
    );
    assert_eq!(
        refusal(
            &model,
            &bermudan,
            Settings::default().with_nodes(usize::MAX)
        ),
        Error::TooLarge
    );

    let forced = |solver, steps| {
        price(
            &model,
            &bermudan,
            &Settings::default()
                .with_solver(solver)
                .with_nodes(200)
                .with_time_steps(steps),
        )
    };
    let Err(Error::Unstable {
        steps: 12, needed, ..
    }) = forced(Solver::Explicit, 12)
    else {
        panic!("twelve steps are too few")
    };
    assert!(forced(Solver::Explicit, needed - 1).is_err());
    for stable in [
        forced(Solver::Explicit, needed),
        forced(Solver::Hopscotch, 12),
    ] {
        assert!((stable.unwrap().price / BP - 272.54).abs() < 1.0);
    }
}

#[test]
fn the_timing_gap_vanishes_for_the_last_forward_and_at_the_fixing() {
    let model = short_model(2);
    let map = MarkovMap::new(&model, 3..6, Scheme::LogEuler).unwrap();
    let gaps = |time| {
        map.timing_gaps(time, &[1.0, -0.5])
            .unwrap()
            .iter()
            .map(|gap| (gap.single_step - gap.arbitrage_free).abs())
            .collect::<Vec<_>>()
    };
    assert!(
        gaps(0.7)[0] > gaps(0.7)[1] && gaps(0.7)[1] > 1e-8 && gaps(0.7)[2] < 1e-14,
        "{:?}",
        gaps(0.7)
    );
    assert!(gaps(1.5).iter().all(|&gap| gap < 1e-14));
    assert!(map.rates(2.0, &[0.0; 2]).is_err() && map.rates(1.0, &[0.0]).is_err());
}
