//! Sets a fitted model beside its quotes, and warns of whatever makes the fit doubtful.

use std::ops::RangeInclusive;

use lmm_core::Model;

use crate::check::formula_against_simulation;
use crate::parameter::{Kind, Parameter};
use crate::search::Search;
use crate::setup::Built;
use crate::strikes::StrikeQuote;
use crate::{Error, Fit, FittedVolatility, QuoteFit, SpreadFit, StrikeFit, Warning};

/// Scale factors outside this range get a warning.
const NEAR_ONE: RangeInclusive<f64> = 0.75..=1.33;
/// A quote that is missed by more than this share of its volatility gets a warning.
const BAD_MISS: f64 = 0.05;
/// Caplets count for less than swaptions, and markets often quote the two apart.
const BAD_MISS_BESIDE_SWAPTIONS: f64 = 0.2;
/// A quote away from the money gets a warning if it is missed by more than this share of its volatility.
const BAD_MISS_AWAY: f64 = 0.15;
/// An option on a spread gets no warning for a miss of up to one basis point of its notional.
const SMALL_SPREAD_MISS: f64 = 1e-4;

impl Search<'_> {
    /// The finished fit, with its warnings.
    pub fn report(self, built: Built) -> Result<Fit, Error> {
        let calibration = self.calibration;
        let model = built.model;
        let mut warnings = self.parameters_at_bounds();
        if !calibration.fits_smile {
            warnings.extend(far_scales(&built.volatility));
        }
        if !self.is_settled {
            warnings.push(Warning::Unsettled);
        }

        let (swaptions, caplets) = self.swaption_and_caplet_fits(&model)?;
        warnings.extend(missed_swaption(&swaptions));
        let allowed_caplet_miss = if swaptions.is_empty() {
            BAD_MISS
        } else {
            BAD_MISS_BESIDE_SWAPTIONS
        };
        warnings.extend(missed_caplet(&caplets, allowed_caplet_miss));

        // The list holds the smiles, then the caps, and last some quotes that serve only the test for arbitrage.
        let mut smiles = StrikeFit::of_quotes(&self.quotes_to_test_for_arbitrage(), &model)?;
        warnings.extend(arbitrage(&smiles));
        smiles.truncate(calibration.smiles.len() + calibration.caps.len());
        for (fit, quote) in smiles.iter_mut().zip(&calibration.smiles) {
            fit.model += self.corrections.of_swaption(quote.expiry, quote.tenor);
        }
        warnings.extend(missed_strikes(&smiles, calibration.fits_smile));
        let caps = smiles.split_off(calibration.smiles.len());

        let spreads = self.spread_fits(&model)?;
        warnings.extend(missed_spread(&spreads));

        if let Some(reprice) = self.reprice
            && calibration.earlier_corrections.is_none()
        {
            let formula_off =
                formula_against_simulation(calibration, &model, &swaptions, &smiles, reprice)?;
            warnings.extend(formula_off);
        }
        Ok(Fit {
            model,
            volatility: built.volatility,
            correlation: built.correlation,
            swaptions,
            caplets,
            shifts: built.shifts,
            smiles,
            caps,
            spreads,
            warnings,
            free: self.free,
            corrections: self.corrections,
        })
    }

    fn swaption_and_caplet_fits(
        &self,
        model: &Model,
    ) -> Result<(Vec<QuoteFit>, Vec<QuoteFit>), Error> {
        let quotes = self.calibration.at_the_money(model);
        let mut swaptions: Vec<QuoteFit> = quotes
            .iter()
            .map(|weighted| weighted.quote.outcome(model))
            .collect::<Result<_, _>>()?;
        let caplets = swaptions.split_off(self.calibration.swaptions.len());
        for fit in &mut swaptions {
            fit.model += self.corrections.of_swaption(fit.expiry, fit.tenor);
        }
        Ok((swaptions, caplets))
    }

    /// The quotes away from the money, and then the at-the-money quote of each smile.
    fn quotes_to_test_for_arbitrage(&self) -> Vec<StrikeQuote> {
        let calibration = self.calibration;
        let mut quotes = calibration.away_from_the_money();
        for swaption in &calibration.swaptions {
            let has_smile = calibration
                .smiles
                .iter()
                .any(|quote| quote.expiry == swaption.expiry && quote.tenor == swaption.tenor);
            if has_smile {
                quotes.push(StrikeQuote::from_swaption(swaption));
            }
        }
        quotes
    }

    fn spread_fits(&self, model: &Model) -> Result<Vec<SpreadFit>, Error> {
        let formulas = self.calibration.spread_formulas(model)?;
        let mut fits = Vec::new();
        for (index, quote) in self.calibration.spreads.iter().enumerate() {
            let formula = formulas[index];
            fits.push(SpreadFit {
                name: quote.name.clone(),
                market: quote.price,
                model: formula + self.corrections.of_spread(index),
                formula,
            });
        }
        Ok(fits)
    }

    fn parameters_at_bounds(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (parameter, &free) in self.problem.parameters.iter().zip(&self.free) {
            // At its lower bound a skew stands for normal rates, which is no fault of the fit.
            let is_a_fault = parameter.kind != Kind::Skew || free > 0.0;
            if Parameter::is_at_bound(free) && is_a_fault {
                let value = match parameter.kind {
                    // The user knows this parameter as the floor.
                    Kind::CorrelationRange => 1.0 - parameter.value(free),
                    _ => parameter.value(free),
                };
                warnings.push(Warning::AtBound {
                    name: parameter.name.clone(),
                    value,
                    advice: parameter.kind.advice(),
                });
            }
        }
        warnings
    }
}

