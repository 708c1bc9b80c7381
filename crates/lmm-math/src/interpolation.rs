//! Linear interpolation.

/// The indices of the two knots around a point, each with its weight in a linear interpolation. The knots must be in
/// increasing order. Outside the knots, the nearest one has the whole weight.
pub fn neighbours(knots: &[f64], point: f64) -> [(usize, f64); 2] {
    let after = knots.partition_point(|&knot| knot <= point);
    if after == 0 || after == knots.len() {
        return [(after.saturating_sub(1), 1.0), (0, 0.0)];
    }
    let later_weight = (point - knots[after - 1]) / (knots[after] - knots[after - 1]);
    [(after - 1, 1.0 - later_weight), (after, later_weight)]
}
