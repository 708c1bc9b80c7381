//! Which netting sets share a simulation.
//!
//! A set's model and its valuation times follow from its own trades. Sets share their paths only where they would have the same
//! model anyway, and then each is valued at least at the times that it would have alone.

use std::borrow::Cow;
use std::collections::HashMap;

use lmm_core::{Model, Tenor};
use lmm_mc::Warning;
use lmm_mc::future::SetLayout;
use lmm_products::Trade;

use crate::grid::{Grid, Margining, add_edge, model_edges};
use crate::{Error, NettingSet, Settings};

/// Every set of a group is valued at the jumps of all of them. With more jumps than this, another simulation costs less.
const MOST_SHARED_JUMPS: usize = 160;
/// A forward that moves by less than this has moved by rounding alone.
const NO_MOVE: f64 = 1e-13;

/// Netting sets on one set of paths.
pub(crate) struct Group<'a> {
    /// The book's model, or that model laid on the sets' periods.
    pub model: Cow<'a, Model>,
    pub grid: Grid,
    /// The sets' numbers in the book.
    pub numbers: Vec<usize>,
    /// The sets, whose trades keep their numbers in the book.
    pub sets: Vec<NettingSet>,
    /// The trades of all of the sets.
    pub trades: Vec<Trade>,
    /// For each set, the numbers of its trades in `trades`.
    pub members: Vec<Vec<usize>>,
    /// Whether CVA's derivatives come from the adjoint.
    pub has_adjoint: bool,
}

/// A book's groups, with the warnings about trades that do not have the model of their price.
pub(crate) struct Groups<'a> {
    pub list: Vec<Group<'a>>,
    pub warnings: Vec<Warning>,
}

/// What sets must agree in, to share their paths.
#[derive(PartialEq)]
struct Needs {
    periods: Option<Tenor>,
    margining: Margining,
    has_adjoint: bool,
}

/// A group that sets may still join.
struct Gathering<'a> {
    needs: Needs,
    model: Cow<'a, Model>,
    numbers: Vec<usize>,
    jumps: Vec<f64>,
}

impl<'a> Groups<'a> {
    /// If the settings name an incremental trade, a copy of its set without it joins that set's group. The copy takes the number after
    /// the book's last set.
    pub fn new(
        model: &'a Model,
        trades: &[Trade],
        sets: &[NettingSet],
        settings: &Settings,
        reporting_times: &[f64],
    ) -> Result<Self, Error> {
        let mut gatherings: Vec<Gathering> = Vec::new();
        let mut warnings = Vec::new();
        for (number, set) in sets.iter().enumerate() {
            let set_trades: Vec<&Trade> = set.trades.iter().map(|&trade| &trades[trade]).collect();
            let layout = SetLayout::new(model, &set_trades)?;
            warnings.extend(layout.warning);
            let needs = Needs {
                periods: layout.periods,
                margining: set
                    .collateral
                    .map_or(Margining::Immediate, |collateral| collateral.margining()),
                has_adjoint: settings.cva_ladder.is_some()
                    && layout.is_smooth
                    && set.collateral.is_none(),
            };
            let has_room = |gathering: &&mut Gathering| {
                gathering.needs == needs && gathering.has_room_for(&layout.jumps)
            };
            if let Some(gathering) = gatherings.iter_mut().find(has_room) {
                gathering.numbers.push(number);
                gathering.jumps.extend(layout.jumps);
                gathering.jumps.sort_by(f64::total_cmp);
                gathering.jumps.dedup();
                continue;
            }
            let model = match &needs.periods {
                Some(periods) => Cow::Owned(model.on_dates(periods.clone())?),
                None => Cow::Borrowed(model),
            };
            gatherings.push(Gathering {
                needs,
                model,
                numbers: vec![number],
                jumps: layout.jumps,
            });
        }

        let mut list = Vec::new();
        for gathering in gatherings {
            let mut group = Group {
                grid: Grid::new(
                    &gathering.model,
                    &gathering.jumps,
                    gathering.needs.margining,
                    reporting_times,
                ),
                model: gathering.model,
                sets: gathering
                    .numbers
                    .iter()
                    .map(|&number| sets[number].clone())
                    .collect(),
                numbers: gathering.numbers,
                trades: Vec::new(),
                members: Vec::new(),
                has_adjoint: gathering.needs.has_adjoint,
            };
            if let Some(trade) = settings.incremental {
                group.add_set_without(trade, sets);
            }
            group.take_trades(model, trades);
            list.push(group);
        }
        Ok(Self { list, warnings })
    }
}

impl Gathering<'_> {
    fn has_room_for(&self, jumps: &[f64]) -> bool {
        let mut edges = model_edges(&self.model);
        let most_edges = edges.len() + MOST_SHARED_JUMPS;
        for &time in self.jumps.iter().chain(jumps) {
            add_edge(&mut edges, time);
        }
        edges.len() <= most_edges
    }
}

impl Group<'_> {
    /// If the first of the book's sets that holds this trade is in the group, adds a copy of that set without the trade.
    fn add_set_without(&mut self, trade: usize, book_sets: &[NettingSet]) {
        let holder = book_sets.iter().position(|set| set.trades.contains(&trade));
        if let Some(holder) = holder.filter(|holder| self.numbers.contains(holder)) {
            let mut without_trade = book_sets[holder].clone();
            without_trade.trades.retain(|&member| member != trade);
            self.sets.push(without_trade);
            self.numbers.push(book_sets.len());
        }
    }

    /// Copies the sets' trades. They are resolved in the book's model, so that they keep their terms in any other.
    fn take_trades(&mut self, book_model: &Model, book: &[Trade]) {
        let mut places = HashMap::new();
        for set in &self.sets {
            let mut members = Vec::new();
            for &number in &set.trades {
                let place = *places.entry(number).or_insert(self.trades.len());
                if place == self.trades.len() {
                    let trade = &book[number];
                    // The set's layout has already reported any trade that cannot be resolved.
                    self.trades
                        .push(trade.resolve(book_model).unwrap_or_else(|_| trade.clone()));
                }
                members.push(place);
            }
            self.members.push(members);
        }
    }

    /// A move of the book's model, on the group's periods. It is `None` if the move lies beyond them, and so changes nothing.
    pub fn moved_model(&self, moved_book_model: &Model) -> Result<Option<Model>, Error> {
        let moved = moved_book_model.on_dates_of(&self.model)?;
        let has_same_rates =
            self.model
                .forwards()
                .iter()
                .zip(moved.forwards())
                .all(|(before, after)| {
                    let end = before.period().end();
                    (before.rate() - after.rate()).abs() < NO_MOVE
                        && (self.model.discount(end) - moved.discount(end)).abs() < NO_MOVE
                });
        let on_same_curves = || {
            moved.on_curves(
                self.model.curve().clone(),
                self.model.discount_curve().cloned(),
            )
        };
        let is_unmoved = has_same_rates && on_same_curves()? == *self.model;
        Ok((!is_unmoved).then_some(moved))
    }
}
