//! The sensitivities that are wanted, and finite differences for any way of pricing.

use std::f64::consts::SQRT_2;

use crate::{Error, Input, Model};

/// The move of all forwards behind gamma. It is wide, since a second difference is noisy.
const GAMMA_BUMP: f64 = 1e-3;
/// A bump shrinks no further once it is this small, and the bump of a volatility is never smaller.
const LEAST_BUMP: f64 = 1e-12;
/// A bump that takes a forward past minus its shift is divided by this, and tried again.
const BUMP_DIVISOR: f64 = 4.0;

/// What to differentiate in. Results follow the inputs, then any quotes, any combinations, any further differences,
/// any gammas by bucket, and then gamma.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Ladder {
    inputs: Vec<Input>,
    has_gamma: bool,
    quotes: QuoteMoves,
    combinations: Vec<Vec<(usize, f64)>>,
    repriced: Vec<Difference>,
    gamma_buckets: Vec<Input>,
    is_for_totals: bool,
}

/// How a fitted model follows each of its volatility quotes.
#[derive(Clone, Debug, Default)]
pub struct QuoteMoves {
    /// The model's response to each quote.
    pub moves: Vec<QuoteMove>,
    /// For each fitted parameter of the correlation or the smile, the difference that gives the derivative in it.
    pub correlations: Vec<Difference>,
}

/// How a fitted model follows a small move of one quote.
#[derive(Clone, Debug)]
pub struct QuoteMove {
    /// The size of the quote's move.
    pub size: f64,
    /// The model with only its volatility moved; `None` if the quote has no effect.
    pub model: Option<Model>,
    /// The move of each fitted parameter of the correlation or the smile.
    pub correlation: Vec<f64>,
}

/// A derivative, as the sum of weight × (price in a moved model − price).
#[derive(Clone, Debug, Default)]
pub struct Difference(pub Vec<(Model, f64)>);

/// The sizes of central differences: absolute for rates, and relative for volatilities.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bumps {
    rate: f64,
    volatility: f64,
}

impl Bumps {
    /// For prices that are continuous in the inputs, path by path.
    pub const FINE: Self = Self {
        rate: 1e-7,
        volatility: 1e-6,
    };
    /// For formulas, some of which are good to only nine digits.
    pub const FORMULA: Self = Self {
        rate: 1e-5,
        volatility: 1e-3,
    };
    /// For prices that jump, on single paths or when a grid changes.
    pub const WIDE: Self = Self {
        rate: 5e-4,
        volatility: 0.02,
    };
}

impl Difference {
    /// The central difference in an input. Its size shrinks if a forward would pass minus its shift.
    pub fn central(model: &Model, input: Input, size: f64) -> Result<Self, Error> {
        let side = |sign: f64| Ok((model.moved(input, sign * size)?, 0.5 * sign / size));
        let sides: Result<Vec<_>, Error> = [1.0, -1.0].into_iter().map(side).collect();
        match sides {
            Err(Error::ShiftTooSmall { .. }) if size > LEAST_BUMP => {
                Self::central(model, input, size / BUMP_DIVISOR)
            }
            sides => sides.map(Self),
        }
    }

    /// The derivative's value, from the unmoved price `base` and a way to price in any model.
    pub fn value<E>(
        &self,
        base: f64,
        mut price: impl FnMut(&Model) -> Result<f64, E>,
    ) -> Result<f64, E> {
        self.0
            .iter()
            .map(|(model, weight)| Ok(weight * (price(model)? - base)))
            .sum()
    }
}

impl Ladder {
    /// The derivative in each of these inputs.
    pub fn new(inputs: Vec<Input>) -> Self {
        Self {
            inputs,
            ..Self::default()
        }
    }

    /// Each forward, each unfixed forward's volatility, and each pillar of both curves, in that order.
    pub fn full(model: &Model) -> Self {
        let forwards = (0..model.forwards().len()).map(Input::Forward);
        let volatilities = model.tenor().unfixed_at(0.0).map(Input::Volatility);
        let pillars = (0..model.curve().pillars().len()).map(Input::Pillar);
        let mut inputs: Vec<Input> = forwards.chain(volatilities).chain(pillars).collect();
        if let Some(curve) = model.discount_curve() {
            inputs.extend((0..curve.pillars().len()).map(Input::DiscountPillar));
        }
        Self::new(inputs)
    }

    /// Adds the second derivative in [`Input::Parallel`], from moves of 10bp.
    pub fn with_gamma(self) -> Self {
        Self {
            has_gamma: true,
            ..self
        }
    }

    /// Adds the derivative in each of these quotes.
    pub fn with_quotes(self, quotes: QuoteMoves) -> Self {
        Self { quotes, ..self }
    }

    /// Adds weighted sums of the first derivatives, such as buckets, so that each sum gets a standard error of its own.
    /// A term is a derivative's position and its weight. A term whose position lies past the derivatives is left out.
    pub fn with_combinations(self, combinations: Vec<Vec<(usize, f64)>>) -> Self {
        Self {
            combinations,
            ..self
        }
    }

