//! Linear interpolation.

/// The two of some rising knots that lie around a point, by their indices, with their weights. Beyond the knots, one has it all.
pub fn neighbours(knots: &[f64], point: f64) -> [(usize, f64); 2] {
    let after = knots.partition_point(|&knot| knot <= point);
    if after == 0 || after == knots.len() {
        return [(after.saturating_sub(1), 1.0), (0, 0.0)];
    }
    let late = (point - knots[after - 1]) / (knots[after] - knots[after - 1]);
    [(after - 1, 1.0 - late), (after, late)]
}
