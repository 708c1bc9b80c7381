//! The trapezoid schemes of Joshi and Stacey, "New and robust drift approximations for the LIBOR
//! market model". Each function gives rate j's table for the drifts of the rates before it.

use super::{AccruedVariance, Mixture, add_mixture, single_node};
use crate::kernels::{CrossLoading, Node, Table};
use crate::{Between, Step};

/// An increment tells nothing new if another increment leaves less than this share of its variance unexplained.
const COLLINEAR_SHARE: f64 = 1e-12;

/// One trapezoid for each earlier rate i, from the step's start to the estimate that `add_end(table, i)` adds. Rates
/// that set together, at the step's end, share that estimate.
fn one_trapezoid(step: &Step, j: usize, add_end: impl Fn(&mut Table, usize) -> Mixture) -> Table {
    let mut table = Table::new(j);
    let mut end = Mixture::new();
    for i in 0..j {
        if i == 0 || step.setting_time(i) > step.setting_time(i - 1) {
            end = add_end(&mut table, i);
        }
        let half_covariance = 0.5 * step.covariance()[[i, j]];
        table.add(i, Table::START, half_covariance);
        add_mixture(&mut table, i, &end, half_covariance);
    }
    table
}

/// The iterative predictor-corrector, equation 3.2: one trapezoid over the whole step.
pub(crate) fn ipc(step: &Step, j: usize) -> Table {
    let mut table = Table::new(j);
    let end = step.add_bridged_nodes(&mut table, j, step.during().end, Between::Median);
    for i in 0..j {
        let half_covariance = 0.5 * step.covariance()[[i, j]];
        table.add(i, Table::START, half_covariance);
        add_mixture(&mut table, i, &end, half_covariance);
    }
    table
}

/// Equation 3.4: one trapezoid up to the time when the drifting rate sets. It is `tpc` with the median, and `mpc` with
/// the mean.
pub(crate) fn truncated(step: &Step, j: usize, between: Between) -> Table {
    one_trapezoid(step, j, |table, i| {
        step.add_bridged_nodes(table, j, step.setting_time(i), between)
    })
}

/// Balland's scheme: a single node, at the geometric mean of the rate's two ends.
pub(crate) fn balland(step: &Step, j: usize) -> Table {
    let mut table = Table::new(j);
    let middle = table.push(Node {
        loading: 0.5,
        drift_share: 0.5,
        constant: -0.25 * step.covariance()[[j, j]],
        ..Node::default()
    });
    for i in 0..j {
        table.add(i, middle, step.covariance()[[i, j]]);
    }
    table
}

/// Equal trapezoids over the whole step, with equation 3.6 or 3.7.
pub(crate) fn ppr(step: &Step, j: usize, trapezoids: usize, between: Between) -> Table {
    let mut table = Table::new(j);
    let during = step.during();
    let edge_time = |edge: usize| {
        during.start + (during.end - during.start) * (edge as f64 / trapezoids as f64)
    };
    // Once every earlier rate has set, no drift is left to feed.
    let is_needed = |&edge: &usize| edge_time(edge) < step.setting_time(j - 1);
    let mut left = single_node(Table::START);
    for edge in (0..trapezoids).take_while(is_needed) {
        let from = edge_time(edge);
        let to = edge_time(edge + 1);
        let right = step.add_bridged_nodes(&mut table, j, to, between);
        for i in 0..j {
            let half_covariance = 0.5 * step.covariance_over(i, j, from..to);
            add_mixture(&mut table, i, &left, half_covariance);
            add_mixture(&mut table, i, &right, half_covariance);
        }
        left = right;
    }
    table
}

/// The correlation-adjusted predictor-corrector, equation 3.9.
pub(crate) fn capc(step: &Step, j: usize) -> Table {
    one_trapezoid(step, j, |table, i| {
        single_node(table.push(correlation_adjusted(step, i, j)))
    })
}

/// Correlation-adjusted numerical integration, equation 3.10. Its trapezoids end at every `stride`-th setting time,
/// counting back from the last.
pub(crate) fn cani(step: &Step, j: usize, stride: usize) -> Table {
    let mut table = Table::new(j);
    let mut left = Table::START;
    let mut from = step.during().start;
    for k in (0..j).filter(|k| (j - 1 - k).is_multiple_of(stride)) {
        let to = step.setting_time(k);
        if to <= from {
            break;
        }
        let right = table.push(correlation_adjusted(step, k, j));
        for i in (0..j).filter(|&i| step.setting_time(i) > from) {
            let half_covariance = 0.5 * step.covariance_over(i, j, from..to);
            table.add(i, left, half_covariance);
            table.add(i, right, half_covariance);
        }
        left = right;
        from = to;
    }
    table
}

/// The conditional mean of rate j at the time when rate i sets, given both rates' Gaussian increments over the step.
///
/// The node holds the logarithm of that mean, relative to the rate at the step's start. The logarithm is linear in the
/// two increments, and the node's loadings are the regression coefficients.
fn correlation_adjusted(step: &Step, i: usize, j: usize) -> Node {
    // This is rate j's variance until rate i sets, and its share of rate j's variance over the whole step.
    let AccruedVariance {
        variance: accrued_variance,
        share: accrued_share,
    } = step.accrued_variance(j, step.setting_time(i));
    let variance_i = step.covariance()[[i, i]];
    let covariance = step.covariance()[[i, j]];
    let variance_j = step.covariance()[[j, j]];

    // Regressing rate i's increment on rate j's leaves a residual, which is all that rate i adds to the estimate.
    let regression_slope = if variance_j > 0.0 {
        covariance / variance_j
    } else {
        0.0
    };
    let residual_variance = variance_i - regression_slope * covariance;
    let residual_covariance = covariance * (1.0 - accrued_share);
    let cross_loading = if residual_variance > COLLINEAR_SHARE * variance_i {
        residual_covariance / residual_variance
    } else {
        0.0
    };
    let conditional_variance =
        (accrued_variance * (1.0 - accrued_share) - cross_loading * residual_covariance).max(0.0);
    Node {
        loading: accrued_share - cross_loading * regression_slope,
        cross_loading: Some(CrossLoading {
            rate: i,
            loading: cross_loading,
        }),
        drift_share: accrued_share,
        // The log rate has the Itô term −variance / 2, and a lognormal mean adds half of the conditional variance.
        constant: 0.5 * (conditional_variance - accrued_variance),
        concavity: 0.0,
    }
}
