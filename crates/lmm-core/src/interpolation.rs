//! How a curve runs between its pillars.
//!
//! Both methods interpolate the logarithm of the discount factor, and are linear in its values at the knots. The cubic
//! is Hermite's, and its slope at each knot is that of the parabola through the knot and its two neighbours.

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
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knot {
    pub time: f64,
    pub value: f64,
}

impl Knot {
    pub fn new(time: f64, value: f64) -> Self {
        Self { time, value }
    }
}

/// The knot that ends the piece which serves for a time.
fn knot_after(knots: &[Knot], time: f64) -> usize {
    knots
        .partition_point(|knot| knot.time < time)
        .clamp(1, knots.len() - 1)
}

/// Interpolates linearly between the knots, and extrapolates the first and the last piece.
pub(crate) fn linear(knots: &[Knot], time: f64) -> f64 {
    let after = knot_after(knots, time);
    let left = knots[after - 1];
    let right = knots[after];
    let share = (time - left.time) / (right.time - left.time);
    left.value + (right.value - left.value) * share
}

impl Interpolation {
    /// The method's name in jobs and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::LogLinear => "log-linear",
            Self::LogCubic => "log-cubic",
        }
    }

    /// The interpolated value at a time.
    pub(crate) fn value(self, knots: &[Knot], time: f64) -> f64 {
        if self == Self::LogLinear {
            return linear(knots, time);
        }
        let (first, weights) = self.weights(knots, time);
        knots[first..]
            .iter()
            .zip(weights)
            .map(|(knot, weight)| knot.value * weight)
            .sum()
    }

    /// A first knot, and the weights that it and the next three have in the value at a time.
    pub(crate) fn weights(self, knots: &[Knot], time: f64) -> (usize, [f64; 4]) {
        let right = knot_after(knots, time);
        let left = right - 1;
        let width = knots[right].time - knots[left].time;
        let share = (time - knots[left].time) / width;
        if self == Self::LogLinear || knots.len() < 3 {
            return (left, [1.0 - share, share, 0.0, 0.0]);
        }

        // These are Hermite's basis functions, which go on as a straight line beyond either end.
        let x = share.clamp(0.0, 1.0);
        let right_value_weight = x * x * (3.0 - 2.0 * x);
        let left_slope_weight = x * (1.0 - x).powi(2) + share.min(0.0);
        let right_slope_weight = x * x * (x - 1.0) + (share - 1.0).max(0.0);

        let first = right.saturating_sub(2);
        let mut weights = [0.0; 4];
        weights[right - first] = right_value_weight;
        weights[left - first] = 1.0 - right_value_weight;
        for (knot, slope_weight) in [(left, left_slope_weight), (right, right_slope_weight)] {
            // The knot's slope is that of the parabola through the three knots from this one on.
            let parabola_start = knot.clamp(1, knots.len() - 2) - 1;
            for node in 0..3 {
                // The node's Lagrange polynomial is one at t, and zero at the other nodes a and b.
                let t = knots[parabola_start + node].time;
                let a = knots[parabola_start + (node + 1) % 3].time;
                let b = knots[parabola_start + (node + 2) % 3].time;
                weights[parabola_start + node - first] +=
                    width * slope_weight * (2.0 * knots[knot].time - a - b) / ((t - a) * (t - b));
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
        let knots = [0.0, 0.1, 1.0, 2.5, 7.0, 30.0].map(|time| Knot::new(time, parabola(time)));
        let value = |time: f64| Interpolation::LogCubic.value(&knots, time);
        for time in [0.0, 0.03, 0.1, 0.7, 2.0, 5.0, 21.0, 30.0] {
            assert!((value(time) - parabola(time)).abs() < 1e-14, "{time}");
        }
        assert!((value(35.0) - parabola(30.0) + 5.0 * 0.08).abs() < 1e-14);
        assert!((value(-0.01) - 0.0002).abs() < 1e-16);
    }
}
