//! Curves against real trades, finite differences and bad quotes.
#![cfg(test)]

use lmm_core::{Dynamics, Model, Volatility};
use lmm_curves::{
    Convention, Curve, Date, Error, Fault, Instrument, Interpolation, Quote, QuotedCurve,
    RateIndex, Tenor, Term,
};
use lmm_products::{Leg, RateForm, Side, Swap, Trade};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MONTHS: [i32; 12] = [6, 12, 18, 24, 36, 60, 84, 120, 180, 240, 360, 480];
const INTERPOLATIONS: [Interpolation; 2] = [Interpolation::LogLinear, Interpolation::LogCubic];

fn date(year: u32, month: u32, day: u32) -> Date {
    Date::new(year, month, day).unwrap()
}

fn swap(months: i32) -> Instrument {
    Instrument::Swap(Term::FromSpot(Tenor::from_months(months)))
}

/// Swap quotes in Nelson and Siegel's shape, which can be negative, inverted or humped.
fn swaps(level: f64, slope: f64, hump: f64) -> Vec<Quote> {
    let rate = |x: f64| level + (slope + hump) * (1.0 - (-x).exp()) / x - hump * (-x).exp();
    MONTHS
        .iter()
        .map(|&months| Quote::new(swap(months), rate(f64::from(months) / 30.0)))
        .collect()
}

/// The price of the real trade, by the swap's own formula.
fn price(
    index: &RateIndex,
    start: Date,
    end: Date,
    strike: f64,
    curve: &Curve,
    discounts: Option<&Curve>,
) -> f64 {
    let convention = index.convention();
    let floating = convention.leg(convention.floating, start, end).unwrap();
    let fixed = convention.leg(convention.fixed, start, end).unwrap();
    let floating = Leg::dated(
        index,
        (convention, convention.floating),
        &floating,
        RateForm::Standard,
    )
    .unwrap();
    let swap = Swap::with_fixed_leg(
        floating,
        fixed.iter().map(|period| index.period(period)).collect(),
        strike,
        Side::Payer,
    )
    .unwrap();
    let mut builder = Model::builder(
        lmm_core::Tenor::regular(1.0, 42.0).unwrap(),
        curve.clone(),
        Volatility::flat(0.0),
    )
    .dynamics(Dynamics::Normal);
    if let Some(discounts) = discounts {
        builder = builder.discount_curve(discounts.clone());
    }
    let model = builder.build().unwrap();
    Trade::new("swap", swap).closed_form(&model).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn every_quoted_swap_is_worth_nothing_as_a_real_trade(
        (day, market, interpolation) in (0..1500, 0..5usize, 0..2usize),
        (is_month_end, has_fixing, has_two_curves) in any::<(bool, bool, bool)>(),
        shape in [-0.008..0.06, -0.02..0.02, -0.02..0.03],
    ) {
        let conventions = [
            Convention::euribor(3),
            Convention::euribor(6),
            Convention::estr(),
            Convention::sofr(),
            Convention::sonia(),
        ];
        let mut convention = conventions[market].clone();
        convention.end_of_month = is_month_end;
        let today = convention.adjust(date(2024, 1, 1).add_days(day).unwrap()).unwrap();
        let [level, slope, hump] = shape;
        let quotes = &swaps(level, slope, hump)[1..];
        let fixing = has_fixing.then_some((today, quotes[0].value()));
        let index = RateIndex::new(today, convention.clone()).with_fixings(fixing);
        let discounts = Curve::from_zeros(&[1.0, 10.0, 30.0], &[0.01, 0.03, 0.02]).unwrap();
        let discounts = has_two_curves.then_some(&discounts);

        let mut builder =
            QuotedCurve::builder(&index, quotes).interpolation(INTERPOLATIONS[interpolation]);
        if let Some(discounts) = discounts {
            builder = builder.discount_curve(discounts);
        }
        let built = builder.build().unwrap();

        let spot = convention.spot(today).unwrap();
        for (quote, &months) in quotes.iter().zip(&MONTHS[1..]) {
            let end = convention.rolled(spot, Tenor::from_months(months), 1).unwrap();
            let value = price(&index, spot, end, quote.value(), built.curve(), discounts);
            prop_assert!(value.abs() < 1e-12, "{months}");
        }
    }
}

#[test]
fn the_jacobians_are_what_building_again_gives() {
    let index = RateIndex::new(date(2026, 6, 10), Convention::euribor(3));
    let mut quotes = swaps(0.03, -0.01, 0.01).split_off(2);
    quotes.push(Quote::new(Instrument::Future(date(2026, 9, 16)), 97.8));
    quotes.push(Quote::new(
        Instrument::Deposit(Term::FromSpot(Tenor::from_months(3))),
        0.021,
    ));
    for interpolation in INTERPOLATIONS {
        let build = |quotes: &[Quote], zeros: [f64; 3]| {
            let discounts = Curve::from_zeros(&[1.0, 10.0, 30.0], &zeros)
                .unwrap()
                .with_interpolation(interpolation);
            QuotedCurve::builder(&index, quotes)
                .interpolation(interpolation)
                .discount_curve(&discounts)
                .build()
                .unwrap()
        };
        let zeros = [0.01, 0.025, 0.02];
        let size = 1e-6;
        let lmm_curves::Jacobians {
            in_quotes,
            in_discount_zeros: in_discounts,
            ..
        } = build(&quotes, zeros).jacobians();
        for (input, slopes) in in_quotes
            .columns()
            .into_iter()
            .chain(in_discounts.columns())
            .enumerate()
        {
            let moved_curve = |size: f64| {
                let mut quotes = quotes.clone();
                let mut zeros = zeros;
                match quotes.get(input) {
                    Some(quote) => {
                        quotes[input] = Quote::new(quote.instrument(), quote.value() + size)
                    }
                    None => zeros[input - quotes.len()] += size,
                }
                build(&quotes, zeros).curve().clone()
            };
            let up = moved_curve(size);
            let down = moved_curve(-size);
            for (time, slope) in up.pillars().zip(slopes) {
                let bumped = (down.discount(time) / up.discount(time)).ln() / time / (2.0 * size);
                assert!(
                    (bumped - slope).abs() < 2e-7,
                    "{interpolation:?} {input} {time}: {bumped} {slope}"
                );
            }
        }
    }
}

