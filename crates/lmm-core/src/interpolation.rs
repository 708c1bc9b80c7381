//! How a curve runs between its pillars.

/// How a [`Curve`](crate::Curve) runs between its pillars. Past the last, its instantaneous forward goes on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Linear in the logarithm of the discount factor, so that forwards are flat between pillars.
    #[default]
    LogLinear,
    /// A cubic in that logarithm, whose slope at each pillar is that of the parabola through it and its neighbours.
    /// Forwards are continuous, and a pillar moves the curve only as far as the second pillar on either side.
    LogCubic,
}

/// A time and the value there.
pub(crate) type Knot = (f64, f64);

/// The knot that ends the piece which serves for a time.
pub(crate) fn knot_after(knots: &[Knot], time: f64) -> usize {
    knots
        .partition_point(|knot| knot.0 < time)
        .clamp(1, knots.len() - 1)
}

pub(crate) fn linear(knots: &[Knot], time: f64) -> f64 {
    let right = knot_after(knots, time);
    let ((t0, value0), (t1, value1)) = (knots[right - 1], knots[right]);
    value0 + (value1 - value0) * ((time - t0) / (t1 - t0))
}

impl Interpolation {
    /// Its name in jobs and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::LogLinear => "log-linear",
            Self::LogCubic => "log-cubic",
        }
    }

    pub(crate) fn value(self, knots: &[Knot], time: f64) -> f64 {
        if self == Self::LogLinear {
            return linear(knots, time);
        }
        let (first, weights) = self.weights(knots, time);
        knots[first..]
            .iter()
            .zip(weights)
            .map(|(knot, weight)| knot.1 * weight)
            .sum()
    }

    /// A first knot, and the weights that it and the next three have in the value at a time.
    pub(crate) fn weights(self, knots: &[Knot], time: f64) -> (usize, [f64; 4]) {
        let right = knot_after(knots, time);
        let (left, first, mut weights) = (right - 1, right.saturating_sub(2), [0.0; 4]);
        let width = knots[right].0 - knots[left].0;
        let share = (time - knots[left].0) / width;
        if self == Self::LogLinear || knots.len() < 3 {
            return (left, [1.0 - share, share, 0.0, 0.0]);
        }
        // Hermite's basis, which goes on as a straight line beyond either end.
        let x = share.clamp(0.0, 1.0);
        weights[right - first] = x * x * (3.0 - 2.0 * x);
        weights[left - first] = 1.0 - weights[right - first];
        let of_slopes = [
            x * (1.0 - x).powi(2) + share.min(0.0),
            x * x * (x - 1.0) + (share - 1.0).max(0.0),
        ];
        for (knot, of_slope) in [left, right].into_iter().zip(of_slopes) {
            let start = knot.clamp(1, knots.len() - 2) - 1;
            for own in 0..3 {
                // The slope of Lagrange's polynomial for this one of the parabola's three knots.
                let [t, a, b] = [own, own + 1, own + 2].map(|other| knots[start + other % 3].0);
                weights[start + own - first] +=
                    width * of_slope * (2.0 * knots[knot].0 - a - b) / ((t - a) * (t - b));
            }
        }
        (first, weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cubic_is_exact_for_a_parabola_and_goes_on_along_its_tangent() {
        let parabola = |time: f64| -0.02 * time - 0.001 * time * time;
        let knots = [0.0, 0.1, 1.0, 2.5, 7.0, 30.0].map(|time| (time, parabola(time)));
        let value = |time: f64| Interpolation::LogCubic.value(&knots, time);
        for time in [0.0, 0.03, 0.1, 0.7, 2.0, 5.0, 21.0, 30.0] {
            assert!((value(time) - parabola(time)).abs() < 1e-14, "{time}");
        }
        assert!((value(35.0) - parabola(30.0) + 5.0 * 0.08).abs() < 1e-14);
        assert!((value(-0.01) - 0.0002).abs() < 1e-16);
    }
}
