//! What a fit keeps of a saved model, when it is made again for risk or for a stress.

use crate::dates::Clock;
use crate::input::{Field, Unit};
use crate::source::Text;
use crate::{Error, saved};

/// How a saved model was fitted.
pub(super) struct EarlierFit {
    pub format: u32,
    /// The end of its last period. The job in hand may have other trades than the job that was fitted.
    pub horizon: f64,
    pub ceiling: Option<f64>,
}

impl EarlierFit {
    pub fn read(text: &Text, clock: &Clock) -> Result<Self, Error> {
        let tree = text.tree()?;
        text.blame(Self::from_root(&Field::root(&tree), clock))
    }

    fn from_root(root: &Field, clock: &Clock) -> Result<Self, Error> {
        let model = root.require("model")?;
        let ceiling = model.get("ceiling").filter(|field| field.flag() != Ok(false));
        Ok(Self {
            format: root.require("format")?.count()?,
            horizon: saved::fitted_periods(&model, clock, 0.0)?.tenor.horizon(),
            ceiling: ceiling.map(|field| field.number(Unit::Rate)).transpose()?,
        })
    }
}
