//! The record of a calculation on today's market, for reverse-mode differentiation.
//!
//! Each step has two operands, which are earlier steps, and holds its derivative in each. Going backward, a step adds
//! its adjoint times that derivative to the adjoint of each operand.

/// Something in today's market that a calculation has read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum MarketValue {
    /// The logarithm of the discount factor to this time.
    LogDiscount(f64),
    /// The logarithm of the discount factor to this time, on the curve that projects the index.
    LogProjection(f64),
    /// The logarithm of one forward's volatility, over a stretch of time.
    LogVolatility {
        /// The number of the forward's period.
        forward: usize,
        /// The start of the stretch.
        from: f64,
        /// The end of the stretch.
        to: f64,
    },
}

/// Each step of a calculation, with its derivatives in the steps that it used.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    steps: Vec<[Operand; 2]>,
    readings: Vec<Reading>,
}

/// An earlier step that a step used, and the derivative in it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    pub step: u32,
    pub slope: f64,
}

impl Operand {
    /// Fills the place of an operand that is missing or constant. Its slope of zero passes nothing back.
    pub const NONE: Self = Self {
        step: 0,
        slope: 0.0,
    };
}

/// A step that reads a market value.
#[derive(Clone, Copy, Debug)]
struct Reading {
    step: usize,
    value: MarketValue,
}

impl Tape {
    /// Adds a step, and returns its number.
    pub(super) fn push(&mut self, operands: [Operand; 2]) -> u32 {
        self.steps.push(operands);
        (self.steps.len() - 1) as u32
    }

    /// Adds a step that reads a market value, and returns its number.
    pub(super) fn push_input(&mut self, value: MarketValue) -> u32 {
        let step = self.steps.len();
        self.readings.push(Reading { step, value });
        self.push([Operand::NONE; 2])
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Whether nothing was recorded.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The market values that were read, in order.
    pub fn market_values(&self) -> impl Iterator<Item = MarketValue> + '_ {
        self.readings.iter().map(|reading| reading.value)
    }

    /// A result's derivative in each market value, from its derivative in each [step](crate::today::Scalar::node). The
    /// `adjoints`, one for each step, are left at zero.
    pub fn reverse(&self, adjoints: &mut [f64]) -> Vec<f64> {
        for (step, operands) in self.steps.iter().enumerate().rev() {
            let adjoint = adjoints[step];
            // A zero must not meet an infinite derivative, such as that of a square root at zero.
            if adjoint != 0.0 {
                for operand in operands {
                    adjoints[operand.step as usize] += operand.slope * adjoint;
                }
            }
        }
        let slopes = self
            .readings
            .iter()
            .map(|reading| adjoints[reading.step])
            .collect();
        adjoints.fill(0.0);
        slopes
    }
}
