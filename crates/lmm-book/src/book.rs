//! A whole book of term sheets, resolved against one market.

use std::collections::HashSet;

use lmm_core::Model;
use lmm_market::Market;
use lmm_products::Trade;
use lmm_warnings::{Code, Warning};
use rayon::prelude::*;

use crate::resolve::Resolver;
use crate::{Coverage, Error, Fault, Payoff, Resolved, TermSheet, TradeTerms, remarks};

/// A book as it stands in one market. It leaves out the sheets that were refused.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ResolvedBook {
    /// The trades, in the order of their sheets.
    pub trades: Vec<Trade>,
    /// What each trade's sheet says beyond its payoff.
    pub terms: Vec<TradeTerms>,
    /// The trades' warnings. Trades that have the same warning share it.
    pub warnings: Vec<Warning>,
    /// The number of each sheet that was refused, with the reason.
    pub errors: Vec<(usize, Error)>,
}

struct Outcome {
    resolved: Resolved,
    /// Whether the trade needs the overnight rate that is not yet published.
    needs_unpublished_rate: bool,
}

impl ResolvedBook {
    /// Resolves each sheet, on the current `rayon` pool. `coverage` is what the market has said about the model.
    ///
    /// If `model` has no volatility, `probe` must be the same model with some volatility. A trade whose price depends
    /// on the volatility is then refused.
    pub fn new(
        sheets: &[TermSheet],
        market: &Market,
        model: &Model,
        coverage: Coverage,
        probe: Option<&Model>,
    ) -> Self {
        let explosion = remarks::Explosion::default();
        let resolve = |sheet: &TermSheet| -> Result<Outcome, Error> {
            let mut resolver = Resolver::new(sheet, market, model)?;
            let trade = resolver.trade()?;
            if let Some(probe) = probe
                && !is_plain_swap(sheet)
                && trade.depends_on_volatility(probe)
            {
                return Err(Fault::NeedsVolatility.into());
            }
            let mut warnings = remarks::of_trade(&resolver, &trade, Some(coverage));
            warnings.extend(explosion.warning(&resolver));
            let needs_unpublished_rate = needs_unpublished_rate(&resolver);
            Ok(Outcome {
                resolved: Resolved {
                    trade,
                    terms: resolver.terms,
                    warnings,
                },
                needs_unpublished_rate,
            })
        };
        let outcomes: Vec<Result<Outcome, Error>> = sheets.par_iter().map(resolve).collect();

        let mut book = Self::default();
        let mut ids = HashSet::new();
        let mut warnings = Vec::new();
        let mut projects_a_fixing = false;
        for (number, (sheet, outcome)) in sheets.iter().zip(outcomes).enumerate() {
            match outcome {
                Err(error) => book.errors.push((number, error)),
                Ok(_) if !ids.insert(&sheet.id) => {
                    let fault = Fault::RepeatedId(sheet.id.clone());
                    book.errors.push((number, fault.into()));
                }
                Ok(Outcome {
                    resolved,
                    needs_unpublished_rate,
                }) => {
                    projects_a_fixing |= needs_unpublished_rate;
                    for warning in resolved.warnings {
                        warnings.push((sheet.id.as_str(), warning));
                    }
                    book.trades.push(resolved.trade);
                    book.terms.push(resolved.terms);
                }
            }
        }
        book.warnings = remarks::gathered(warnings);
        if projects_a_fixing
            && let Some(date) = market.index().and_then(|index| index.unpublished())
        {
            let message = format!(
                "the fixing of {date} is not in `fixings`; \
                 it is taken as not yet published, and projected from the curve"
            );
            book.warnings
                .push(Warning::new(Code::FixingProjected, message));
        }
        book
    }
}

/// Whether a sheet is a swap on the index as it usually fixes. Such a swap needs no volatility, which spares a large
/// book the test.
fn is_plain_swap(sheet: &TermSheet) -> bool {
    let observation = sheet.observation;
    matches!(sheet.payoff, Payoff::Swap(_))
        && observation.fixing.is_none()
        && observation.averaging.is_none()
}

fn needs_unpublished_rate(resolver: &Resolver) -> bool {
    let unpublished = resolver
        .market
        .index()
        .and_then(|index| index.unpublished());
    unpublished.is_some()
        && resolver
            .floating
            .iter()
            .any(|period| period.start.time < 0.0 && period.end.date > unpublished)
}