fn far_scales(volatility: &FittedVolatility) -> Option<Warning> {
    let FittedVolatility::Abcd { scales, .. } = volatility else {
        return None;
    };
    let least = scales.iter().copied().fold(1.0, f64::min);
    let greatest = scales.iter().copied().fold(1.0, f64::max);
    if NEAR_ONE.contains(&least) && NEAR_ONE.contains(&greatest) {
        return None;
    }
    Some(Warning::FarScales { least, greatest })
}

/// The quote with the largest relative miss, if that miss is over the `allowed` share.
fn worst_miss(quotes: &[QuoteFit], allowed: f64) -> Option<&QuoteFit> {
    let miss = |quote: &&QuoteFit| (quote.model / quote.market - 1.0).abs();
    quotes
        .iter()
        .filter(|quote| miss(quote) > allowed)
        .max_by(|a, b| miss(a).total_cmp(&miss(b)))
}

fn missed_swaption(swaptions: &[QuoteFit]) -> Option<Warning> {
    let worst = worst_miss(swaptions, BAD_MISS)?;
    Some(Warning::Missed {
        expiry: worst.expiry,
        tenor: worst.tenor,
    })
}

fn missed_caplet(caplets: &[QuoteFit], allowed: f64) -> Option<Warning> {
    let worst = worst_miss(caplets, allowed)?;
    Some(Warning::MissedCaplet {
        expiry: worst.expiry,
        market: worst.market,
        model: worst.model,
    })
}

fn arbitrage(fits: &[StrikeFit]) -> Option<Warning> {
    let quotes: Vec<String> = fits
        .iter()
        .filter(|fit| fit.allows_arbitrage)
        .map(|fit| fit.name.clone())
        .collect();
    if quotes.is_empty() {
        return None;
    }
    Some(Warning::Arbitrage { quotes })
}

fn missed_strikes(quotes: &[StrikeFit], is_fitted: bool) -> Option<Warning> {
    let miss = |quote: &&StrikeFit| (quote.model / quote.market - 1.0).abs();
    let missed = quotes
        .iter()
        .filter(|quote| !quote.is_negligible && miss(quote) > BAD_MISS_AWAY);
    let worst = missed.clone().max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
    Some(Warning::MissedStrikes {
        count: missed.count(),
        worst: Box::new(worst.clone()),
        is_fitted,
    })
}

fn missed_spread(spreads: &[SpreadFit]) -> Option<Warning> {
    let miss = |quote: &&SpreadFit| (quote.model - quote.market).abs();
    let worst = spreads
        .iter()
        .filter(|quote| miss(quote) > (BAD_MISS * quote.market).max(SMALL_SPREAD_MISS))
        .max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
    Some(Warning::MissedSpread {
        worst: worst.clone(),
    })
}
