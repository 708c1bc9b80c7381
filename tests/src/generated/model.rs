//! Models with volatility for a generated market: given by their numbers, or fitted to invented quotes.

use std::fmt::Write;

use serde_json::{Value, json};

use super::{Case, Draws, Failure, JobFiles, Market};

/// A model for the jobs of one case.
#[derive(Clone, Debug, PartialEq)]
pub enum Model {
    /// The keys of `[model]`.
    Given(Value),
    /// The text of a saved model.
    Fitted(String),
}

/// The lowest rate of any generated curve lies above minus this shift.
const SHIFT: f64 = 0.04;
/// The ceiling that a fit sets. Formulas leave it out, and say so where that matters.
const CEILING: f64 = 0.2;
const EXPIRIES: [f64; 5] = [1.0, 2.0, 4.0, 7.0, 10.0];
const TENORS: [f64; 3] = [1.0, 2.0, 5.0];
const STRIKE_OFFSETS: [f64; 4] = [-0.015, -0.005, 0.005, 0.015];

impl Model {
    /// A model that is given by its numbers, in any dynamics, with one factor or several.
    pub fn draw(draws: &mut Draws, market: &Market) -> Self {
        let normal_volatility = draws.between(0.005, 0.011);
        let shifted_rate = SHIFT + market.curve.zero.iter().copied().fold(0.0, f64::max);
        let lognormal = normal_volatility / shifted_rate;
        let mut model = match draws.whole(0, 4) {
            0 => json!({
                "dynamics": "normal",
                "volatility": { "kind": "mean-reverting", "sigma": normal_volatility, "kappa": 0.03 },
            }),
            1 => json!({
                "shift": SHIFT,
                "volatility": { "kind": "abcd", "a": 0.0, "b": 0.3 * lognormal, "c": 0.5, "d": lognormal },
            }),
            2 => json!({
                "shift": SHIFT,
                "dynamics": { "cev": 0.5 },
                "volatility": { "kind": "flat", "sigma": normal_volatility / shifted_rate.sqrt() },
            }),
            3 => json!({
                "dynamics": "normal",
                "volatility": { "kind": "flat", "sigma": normal_volatility },
                "variance": { "kappa": draws.between(0.3, 1.5), "eta": draws.between(0.5, 2.0) },
            }),
            _ => json!({
                "shift": SHIFT,
                "volatility": { "kind": "flat", "sigma": lognormal },
                "variance": { "kappa": draws.between(0.3, 1.5), "eta": draws.between(0.5, 1.4) },
            }),
        };
        if draws.chance(0.7) {
            model["correlation"] =
                json!({ "kind": "exponential", "beta": draws.between(0.02, 0.1) });
            model["factors"] = json!(draws.whole(2, 3));
        }
        if model.get("shift").is_some() && draws.chance(0.3) {
            model["ceiling"] = json!(CEILING);
        }
        Self::Given(model)
    }

    /// The fit to an invented smile, which has a shift for each forward and a stochastic variance. Its horizon serves the case.
    pub fn fit(draws: &mut Draws, case: &Case) -> Result<Self, (Failure, JobFiles)> {
        let mut job = case.job(&json!({ "factors": 3 }), &json!({}));
        job.job["calibration"] = json!({ "smile": true });
        job.tables.extend(quotes(draws));
        match job.fit() {
            Ok(saved) => Ok(Self::Fitted(saved)),
            Err(failure) => Err((failure, job)),
        }
    }

    /// The job that prices a case in this model, by this method.
    pub fn job(&self, case: &Case, method: &Value) -> JobFiles {
        match self {
            Self::Given(keys) => case.job(keys, method),
            Self::Fitted(saved) => JobFiles {
                saved_model: Some(saved.clone()),
                ..case.job(&Value::Null, method)
            },
        }
    }
}

/// Swaptions at the money and away from it. The skew fades with the expiry, so the fit's shifts differ widely.
fn quotes(draws: &mut Draws) -> [(&'static str, String); 2] {
    let short_level = draws.between(0.004, 0.011);
    let long_level = draws.between(0.006, 0.009);
    let short_skew = draws.between(0.0, 20.0);
    let long_skew = draws.between(1.0, 8.0);
    let curvature = draws.between(100.0, 500.0);
    let mut at_the_money = String::from("expiry,tenor,normal_vol\n");
    let mut smiles = String::from("expiry,tenor,strike_offset,normal_vol\n");
    for expiry in EXPIRIES {
        for tenor in TENORS {
            let fade = (-(expiry + 0.5 * tenor) / 4.0).exp();
            let level = long_level + (short_level - long_level) * fade;
            let skew = long_skew + (short_skew - long_skew) * fade;
            writeln!(at_the_money, "{expiry},{tenor},{level:.7}").unwrap();
            for offset in STRIKE_OFFSETS {
                let smile = 1.0 + skew * offset + curvature * offset * offset / expiry.sqrt();
                writeln!(smiles, "{expiry},{tenor},{offset},{:.7}", level * smile).unwrap();
            }
        }
    }
    [("swaptions", at_the_money), ("swaption_smiles", smiles)]
}
