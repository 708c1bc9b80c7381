//! A payoff from outside the library, made callable, with both bounds on its price.
//!
//!     cargo run --release --example callable_cms

use std::ops::Range;

use lmm_pricer::mc::Settings;
use lmm_pricer::model::{Correlation, Curve, Model, Tenor, Volatility};
use lmm_pricer::products::{Cash, Observation, Product, Real, Schedule, Trade};
use lmm_pricer::{Job, price};

/// Receives 90% of the highest swap rate so far, and pays the fixing.
#[derive(Debug)]
struct HighWaterSwap {
    periods: Range<usize>,
    /// The periods that the swap rate spans.
    cms: usize,
    first_call: usize,
}

impl HighWaterSwap {
    fn swap_rate<N: Real>(&self, now: &Observation<N>) -> N {
        now.swap_rate(now.period()..now.period() + self.cms)
    }
}

impl Product for HighWaterSwap {
    fn schedule(&self) -> Schedule {
        Schedule::paying(self.periods.clone())
            .with_curve_to(self.periods.end - 1 + self.cms)
            .with_memory(1)
            .with_exercises(self.first_call..self.periods.end)
            .with_regressors(3)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        memory[0] = memory[0].max(self.swap_rate(now));
        Cash::at_end((memory[0] * 0.9 - now.fixing()) * now.accrual())
    }

    /// Cancelling is free. The rule may depend on the high-water mark, and on the curve's two ends.
    fn exercise_value<N: Real>(
        &self,
        now: &Observation<N>,
        memory: &[N],
        regressors: &mut [N],
    ) -> N {
        let rate = self.swap_rate(now);
        regressors.copy_from_slice(&[memory[0].max(rate), rate, now.fixing()]);
        N::from(0.0)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(0.5, 10.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .correlation(Correlation::exponential(0.1))
    .factors(3)
    .build()?;
    let swap = HighWaterSwap {
        periods: model.tenor().span(0.0, 5.0)?,
        cms: 10,
        first_call: 2,
    };
    let job = Job::new(
        model,
        vec![Trade::new("high water", swap).with_notional(1e4)],
    )?;
    let report = price(&job.with_settings(Settings::default().with_upper_bound()))?;
    let trade = &report.trades[0];
    println!(
        "lower bound {:.2}bp ± {:.2}",
        trade.price,
        trade.std_error.unwrap_or_default()
    );
    if let (Some(upper), Some(error)) = (trade.upper, trade.upper_std_error) {
        println!("upper bound {upper:.2}bp ± {error:.2}");
    }
    for date in &trade.exercises {
        println!(
            "cancelled at {:.1}: {:4.1}%",
            date.time,
            100.0 * date.probability
        );
    }
    Ok(())
}
