//! The few operations that every payoff comes down to.

use lmm_core::today::Scalar;

/// Each operation acts on the operands `a` and `b`, and on constants `c0`, `c1`... that follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// A forward rate on the path. It becomes an operand of others, and is never run.
    Rate,
    /// A bond on the path. It becomes an operand of others, and is never run.
    Bond,
    /// The root of the stochastic variance.
    Volatility,
    /// c0
    Constant,
    /// c0 a + c1
    Affine,
    /// c0 a + c1 b
    Sum,
    /// max(c0 a + c1, c2)
    Floor,
    /// 1 if c0 a + c1 > 0, and else 0
    Step,
    /// The standard normal distribution at c0 a + c1.
    NormalCdf,
    /// The mean of max(c0 a + c1 + Z, 0), for a standard normal Z.
    NormalCall,
    Multiply,
    Divide,
    Max,
    Min,
    Exp,
    Ln,
    Sqrt,
    /// The sum of each constant times its own bond.
    Portfolio,
    /// A [`LaneFunction`](super::LaneFunction) of a list of operands.
    Function,
    /// c0 a b, times the deflator
    Pay,
}

impl Operation {
    /// How many of `a` and `b` it reads.
    pub fn operands(self) -> usize {
        match self {
            Self::Rate
            | Self::Bond
            | Self::Volatility
            | Self::Constant
            | Self::Portfolio
            | Self::Function => 0,
            Self::Sum | Self::Multiply | Self::Divide | Self::Max | Self::Min | Self::Pay => 2,
            _ => 1,
        }
    }
}

/// A number in an instruction, which is the same on every path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constant {
    pub value: f64,
    /// Its step on today's tape, if the market moves it.
    pub step: Option<u32>,
    /// In a portfolio, its bond, counted from the date's first.
    pub bond: u32,
}

impl Constant {
    pub fn new(scalar: Scalar) -> Self {
        Self::for_bond(scalar, 0)
    }

    /// The amount of a bond in a portfolio.
    pub fn for_bond(amount: Scalar, bond: usize) -> Self {
        Self {
            value: amount.value(),
            step: amount.node().map(|step| step as u32),
            bond: bond as u32,
        }
    }
}

/// Where an instruction reads a value. Rates and bonds are counted from the date's first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Register(u32),
    Rate(u32),
    Bond(u32),
}

/// One operation of a program, with the places of its operands, its constants and its result.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub operation: Operation,
    /// Whether a payment or an exercise value depends on it, and not only a regressor.
    pub is_valued: bool,
    /// Whether a payment depends on it.
    pub is_paid: bool,
    /// The register that takes its result.
    pub target: u32,
    pub a: Operand,
    pub b: Operand,
    /// Its first constant. For a function, the function's number.
    pub first_constant: u32,
    /// How many constants a portfolio has. For a step, its number among the program's steps.
    pub extra: u32,
}
