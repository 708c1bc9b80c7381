//! A known model from the quotes that it gives, and quotes that no model gives.
#![cfg(test)]
#![expect(
    deprecated,
    reason = "the released `Model::swap` serves as an independent formula"
)]

use lmm_calib::{
    Calibration, CapQuote, CapletSurface, Fit, FittedVolatility, Form, SwaptionQuote, Warning,
    fit_shift,
};
use lmm_core::{
    Abcd, BlackVol, Correlation, Curve, Model, ModelBuilder, NormalVol, OptionKind, Reduction,
    Surface, Tenor, Underlying, Vanilla, VolQuote, Volatility,
};
use lmm_products::{Side, Swap, Swaption};
use ndarray::array;

const HUMP: Abcd = Abcd {
    a: -0.03,
    b: 0.12,
    c: 0.6,
    d: 0.13,
};

fn template(tenor: Tenor) -> ModelBuilder {
    Model::builder(
        tenor,
        Curve::from_zeros(&[1.0, 12.0], &[0.01, 0.03]).unwrap(),
        Volatility::flat(0.15),
    )
    .shift(0.02)
    .factors(3)
}

fn half_years() -> Tenor {
    Tenor::regular(0.5, 12.0).unwrap()
}

fn known_model(volatility: Volatility) -> Model {
    template(half_years())
        .volatility(volatility)
        .correlation(Correlation::exponential_with_floor(0.2, 0.4))
        .build()
        .unwrap()
}

fn normal(volatility: f64) -> VolQuote {
    VolQuote::Normal(NormalVol::new(volatility).unwrap())
}

/// Every yearly swaption by the model's own formula, with the 4Y into 3Y moved by `bump`.
fn swaptions(model: &Model, bump: f64) -> Vec<SwaptionQuote> {
    let mut quotes = Vec::new();
    for first in (2..24).step_by(2) {
        for end in (first + 2..=24).step_by(2) {
            let swap = model.swap(first..end).unwrap();
            let expiry = first as f64 / 2.0;
            let tenor = (end - first) as f64 / 2.0;
            let price = swap
                .approximate_swaption(swap.rate(), OptionKind::Call)
                .unwrap()
                / swap.annuity();
            let mut volatility = price * (std::f64::consts::TAU / expiry).sqrt();
            if first == 8 && end == 14 {
                volatility += bump;
            }
            let swaption = Swaption::new(Swap::new(first..end, 0.0, Side::Payer).unwrap());
            quotes.push(SwaptionQuote::new(
                expiry,
                tenor,
                swaption,
                normal(volatility),
            ));
        }
    }
    quotes
}

fn caplets(model: &Model) -> Vec<(usize, VolQuote)> {
    let black = |period: usize| {
        BlackVol::new((model.covariance(period, period, 0.0..99.0) / (0.5 * period as f64)).sqrt())
            .unwrap()
            .with_shift(0.02)
            .unwrap()
    };
    (1..24)
        .map(|period| (period, VolQuote::Black(black(period))))
        .collect()
}

/// The largest miss at the money, in basis points of normal volatility.
fn worst_miss(fit: &Fit) -> f64 {
    fit.swaptions
        .iter()
        .chain(&fit.caplets)
        .map(|quote| 1e4 * (quote.model - quote.market).abs())
        .fold(0.0, f64::max)
}

/// The largest relative gap between two models' covariances up to a few dates.
fn distance(a: &Model, b: &Model) -> f64 {
    let gap = |time: f64| {
        let [a, b] =
            [a, b].map(|model| model.covariance_matrix((2.0 * time) as usize..24, 0.0..time));
        ((&a - &b).pow2().sum() / b.pow2().sum()).sqrt()
    };
    [1.0, 4.0, 8.0].map(gap).into_iter().fold(0.0, f64::max)
}

#[test]
fn abcd_and_its_correlation_come_back() {
    let model = known_model(Volatility::abcd(HUMP));
    for with_caplets in [caplets(&model), Vec::new()] {
        let calibration = Calibration::new(template(half_years()), Form::Abcd)
            .with_smoothing(0.0)
            .with_caplets(with_caplets);
        let fit = calibration
            .with_swaptions(swaptions(&model, 0.0))
            .fit()
            .unwrap();
        let FittedVolatility::Abcd { shape, .. } = &fit.volatility else {
            panic!("the volatility is not abcd")
        };
        let lmm_calib::FittedCorrelation { beta, floor } = fit.correlation.unwrap();
        let gaps = [
            shape.a - HUMP.a,
            shape.b - HUMP.b,
            shape.c - HUMP.c,
            shape.d - HUMP.d,
            beta - 0.2,
            floor - 0.4,
        ];
        assert!(
            gaps.iter().all(|gap| gap.abs() < 1e-4)
                && worst_miss(&fit) < 1e-3
                && fit.warnings.is_empty(),
            "{gaps:?} {:?}",
            fit.warnings
        );
    }
}

