//! The derivatives of formulas and grids.

use std::sync::OnceLock;

use lmm_core::risk::{Bumps, ChainRule, Difference};
use lmm_core::today::Today;
use lmm_core::{Error, Ladder, Model};
use lmm_mc::GreekMethod;
use lmm_products::Trade;
use rayon::prelude::*;

use crate::{RiskPlan, Sensitivities};

/// Differentiates trades that are priced without simulation. The moved models that this takes are made once, for all
/// trades.
pub struct Deterministic<'a> {
    plan: &'a RiskPlan,
    along: AlongLadder<'a>,
}

/// One model, with the moved models that a ladder's derivatives need.
struct AlongLadder<'a> {
    model: &'a Model,
    ladder: &'a Ladder,
    chain_rule: ChainRule<'a>,
    gamma: Option<Difference>,
    /// The ladder of each bucket's delta, and the difference of those deltas that gives the buckets' gammas.
    gamma_buckets: Option<(Ladder, Difference)>,
    /// The differences for formulas and for grids, once a trade needs them.
    narrow_bumps: OnceLock<Result<Vec<Difference>, Error>>,
    wide_bumps: OnceLock<Result<Vec<Difference>, Error>>,
}

/// How one trade is priced.
struct Pricer<'a, Failure> {
    /// The trade, if its price is its formula.
    by_formula: Option<&'a Trade>,
    price: &'a (dyn Fn(&Model) -> Result<f64, Failure> + Sync),
}

impl<'a> Deterministic<'a> {
    /// Prepares for the derivatives of a plan that was made for this model.
    pub fn new(model: &'a Model, plan: &'a RiskPlan) -> Result<Self, Error> {
        Ok(Self {
            plan,
            along: AlongLadder::new(model, plan.ladder())?,
        })
    }

    /// The derivatives of a trade's formula, exact or approximate. They are NaN if it has none.
    pub fn by_formula(&self, trade: &Trade) -> Result<Sensitivities, Error> {
        let price = |model: &Model| {
            Ok(trade
                .closed_form(model)
                .or_else(|| trade.approximation(model))
                .unwrap_or(f64::NAN))
        };
        let pricer = Pricer {
            by_formula: Some(trade),
            price: &price,
        };
        let (method, slopes) = self.along.slopes::<Error>(&pricer)?;
        Ok(Sensitivities::exact(self.plan, method, slopes))
    }

    /// The derivatives of any price, such as a grid's, from wide bumps of the model.
    pub fn by_bumps<Failure: From<Error> + Send>(
        &self,
        price: impl Fn(&Model) -> Result<f64, Failure> + Sync,
    ) -> Result<Sensitivities, Failure> {
        let pricer = Pricer {
            by_formula: None,
            price: &price,
        };
        let (method, slopes) = self.along.slopes(&pricer)?;
        Ok(Sensitivities::exact(self.plan, method, slopes))
    }
}

impl<'a> AlongLadder<'a> {
    fn new(model: &'a Model, ladder: &'a Ladder) -> Result<Self, Error> {
        Ok(Self {
            model,
            ladder,
            chain_rule: ChainRule::new(ladder, model, model)?,
            gamma: ladder.gamma_from_prices(model)?,
            gamma_buckets: ladder.gamma_buckets(model)?,
            narrow_bumps: OnceLock::new(),
            wide_bumps: OnceLock::new(),
        })
    }

    /// All of the ladder's results, and how its first derivatives were found.
    fn slopes<Failure: From<Error> + Send>(
        &self,
        pricer: &Pricer<Failure>,
    ) -> Result<(GreekMethod, Vec<f64>), Failure> {
        let today = Today::recording(self.model);
        let formula = pricer.by_formula.and_then(|trade| trade.formula(&today));
        let base = match formula {
            Some(formula) => formula.value(),
            None => (pricer.price)(self.model)?,
        };
        let values = |differences: &[Difference]| -> Result<Vec<f64>, Failure> {
            differences
                .par_iter()
                .map(|difference| difference.value(base, pricer.price))
                .collect()
        };

        let (method, mut slopes) = match formula {
            Some(formula) if formula.node().is_some() => {
                let gradient = today.gradient(formula);
                (
                    GreekMethod::Adjoint,
                    self.chain_rule.first_derivatives(&gradient),
                )
            }
            _ => {
                let bumps = self.bumps(pricer.by_formula.is_some())?;
                (GreekMethod::Bump, values(bumps)?)
            }
        };
        let in_correlations = values(&self.ladder.quotes().correlations)?;
        self.ladder
            .add_correlation_effects(&mut slopes, &in_correlations);
        let mut slopes = self.ladder.combined(slopes);
        slopes.extend(values(self.ladder.repriced())?);
        slopes.extend(self.bucket_gammas(pricer)?);
        slopes.extend(values(self.gamma.as_slice())?);
        Ok((method, slopes))
    }

    fn bumps(&self, is_for_formula: bool) -> Result<&[Difference], Error> {
        let (cache, sizes) = if is_for_formula {
            (&self.narrow_bumps, Bumps::FORMULA)
        } else {
            (&self.wide_bumps, Bumps::WIDE)
        };
        cache
            .get_or_init(|| self.ladder.differences(self.model, sizes))
            .as_deref()
            .map_err(Clone::clone)
    }

    fn bucket_gammas<Failure: From<Error> + Send>(
        &self,
        pricer: &Pricer<Failure>,
    ) -> Result<Vec<f64>, Failure> {
        let Some((of_deltas, Difference(sides))) = &self.gamma_buckets else {
            return Ok(Vec::new());
        };
        let mut gammas = vec![0.0; of_deltas.first_derivatives()];
        for (model, weight) in sides {
            let (_, deltas) = AlongLadder::new(model, of_deltas)?.slopes(pricer)?;
            for (gamma, delta) in gammas.iter_mut().zip(deltas) {
                *gamma += weight * delta;
            }
        }
        Ok(gammas)
    }
}
