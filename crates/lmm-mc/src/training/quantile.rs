//! A quantile of a sample.

/// The value below which this share of a sample lies. The sample must not be empty, and is reordered.
pub(crate) fn quantile(sample: &mut [f64], share: f64) -> f64 {
    let rank = (share * (sample.len() - 1) as f64).round() as usize;
    let (_, value, _) = sample.select_nth_unstable_by(rank, f64::total_cmp);
    *value
}
