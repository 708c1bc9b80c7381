//! Finds the bonds and the options on single rates that pay what a program does, by reading its instructions.

use lmm_core::Model;
use lmm_core::path::PathDate;

use super::instruction::{Instruction, Operand, Operation};
use super::program::Program;

/// Some of a bond that matures on one of the model's dates, which stands for a payment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holding {
    /// When the payment is made.
    pub time: f64,
    /// The number of the bond's date.
    pub bond: usize,
    /// How much.
    pub amount: f64,
    /// If the rate of the period that starts there is read before its fixing, when. From then on the holding is in the next
    /// bond, and is worth what it was then.
    pub read_on: Option<PathDate>,
}

/// A payment of `amount` × max(`slope` × rate + `offset`, 0), in the bond of the end of the rate's period.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RateOption {
    /// When it is made.
    pub time: f64,
    /// The model's period whose rate it is.
    pub period: usize,
    /// If that rate is read before its fixing, when.
    pub read_on: Option<PathDate>,
    /// How many.
    pub amount: f64,
    /// Positive for a call, and negative for a put.
    pub slope: f64,
    /// What is added to that.
    pub offset: f64,
    /// Whether it pays just `amount`, where it would pay anything.
    pub is_digital: bool,
}

/// A trade as bonds and options, on a notional of one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Replication {
    /// Its linear part.
    pub holdings: Vec<Holding>,
    /// The rest.
    pub options: Vec<RateOption>,
}

/// A period, and the date on which its rate is read if that is before its fixing.
type Reading = (usize, Option<PathDate>);

/// What a register holds: a constant, plus a multiple of one rate and options on it, or else plus bonds as seen on one date.
#[derive(Clone, Default)]
struct Form {
    constant: f64,
    rate: Option<(Reading, f64)>,
    options: Vec<RateOption>,
    bonds: Vec<(PathDate, usize, f64)>,
}

impl Form {
    fn constant(constant: f64) -> Self {
        Self {
            constant,
            ..Self::default()
        }
    }

    fn affine(mut self, scale: f64, offset: f64) -> Self {
        self.constant = scale * self.constant + offset;
        let amounts = self
            .options
            .iter_mut()
            .map(|option| &mut option.amount)
            .chain(self.bonds.iter_mut().map(|bond| &mut bond.2));
        amounts
            .chain(self.rate.iter_mut().map(|rate| &mut rate.1))
            .for_each(|amount| *amount *= scale);
        self
    }

    fn plus(mut self, other: Self) -> Option<Self> {
        self.rate = match (self.rate, other.rate) {
            (Some(own), Some(other)) => {
                Some((own.0, own.1 + Some(other.1).filter(|_| own.0 == other.0)?))
            }
            (own, other) => own.or(other),
        };
        self.constant += other.constant;
        self.options.extend(other.options);
        self.bonds.extend(other.bonds);
        Some(self)
    }

    fn option(self, is_digital: bool) -> Option<Self> {
        let (reading @ (period, read_on), slope) = self
            .rate
            .filter(|rate| rate.1 != 0.0 && self.options.is_empty() && self.bonds.is_empty())?;
        let option = RateOption {
            time: 0.0,
            period,
            read_on,
            amount: 1.0,
            slope,
            offset: self.constant,
            is_digital,
        };
        Some(Self {
            rate: Some((reading, 0.0)),
            options: vec![option],
            ..Self::default()
        })
    }

    /// As bonds alone, in a payment on this date.
    fn as_bonds(&self, date: PathDate) -> Option<Vec<(usize, f64)>> {
        let is_bonds = self.rate.is_none() && self.bonds.iter().all(|bond| bond.0 == date);
        let all = self
            .bonds
            .iter()
            .map(|bond| (bond.1, bond.2))
            .chain([(date.period(), self.constant)]);
        is_bonds.then(|| all.filter(|bond| bond.1 != 0.0).collect())
    }
}

