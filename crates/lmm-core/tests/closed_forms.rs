//! Curves, option formulas and swap algebra against plain formulas and parities.
#![cfg(test)]
#![expect(deprecated, reason = "the released `Model::swap` must keep working")]

use OptionKind::{Call, Put};
use lmm_core::*;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not {expected}"
    );
}

fn at_the_money_call(forward: f64, expiry: f64) -> Vanilla {
    Vanilla::new(Call, Underlying { forward, expiry }).unwrap()
}

/// A model with one yearly period for each of these forwards, and a flat volatility.
fn annual(forwards: &[f64], volatility: f64) -> ModelBuilder {
    let times: Vec<f64> = (0..forwards.len()).map(|year| year as f64).collect();
    let tenor = Tenor::regular(1.0, forwards.len() as f64).unwrap();
    Model::builder(
        tenor,
        Curve::from_forwards(&times, forwards).unwrap(),
        Volatility::flat(volatility),
    )
}

#[test]
fn curves_are_log_linear_and_continue_with_a_warning() {
    let curve = Curve::from_discounts(&[1.0, 3.0], &[0.9, 0.4]).unwrap();
    assert_close(curve.discount(0.5), 0.9f64.sqrt(), 1e-15);
    assert_close(curve.discount(2.0), 0.6, 1e-15);
    assert_close(curve.discount(4.0), 0.4 * 0.4 / 0.6, 1e-15);
    let from_zeros = Curve::from_zeros(&[0.0, 2.0], &[0.01, 0.03]).unwrap();
    assert_close(from_zeros.discount(2.0), (-0.06f64).exp(), 1e-15);
    let from_forwards = Curve::from_forwards(&[0.0, 0.5], &[0.02, 0.04]).unwrap();
    assert_close(from_forwards.discount(1.0), 1.0 / 1.01 / 1.02, 1e-15);

    let tenor = Tenor::regular(1.0, 4.0).unwrap();
    let model = Model::builder(tenor, curve, Volatility::flat(0.2))
        .build()
        .unwrap();
    assert!(matches!(
        model.warnings(),
        [Warning::CurveExtended { end: 3.0, .. }]
    ));
}

#[test]
fn bad_curves_and_tenors_are_refused() {
    assert!(Curve::from_discounts(&[0.0, 1.0], &[0.99, 0.9]).is_err());
    assert!(Curve::from_discounts(&[1.0, 1.0], &[0.9, 0.9]).is_err());
    assert!(Curve::from_discounts(&[], &[]).is_err());
    assert!(Curve::from_forwards(&[1.0, 2.0], &[0.01, 0.01]).is_err());
    assert!(Tenor::regular(0.3, 1.0).is_err());
    assert!(Tenor::regular(1e-12, 1e3).is_err());
    assert!(Tenor::new(vec![Period::new(0.0, 1.0), Period::new(1.5, 2.0)]).is_err());
    assert_eq!(
        Tenor::regular(0.083333, 30.0).unwrap().span(0.083333, 1.0),
        Ok(1..12)
    );
}

#[test]
fn a_negative_forward_names_the_shift_that_it_needs() {
    let forwards = [-0.01, -0.001, -0.003, 0.01];
    let message = annual(&forwards, 0.2).build().unwrap_err().to_string();
    assert_eq!(
        message,
        "the forward from 2 to 3 is -0.3000%, so it needs a `shift` above 0.3000%"
    );
    assert!(annual(&forwards, 0.2).shift(0.0031).build().is_ok());
}

#[test]
fn black_and_bachelier_match_their_formulas_and_invert() {
    let normal = Normal::standard();
    let option = at_the_money_call(0.01, 4.0).with_strike(0.02).unwrap();
    let d1 = (0.03f64 / 0.04).ln() / 0.5 + 0.25;
    let black = option
        .black(BlackVol::new(0.25).unwrap().with_shift(0.02).unwrap())
        .unwrap();
    assert_close(
        black,
        0.03 * normal.cdf(d1) - 0.04 * normal.cdf(d1 - 0.5),
        1e-11,
    );
    assert_close(
        option.implied_black(black, 0.02).unwrap().value(),
        0.25,
        1e-14,
    );
    let bachelier = option.bachelier(NormalVol::new(0.01).unwrap()).unwrap();
    assert_close(
        bachelier,
        -0.01 * normal.cdf(-0.5) + 0.02 * normal.pdf(0.5),
        1e-11,
    );
    assert_close(
        option.implied_normal(bachelier).unwrap().value(),
        0.01,
        1e-15,
    );
    assert!(option.implied_black(0.031, 0.02).is_err());
    assert!(option.implied_normal(f64::NAN).is_err());
}

#[test]
fn a_price_one_rounding_error_under_intrinsic_has_no_volatility() {
    let option = at_the_money_call(0.05, 1.0).with_strike(0.02).unwrap();
    let just_under = option.intrinsic().next_down();
    assert_eq!(option.implied_normal(just_under).unwrap().value(), 0.0);
    assert!(option.implied_normal(option.intrinsic() - 1e-9).is_err());
}

