//! The root of a function of one number, by the method of Chandrupatla (1997).
//!
//! The search keeps two points whose values differ in sign. It takes the next point by inverse quadratic interpolation through those
//! and the point last dropped, where that curve is monotonic between them. Otherwise it halves the interval. So it is fast on a smooth
//! function, and as sure as bisection on one that jumps.

const MOST_STEPS: usize = 300;

/// A point, and the function's value there.
#[derive(Clone, Copy)]
struct Sample {
    point: f64,
    value: f64,
}

/// A point within `tolerance` of a change of sign between two bounds. There is none if the function has the same sign at both, or
/// gives NaN. No point is evaluated twice.
pub fn root_between(
    [low, high]: [f64; 2],
    tolerance: f64,
    mut function: impl FnMut(f64) -> f64,
) -> Option<f64> {
    let mut sample = |point: f64| {
        let value = function(point);
        (!value.is_nan()).then_some(Sample { point, value })
    };
    let mut opposite = sample(low)?;
    let mut newest = if high == low { opposite } else { sample(high)? };
    let mut dropped: Option<Sample> = None;
    for _ in 0..MOST_STEPS {
        let best = if newest.value.abs() <= opposite.value.abs() {
            newest
        } else {
            opposite
        };
        if best.value == 0.0 {
            return Some(best.point);
        }
        if (newest.value < 0.0) == (opposite.value < 0.0) {
            return None;
        }
        let width = opposite.point - newest.point;
        let precision = tolerance.max(4.0 * f64::EPSILON * best.point.abs());
        if width.abs() <= precision {
            return Some(best.point);
        }

        // Each new point stays half of the precision away from both ends, so that the interval closes on the root from either side.
        let margin = 0.5 * precision / width.abs();
        let share = dropped
            .and_then(|dropped| interpolated_share(newest, opposite, dropped))
            .unwrap_or(0.5);
        let next = sample(newest.point + share.max(margin).min(1.0 - margin) * width)?;
        if (next.value < 0.0) == (newest.value < 0.0) {
            dropped = Some(newest);
        } else {
            dropped = Some(opposite);
            opposite = newest;
        }
        newest = next;
    }
    None
}

/// The root of the inverse quadratic through three samples, as a share of the way from `newest` to `opposite`. There is none where that
/// curve is not monotonic. `newest` lies between the other two.
fn interpolated_share(newest: Sample, opposite: Sample, dropped: Sample) -> Option<f64> {
    let share_of_distance = (newest.point - opposite.point) / (dropped.point - opposite.point);
    let share_of_rise = (newest.value - opposite.value) / (dropped.value - opposite.value);
    let is_monotonic = share_of_rise.powi(2) < share_of_distance
        && (1.0 - share_of_rise).powi(2) < 1.0 - share_of_distance;
    // These are Lagrange's weights, at a value of zero, of the two samples other than the newest.
    let weight = |sample: Sample, other: Sample| {
        newest.value / (sample.value - newest.value) * other.value / (sample.value - other.value)
    };
    let dropped_share = (dropped.point - newest.point) / (opposite.point - newest.point);
    is_monotonic.then(|| weight(opposite, dropped) + dropped_share * weight(dropped, opposite))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_function_takes_few_steps_and_no_point_twice() {
        let mut points = Vec::new();
        let root = root_between([0.0, 5.0], 1e-14, |x| {
            assert!(!points.contains(&x));
            points.push(x);
            x * x - 2.0
        });
        assert!((root.unwrap() - 2f64.sqrt()).abs() < 1e-14);
        assert!(points.len() < 15, "{points:?}");
    }

    #[test]
    fn a_jump_is_found_even_where_the_function_is_smallest_far_from_it() {
        let step = |x: f64| if x > 0.3 { 1.0 } else { -1.0 };
        let slanted = |x: f64| if x > 0.3 { 2.0 - x } else { -0.1 - x };
        for function in [step, slanted] {
            for bounds in [[0.0, 1.0], [1.0, 0.0]] {
                assert!((root_between(bounds, 1e-9, function).unwrap() - 0.3).abs() <= 1e-9);
            }
        }
    }

    #[test]
    fn a_root_at_a_bound_is_taken_and_bad_brackets_are_refused() {
        assert_eq!(root_between([2.0, 5.0], 1e-14, |x| x - 2.0), Some(2.0));
        assert_eq!(root_between([2.0, 5.0], 1e-14, |x| x * x - 2.0), None);
        assert_eq!(root_between([-1.0, 5.0], 1e-14, f64::ln), None);
    }
}