impl Replication {
    /// Adds a payment of `amount` in each of the `bonds`.
    fn add(
        &mut self,
        model: &Model,
        (time, date): (f64, PathDate),
        amount: &Form,
        bonds: &Form,
    ) -> Option<()> {
        let bonds = bonds.as_bonds(date).filter(|_| amount.bonds.is_empty())?;
        for (bond, size) in bonds {
            let mut own = amount.constant;
            if let Some(((period, read_on), slope)) = amount.rate {
                // Paid at its period's end, a rate is a bond at the start less one at the end, and its spread.
                let forward = Some(&model.forwards()[period]).filter(|_| bond == period + 1)?;
                let per_accrual = slope / forward.period().accrual();
                self.holdings.push(Holding {
                    time,
                    bond: period,
                    amount: size * per_accrual,
                    read_on,
                });
                own += slope * forward.spread() - per_accrual;
            }
            self.holdings.push(Holding {
                time,
                bond,
                amount: size * own,
                read_on: None,
            });
            self.options
                .extend(amount.options.iter().map(|option| RateOption {
                    time,
                    amount: size * option.amount,
                    ..*option
                }));
        }
        Some(())
    }
}

impl Program {
    /// Its payments as bonds and options in the model that it was recorded in, if it has no choices and they all are such.
    pub fn replication(&self, model: &Model) -> Option<Replication> {
        let (mut registers, mut found) = (vec![None; self.registers], Replication::default());
        for (event, &(date, _)) in self
            .events
            .iter()
            .zip(self.timeline().dates())
            .filter(|_| self.choices().is_empty())
        {
            for instruction in &self.instructions[event.instructions.clone()] {
                let read = |operand: Operand| match operand {
                    Operand::Register(register) => registers[register as usize].clone(),
                    Operand::Rate(later) => {
                        let read_on = (later > 0 || !date.is_fixing()).then_some(date);
                        let reading = (date.period() + later as usize, read_on);
                        Some(Form {
                            rate: Some((reading, 1.0)),
                            ..Form::default()
                        })
                    }
                    Operand::Bond(0) => Some(Form::constant(1.0)),
                    Operand::Bond(bond) => Some(Form {
                        bonds: vec![(date, date.period() + bond as usize, 1.0)],
                        ..Form::default()
                    }),
                };
                let (a, b, target) = (
                    read(instruction.a),
                    read(instruction.b),
                    instruction.target as usize,
                );
                if instruction.operation != Operation::Pay {
                    registers[target] = self.form(instruction, date, a, b);
                    continue;
                }
                let (a, b, when) = (
                    a?.affine(self.constants[instruction.first as usize].value, 0.0),
                    b?,
                    (self.payments()[target].time, date),
                );
                if a.bonds.is_empty() {
                    found.add(model, when, &a, &b)
                } else {
                    found.add(model, when, &b, &a)
                }?;
            }
        }
        self.choices().is_empty().then_some(found)
    }

    fn form(
        &self,
        instruction: &Instruction,
        date: PathDate,
        a: Option<Form>,
        b: Option<Form>,
    ) -> Option<Form> {
        let constants = self.constants.get(instruction.first as usize..)?;
        let constant = |number: usize| constants[number].value;
        match instruction.operation {
            Operation::Constant => Some(Form::constant(constant(0))),
            Operation::Affine => Some(a?.affine(constant(0), constant(1))),
            Operation::Sum => a?
                .affine(constant(0), 0.0)
                .plus(b?.affine(constant(1), 0.0)),
            Operation::Floor => Some(
                a?.affine(constant(0), constant(1) - constant(2))
                    .option(false)?
                    .affine(1.0, constant(2)),
            ),
            Operation::Step => a?.affine(constant(0), constant(1)).option(true),
            Operation::Portfolio => {
                let bonds = constants[..instruction.extra as usize]
                    .iter()
                    .map(|own| (date, date.period() + own.bond as usize, own.value));
                Some(Form {
                    bonds: bonds.collect(),
                    ..Form::default()
                })
            }
            _ => None,
        }
    }
}
