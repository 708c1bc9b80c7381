//! Finds the bonds and the options on single rates that pay what a program does, by reading its instructions.

use lmm_core::Model;
use lmm_core::path::PathDate;

use super::graph::Payment;
use super::instruction::{Instruction, Operand, Operation};
use super::program::Program;

/// No rate lies further than this from a strike.
const FAR_RATE: f64 = 100.0;
/// Strikes, or slopes, that differ by less than this differ by rounding alone.
const SAME_RATE: f64 = 1e-11;
/// A floor below this only keeps a logarithm finite.
const TINY_FLOOR: f64 = 1e-6;

/// Some of a bond that matures on one of the model's dates, which stands for a payment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holding {
    /// When the payment is made.
    pub time: f64,
    /// The number of the bond's date.
    pub bond: usize,
    /// How much of the bond is held.
    pub amount: f64,
    /// If the rate of the period that starts there is read before its fixing, when. From then on the holding is in the
    /// next bond, and is worth what it was then.
    pub read_on: Option<PathDate>,
}

/// A payment of `amount` × max(`slope` × rate + `offset`, 0), in the bond of the end of the rate's period.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RateOption {
    /// When the payment is made.
    pub time: f64,
    /// The model's period whose rate it is.
    pub period: usize,
    /// If that rate is read before its fixing, when.
    pub read_on: Option<PathDate>,
    /// How many options are held.
    pub amount: f64,
    /// The multiple of the rate: positive for a call, and negative for a put.
    pub slope: f64,
    /// What is added to the multiple of the rate.
    pub offset: f64,
    /// Whether it pays just `amount`, where it would pay anything.
    pub is_digital: bool,
    /// Whether it pays `amount` × ln(`slope` × rate + `offset`) instead, as a coupon on an average of overnight rates does.
    /// Only [`Program::decomposition`] gives such options.
    pub is_logarithm: bool,
}

impl RateOption {
    fn is_plain(&self) -> bool {
        !self.is_digital && !self.is_logarithm
    }

    /// The rate at which the option's payoff turns.
    fn strike(&self) -> f64 {
        -self.offset / self.slope
    }
}

/// A trade as bonds and options, on a notional of one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Replication {
    /// The bonds, which make up the trade's linear part.
    pub holdings: Vec<Holding>,
    /// The options, which make up the rest of the trade.
    pub options: Vec<RateOption>,
}

/// A multiple of one period's rate.
#[derive(Clone, Copy)]
struct RateTerm {
    period: usize,
    /// The date on which the rate is read, if that is before its fixing.
    read_on: Option<PathDate>,
    slope: f64,
}

/// An amount of one bond, as seen on one date.
#[derive(Clone, Copy)]
struct BondTerm {
    seen_on: PathDate,
    /// The number of the model's date on which the bond matures.
    maturity: usize,
    amount: f64,
}

/// What a register holds: a constant, plus a multiple of one rate and options on it, or else plus bonds as seen on one
/// date.
#[derive(Clone, Default)]
struct Form {
    constant: f64,
    rate: Option<RateTerm>,
    options: Vec<RateOption>,
    bonds: Vec<BondTerm>,
}

impl Form {
    fn constant(constant: f64) -> Self {
        Self {
            constant,
            ..Self::default()
        }
    }

    fn of_bonds(bonds: Vec<BondTerm>) -> Self {
        Self {
            bonds,
            ..Self::default()
        }
    }

    /// What an operand holds on a date, or `None` if that has no such form.
    fn of_operand(operand: Operand, date: PathDate, registers: &[Option<Self>]) -> Option<Self> {
        match operand {
            Operand::Register(register) => registers[register as usize].clone(),
            Operand::Rate(offset) => {
                let is_before_fixing = offset > 0 || !date.is_fixing();
                let rate = RateTerm {
                    period: date.period() + offset as usize,
                    read_on: is_before_fixing.then_some(date),
                    slope: 1.0,
                };
                Some(Self {
                    rate: Some(rate),
                    ..Self::default()
                })
            }
            Operand::Bond(0) => Some(Self::constant(1.0)),
            Operand::Bond(offset) => Some(Self::of_bonds(vec![BondTerm {
                seen_on: date,
                maturity: date.period() + offset as usize,
                amount: 1.0,
            }])),
        }
    }

    /// `scale` times the form, plus `offset`.
    fn affine(mut self, scale: f64, offset: f64) -> Self {
        self.constant = scale * self.constant + offset;
        for option in &mut self.options {
            option.amount *= scale;
        }
        for bond in &mut self.bonds {
            bond.amount *= scale;
        }
        if let Some(rate) = &mut self.rate {
            rate.slope *= scale;
        }
        self
    }

    /// The sum of two forms, or `None` if they read different rates.
    fn plus(mut self, other: Self) -> Option<Self> {
        match (&mut self.rate, other.rate) {
            (Some(rate), Some(other_rate)) => {
                if rate.period != other_rate.period || rate.read_on != other_rate.read_on {
                    return None;
                }
                rate.slope += other_rate.slope;
            }
            (Some(_), None) => {}
            (None, _) => self.rate = other.rate,
        }
        self.constant += other.constant;
        self.options.extend(other.options);
        self.bonds.extend(other.bonds);
        Some(self)
    }

