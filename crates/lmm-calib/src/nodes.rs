//! The times at which a fit samples the volatilities.
//!
//! A covariance is an integral over time, ∫ σᵢ(t) σⱼ(t) ρᵢⱼ dt. The integrand is smooth between fixings and expiries,
//! so each such piece gets its own Gauss-Legendre rule. The nodes are in order of time.

use lmm_core::Period;
use lmm_math::quadrature::Legendre;

/// One Gauss-Legendre point.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub time: f64,
    pub weight: f64,
    /// The first forward that has not fixed by this time, counted among those that are unfixed today.
    pub first_alive: usize,
    /// The middle of the stretch between two fixings in which the node lies.
    pub middle: f64,
    /// The share of its volatility that the first live forward has left. A compounded rate loses it linearly over its
    /// period.
    pub fade: f64,
}

impl Node {
    /// The node at a time, or `None` after the last fixing.
    fn new(unfixed: &[Period], time: f64, weight: f64) -> Option<Self> {
        let first_alive = unfixed.partition_point(|period| period.fixing() < time);
        let period = unfixed.get(first_alive)?;
        let fade = if period.is_compounded() {
            ((period.end() - time) / (period.end() - period.start())).min(1.0)
        } else {
            1.0
        };
        let previous_fixing = if first_alive == 0 {
            0.0
        } else {
            unfixed[first_alive - 1].fixing()
        };
        Some(Self {
            time,
            weight,
            first_alive,
            middle: period.fixing().midpoint(previous_fixing),
            fade,
        })
    }
}

/// The nodes of every piece between today, the resets, the fixings and the expiries. Compounded periods get one more
/// point in each piece than `points_per_piece`, because their volatility fades.
pub(crate) fn nodes(unfixed: &[Period], expiries: &[f64], points_per_piece: usize) -> Vec<Node> {
    let mut boundaries = expiries.to_vec();
    for period in unfixed {
        boundaries.push(period.reset().max(0.0));
        boundaries.push(period.fixing());
    }
    boundaries.push(0.0);
    boundaries.sort_by(f64::total_cmp);
    boundaries.dedup();

    let rule = Legendre::new(points_per_piece + usize::from(unfixed[0].is_compounded()));
    boundaries
        .windows(2)
        .flat_map(|piece| rule.on(piece[0]..piece[1]))
        .filter_map(|(time, weight)| Node::new(unfixed, time, weight))
        .collect()
}
