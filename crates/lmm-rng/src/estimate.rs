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
    /// The estimate from the results of two or more independent runs of equal size.
    pub fn from_replicates(results: &[f64]) -> Result<Self, Error> {
        let [first, _, ..] = *results else {
            return Err(Error::InvalidReplicates);
        };
        let count = results.len() as f64;
        // The mean is taken about the first result, so that equal results give exactly no error.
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
        let mut results = Vec::new();
        for replicate in 0..replicates as u64 {
            let scramble = Scramble::Owen {
                seed: child_seed(seed, replicate),
            };
            results.push(run(sobol.scrambled(scramble))?);
        }
        Self::from_replicates(&results)
    }

    /// The mean over the replicates.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard error of the mean over the replicates.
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

/// The 97.5% point of Student's distribution with this number of degrees of freedom.
fn student_975(degrees: usize) -> f64 {
    /// The points for one to four degrees of freedom, where the series does not converge.
    const TABULATED: [f64; 4] = [12.706_205, 4.302_653, 3.182_446, 2.776_445];
    /// The point's series in 1 / `degrees`, lowest power first.
    const SERIES: [f64; 5] = [1.959_964, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    if let Some(&point) = TABULATED.get(degrees - 1) {
        return point;
    }
    SERIES
        .iter()
        .rfold(0.0, |sum, coefficient| sum / degrees as f64 + coefficient)
}
