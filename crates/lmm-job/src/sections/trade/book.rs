//! A job's entries, kept so that a trade can be read again.

use std::collections::HashSet;

use lmm_core::Model;
use lmm_products::Trade;
use rayon::prelude::*;

use super::entries::Entries;
use super::entry;
use super::surprises::{self, Remarks};
use super::terms::{Context, Terms};
use crate::input::{Faults, Field, Node};
use crate::saved::Support;
use crate::{Error, TradeSchedule, TradeTerms};

#[derive(Debug)]
pub(crate) struct Book {
    pub entries: Entries,
    context: Context,
}

impl Book {
    pub fn new(entries: Entries, context: Context) -> Self {
        Self { entries, context }
    }

    /// One trade, with any unknown at this level.
    fn read<'a>(
        &'a self,
        entry: &'a Node,
        level: Option<f64>,
    ) -> Result<(Trade, Terms<'a>), Error> {
        let (mut terms, kind) = entry::terms(&Field::root(entry), &self.context)?;
        terms.level = level;
        terms.stated.netting_set =
            terms.field.optional("netting_set", |name| name.text().map(str::to_owned))?;
        let trade = match terms.last_payment()?.filter(|day| day.time <= 0.0) {
            Some(day) => terms.expired(format!("its last date, {day}, has passed"))?,
            None => (kind.read)(&mut terms)?,
        };
        Ok((trade.with_notional(terms.notional), terms))
    }

    /// `probe` is given for a job without volatility: it has some, so that a trade which needs any shows it.
    pub fn trades(
        &self,
        (probe, support): (Option<&Model>, Support),
        faults: &Faults,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<(Trade, TradeTerms)>, Error> {
        let read = |entry| {
            let (trade, terms) = self.read(entry, None)?;
            if probe.is_some_and(|probe| Self::needs_volatility(&terms.field, &trade, probe)) {
                return Err(terms.field.error("needs a volatility; give `[model]` one, or give `[market]` quotes such as `swaptions` to fit one to, or give a saved model as --model"));
            }
            Ok((Remarks::new(&terms, &trade, support), trade, terms.stated))
        };
        let (mut ids, mut remarks, mut trades) = (HashSet::new(), Vec::new(), Vec::new());
        let all: Vec<_> = self.entries.nodes.par_iter().map(read).collect();
        for (number, (entry, found)) in self.entries.fields().zip(all).enumerate() {
            let found = found.and_then(|found| match ids.insert(found.1.id().to_owned()) {
                true => Ok(found),
                false => Err(entry.error(format!("two trades have the id `{}`", found.1.id()))),
            });
            if let Some((own, trade, stated)) = faults.pass(self.entries.blame(number, found))? {
                remarks.extend(own);
                trades.push((trade, stated));
            }
        }
        warnings.extend(surprises::gathered(&remarks, &self.context));
        Ok(trades)
    }

    fn needs_volatility(entry: &Field, trade: &Trade, probe: &Model) -> bool {
        let is_plain_swap = entry.get("kind").is_some_and(|kind| kind.is_word("swap"))
            && entry.get("fixing").or(entry.get("averaging")).is_none();
        !is_plain_swap && trade.depends_on_volatility(probe)
    }

    pub fn trade_at(&self, trade: usize, level: f64) -> Result<Trade, Error> {
        let entry = self
            .entries
            .nodes
            .get(trade)
            .ok_or_else(|| Error::new(format!("the book has no trade number {trade}")))?;
        Ok(self.read(entry, Some(level))?.0)
    }

    /// An entry that fails is left out.
    pub fn schedules(&self) -> Vec<TradeSchedule> {
        let schedule = |(_, terms): (Trade, Terms)| TradeSchedule {
            id: terms.id.to_owned(),
            rows: terms.rows(),
        };
        self.entries
            .nodes
            .iter()
            .filter_map(|entry| self.read(entry, None).ok())
            .map(schedule)
            .collect()
    }
}