#[test]
fn a_surface_comes_back_and_the_default_smoothing_costs_little() {
    let times = vec![0.0, 4.0, 10.0];
    let to_fixing = vec![0.0, 2.0, 10.0];
    let model = known_model(Volatility::piecewise(
        Surface::new(
            times.clone(),
            to_fixing.clone(),
            array![[0.14, 0.2, 0.15], [0.17, 0.18, 0.13], [0.16, 0.15, 0.13]],
        )
        .unwrap(),
    ));
    let fit = |form, smoothing| {
        Calibration::new(template(half_years()), form)
            .with_smoothing(smoothing)
            .with_swaptions(swaptions(&model, 0.0))
            .fit()
            .unwrap()
    };
    let exact = fit(Form::Piecewise { times, to_fixing }, 0.0);
    let default = fit(Form::piecewise(), 1.0);
    assert!(
        distance(&exact.model, &model) < 1e-4 && worst_miss(&exact) < 1e-3,
        "{}",
        distance(&exact.model, &model)
    );
    assert!(worst_miss(&default) < 0.5, "{}", worst_miss(&default));
}

#[test]
fn a_small_move_in_a_quote_makes_a_small_move_in_the_model_which_the_sensitivity_foresees() {
    let model = known_model(Volatility::abcd(HUMP));
    let calibration = |bump| {
        Calibration::new(template(half_years()), Form::piecewise())
            .with_swaptions(swaptions(&model, bump))
    };
    let base = calibration(0.0).fit().unwrap();
    let moved = calibration(0.5e-4).fit().unwrap();
    // The quote itself moves its variance by 1.3%.
    let change = distance(&moved.model, &base.model);
    assert!(change > 1e-5 && change < 0.013, "{change}");
    let foreseen = calibration(0.0)
        .sensitivities(&base, &[calibration(0.5e-4)])
        .unwrap()
        .remove(0);
    let variance = |model: &Model| {
        model.covariance(10, 10, 0.0..4.0) - base.model.covariance(10, 10, 0.0..4.0)
    };
    assert!(
        (variance(&foreseen.model) / variance(&moved.model) - 1.0).abs() < 0.03,
        "{} {}",
        variance(&foreseen.model),
        variance(&moved.model)
    );
}

#[test]
fn ragged_caplets_are_matched_exactly_with_a_warning_about_their_scales() {
    let quotes: Vec<_> = (1..24)
        .map(|period| (period, normal(if period == 9 { 0.012 } else { 0.007 })))
        .collect();
    let fit = Calibration::new(template(half_years()), Form::Abcd)
        .with_caplets(quotes)
        .fit()
        .unwrap();
    assert!(
        worst_miss(&fit) < 1e-9
            && fit
                .warnings
                .iter()
                .any(|warning| matches!(warning, Warning::FarScales { .. })),
        "{:?}",
        fit.warnings
    );
}

#[test]
fn a_parameter_that_the_quotes_press_against_its_bound_is_named() {
    let quotes = caplets(&known_model(Volatility::abcd(Abcd {
        a: 0.3,
        b: 0.0,
        c: 0.1,
        d: 0.0,
    })));
    let fit = Calibration::new(template(half_years()), Form::Abcd)
        .with_smoothing(0.0)
        .with_caplets(quotes)
        .fit()
        .unwrap();
    assert!(
        fit.warnings
            .iter()
            .any(|warning| matches!(warning, Warning::AtBound { .. })),
        "{:?}",
        fit.warnings
    );
}

#[test]
fn majorisation_is_nearer_to_the_full_matrix_and_fits_as_well() {
    let reduced = |factors, reduction| {
        template(half_years())
            .correlation(Correlation::exponential(0.3))
            .factors(factors)
            .reduction(reduction)
            .build()
            .unwrap()
    };
    let matrix = |model: &Model| model.covariance_matrix(1..24, 0.0..0.5);
    let principal = matrix(&reduced(3, Reduction::Principal));
    let majorised = matrix(&reduced(3, Reduction::Majorisation));
    let full = matrix(&reduced(99, Reduction::Principal));
    assert!(
        (&majorised - &full).pow2().sum() < 0.95 * (&principal - &full).pow2().sum()
            && (&majorised.diag() - &full.diag()).pow2().sum() < 1e-30
    );
    let calibration = Calibration::new(
        template(half_years()).reduction(Reduction::Majorisation),
        Form::piecewise(),
    );
    let quotes = swaptions(&known_model(Volatility::abcd(HUMP)), 0.0);
    let fit = calibration.with_swaptions(quotes).fit().unwrap();
    assert!(worst_miss(&fit) < 0.5);
}

