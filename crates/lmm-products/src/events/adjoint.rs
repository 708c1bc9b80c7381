//! Runs a program backward, for the derivatives of its results.
//!
//! A value's adjoint is the price's derivative in that value. Each instruction, from the last to the first, adds the
//! adjoint of its result times its partial derivative to the adjoint of each operand and constant. Adjoints are laid
//! out as the registers are, with one lane for each path. Those of constants are summed over the paths.

use lmm_core::path::PathCurve;
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};

use super::evaluator::{Evaluation, affine, ramp};
use super::instruction::{Constant, Instruction, Operand, Operation};
use super::program::Program;

/// A price's derivative in each register of a program.
#[derive(Clone, Debug, Default)]
pub struct Adjoints {
    registers: Vec<Lanes>,
}

/// Where an event adds a price's derivatives in the curve of its date.
#[derive(Debug)]
pub struct CurveAdjoints<'a> {
    /// The derivative in each forward, from the date's first period on.
    pub rates: &'a mut [Lanes],
    /// The derivative in each bond, from the start of the date's first period on.
    pub bonds: &'a mut [Lanes],
    /// The derivative in each step of the program's [tape](Program::tape), summed over the paths.
    pub today: &'a mut [f64],
}

impl Adjoints {
    /// Starts afresh, with the weight of each payment and of each exercise value in the price.
    pub fn seed(
        &mut self,
        program: &Program,
        payments: impl IntoIterator<Item = Lanes>,
        exercises: impl IntoIterator<Item = Lanes>,
    ) {
        self.registers.clear();
        self.registers
            .extend(payments.into_iter().take(program.payments().len()));
        self.registers.resize(program.registers, Lanes::ZERO);
        for (variables, weight) in program.variables.iter().zip(exercises) {
            self.registers[variables.start] = weight;
        }
    }
}

/// The working values of one event's way back.
struct Sweep<'a, 'b, S> {
    simd: S,
    registers: &'a mut [Lanes],
    curve: &'a mut CurveAdjoints<'b>,
}

impl Program {
    /// Takes the adjoints back through one event, after all later ones. The program is for
    /// [derivatives](super::Purpose::Derivatives), and `evaluation` holds a run with these widths. The deflators are
    /// held.
    pub fn reverse(
        &self,
        event: usize,
        curve: &PathCurve,
        widths: &[f64],
        evaluation: &Evaluation,
        adjoints: &mut Adjoints,
        into: &mut CurveAdjoints,
    ) {
        let instructions = &self.instructions[self.events[event].instructions.clone()];
        dispatch!(simd => {
            let mut sweep = Sweep { simd, registers: &mut adjoints.registers, curve: into };
            let valued = instructions.iter().filter(|instruction| instruction.is_valued);
            for instruction in valued.rev() {
                let first_constant = instruction.first_constant as usize;
                let constants = self.constants.get(first_constant..).unwrap_or_default();
                sweep.pass_back(instruction, constants, curve, widths, evaluation);
            }
        });
    }
}

