//! The sensitivities that are wanted, and finite differences for any way of pricing.

use ndarray::Array2;

use crate::{Error, Input, Model};

/// The move of all forwards behind gamma. It is wide, since a second difference is noisy.
const GAMMA_BUMP: f64 = 1e-3;

/// What to differentiate in. Results follow the inputs, then any quotes, and then gamma.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Ladder {
    inputs: Vec<Input>,
    has_gamma: bool,
    quotes: QuoteMoves,
}

/// How the model follows each of some quotes. This serves the other lmm crates, and may change in any release.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct QuoteMoves {
    pub moves: Vec<QuoteMove>,
    /// For each of the correlation's parameters, two models with that moved, and by how much.
    pub correlations: Vec<(Model, f64)>,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct QuoteMove {
    pub size: f64,
    /// With only its volatility moved; `None` if the quote has no effect.
    pub model: Option<Model>,
    /// The move of each of the correlation's parameters.
    pub correlation: [f64; 2],
}

/// The sizes of central differences: absolute for rates, and relative for volatilities.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Bumps {
    rate: f64,
    volatility: f64,
}

impl Bumps {
    /// For prices that are continuous in the inputs, path by path.
    pub const FINE: Self = Self { rate: 1e-7, volatility: 1e-6 };
    /// For formulas, some of which are good to only nine digits.
    pub const FORMULA: Self = Self { rate: 1e-5, volatility: 1e-3 };
    /// For prices that jump, on single paths or when a grid changes.
    pub const WIDE: Self = Self { rate: 5e-4, volatility: 0.02 };
}

/// Prices under a model, as `[trade, replicate]`.
type Pricer<'a, E> = &'a mut dyn FnMut(&Model) -> Result<Array2<f64>, E>;

impl Ladder {
    /// The derivative in each of these inputs.
    pub fn new(inputs: Vec<Input>) -> Self {
        Self { inputs, ..Self::default() }
    }

    /// Each forward, each unfixed forward's volatility, and each pillar of both curves, in that order.
    pub fn full(model: &Model) -> Self {
        let (forwards, volatilities) = (
            (0..model.forwards().len()).map(Input::Forward),
            model.tenor().unfixed_at(0.0).map(Input::Volatility),
        );
        let discount_pillars = (0..model.discount_curve().map_or(0, |curve| curve.pillars().len()))
            .map(Input::DiscountPillar);
        Self::new(
            forwards
                .chain(volatilities)
                .chain((0..model.curve().pillars().len()).map(Input::Pillar))
                .chain(discount_pillars)
                .collect(),
        )
    }

    /// Adds the second derivative in [`Input::Parallel`], from moves of 10bp.
    pub fn with_gamma(self) -> Self {
        Self { has_gamma: true, ..self }
    }

    /// The inputs.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }
}

/// The engines' side, which may change in any release.
#[doc(hidden)]
impl Ladder {
    pub fn with_quotes(self, quotes: QuoteMoves) -> Self {
        Self { quotes, ..self }
    }

    pub fn quotes(&self) -> &[QuoteMove] {
        &self.quotes.moves
    }

    /// How many prices [`Ladder::by_bumping`] and [`Ladder::complete`] ask for.
    pub fn prices_needed(&self) -> [u64; 2] {
        let moves = self.quotes.moves.iter().filter(|quote| quote.model.is_some()).count();
        [
            2 * self.inputs.len() + moves,
            self.quotes.correlations.len() + 2 * usize::from(self.has_gamma),
        ]
        .map(|count| count as u64)
    }

    /// The derivative in each input, and in each quote at a constant correlation.
    pub fn by_bumping<E: From<Error>>(
        &self,
        model: &Model,
        bumps: Bumps,
        base: &Array2<f64>,
        price: Pricer<E>,
    ) -> Result<Vec<Array2<f64>>, E> {
        let mut slopes = Vec::new();
        for &input in &self.inputs {
            let wanted = if let Input::Volatility(period) = input {
                (bumps.volatility * model.caplet_volatility(period)).max(1e-12)
            } else {
                bumps.rate
            };
            let (up, down, size) = both_ways(model, input, wanted)?;
            slopes.push((price(&up)? - price(&down)?) / (2.0 * size));
        }
        for quote in &self.quotes.moves {
            slopes.push(
                quote.model.as_ref().map_or(Ok(base * 0.0), |moved| {
                    Ok::<_, E>((price(moved)? - base) / quote.size)
                })?,
            );
        }
        Ok(slopes)
    }

    /// Adds what the quotes do through the correlation, and then gamma.
    pub fn complete<E: From<Error>>(
        &self,
        model: &Model,
        mut slopes: Vec<Array2<f64>>,
        base: &Array2<f64>,
        price: Pricer<E>,
    ) -> Result<Vec<Array2<f64>>, E> {
        for (place, (moved, size)) in self.quotes.correlations.iter().enumerate() {
            let slope = (price(moved)? - base) / *size;
            for (total, quote) in slopes[self.inputs.len()..].iter_mut().zip(&self.quotes.moves) {
                total.scaled_add(0.5 * quote.correlation[place / 2] / quote.size, &slope);
            }
        }
        if self.has_gamma {
            let (up, down, size) = both_ways(model, Input::Parallel, GAMMA_BUMP)?;
            slopes.push((price(&up)? + price(&down)? - base * 2.0) / (size * size));
        }
        Ok(slopes)
    }
}

/// The models above and below, and the size that was used. It shrinks if a forward would pass minus its shift.
#[doc(hidden)]
pub fn both_ways(model: &Model, input: Input, size: f64) -> Result<(Model, Model, f64), Error> {
    match model.moved(input, size).and_then(|up| Ok((up, model.moved(input, -size)?, size))) {
        Err(Error::ShiftTooSmall { .. }) if size > 1e-12 => both_ways(model, input, size / 4.0),
        found => found,
    }
}