#[test]
fn a_strike_at_or_below_minus_the_shift_gives_the_forward_value() {
    for dynamics in [Dynamics::Lognormal, Dynamics::Cev(0.5)] {
        let model = annual(&[0.01; 4], 0.2)
            .shift(0.02)
            .dynamics(dynamics)
            .build()
            .unwrap();
        for strike in [-0.02, -0.05] {
            assert_close(
                model.cap(1..4, strike, Call).unwrap(),
                model.swap(1..4).unwrap().value(strike),
                1e-15,
            );
            assert_eq!(model.cap(1..4, strike, Put), Ok(0.0));
        }
    }
}

#[test]
fn cev_tends_to_black_and_to_bachelier_with_reflection() {
    let cap = |dynamics: Dynamics, strike| {
        let model = annual(&[0.05; 11], 0.2 * 0.05f64.powf(1.0 - dynamics.power()))
            .dynamics(dynamics)
            .build()
            .unwrap();
        model.cap(10..11, strike, Call).unwrap()
    };
    assert_close(
        cap(Dynamics::Cev(0.9999), 0.07),
        cap(Dynamics::Lognormal, 0.07),
        2e-7,
    );
    // Absorbed Brownian motion is the free one less its mirror image.
    assert_close(
        cap(Dynamics::Cev(0.001), 0.04),
        cap(Dynamics::Normal, 0.04) - cap(Dynamics::Normal, 0.14),
        1e-6,
    );
    // The series hands over to the expansion between these powers.
    let [below, middle, above] =
        [0.9919, 0.9920, 0.9921].map(|power| cap(Dynamics::Cev(power), 0.06));
    assert_close(above, 2.0 * middle - below, 1e-9);
}

#[test]
fn scaling_reprices_caplet_quotes_in_any_convention_and_dynamics() {
    let shifted = BlackVol::new(0.15).unwrap().with_shift(0.01).unwrap();
    let quotes = vec![
        VolQuote::Black(BlackVol::new(0.3).unwrap()),
        VolQuote::Normal(NormalVol::new(0.007).unwrap()),
        VolQuote::Black(shifted),
    ];
    for dynamics in [Dynamics::Lognormal, Dynamics::Normal, Dynamics::Cev(0.4)] {
        let model = annual(&[0.03; 4], 1.0)
            .shift(0.01)
            .dynamics(dynamics)
            .scaled_to_caplets(quotes.clone())
            .build()
            .unwrap();
        for (year, &quote) in (1..).zip(&quotes) {
            let undiscounted = at_the_money_call(0.03, year as f64).price(quote).unwrap();
            let expected = undiscounted / 1.03f64.powi(year as i32 + 1);
            assert_close(
                model.cap(year..year + 1, 0.03, Call).unwrap(),
                expected,
                1e-13,
            );
        }
    }
}

#[test]
fn the_swap_rate_and_its_gradient_match_bonds_and_bumps() {
    let forwards = [0.01, 0.02, 0.04, 0.07, 0.08];
    let rate = |forwards: &[f64]| {
        annual(forwards, 0.2)
            .build()
            .unwrap()
            .swap(1..5)
            .unwrap()
            .rate()
    };
    let model = annual(&forwards, 0.2).shift(0.01).build().unwrap();
    let swap = model.swap(1..5).unwrap();
    assert_close(
        swap.rate() * swap.annuity(),
        model.discount(1.0) - model.discount(5.0),
        1e-15,
    );
    for (index, slope) in (1..).zip(swap.rate_gradient()) {
        let [up, down] = [1e-6, -1e-6].map(|bump| {
            let mut bumped = forwards;
            bumped[index] += bump;
            rate(&bumped)
        });
        assert_close(slope, (up - down) / 2e-6, 1e-9);
    }
    let one_period = model.swap(3..4).unwrap();
    assert_close(
        one_period.approximate_swaption(0.06, Put).unwrap(),
        model.cap(3..4, 0.06, Put).unwrap(),
        1e-15,
    );
}

#[test]
fn with_two_curves_a_caplet_is_black_on_its_projection_forward() {
    let periods = vec![
        Period::new(0.01, 1.0).with_fixing(0.0),
        Period::new(1.0, 2.0).with_fixing(0.99).with_accrual(1.014),
    ];
    let tenor = Tenor::new(periods).unwrap();
    let curve = Curve::flat_forward(0.04, &tenor).unwrap();
    let model = Model::builder(tenor, curve, Volatility::flat(0.2))
        .discount_curve(Curve::flat_zero(0.03).unwrap())
        .build()
        .unwrap();
    let black = at_the_money_call(0.04, 0.99)
        .black(BlackVol::new(0.2).unwrap())
        .unwrap();
    assert_close(
        model.cap(1..2, 0.04, Call).unwrap(),
        1.014 * (-0.06f64).exp() * black,
        1e-15,
    );
}