/// The flat normal volatility at which a cap has the model's price.
fn cap_quote(model: &Model, end: usize, strike: f64) -> CapQuote {
    let periods = model.tenor().unfixed_at(0.0).start..end;
    let flat = |volatility: f64| -> f64 {
        let caplet = |forward: &lmm_core::Forward| {
            let option = Vanilla::new(
                OptionKind::Call,
                Underlying {
                    forward: forward.rate(),
                    expiry: forward.period().variance_time(),
                },
            )
            .unwrap()
            .with_strike(strike)
            .unwrap();
            forward.period().accrual()
                * forward.discount()
                * option.price(normal(volatility)).unwrap()
        };
        model.forwards()[periods.clone()].iter().map(caplet).sum()
    };
    let price = model
        .cap(periods.clone(), strike, OptionKind::Call)
        .unwrap();
    let mut low = 0.0;
    let mut high = 0.05;
    for _ in 0..60 {
        let middle = f64::midpoint(low, high);
        if flat(middle) > price {
            high = middle;
        } else {
            low = middle;
        }
    }
    CapQuote::new(end as f64 / 2.0, end, normal(low)).with_strike(strike)
}

#[test]
fn stripping_gives_back_the_caplets_of_term_and_of_compounded_rates() {
    for tenor in [half_years(), half_years().compounded()] {
        let unfixed = tenor.unfixed_at(0.0);
        let sigma: Vec<f64> = unfixed
            .clone()
            .map(|period| [0.006, 0.009, 0.007][period / 8])
            .collect();
        let model = template(tenor)
            .dynamics(lmm_core::Dynamics::Normal)
            .volatility(Volatility::flat(sigma.clone()))
            .build()
            .unwrap();
        let quotes: Vec<CapQuote> = [8, 16, 24]
            .into_iter()
            .flat_map(|end| [0.01, 0.04].map(|strike| cap_quote(&model, end, strike)))
            .collect();
        let surface = CapletSurface::strip(&model, &quotes).unwrap();
        assert!(surface.repricing_error(&quotes).unwrap() < 1e-14);
        assert_eq!(
            surface
                .at_the_money()
                .iter()
                .map(|&(period, _)| period)
                .collect::<Vec<_>>(),
            unfixed.collect::<Vec<_>>()
        );
        assert!(
            surface
                .at_the_money()
                .iter()
                .zip(sigma)
                .all(|((_, volatility), sigma)| (volatility.value() - sigma).abs() < 1e-10)
        );
    }
}

#[test]
fn a_cap_that_is_cheaper_than_a_shorter_one_is_named() {
    let model = template(half_years()).build().unwrap();
    let quotes = [
        CapQuote::new(1.0, 2, normal(0.01)),
        CapQuote::new(2.0, 4, normal(0.002)),
    ]
    .map(|quote| quote.with_strike(0.02));
    assert!(
        CapletSurface::strip(&model, &quotes)
            .unwrap_err()
            .to_string()
            .starts_with("the 2Y cap at 2%: its price is less")
    );
}

#[test]
fn the_shift_comes_back_from_the_skew() {
    for shift in [0.005, 0.04] {
        let model = template(half_years()).shift(shift).build().unwrap();
        let sigma: Vec<f64> = model.forwards()[1..]
            .iter()
            .map(|forward| 0.007 / forward.shifted_rate())
            .collect();
        let model = template(half_years())
            .shift(shift)
            .volatility(Volatility::flat(sigma))
            .build()
            .unwrap();
        let quotes: Vec<CapQuote> = [6, 12, 24]
            .into_iter()
            .flat_map(|end| [0.015, 0.025, 0.03, 0.04].map(|strike| cap_quote(&model, end, strike)))
            .collect();
        let (fitted, warning) = fit_shift(&model, &quotes).unwrap();
        assert!(
            (fitted - shift).abs() < 1e-6 && warning.is_none(),
            "{fitted}"
        );
    }
}
