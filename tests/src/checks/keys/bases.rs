//! The plain trades to which keys are added.

use std::fmt;

use serde_json::{Value, json};

use super::merge;
use crate::generated::{Convention, History, JobFiles, Kind, Market, Months, ZeroCurve};
use crate::reference::Day;

/// The type of market.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    /// Three-month Euribor.
    TermRate,
    /// SOFR.
    Overnight,
    /// Times in years, without dates.
    NoConvention,
}

/// What a cap's or a coupon's payment depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Payoff {
    /// Nothing: a fixed coupon, or a bond.
    Fixed,
    /// The forward rate.
    Forward,
    /// A swap rate.
    Cms,
    /// The spread between two swap rates.
    CmsSpread,
    /// The days on which the forward rate is in a range.
    Range,
}

/// A type of trade in a type of market.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Base {
    /// The kind of trade.
    pub kind: Kind,
    /// The type of market.
    pub setting: Setting,
    /// What the trade's payments depend on.
    pub payoff: Payoff,
}

impl Base {
    /// Every kind in every setting, with every index that the kind can have.
    pub fn all() -> Vec<Self> {
        use Payoff::{Cms, CmsSpread, Fixed, Forward, Range};
        let mut bases = Vec::new();
        for kind in Kind::ALL {
            let payoffs: &[Payoff] = match kind {
                Kind::Bond => &[Fixed],
                Kind::Cap | Kind::Floor | Kind::DigitalCap => &[Forward, Cms, CmsSpread],
                Kind::Note | Kind::ExoticSwap => &[Fixed, Forward, Cms, CmsSpread, Range],
                _ => &[Forward],
            };
            for setting in [Setting::TermRate, Setting::Overnight, Setting::NoConvention] {
                for &payoff in payoffs {
                    bases.push(Self {
                        kind,
                        setting,
                        payoff,
                    });
                }
            }
        }
        bases
    }

    /// The trade on several sets of dates, so that each key that matters can show it on one.
    pub(super) fn trades(self) -> Vec<Value> {
        let mut trades = Vec::new();
        for dates in self.dates() {
            let mut trade = self.terms();
            merge(&mut trade, &dates);
            trades.push(trade);
        }
        trades
    }

    fn dates(self) -> Vec<Value> {
        match (self.kind, self.setting) {
            (Kind::Bond, Setting::NoConvention) => vec![json!({ "end": 2 })],
            // Christmas Day of 2028 is a Monday, and the spot date is its month's last business day.
            (Kind::Bond, _) => vec![json!({ "end": "2028-12-25" }), json!({ "end": "1M" })],
            (_, Setting::NoConvention) => vec![
                json!({ "start": 0.5, "end": 2.5 }),
                // These dates leave a stub.
                json!({ "start": 0.5, "end": 2.25, "frequency": "6M" }),
            ],
            _ => vec![
                // Tenors count from the spot date, 30 June, and so meet weekends and month ends.
                json!({ "start": "4M", "end": "28M" }),
                // These dates leave a stub, and roll onto Christmas Day.
                json!({ "start": "2026-11-10", "end": "2028-12-25" }),
                // This trade has begun.
                json!({ "start": "2026-02-10", "end": "2028-02-10" }),
            ],
        }
    }

    /// All keys but the dates. Each level lies near the forwards, so that paths cross it.
    fn terms(self) -> Value {
        let mut trade = json!({ "id": "base", "kind": self.kind });
        let swap_rate = json!({ "cms": 2 });
        let spread = json!({ "cms": 2, "less": 1 });
        if self.kind.is_structured() {
            trade["coupon"] = match self.payoff {
                Payoff::Fixed => json!({ "fixed": "3%" }),
                Payoff::Forward => json!({ "fixed": "-1.5%", "gearing": 1.5 }),
                Payoff::Cms => json!({ "gearing": 1, "index": swap_rate }),
                Payoff::CmsSpread => json!({ "fixed": "3%", "gearing": 1, "index": spread }),
                Payoff::Range => {
                    json!({ "fixed": "6%", "range": { "low": "2.5%", "high": "3.5%" } })
                }
            };
        } else if self.payoff == Payoff::CmsSpread {
            merge(&mut trade, &json!({ "strike": "0.1%", "index": spread }));
        } else if self.payoff == Payoff::Cms {
            merge(&mut trade, &json!({ "strike": "3%", "index": swap_rate }));
        } else if self.payoff == Payoff::Forward {
            trade["strike"] = json!("3%");
        }
        match self.kind {
            Kind::TriggerSwap => trade["trigger"] = json!("3.2%"),
            Kind::BarrierCap => trade["barrier"] = json!("4%"),
            Kind::AutoCap => merge(&mut trade, &json!({ "trigger": "3.2%", "count": 2 })),
            // Only a term rate is known in time to be paid at its period's start.
            Kind::InArrears if self.setting == Setting::Overnight => {
                trade["fixing"] = json!("in-advance");
            }
            _ => {}
        }
        trade
    }

    /// The job of one trade, in a model with volatility and on few paths.
    pub(super) fn job(self, trade: &Value) -> JobFiles {
        let mut model = json!({
            "dynamics": "normal",
            "volatility": { "kind": "flat", "sigma": 0.01 },
            "correlation": { "kind": "exponential", "beta": 0.2 },
            "factors": 2,
        });
        if self.setting == Setting::NoConvention {
            // The horizon covers the longest swap rate that a key may ask for.
            merge(&mut model, &json!({ "period": "3M", "horizon": "6Y" }));
        }
        let method = json!({ "paths": 64, "training_paths": 256, "controls": false });
        let market = self.market();
        let sections = json!({ "model": model, "method": method, "trade": [trade] });
        let mut files = JobFiles::new(&market, sections);
        if self.setting == Setting::NoConvention {
            files.job["market"] = json!({ "curve": market.curve });
            files.tables.clear();
        }
        files
    }

    /// The forward rate changes every quarter, so that moving a date by one day moves a rate.
    fn market(self) -> Market {
        let time: Vec<f64> = (1..=32).map(|quarter| f64::from(quarter) / 4.0).collect();
        let zero = time.iter().map(|time| 0.028 + 0.001 * time).collect();
        let is_overnight = self.setting == Setting::Overnight;
        Market {
            date: Day::new(2026, 6, 26),
            convention: if is_overnight {
                Convention::Sofr
            } else {
                Convention::Euribor3m
            },
            curve: ZeroCurve { time, zero },
            discount_curve: None,
            end_of_month: false,
            holidays: Vec::new(),
            business_days: Vec::new(),
            history: History {
                first_day: Day::new(2026, 1, 15),
                level: 0.028,
                has_today: false,
                tenors: [3, 6, 12, 24, 36].map(Months).to_vec(),
            },
        }
    }
}

impl fmt::Display for Base {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "{:?} ({:?}, {:?})",
            self.kind, self.setting, self.payoff
        )
    }
}
