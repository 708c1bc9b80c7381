//! What each trade does at each fixing.

use lmm_products::Trade;

pub(crate) struct Entry {
    pub trade: usize,
    /// Which of the trade's exercise dates this is.
    pub exercise: Option<usize>,
    pub pays: bool,
    /// Whether the trade's guide must see this fixing.
    pub guide_follows: bool,
}

/// The entries of each period.
pub(crate) struct Agenda(Vec<Vec<Entry>>);

impl Agenda {
    pub fn new<'a>(trades: impl IntoIterator<Item = &'a Trade>) -> Self {
        let mut periods: Vec<Vec<Entry>> = Vec::new();
        for (place, trade) in trades.into_iter().enumerate() {
            let (schedule, followed) = (
                trade.schedule(),
                trade.guide().map_or(0..0, |guide| guide.schedule().paying_periods()),
            );
            let own = schedule.events();
            for period in own
                .iter()
                .copied()
                .chain(followed.clone().filter(|period| own.binary_search(period).is_err()))
            {
                periods.resize_with(periods.len().max(period + 1), Vec::new);
                let (exercise, pays) = (
                    schedule.exercises().binary_search(&period).ok(),
                    schedule.paying_periods().contains(&period),
                );
                periods[period].push(Entry {
                    trade: place,
                    exercise,
                    pays,
                    guide_follows: followed.contains(&period),
                });
            }
        }
        Self(periods)
    }

    pub fn at(&self, period: usize) -> &[Entry] {
        self.0.get(period).map_or(&[], Vec::as_slice)
    }
}
