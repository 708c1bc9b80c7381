//! Controls, rules and payoffs of one's own cannot give a wrong number in silence.
#![cfg(test)]

mod common;

use common::{assert_agrees, builder, model, payer, run, settings};
use lmm_core::{Correlation, Curve, Dynamics, Input, Ladder, Model, Tenor, Volatility};
use lmm_mc::{Estimate, Simulation};
use lmm_products::events::{Choice, Events, Owner};
use lmm_products::{
    BarrierCap, Bermudan, Cap, Cash, Contract, Coupon, Error, ExoticSwap, Knock, Observation,
    Product, Real, Schedule, Trade,
};

fn spread(values: impl Iterator<Item = f64>) -> f64 {
    ndarray::Array1::from_iter(values).std(1.0)
}

#[test]
fn controls_never_spoil_a_barrier_that_is_hardly_ever_hit() {
    for (barrier, knock) in [0.2, 0.3, 0.4]
        .into_iter()
        .flat_map(|barrier| [(barrier, Knock::In), (barrier, Knock::Out)])
    {
        let trade = [Trade::new(
            "rare",
            BarrierCap::new(Cap::from(payer(1..8)), barrier, knock).unwrap(),
        )];
        let over_seeds = |settings: lmm_mc::Settings| {
            spread((0..12).map(|seed| {
                run(
                    &model(),
                    &trade,
                    settings.clone().with_paths(4096).with_seed(seed),
                )
                .total
                .mean()
            }))
        };
        let with = over_seeds(settings());
        let without = over_seeds(settings().without_controls());
        assert!(
            with <= 1.5 * without,
            "{barrier}, {knock:?}: {with} against {without}"
        );
    }
}

#[test]
fn a_one_factor_bermudans_bumped_greeks_are_those_of_repricing() {
    let model = builder(Volatility::mean_reverting(0.008, 0.03))
        .correlation(Correlation::perfect())
        .dynamics(Dynamics::Normal)
        .build()
        .unwrap();
    let trade = [Trade::new("bermudan", Bermudan::new(payer(2..12)))];
    let [down, level, up] = [-0.002, 0.0, 0.002].map(|size| {
        run(
            &model.moved(Input::Parallel, size).unwrap(),
            &trade,
            settings().with_paths(1 << 17),
        )
        .total
        .mean()
    });
    let greeks = Simulation::new(&model, &trade, settings().with_paths(1 << 17))
        .unwrap()
        .risk(&Ladder::new(vec![Input::Parallel]).with_gamma())
        .unwrap()
        .total;
    assert!(
        (greeks[0].mean() * 0.004 / (up - down) - 1.0).abs() < 0.01,
        "{greeks:?}"
    );
    assert_agrees(greeks[1], (up - 2.0 * level + down) / 4e-6, 5.0, "gamma");
}

#[test]
fn a_callables_bucket_deltas_have_honest_intervals() {
    let model = model();
    let trade = [Trade::new("bermudan", Bermudan::new(payer(2..10)))];
    let ladder = Ladder::new((2..10).map(Input::Forward).collect());
    for settings in [settings(), settings().without_controls()] {
        let runs: Vec<Vec<Estimate>> = (0..40)
            .map(|seed| {
                Simulation::new(
                    &model,
                    &trade,
                    settings.clone().with_paths(8192).with_seed(seed),
                )
                .unwrap()
                .risk(&ladder)
                .unwrap()
                .total
            })
            .collect();
        let covered = |bucket: usize| {
            let mean = runs.iter().map(|run| run[bucket].mean()).sum::<f64>() / 40.0;
            let shown = runs.iter().map(|run| run[bucket].std_error()).sum::<f64>() / 40.0;
            assert!(
                shown < 2.5 * spread(runs.iter().map(|run| run[bucket].mean())),
                "bucket {bucket} has needlessly wide errors"
            );
            runs.iter()
                .filter(|run| run[bucket].interval_95().contains(&mean))
                .count()
        };
        let covered: usize = (0..8).map(covered).sum();
        assert!(covered >= 288, "{covered} of 320");
    }
}

/// A right to receive one period's rate less 4%, which is exercised by looking at that rate.
#[derive(Debug)]
struct Peeking;

impl Product for Peeking {
    fn schedule(&self) -> Schedule {
        Schedule::option([1])
    }

    fn exercise_value<N: Real>(&self, now: &Observation<N>, _: &[N], _: &mut [N]) -> N {
        (now.fixing() - 0.04) * now.discount(2)
    }
}

#[test]
fn a_choice_sees_a_compounded_rate_only_as_a_forward() {
    let term = Tenor::regular(1.0, 2.0).unwrap();
    let [term, compounded] = [term.clone(), term.compounded()].map(|tenor| {
        Model::builder(
            tenor,
            Curve::flat_zero(0.04).unwrap(),
            Volatility::flat(0.2),
        )
        .build()
        .unwrap()
    });
    // With foresight it would be the backward-looking caplet, which is worth 14% more.
    let forward_looking = term.cap(1..2, 0.04, lmm_core::OptionKind::Call).unwrap();
    assert_agrees(
        run(&compounded, &[Trade::new("peeking", Peeking)], settings()).total,
        forward_looking,
        2e-6,
        "option",
    );
}

#[derive(Clone, Debug)]
struct Clairvoyant;

impl Contract for Clairvoyant {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        events.choose(
            Choice::new(Owner::Holder, events.fixing_date(2))
                .with_regressors(vec![events.forward(3, events.fixing_date(3))]),
        );
        Ok(())
    }
}

#[test]
fn a_contract_that_looks_ahead_is_refused() {
    let error = Simulation::new(&model(), &[Trade::new("a", Clairvoyant)], settings()).unwrap_err();
    assert!(error.to_string().contains("known only later"), "{error}");
}

/// Passes every call on to a product of the library's.
#[derive(Debug)]
struct Wrapper<P>(P);

impl<P: Product> Product for Wrapper<P> {
    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        self.0.cash(now, memory)
    }

    fn exercise_value<N: Real>(
        &self,
        now: &Observation<N>,
        memory: &[N],
        regressors: &mut [N],
    ) -> N {
        self.0.exercise_value(now, memory, regressors)
    }
}

#[test]
fn a_wrapper_has_the_price_of_the_product_that_it_wraps() {
    let snowball = ExoticSwap::new(
        1..10,
        Coupon::default()
            .fixed(0.04)
            .gearing(-1.0)
            .snowball(1.0)
            .initial(0.04)
            .floor(0.0),
    )
    .unwrap();
    let bermudan = Bermudan::new(payer(2..12));
    let trades = [
        Trade::new("a", snowball.clone()),
        Trade::new("b", Wrapper(snowball)),
        Trade::new("c", bermudan.clone()),
        Trade::new("d", Wrapper(bermudan)),
    ];
    let prices = run(&model(), &trades, settings().without_controls()).prices;
    assert!(
        prices
            .chunks(2)
            .all(|pair| (pair[0].mean() - pair[1].mean()).abs() < 1e-9),
        "{prices:?}"
    );
}
