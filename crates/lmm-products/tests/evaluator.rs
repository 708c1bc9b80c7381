//! What the engines rely on when they stop, branch and smooth a program.
#![cfg(test)]

use lmm_core::path::Path;
use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_math::Lanes;
use lmm_products::events::{Evaluation, Program, Purpose};
use lmm_products::{BarrierCap, Cap, Knock, Trade};

/// A barrier cap. Its first two fixings rise from lane to lane, and its last two are the same in all.
fn barrier_cap() -> (Program, Path) {
    let model = Model::builder(
        Tenor::regular(1.0, 5.0).unwrap(),
        Curve::flat_zero(0.03).unwrap(),
        Volatility::flat(0.2),
    )
    .build()
    .unwrap();
    let cap = BarrierCap::new(Cap::new(1..5, 0.01).unwrap(), 0.08, Knock::Out).unwrap();
    let program = Trade::new("cap", cap)
        .program(&model, Purpose::Values)
        .unwrap();
    let mut path = Path::new(&model, program.timeline());
    let mut rates = [Lanes::splat(0.03); 5];
    rates[1..3].fill(Lanes::from_fn(|lane| lane as f64 / 100.0));
    for date in DATES {
        path.set_curve(date, &rates);
    }
    (program, path)
}

const DATES: [usize; 4] = [0, 1, 2, 3];

#[test]
fn a_branch_remembers_its_own_lane() {
    let (program, path) = barrier_cap();
    let mut trunk = Evaluation::default();
    let mut branch = Evaluation::default();
    assert_eq!([0, 2].map(|event| program.memory_count(event)), [0, 1]);
    program.run(0..2, &path, &DATES, &[], &mut trunk);
    for (lane, expected) in [(3, 0.02 / 1.03), (12, 0.0)] {
        branch.branch_from(&trunk, lane);
        program.run(2..4, &path, &DATES, &[], &mut branch);
        assert!(
            branch.payments(&program)[3]
                .iter()
                .all(|paid| (paid - expected).abs() < 1e-15),
            "lane {lane}"
        );
    }
}

/// One lane lies on the barrier itself.
#[test]
fn a_width_of_zero_smooths_nothing() {
    let (program, path) = barrier_cap();
    let [plain, unsmoothed, smoothed] = [&[][..], &[0.0; 4], &[0.02; 4]].map(|widths| {
        let mut evaluation = Evaluation::default();
        program.run(0..4, &path, &DATES, widths, &mut evaluation);
        evaluation.payments(&program).to_vec()
    });
    assert!(plain == unsmoothed && plain != smoothed);
}