    /// The positive part of the form, or its digital. It is `None` unless the form is a line in one rate.
    fn option(self, is_digital: bool) -> Option<Self> {
        let rate = self.rate?;
        if rate.slope == 0.0 || !self.options.is_empty() || !self.bonds.is_empty() {
            return None;
        }
        let option = RateOption {
            time: 0.0,
            period: rate.period,
            read_on: rate.read_on,
            amount: 1.0,
            slope: rate.slope,
            offset: self.constant,
            is_digital,
            is_logarithm: false,
        };
        Some(Self {
            rate: Some(RateTerm { slope: 0.0, ..rate }),
            options: vec![option],
            ..Self::default()
        })
    }

    /// The positive part of a form that may hold plain options already, as a collar does.
    fn positive_part(self) -> Option<Self> {
        if self.options.is_empty() {
            return self.option(false);
        }
        let rate = self.rate?;
        if !self.bonds.is_empty() || !self.options.iter().all(RateOption::is_plain) {
            return None;
        }
        // The form is linear between its strikes. Its positive part also turns wherever one of those pieces crosses zero.
        let mut turns: Vec<f64> = self.options.iter().map(RateOption::strike).collect();
        turns.sort_by(f64::total_cmp);
        let edges = [
            &[turns[0] - FAR_RATE],
            &turns[..],
            &[turns[turns.len() - 1] + FAR_RATE],
        ]
        .concat();
        for piece in edges.windows(2) {
            let low = self.at_rate(piece[0]);
            let high = self.at_rate(piece[1]);
            if low * high < 0.0 {
                turns.push(piece[0] + (piece[1] - piece[0]) * low / (low - high));
            }
        }
        turns.extend([edges[0], edges[edges.len() - 1]]);
        turns.sort_by(f64::total_cmp);
        turns.dedup_by(|later, earlier| *later - *earlier < SAME_RATE);

        let payoff = |level: f64| self.at_rate(level).max(0.0);
        let slopes: Vec<f64> = turns
            .windows(2)
            .map(|piece| (payoff(piece[1]) - payoff(piece[0])) / (piece[1] - piece[0]))
            .collect();
        let call = |(strike, pair): (&f64, &[f64])| RateOption {
            amount: pair[1] - pair[0],
            slope: 1.0,
            offset: -strike,
            ..self.options[0]
        };
        let calls = turns[1..].iter().zip(slopes.windows(2)).map(call);
        Some(Self {
            constant: payoff(turns[1]) - slopes[0] * turns[1],
            rate: Some(RateTerm {
                slope: slopes[0],
                ..rate
            }),
            options: calls.filter(|call| call.amount.abs() > SAME_RATE).collect(),
            bonds: Vec::new(),
        })
    }

    /// The value of a form without bonds, digitals or logarithms, at one level of its rate.
    fn at_rate(&self, level: f64) -> f64 {
        let of_options = self
            .options
            .iter()
            .map(|option| option.amount * (option.slope * level + option.offset).max(0.0));
        self.constant + self.rate.map_or(0.0, |rate| rate.slope * level) + of_options.sum::<f64>()
    }

    /// The logarithm of a line in one rate, which a floor just above zero keeps positive.
    fn logarithm(self) -> Option<Self> {
        let [floored] = self.options[..] else {
            return None;
        };
        let is_floored_line = floored.is_plain()
            && floored.amount == 1.0
            && self.rate?.slope == 0.0
            && self.bonds.is_empty();
        if !is_floored_line || !(0.0..TINY_FLOOR).contains(&self.constant) {
            return None;
        }
        let logarithm = RateOption {
            offset: floored.offset + self.constant,
            is_logarithm: true,
            ..floored
        };
        Some(Self {
            constant: 0.0,
            options: vec![logarithm],
            ..self
        })
    }

    /// The form with each option that is in the money today turned, by put-call parity, into the opposite option.
    fn out_of_the_money(mut self, model: &Model) -> Self {
        let Some(rate) = &mut self.rate else {
            return self;
        };
        let forward = model.forwards()[rate.period].rate();
        for option in self
            .options
            .iter_mut()
            .filter(|option| !option.is_logarithm)
        {
            let wants_a_call = option.strike() >= forward;
            if (option.slope > 0.0) == wants_a_call {
                continue;
            }
            if option.is_digital {
                self.constant += option.amount;
                option.amount = -option.amount;
            } else {
                self.constant += option.amount * option.offset;
                rate.slope += option.amount * option.slope;
            }
            option.slope = -option.slope;
            option.offset = -option.offset;
        }
        self
    }

