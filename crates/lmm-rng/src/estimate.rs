//! Error bars from independent replicates.

use crate::{Error, Scramble, Sobol, child_seed};

/// The mean of independent replicates, and its standard error.
///
/// Quasi-random points are not independent, so the spread of single points says nothing about the
/// error of their mean. The spread of the means of independent scrambles does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    mean: f64,
    std_error: f64,
    replicates: usize,
}

impl Estimate {
    /// From the results of two or more independent runs of equal size.
    pub fn from_replicates(results: &[f64]) -> Result<Self, Error> {
        let [first, _, ..] = *results else {
            return Err(Error::InvalidReplicates);
        };
        let count = results.len() as f64;
        // Taken about the first result, so that equal results give exactly no error.
        let mean = first + results.iter().map(|result| result - first).sum::<f64>() / count;
        let squares: f64 = results.iter().map(|result| (result - mean).powi(2)).sum();
        let std_error = (squares / (count * (count - 1.0))).sqrt();
        if !std_error.is_finite() {
            return Err(Error::InvalidReplicates);
        }
        Ok(Self {
            mean,
            std_error,
            replicates: results.len(),
        })
    }

    /// Calls `run` on `replicates` independent Owen scrambles of a sequence, each from its start.
    ///
    /// From 16 to 32 replicates give an error bar that is itself good to about 15%.
    pub fn over_scrambles(
        sobol: &Sobol,
        seed: u64,
        replicates: usize,
        mut run: impl FnMut(Sobol) -> Result<f64, Error>,
    ) -> Result<Self, Error> {
        let results: Result<Vec<f64>, Error> = (0..replicates as u64)
            .map(|replicate| {
                run(sobol.scrambled(Scramble::Owen {
                    seed: child_seed(seed, replicate),
                }))
            })
            .collect();
        Self::from_replicates(&results?)
    }

    /// The mean over the replicates.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// One standard error of that mean.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The number of replicates.
    pub fn replicates(&self) -> usize {
        self.replicates
    }

    /// The 95% confidence interval, from Student's distribution.
    pub fn interval_95(&self) -> std::ops::RangeInclusive<f64> {
        let half_width = student_975(self.replicates - 1) * self.std_error;
        self.mean - half_width..=self.mean + half_width
    }
}

/// The 97.5% point of Student's distribution: its series in 1 / `degrees`, where that converges.
fn student_975(degrees: usize) -> f64 {
    const FIRST: [f64; 4] = [12.706_205, 4.302_653, 3.182_446, 2.776_445];
    const SERIES: [f64; 5] = [1.959_964, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    FIRST.get(degrees - 1).copied().unwrap_or_else(|| {
        SERIES
            .iter()
            .rfold(0.0, |sum, term| sum / degrees as f64 + term)
    })
}