impl<S: Simd> Sweep<'_, '_, S> {
    /// Passes the adjoint of an instruction's result back to its operands and constants.
    #[inline(always)]
    fn pass_back(
        &mut self,
        instruction: &Instruction,
        constants: &[Constant],
        curve: &PathCurve,
        widths: &[f64],
        evaluation: &Evaluation,
    ) {
        let adjoint = self.registers[instruction.target as usize];
        let a = evaluation.read(instruction.a, curve);
        let b = evaluation.read(instruction.b, curve);
        let result = &evaluation.registers[instruction.target as usize];
        match instruction.operation {
            Operation::Rate | Operation::Bond | Operation::Volatility | Operation::Function => {}
            Operation::Constant => self.add_to_constant(&constants[0], &adjoint, &Lanes::ONE),
            Operation::Affine => self.through_affine(instruction.a, a, constants, adjoint),
            Operation::Sum => {
                self.through_factor(instruction.a, a, &constants[0], adjoint);
                self.through_factor(instruction.b, b, &constants[1], adjoint);
            }
            Operation::Floor => {
                let floored = Lanes::splat(constants[2].value).above(affine(a, constants));
                self.add_to_constant(&constants[2], &adjoint, &floored);
                self.through_affine(
                    instruction.a,
                    a,
                    constants,
                    adjoint * (Lanes::ONE - floored),
                );
            }
            Operation::Step => {
                // A step that is not smoothed has no derivative.
                if let Some(&width) = widths.get(instruction.extra as usize)
                    && width > 0.0
                {
                    let slope = ramp(affine(a, constants), width).slope;
                    self.through_affine(instruction.a, a, constants, adjoint * slope);
                }
            }
            Operation::NormalCdf => {
                let (_, pdf) = affine(a, constants).normal_cdf_and_pdf();
                self.through_affine(instruction.a, a, constants, adjoint * pdf);
            }
            Operation::NormalCall => {
                let (cdf, _) = affine(a, constants).normal_cdf_and_pdf();
                self.through_affine(instruction.a, a, constants, adjoint * cdf);
            }
            Operation::Multiply => self.add_to_both(instruction, adjoint * *b, adjoint * *a),
            Operation::Divide => {
                let in_dividend = adjoint / *b;
                self.add_to_both(instruction, in_dividend, -in_dividend * *result);
            }
            Operation::Max | Operation::Min => {
                let takes_second = if instruction.operation == Operation::Max {
                    b.above(*a)
                } else {
                    a.above(*b)
                };
                let in_second = adjoint * takes_second;
                self.add_to_both(instruction, adjoint - in_second, in_second);
            }
            Operation::Exp => self.add(instruction.a, adjoint * *result),
            Operation::Ln => self.add(instruction.a, adjoint / *a),
            Operation::Sqrt => {
                let slope = result.map(|root| if root > 0.0 { 0.5 / root } else { 0.0 });
                self.add(instruction.a, adjoint * slope);
            }
            Operation::Portfolio => {
                for holding in &constants[..instruction.extra as usize] {
                    self.through_factor(
                        Operand::Bond(holding.bond),
                        &curve.bonds[holding.bond as usize],
                        holding,
                        adjoint,
                    );
                }
            }
            Operation::Pay => {
                let deflated = adjoint * *curve.deflator;
                self.add_to_constant(&constants[0], &(deflated * *a), b);
                let scaled = deflated * constants[0].value;
                self.add_to_both(instruction, scaled * *b, scaled * *a);
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, operand: Operand, adjoint: Lanes) {
        let sum = match operand {
            Operand::Register(register) => &mut self.registers[register as usize],
            Operand::Rate(period) => &mut self.curve.rates[period as usize],
            Operand::Bond(date) => &mut self.curve.bonds[date as usize],
        };
        *sum += adjoint;
    }

    #[inline(always)]
    fn add_to_both(&mut self, instruction: &Instruction, in_a: Lanes, in_b: Lanes) {
        self.add(instruction.a, in_a);
        self.add(instruction.b, in_b);
    }

    /// Adds `adjoint` × `slope`, summed over the paths, to a constant that the market moves.
    #[inline(always)]
    fn add_to_constant(&mut self, constant: &Constant, adjoint: &Lanes, slope: &Lanes) {
        if let Some(step) = constant.step {
            self.curve.today[step as usize] += (Wide::load(self.simd, adjoint) * slope).sum();
        }
    }

    /// Passes an adjoint back through `factor` × `operand`, where the operand has this value.
    #[inline(always)]
    fn through_factor(
        &mut self,
        operand: Operand,
        value: &Lanes,
        factor: &Constant,
        adjoint: Lanes,
    ) {
        self.add_to_constant(factor, &adjoint, value);
        self.add(operand, adjoint * factor.value);
    }

    /// Passes an adjoint back through c0 × `operand` + c1, where the operand has this value.
    #[inline(always)]
    fn through_affine(
        &mut self,
        operand: Operand,
        value: &Lanes,
        constants: &[Constant],
        adjoint: Lanes,
    ) {
        self.add_to_constant(&constants[1], &adjoint, &Lanes::ONE);
        self.through_factor(operand, value, &constants[0], adjoint);
    }
}