#[test]
fn a_future_that_has_begun_compounds_its_fixings_from_a_holiday() {
    // M24 starts on Juneteenth, which takes the 18th's rate. Friday's counts for three days.
    let fixings = [
        (date(2024, 6, 18), 0.05),
        (date(2024, 6, 20), 0.06),
        (date(2024, 6, 21), 0.04),
    ];
    let index = RateIndex::new(date(2024, 6, 24), Convention::sofr());
    let quotes = [
        Quote::new(Instrument::future("M24", index.today()).unwrap(), 94.7).with_convexity(1e-4),
    ];
    let built = QuotedCurve::builder(&index.clone().with_fixings(fixings), &quotes)
        .build()
        .unwrap();
    let grown = (1.0 + 0.05 / 360.0) * (1.0 + 0.06 / 360.0) * (1.0 + 0.12 / 360.0);
    assert_eq!(built.pillars()[0].date, date(2024, 9, 18));
    assert!(
        (built.curve().discount(86.0 / 365.0) - grown / (1.0 + 0.0529 * 91.0 / 360.0)).abs()
            < 1e-15
    );
    assert!(
        QuotedCurve::builder(&index, &quotes)
            .build()
            .unwrap_err()
            .to_string()
            .contains("the fixing of 2024-06-18 is missing")
    );
}

#[test]
fn swaps_between_meetings_reprice() {
    let index = RateIndex::new(date(2026, 6, 15), Convention::estr());
    let meetings = [
        date(2026, 6, 17),
        date(2026, 7, 29),
        date(2026, 9, 16),
        date(2026, 11, 4),
    ];
    let rates = [0.02, 0.0225, 0.025];
    let quotes: Vec<Quote> = meetings
        .windows(2)
        .zip(rates)
        .map(|(ends, rate)| Quote::new(Instrument::Swap(Term::Between(ends[0], ends[1])), rate))
        .collect();
    let built = QuotedCurve::builder(&index, &quotes).build().unwrap();
    for (ends, rate) in meetings.windows(2).zip(rates) {
        assert!(price(&index, ends[0], ends[1], rate, built.curve(), None).abs() < 1e-14);
    }
}

#[test]
fn a_bad_quote_is_named_with_its_cause() {
    let index = RateIndex::new(date(2026, 6, 15), Convention::sofr());
    let good = swaps(0.04, -0.005, 0.0);
    let build_with = |row: usize, instrument: Instrument, value: f64| {
        let mut quotes = good.clone();
        quotes[row] = Quote::new(instrument, value);
        QuotedCurve::builder(&index, &quotes).build()
    };
    let fault =
        |row: usize, instrument: Instrument, value: f64| match build_with(row, instrument, value) {
            Err(Error::Quote {
                row: blamed, fault, ..
            }) if blamed == row => fault,
            other => panic!("{other:?}"),
        };
    assert!(matches!(fault(5, swap(60), 3.8), Fault::OutOfRange(_)));
    assert!(matches!(fault(5, swap(60), f64::NAN), Fault::OutOfRange(_)));
    assert!(matches!(
        fault(5, swap(60), 0.00038),
        Fault::WrongUnit { .. }
    ));
    assert!(matches!(
        fault(5, swap(36), 0.038),
        Fault::SamePillar { other_row: 4, .. }
    ));
    assert!(matches!(fault(10, swap(360), 0.09), Fault::NoFit));
    assert!(matches!(
        fault(0, Instrument::Future(date(2026, 9, 15)), 96.0),
        Fault::NotThirdWednesday(_)
    ));
    assert!(matches!(
        fault(0, Instrument::Future(date(2025, 9, 17)), 96.0),
        Fault::Fixed
    ));
    assert!(matches!(fault(0, swap(0), 0.035), Fault::Dates(_)));
    assert!(
        build_with(6, swap(84), good[6].value())
            .unwrap()
            .warnings()
            .is_empty()
    );
    let mistyped = build_with(6, swap(84), good[6].value() + 0.002).unwrap();
    assert_eq!(
        mistyped
            .warnings()
            .iter()
            .map(|doubt| doubt.row)
            .collect::<Vec<_>>(),
        [6]
    );
}

/// An overnight rate carries more rounding than is left to gain on a long swap, which must not stall the search.
#[test]
fn smooth_quotes_with_an_overnight_deposit_build_at_every_level() {
    let index = RateIndex::new(date(2024, 3, 19), Convention::sofr());
    let years = [1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40, 50];
    for basis_points in -300..=300 {
        let level = 0.0392 + 1e-4 * f64::from(basis_points);
        let mut quotes = vec![Quote::new(
            Instrument::Deposit(Term::Overnight),
            level + 0.014,
        )];
        for years in years.map(f64::from) {
            let rate = level + 0.019 * (-years / 2.0).exp() - 2.6e-6 * years * years;
            quotes.push(Quote::new(swap(12 * years as i32), rate));
        }
        let built = QuotedCurve::builder(&index, &quotes).build();
        assert!(built.is_ok(), "at {basis_points}bp: {built:?}");
    }
}
