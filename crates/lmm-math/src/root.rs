//! The root of a function of one number.

use roots::{Convergency, find_root_brent};

const MAX_STEPS: usize = 300;

struct Within(f64);

impl Convergency<f64> for Within {
    fn is_root_found(&mut self, value: f64) -> bool {
        value == 0.0 || value.is_nan()
    }

    fn is_converged(&mut self, a: f64, b: f64) -> bool {
        (a - b).abs() <= self.0.max(2.0 * f64::EPSILON * a.abs())
    }

    fn is_iteration_limit_reached(&mut self, steps: usize) -> bool {
        steps > MAX_STEPS
    }
}

/// A point within `tolerance` of a change of sign between two bounds, by Brent's method. There is none if the function has
/// the same sign at both, or gives NaN. No point is evaluated twice.
pub fn root_between(
    [low, high]: [f64; 2],
    tolerance: f64,
    mut function: impl FnMut(f64) -> f64,
) -> Option<f64> {
    // The solver asks again for values that it has, and may return an older point than its best.
    let mut seen: Vec<(f64, f64)> = Vec::new();
    let remembered = |point: f64| match seen.iter().find(|known| known.0 == point) {
        Some(known) => known.1,
        None => {
            seen.push((point, function(point)));
            seen[seen.len() - 1].1
        }
    };
    find_root_brent(low, high, remembered, &mut Within(tolerance)).ok()?;
    let best = seen.iter().rev().min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    seen.iter().all(|known| !known.1.is_nan()).then_some(best.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_in_few_steps_and_bad_brackets_are_refused() {
        let mut calls = 0;
        let root = root_between([0.0, 5.0], 1e-14, |x| (calls += 1, x * x - 2.0).1);
        assert!((root.unwrap() - 2f64.sqrt()).abs() < 1e-14 && calls < 20, "{calls}");
        assert!(
            (root_between([0.0, 1.0], 1e-9, |x| if x > 0.3 { 1.0 } else { -1.0 }).unwrap() - 0.3)
                .abs()
                < 2e-9
        );
        assert_eq!(root_between([2.0, 5.0], 1e-14, |x| x * x - 2.0), None);
        assert_eq!(root_between([-1.0, 5.0], 1e-14, |x| x.ln()), None);
    }
}
