//! What each trade does at each moment.

use std::collections::BTreeMap;

use lmm_products::{Event, Moment, Trade};

pub(crate) struct Entry {
    pub trade: usize,
    /// Which of the trade's exercise dates this is.
    pub exercise: Option<usize>,
    pub pays: bool,
    /// Whether the trade's guide must see this moment.
    pub guide_follows: bool,
}

/// For each period, its moments with their entries.
pub(crate) struct Agenda(Vec<Vec<(Moment, Vec<Entry>)>>);

impl Agenda {
    pub fn new<'a>(trades: impl IntoIterator<Item = &'a Trade>) -> Self {
        let mut moments: BTreeMap<Moment, Vec<Entry>> = BTreeMap::new();
        for (place, trade) in trades.into_iter().enumerate() {
            for Event { moment, exercise, pays } in trade.schedule().events() {
                moments.entry(moment).or_default().push(Entry {
                    trade: place,
                    exercise,
                    pays,
                    guide_follows: false,
                });
            }
            for moment in
                trade.guide().into_iter().flat_map(|guide| guide.schedule().paying_moments())
            {
                moments.entry(moment).or_default().push(Entry {
                    trade: place,
                    exercise: None,
                    pays: false,
                    guide_follows: true,
                });
            }
        }
        let mut periods = Vec::new();
        for (moment, entries) in moments {
            periods.resize_with(moment.period + 1, Vec::new);
            periods[moment.period].push((moment, entries));
        }
        Self(periods)
    }

    pub fn at(&self, moment: Moment) -> &[Entry] {
        self.0
            .get(moment.period)
            .and_then(|moments| moments.iter().rfind(|known| known.0 == moment))
            .map_or(&[], |known| &known.1)
    }
}
