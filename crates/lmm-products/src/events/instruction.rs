//! The few operations that every payoff comes down to.

/// Each acts on the operands `a` and `b`, and on constants `c0`, `c1`... that follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// A forward rate on the path. It becomes an operand of others, and is never run.
    Rate,
    /// The same for a bond.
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

#[derive(Clone, Copy, Debug)]
pub(super) struct Constant {
    pub value: f64,
    /// Its step on today's tape, if the market moves it.
    pub step: Option<u32>,
    /// In a portfolio, its bond, counted from the date's first.
    pub bond: u32,
}

/// Rates and bonds are counted from the date's first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Register(u32),
    Rate(u32),
    Bond(u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub operation: Operation,
    /// Whether a payment or an exercise value depends on it, and not only a regressor.
    pub is_valued: bool,
    /// Whether a payment does.
    pub is_paid: bool,
    pub target: u32,
    pub a: Operand,
    pub b: Operand,
    /// Its first constant. For a function, the function's number.
    pub first: u32,
    /// How many constants a portfolio has. For a step, its number among the program's steps.
    pub extra: u32,
}
