//! A caplet's payoff on a batch of paths.

use lmm_math::Lanes;

fn main() {
    let rate = Lanes::from_fn(|lane| 0.01 * lane as f64);
    let payoff = (rate - 0.05).max(0.0) * 0.5;
    assert_eq!(payoff[3], 0.0);
    assert!((payoff[9] - 0.02).abs() < 1e-15);
    println!("{payoff:?}");
}
