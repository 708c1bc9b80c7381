//! The times at which a fit samples the volatilities.

use lmm_core::Period;
use lmm_math::quadrature::Legendre;

/// One Gauss-Legendre point.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub time: f64,
    pub weight: f64,
    /// The first unfixed forward that is still alive.
    pub first: usize,
    /// The middle of the stretch between fixings that holds it.
    pub middle: f64,
    /// What is left of that first forward's volatility.
    pub fade: f64,
}

/// So many points in each piece between the fixings and the cuts. A fading period gets one more.
pub(crate) fn nodes(
    unfixed: &[Period],
    cuts: impl Iterator<Item = f64>,
    points: usize,
) -> Vec<Node> {
    let mut ends: Vec<f64> = cuts
        .chain(
            unfixed
                .iter()
                .flat_map(|period| [period.reset().max(0.0), period.fixing()]),
        )
        .chain([0.0])
        .collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let rule = Legendre::new(points + usize::from(unfixed[0].is_compounded()));
    let node = |(time, weight): (f64, f64)| {
        let first = unfixed.partition_point(|period| period.fixing() < time);
        let period = unfixed.get(first)?;
        let fade = if period.is_compounded() {
            ((period.end() - time) / (period.end() - period.start())).min(1.0)
        } else {
            1.0
        };
        Some(Node {
            time,
            weight,
            first,
            middle: period.fixing().midpoint(
                first
                    .checked_sub(1)
                    .map_or(0.0, |before| unfixed[before].fixing()),
            ),
            fade,
        })
    };
    ends.windows(2)
        .flat_map(|pair| rule.on(pair[0]..pair[1]))
        .filter_map(node)
        .collect()
}