    /// The form as bonds alone, in a payment on this date. Its constant is an amount of the date's first bond.
    fn as_bonds(&self, date: PathDate) -> Option<Vec<BondTerm>> {
        if self.rate.is_some() || self.bonds.iter().any(|bond| bond.seen_on != date) {
            return None;
        }
        let mut bonds = self.bonds.clone();
        bonds.push(BondTerm {
            seen_on: date,
            maturity: date.period(),
            amount: self.constant,
        });
        bonds.retain(|bond| bond.amount != 0.0);
        Some(bonds)
    }
}

impl Replication {
    /// Adds a payment of `amount` in each of the `bonds`. It returns `None` if that is not made of bonds and options.
    fn add(&mut self, model: &Model, payment: Payment, amount: &Form, bonds: &Form) -> Option<()> {
        if !amount.bonds.is_empty() {
            return None;
        }
        let time = payment.time;
        for bond in bonds.as_bonds(payment.date)? {
            let mut at_maturity = amount.constant;
            if let Some(rate) = amount.rate {
                // Paid at its period's end, a rate is a bond at the start less one at the end, and its spread.
                let forward = &model.forwards()[rate.period];
                if bond.maturity != rate.period + 1 {
                    return None;
                }
                let per_accrual = rate.slope / forward.period().accrual();
                self.holdings.push(Holding {
                    time,
                    bond: rate.period,
                    amount: bond.amount * per_accrual,
                    read_on: rate.read_on,
                });
                at_maturity += rate.slope * forward.spread() - per_accrual;
            }
            self.holdings.push(Holding {
                time,
                bond: bond.maturity,
                amount: bond.amount * at_maturity,
                read_on: None,
            });
            for option in &amount.options {
                self.options.push(RateOption {
                    time,
                    amount: bond.amount * option.amount,
                    ..*option
                });
            }
        }
        Some(())
    }
}

impl Program {
    /// Its payments as bonds and options in the model that it was recorded in, if it has no choices and they all are
    /// such.
    pub fn replication(&self, model: &Model) -> Option<Replication> {
        let replication = self.replicate(model, |amount| amount)?;
        let has_logarithm = replication.options.iter().any(|option| option.is_logarithm);
        (!has_logarithm).then_some(replication)
    }

    /// A [replication](Self::replication) that may also hold logarithms, and whose options are all out of the money today. Two
    /// payoffs that differ by a line in the rate, as a caplet and a floorlet do, then hold the very same option.
    pub fn decomposition(&self, model: &Model) -> Option<Replication> {
        self.replicate(model, |amount| amount.out_of_the_money(model))
    }

    /// `restated` may put each payment's amount in another form of equal value.
    fn replicate(&self, model: &Model, restated: impl Fn(Form) -> Form) -> Option<Replication> {
        if !self.choices().is_empty() {
            return None;
        }
        let mut registers = vec![None; self.registers];
        let mut replication = Replication::default();
        for (event, &(date, _)) in self.events.iter().zip(self.timeline().dates()) {
            for instruction in &self.instructions[event.instructions.clone()] {
                let a = Form::of_operand(instruction.a, date, &registers);
                let b = Form::of_operand(instruction.b, date, &registers);
                let target = instruction.target as usize;
                if instruction.operation != Operation::Pay {
                    registers[target] = self.form(instruction, date, a, b);
                    continue;
                }
                let factor = self.constants[instruction.first_constant as usize].value;
                let a = a?.affine(factor, 0.0);
                let b = b?;
                let payment = Payment {
                    date,
                    ..self.payments()[target]
                };
                // Either operand of a payment may be the one that holds the bonds.
                if a.bonds.is_empty() {
                    replication.add(model, payment, &restated(a), &b)?;
                } else {
                    replication.add(model, payment, &restated(b), &a)?;
                }
            }
        }
        Some(replication)
    }

    /// What an instruction makes of the forms of its operands, or `None` if its result has no such form.
    fn form(
        &self,
        instruction: &Instruction,
        date: PathDate,
        a: Option<Form>,
        b: Option<Form>,
    ) -> Option<Form> {
        let constants = self.constants.get(instruction.first_constant as usize..)?;
        let constant = |number: usize| constants[number].value;
        match instruction.operation {
            Operation::Constant => Some(Form::constant(constant(0))),
            Operation::Affine => Some(a?.affine(constant(0), constant(1))),
            Operation::Sum => a?
                .affine(constant(0), 0.0)
                .plus(b?.affine(constant(1), 0.0)),
            Operation::Floor => {
                let floor = constant(2);
                let excess = a?.affine(constant(0), constant(1) - floor);
                Some(excess.positive_part()?.affine(1.0, floor))
            }
            Operation::Step => a?.affine(constant(0), constant(1)).option(true),
            Operation::Ln => a?.logarithm(),
            Operation::Portfolio => {
                let holdings = &constants[..instruction.extra as usize];
                let bonds = holdings.iter().map(|holding| BondTerm {
                    seen_on: date,
                    maturity: date.period() + holding.bond as usize,
                    amount: holding.value,
                });
                Some(Form::of_bonds(bonds.collect()))
            }
            _ => None,
        }
    }
}
