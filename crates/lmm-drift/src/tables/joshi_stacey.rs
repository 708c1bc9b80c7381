//! The trapezoid schemes of Joshi and Stacey, "New and robust drift approximations for the LIBOR
//! market model". Each function gives rate j's table for the drifts of the rates before it.

use super::{Mixture, add_mixture};
use crate::kernels::{Node, Table};
use crate::{Between, Step};

/// One trapezoid for each earlier rate i, up to the place that `end(table, i)` adds. Rates that set
/// together, at the step's end, share that place.
fn one_trapezoid(step: &Step, j: usize, end: impl Fn(&mut Table, usize) -> Mixture) -> Table {
    let (mut table, mut place) = (Table::new(j), Mixture::new());
    for i in 0..j {
        if i == 0 || step.setting_time(i) > step.setting_time(i - 1) {
            place = end(&mut table, i);
        }
        let half = 0.5 * step.covariance()[[i, j]];
        table.add(i, Table::START, half);
        add_mixture(&mut table, i, &place, half);
    }
    table
}

/// Equation 3.2.
pub(crate) fn ipc(step: &Step, j: usize) -> Table {
    let mut table = Table::new(j);
    let end = step.bridged(&mut table, j, step.during().end, Between::Median);
    for i in 0..j {
        table.add(i, Table::START, 0.5 * step.covariance()[[i, j]]);
        add_mixture(&mut table, i, &end, 0.5 * step.covariance()[[i, j]]);
    }
    table
}

/// Equation 3.4: tpc with the median, and mpc with the mean.
pub(crate) fn truncated(step: &Step, j: usize, between: Between) -> Table {
    one_trapezoid(step, j, |table, i| {
        step.bridged(table, j, step.setting_time(i), between)
    })
}

pub(crate) fn balland(step: &Step, j: usize) -> Table {
    let mut table = Table::new(j);
    let middle = table.push(Node {
        own: 0.5,
        share: 0.5,
        constant: -0.25 * step.covariance()[[j, j]],
        ..Node::default()
    });
    (0..j).for_each(|i| table.add(i, middle, step.covariance()[[i, j]]));
    table
}

/// Equal trapezoids over the whole step, with equation 3.6 or 3.7.
pub(crate) fn ppr(step: &Step, j: usize, trapezoids: usize, between: Between) -> Table {
    let (mut table, during) = (Table::new(j), step.during());
    let time = |edge: usize| {
        during.start + (during.end - during.start) * (edge as f64 / trapezoids as f64)
    };
    let mut left = vec![(Table::START, 1.0)];
    for edge in (0..trapezoids).take_while(|&edge| time(edge) < step.setting_time(j - 1)) {
        let right = step.bridged(&mut table, j, time(edge + 1), between);
        for i in 0..j {
            let half = 0.5 * step.covariance_over(i, j, time(edge)..time(edge + 1));
            [&left, &right]
                .into_iter()
                .for_each(|place| add_mixture(&mut table, i, place, half));
        }
        left = right;
    }
    table
}

/// Equation 3.9.
pub(crate) fn capc(step: &Step, j: usize) -> Table {
    one_trapezoid(step, j, |table, i| {
        vec![(table.push(correlation_adjusted(step, i, j)), 1.0)]
    })
}

/// Equation 3.10, on every `stride`-th setting time, counting back from the last.
pub(crate) fn cani(step: &Step, j: usize, stride: usize) -> Table {
    let mut table = Table::new(j);
    let (mut left, mut from) = (Table::START, step.during().start);
    for k in (0..j).filter(|k| (j - 1 - k).is_multiple_of(stride)) {
        let to = step.setting_time(k);
        if to <= from {
            break;
        }
        let right = table.push(correlation_adjusted(step, k, j));
        for i in (0..j).filter(|&i| step.setting_time(i) > from) {
            let half = 0.5 * step.covariance_over(i, j, from..to);
            table.add(i, left, half);
            table.add(i, right, half);
        }
        (left, from) = (right, to);
    }
    table
}

/// The mean of rate j when rate i sets, given the Gaussian increments of both.
fn correlation_adjusted(step: &Step, i: usize, j: usize) -> Node {
    let (variance, share) = step.variance_share(j, step.setting_time(i));
    let [first, cross, second] = [[i, i], [i, j], [j, j]].map(|pair| step.covariance()[pair]);
    // What rate j's own increment leaves unexplained, of rate i's and of their covariance.
    let slope = if second > 0.0 { cross / second } else { 0.0 };
    let (left_over, shared) = (first - slope * cross, cross * (1.0 - share));
    let other = if left_over > 1e-12 * first {
        shared / left_over
    } else {
        0.0
    };
    let residual = (variance * (1.0 - share) - other * shared).max(0.0);
    Node {
        own: share - other * slope,
        other: Some((i, other)),
        share,
        constant: 0.5 * (residual - variance),
        concavity: 0.0,
    }
}