    /// Adds derivatives that only repricing gives, such as
    /// [those in the model's parameters](Model::parameter_differences).
    pub fn with_repriced(self, repriced: Vec<Difference>) -> Self {
        Self { repriced, ..self }
    }

    /// Adds the change of the derivative in each of these inputs as all forwards rise.
    pub fn with_gamma_buckets(self, gamma_buckets: Vec<Input>) -> Self {
        Self {
            gamma_buckets,
            ..self
        }
    }

    /// Asks for the whole book's derivatives alone, which costs far less than each trade's.
    pub fn for_totals(self) -> Self {
        Self {
            is_for_totals: true,
            ..self
        }
    }

    /// Whether each trade's derivatives are left out.
    pub fn is_for_totals(&self) -> bool {
        self.is_for_totals
    }

    /// The differences that only repricing gives.
    pub fn repriced(&self) -> &[Difference] {
        &self.repriced
    }

    /// If gammas by bucket are wanted: a ladder of the buckets' deltas, and the difference of those deltas that gives
    /// the gammas.
    pub fn gamma_buckets(&self, model: &Model) -> Result<Option<(Self, Difference)>, Error> {
        if self.gamma_buckets.is_empty() {
            return Ok(None);
        }
        let deltas = Self {
            is_for_totals: self.is_for_totals,
            ..Self::new(self.gamma_buckets.clone())
        };
        Ok(Some((deltas, difference_of_deltas(model)?)))
    }

    /// Each combination's terms.
    pub fn combinations(&self) -> &[Vec<(usize, f64)>] {
        &self.combinations
    }

    /// Some first derivatives, followed by their combinations.
    pub fn combined(&self, mut slopes: Vec<f64>) -> Vec<f64> {
        let mut sums = Vec::with_capacity(self.combinations.len());
        for terms in &self.combinations {
            let mut sum = 0.0;
            for &(position, weight) in terms {
                if let Some(slope) = slopes.get(position) {
                    sum += weight * slope;
                }
            }
            sums.push(sum);
        }
        slopes.extend(sums);
        slopes
    }

    /// The model's inputs that are differentiated in.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Whether the results end with gamma.
    pub fn has_gamma(&self) -> bool {
        self.has_gamma
    }

    /// How the model follows each of the quotes that are differentiated in.
    pub fn quotes(&self) -> &QuoteMoves {
        &self.quotes
    }

    /// The number of first derivatives: the inputs and the quotes.
    pub fn first_derivatives(&self) -> usize {
        self.inputs.len() + self.quotes.moves.len()
    }

    /// The difference for each input, and for each quote at a constant correlation.
    pub fn differences(&self, model: &Model, bumps: Bumps) -> Result<Vec<Difference>, Error> {
        let mut differences = Vec::with_capacity(self.first_derivatives());
        for &input in &self.inputs {
            let size = match input {
                Input::Volatility(period) => {
                    (bumps.volatility * model.caplet_volatility(period)).max(LEAST_BUMP)
                }
                _ => bumps.rate,
            };
            differences.push(Difference::central(model, input, size)?);
        }
        for quote in &self.quotes.moves {
            let terms = match &quote.model {
                Some(moved) => vec![(moved.clone(), quote.size.recip())],
                None => Vec::new(),
            };
            differences.push(Difference(terms));
        }
        Ok(differences)
    }

    /// Adds to the first derivatives what each quote does through the correlation, given the value of each of
    /// [`QuoteMoves::correlations`].
    pub fn add_correlation_effects(&self, slopes: &mut [f64], in_correlation: &[f64]) {
        let in_quotes = slopes.iter_mut().skip(self.inputs.len());
        for (slope, quote) in in_quotes.zip(&self.quotes.moves) {
            let price_change: f64 = quote
                .correlation
                .iter()
                .zip(in_correlation)
                .map(|(parameter_move, in_parameter)| parameter_move * in_parameter)
                .sum();
            *slope += price_change / quote.size;
        }
    }

    /// If gamma is wanted, the difference that gives it from prices.
    pub fn gamma_from_prices(&self, model: &Model) -> Result<Option<Difference>, Error> {
        if !self.has_gamma {
            return Ok(None);
        }
        let Difference(mut sides) = Difference::central(model, Input::Parallel, GAMMA_BUMP)?;
        // A central difference with the bump h has the weights ±1 / 2h, and the second difference needs 1 / h².
        for (_, weight) in &mut sides {
            *weight = 4.0 * *weight * *weight;
        }
        Ok(Some(Difference(sides)))
    }

    /// If gamma is wanted, the difference that gives it from parallel deltas. Its moves are smaller by the root of two
    /// than those of [`Ladder::gamma_from_prices`], which gives both differences the same leading error.
    pub fn gamma_from_deltas(&self, model: &Model) -> Result<Option<Difference>, Error> {
        if !self.has_gamma {
            return Ok(None);
        }
        Ok(Some(difference_of_deltas(model)?))
    }
}

/// The central difference in all forwards that turns a delta into a gamma.
fn difference_of_deltas(model: &Model) -> Result<Difference, Error> {
    Difference::central(model, Input::Parallel, GAMMA_BUMP / SQRT_2)
}
