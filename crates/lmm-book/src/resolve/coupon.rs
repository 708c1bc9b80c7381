//! The coupon of an exotic swap or a note, and the indices that trades look at.

use std::num::NonZeroUsize;

use lmm_core::Tenor;
use lmm_dates::Length;
use lmm_products::{Coupon, Index};
use lmm_warnings::Code;

use super::Resolver;
use super::resolver::WhichLeg;
use super::timing::whole_tenor;
use crate::{CouponTerms, Error, IndexTerms, Unknown};

/// The search for a coupon or a yield starts here.
pub(super) const USUAL_RATE: f64 = 0.03;
/// Without a convention, a swap rate's tenor may differ from a whole number of the model's periods by this share of
/// one.
const ROUNDING_OF_PERIODS: f64 = 0.25;

impl Resolver<'_> {
    /// Resolves a coupon. A fixed part or a gearing that is left at par is solved for, to give the trade the price
    /// `par`.
    pub(super) fn coupon(&mut self, terms: &CouponTerms, par: f64) -> Result<Coupon, Error> {
        if terms.ratchet.is_some() && terms.sticky.is_some() {
            let reason = "`ratchet` already caps the rise that `sticky` would; give one of them";
            return Err(Error::invalid_term("coupon", reason));
        }
        let periods = self.periods_of(WhichLeg::Coupon).len();
        let index = self.index(terms.index.unwrap_or_default(), "coupon.index")?;
        let mut coupon = Coupon::default().index(index);
        if let Some(fixed) = &terms.fixed {
            let unknown = Unknown::rate("coupon.fixed", USUAL_RATE, par);
            coupon = coupon.fixed(self.numbers(fixed, periods, unknown)?);
        }
        if let Some(gearing) = &terms.gearing {
            let unknown = Unknown::multiple("coupon.gearing", par);
            coupon = coupon.gearing(self.numbers(gearing, periods, unknown)?);
        }
        if let Some(floor) = &terms.floor {
            coupon = coupon.floor(floor.clone());
        }
        if let Some(cap) = &terms.cap {
            coupon = coupon.cap(cap.clone());
        }
        if let Some(snowball) = &terms.snowball {
            coupon = coupon.snowball(snowball.clone());
        }
        if let Some(ratchet) = &terms.ratchet {
            coupon = coupon.ratchet(ratchet.clone());
        }
        if let Some(sticky) = &terms.sticky {
            coupon = coupon.sticky(sticky.clone());
        }
        if let Some(initial) = terms.initial {
            coupon = coupon.initial(initial);
        }
        if let Some(range) = terms.range {
            if range.low.is_none() && range.high.is_none() {
                let message = "its `range` has neither `low` nor `high`, so every day counts, \
                               whatever its `index`";
                self.warn(Code::TermUnused, message);
            }
            let ends = range.low.unwrap_or(f64::NEG_INFINITY)..range.high.unwrap_or(f64::INFINITY);
            coupon = coupon.range_accrual(self.index(range.index, "coupon.range.index")?, ends);
        }
        Ok(coupon)
    }

    /// The index of the term with this name.
    ///
    /// Under a convention a swap rate is the par rate of the convention's swap. Without a convention, both of the
    /// swap's legs follow the model's periods.
    pub(super) fn index(&self, terms: IndexTerms, term: &str) -> Result<Index, Error> {
        let has_convention = self.market.index().is_some();
        let as_tenor = |length: Length, part: &str| whole_tenor(length, &format!("{term}.{part}"));
        let as_periods =
            |length: Length, part: &str| self.count_of_periods(length, &format!("{term}.{part}"));
        Ok(match terms {
            IndexTerms::Forward => Index::Forward,
            IndexTerms::Cms(tenor) if has_convention => Index::CmsTenor(as_tenor(tenor, "cms")?),
            IndexTerms::Cms(tenor) => Index::Cms(as_periods(tenor, "cms")?),
            IndexTerms::CmsSpread(tenor, less) if has_convention => {
                Index::CmsTenorSpread(as_tenor(tenor, "cms")?, as_tenor(less, "less")?)
            }
            IndexTerms::CmsSpread(tenor, less) => {
                Index::CmsSpread(as_periods(tenor, "cms")?, as_periods(less, "less")?)
            }
        })
    }

    /// The number of the model's periods in the trade's first swap of this length.
    fn count_of_periods(&self, length: Length, term: &str) -> Result<NonZeroUsize, Error> {
        let tenor = self.model.tenor();
        let start = self.floating[0].start.time.max(0.0);
        let end = start + length.years();
        let latest_end =
            tenor.horizon() + ROUNDING_OF_PERIODS * self.model.period_length() + Tenor::SAME_TIME;
        if end > latest_end {
            let reason = format!(
                "the first swap would end past the model's horizon, {}",
                tenor.horizon()
            );
            return Err(Error::invalid_term(term, reason));
        }
        let count = tenor.position(end) - tenor.position(start);
        match NonZeroUsize::new(count.round() as usize) {
            Some(whole) if (count - count.round()).abs() < ROUNDING_OF_PERIODS => Ok(whole),
            _ => Err(Error::invalid_term(
                term,
                format!("expected a whole number of the model's periods, found {length}"),
            )),
        }
    }
}
