//! The zero-coupon bond.

use lmm_core::Model;

use crate::{Cash, Error, Observation, Product, Real, Schedule};

/// Pays 1 at its maturity.
///
/// Between two of the model's dates it is a mix of the bonds on those dates, in proportion to
/// time, and scaled to be worth today's discount factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Bond {
    period: usize,
    at_start: f64,
    at_end: f64,
}

impl Bond {
    /// The bond that matures at any time from today to the model's horizon.
    pub fn new(model: &Model, maturity: f64) -> Result<Self, Error> {
        match model.tenor().date_index("end", maturity) {
            Err(lmm_core::Error::OffDate { .. }) | Ok(_) if maturity >= 0.0 => {}
            Ok(_) | Err(lmm_core::Error::OffDate { .. }) => {
                return Err(Error::InvalidSchedule("the bond's `end` is in the past"));
            }
            Err(error) => return Err(error.into()),
        }
        let periods = model.tenor().periods();
        let period =
            periods.partition_point(|period| period.end() < maturity).min(periods.len() - 1);
        let (start, end) = (periods[period].start(), periods[period].end());
        let late = ((maturity - start) / (end - start)).clamp(0.0, 1.0);
        let scale = model.discount(maturity)
            / ((1.0 - late) * model.discount(start) + late * model.discount(end));
        Ok(Self { period, at_start: scale * (1.0 - late), at_end: scale * late })
    }
}

impl Product for Bond {
    fn schedule(&self) -> Schedule {
        Schedule::paying(self.period..self.period + 1)
    }

    #[inline(always)]
    fn cash<N: Real>(&self, _: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_start(N::from(self.at_start)).and_at_end(N::from(self.at_end))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        let period = model.tenor().periods().get(self.period)?;
        Some(
            self.at_start * model.discount(period.start())
                + self.at_end * model.discount(period.end()),
        )
    }
}
