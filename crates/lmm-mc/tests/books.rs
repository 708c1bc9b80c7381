//! A large book takes short cuts that must change no price.
#![cfg(test)]

mod common;

use common::*;
use lmm_products::{BarrierCap, Bermudan, Knock, Trade};

/// A replicate's 11 batches do not fill whole turns.
#[test]
fn a_trade_has_the_same_bits_in_a_large_book() {
    let settings = settings().with_paths(32 * 11 * 16);
    let pair = [0, 1]
        .map(|number| Trade::new(number.to_string(), Bermudan::new(payer(2 + 3 * number..16))));
    let small = run(&model(), &pair, settings.clone());
    let large = run(&model(), &vec![pair; 9].concat(), settings);
    assert_eq!(large.prices, small.prices.repeat(9));
}

#[test]
fn only_a_few_trades_without_choices_get_martingales() {
    let barrier = Trade::new(
        "barrier",
        BarrierCap::new(payer(1..6).into(), 0.06, Knock::Out).unwrap(),
    );
    let [few, many] = [4, 5].map(|count| run(&model(), &vec![barrier.clone(); count], settings()));
    assert!(few.method.training_paths > 0 && many.method.training_paths == 0);
    let error = few.prices[0].std_error().hypot(many.prices[0].std_error());
    assert!((few.prices[0].mean() - many.prices[0].mean()).abs() < 4.0 * error && error < 1e-5);
}
