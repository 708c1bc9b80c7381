//! The record of a calculation on today's market.

/// Something in today's market that a calculation has read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum MarketValue {
    /// The logarithm of the discount factor to this time.
    LogDiscount(f64),
    /// The same on the curve that projects the index.
    LogProjection(f64),
    /// The logarithm of one forward's volatility, over a stretch of time.
    LogVolatility {
        /// The number of the forward's period.
        forward: usize,
        /// The start of the stretch.
        from: f64,
        /// Its end.
        to: f64,
    },
}

/// Each step of a calculation, with its derivatives in the steps that it used.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    steps: Vec<[(u32, f64); 2]>,
    inputs: Vec<(usize, MarketValue)>,
}

impl Tape {
    /// Adds a step, and returns its number.
    pub(super) fn push(&mut self, operands: [(u32, f64); 2]) -> u32 {
        self.steps.push(operands);
        (self.steps.len() - 1) as u32
    }

    pub(super) fn push_input(&mut self, input: MarketValue) -> u32 {
        self.inputs.push((self.steps.len(), input));
        self.push([(0, 0.0); 2])
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Whether nothing was recorded.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// What was read, in order.
    pub fn market_values(&self) -> impl Iterator<Item = MarketValue> + '_ {
        self.inputs.iter().map(|input| input.1)
    }

    /// From a result's derivative in each [step](crate::today::Scalar::node), gives that in each market value. The
    /// `adjoints`, one for each step, are left at zero.
    pub fn reverse(&self, adjoints: &mut [f64]) -> Vec<f64> {
        for (step, operands) in self.steps.iter().enumerate().rev() {
            let adjoint = adjoints[step];
            // A zero must not meet an infinite derivative, such as that of a square root at zero.
            if adjoint != 0.0 {
                operands
                    .iter()
                    .for_each(|&(operand, slope)| adjoints[operand as usize] += slope * adjoint);
            }
        }
        let slopes = self.inputs.iter().map(|input| adjoints[input.0]).collect();
        adjoints.fill(0.0);
        slopes
    }
}
