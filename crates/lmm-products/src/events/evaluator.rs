//! Runs a program forward.
//!
//! Each register holds one value for every path of a batch. An instruction reads registers, or the rates and bonds of
//! its date's curve, and writes one register.

use std::ops::Range;

use lmm_core::path::{Path, PathCurve};
use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};

use super::graph::FunctionCall;
use super::instruction::{Constant, Instruction, Operand, Operation};
use super::program::Program;

/// One thread's registers, which hold the results of the last program that was run. They serve any program.
#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    pub(super) registers: Vec<Lanes>,
    arguments: Vec<Lanes>,
}

impl Evaluation {
    /// The deflated value of each of a program's payments, as if no choice were exercised.
    #[inline]
    pub fn payments(&self, program: &Program) -> &[Lanes] {
        &self.registers[..program.payments().len()]
    }

    /// A choice's exercise value, which is not deflated, and then its regressors.
    #[inline]
    pub fn variables(&self, program: &Program, choice: usize) -> &[Lanes] {
        &self.registers[program.variables[choice].clone()]
    }

    /// The years of [life](super::Events::add_life) that follow no choice, one choice and so on.
    pub fn lives(&self, program: &Program) -> &[Lanes] {
        &self.registers[program.lives.clone()]
    }

    /// What an event takes over from earlier ones.
    pub fn memory<'a>(
        &'a self,
        program: &'a Program,
        event: usize,
    ) -> impl ExactSizeIterator<Item = Lanes> + 'a {
        program
            .memory(event)
            .iter()
            .map(|&register| self.registers[register as usize])
    }

    /// Sets what an event takes over from earlier ones, in the order of [`Evaluation::memory`].
    pub fn set_memory(
        &mut self,
        program: &Program,
        event: usize,
        memory: impl IntoIterator<Item = Lanes>,
    ) {
        self.make_room(program);
        for (&register, value) in program.memory(event).iter().zip(memory) {
            self.registers[register as usize] = value;
        }
    }

    /// Puts one lane of another evaluation into every lane of this one, so that paths can branch off there.
    pub fn branch_from(&mut self, other: &Self, lane: usize) {
        self.registers.clear();
        self.registers.extend(
            other
                .registers
                .iter()
                .map(|register| Lanes::splat(register[lane % lmm_math::LANES])),
        );
    }

    fn make_room(&mut self, program: &Program) {
        if self.registers.len() < program.registers {
            self.registers.resize(program.registers, Lanes::ZERO);
        }
    }

    #[inline(always)]
    pub(super) fn read<'a>(&'a self, operand: Operand, curve: &PathCurve<'a>) -> &'a Lanes {
        match operand {
            Operand::Register(register) => &self.registers[register as usize],
            Operand::Rate(period) => &curve.rates[period as usize],
            Operand::Bond(date) => &curve.bonds[date as usize],
        }
    }
}

impl Program {
    /// How many values an event takes over from earlier ones.
    pub fn memory_count(&self, event: usize) -> usize {
        self.memory(event).len()
    }

    fn memory(&self, event: usize) -> &[u32] {
        self.events.get(event).map_or(&[], |event| &event.memory)
    }

    /// Runs some of the events, which must follow those that were run before. `dates` has the index of each event's
    /// date on the path. Each step that has one of the `widths` is smoothed over that half-width.
    ///
    /// # Panics
    ///
    /// If the path's timeline does not [cover](lmm_core::path::Timeline::covers) the program's on those dates.
    pub fn run(
        &self,
        events: Range<usize>,
        path: &Path,
        dates: &[usize],
        widths: &[f64],
        evaluation: &mut Evaluation,
    ) {
        evaluation.make_room(self);
        dispatch!(simd => {
            let event_dates = self.events[events.clone()].iter().zip(&dates[events.clone()]);
            for (event, &date) in event_dates {
                let curve = path.curve(date);
                for instruction in &self.instructions[event.instructions.clone()] {
                    self.execute(simd, instruction, &curve, widths, evaluation);
                }
            }
        });
    }

    #[inline(always)]
    fn execute<S: Simd>(
        &self,
        simd: S,
        instruction: &Instruction,
        curve: &PathCurve,
        widths: &[f64],
        evaluation: &mut Evaluation,
    ) {
        let constants = self
            .constants
            .get(instruction.first_constant as usize..)
            .unwrap_or_default();
        let a = evaluation.read(instruction.a, curve);
        let b = evaluation.read(instruction.b, curve);
        let target = instruction.target as usize;
        // Each arm stores its own result, so that it can stay in vector registers until then.
        match instruction.operation {
            Operation::Rate | Operation::Bond => {}
            Operation::Volatility => evaluation.registers[target] = curve.variance.sqrt(),
            Operation::Constant => evaluation.registers[target] = Lanes::splat(constants[0].value),
            Operation::Affine => evaluation.registers[target] = affine(a, constants),
            Operation::Sum => {
                evaluation.registers[target] = *a * constants[0].value + *b * constants[1].value
            }
            Operation::Floor => {
                evaluation.registers[target] = affine(a, constants).max(constants[2].value)
            }
            Operation::Step => match widths.get(instruction.extra as usize) {
                Some(&width) if width > 0.0 => {
                    evaluation.registers[target] = ramp(affine(a, constants), width).value
                }
                _ => evaluation.registers[target] = affine(a, constants).above(0.0),
            },
            Operation::NormalCdf => {
                let (cdf, _) = affine(a, constants).normal_cdf_and_pdf();
                evaluation.registers[target] = cdf;
            }
            Operation::NormalCall => {
                let point = affine(a, constants);
                let (cdf, pdf) = point.normal_cdf_and_pdf();
                evaluation.registers[target] = point * cdf + pdf;
            }
            Operation::Multiply => evaluation.registers[target] = *a * *b,
            Operation::Divide => evaluation.registers[target] = *a / *b,
            Operation::Max => evaluation.registers[target] = a.max(*b),
            Operation::Min => evaluation.registers[target] = a.min(*b),
            Operation::Exp => evaluation.registers[target] = a.exp(),
            Operation::Ln => evaluation.registers[target] = a.ln(),
            Operation::Sqrt => evaluation.registers[target] = a.sqrt(),
            Operation::Portfolio => {
                let mut sum = Wide::splat(simd, 0.0);
                for holding in &constants[..instruction.extra as usize] {
                    sum = Wide::load(simd, &curve.bonds[holding.bond as usize])
                        .mul_add(holding.value, sum);
                }
                sum.store(&mut evaluation.registers[target]);
            }
            Operation::Function => self.call(instruction, curve, evaluation),
            Operation::Pay => {
                evaluation.registers[target] = *a * *b * *curve.deflator * constants[0].value
            }
        }
    }

    #[inline(never)]
    fn call(&self, instruction: &Instruction, curve: &PathCurve, evaluation: &mut Evaluation) {
        let FunctionCall {
            function,
            arguments: operands,
        } = &self.functions[instruction.first_constant as usize];
        let mut arguments = std::mem::take(&mut evaluation.arguments);
        arguments.clear();
        arguments.extend(
            operands
                .iter()
                .map(|&operand| evaluation.read(operand, curve)),
        );
        evaluation.registers[instruction.target as usize] = function.apply(&arguments);
        evaluation.arguments = arguments;
    }

    /// After an event has run with every value kept: how far each of its [steps](Program::discontinuities) was from
    /// switching.
    pub fn step_gaps<'a>(
        &'a self,
        event: usize,
        curve: PathCurve<'a>,
        evaluation: &'a Evaluation,
    ) -> impl Iterator<Item = Lanes> + 'a {
        let is_step = |instruction: &&Instruction| {
            instruction.operation == Operation::Step && instruction.is_valued
        };
        self.instructions[self.events[event].instructions.clone()]
            .iter()
            .filter(is_step)
            .filter_map(move |step| self.gap(step, &curve, evaluation))
    }

    /// After an event has run with every value kept: how far each comparison behind a payment was from switching. The
    /// payments are smooth wherever none of these gaps changes sign.
    pub fn switches<'a>(
        &'a self,
        event: usize,
        curve: PathCurve<'a>,
        evaluation: &'a Evaluation,
    ) -> impl Iterator<Item = Lanes> + 'a {
        let instructions = self.instructions[self.events[event].instructions.clone()].iter();
        instructions
            .filter(|instruction| instruction.is_paid)
            .filter_map(move |instruction| self.gap(instruction, &curve, evaluation))
    }

    /// How far an instruction was from switching, if it is a comparison.
    fn gap(
        &self,
        instruction: &Instruction,
        curve: &PathCurve,
        evaluation: &Evaluation,
    ) -> Option<Lanes> {
        let constants = self.constants.get(instruction.first_constant as usize..)?;
        let a = evaluation.read(instruction.a, curve);
        match instruction.operation {
            Operation::Step => Some(affine(a, constants)),
            Operation::Floor => Some(affine(a, constants) - constants[2].value),
            Operation::Max | Operation::Min => Some(*a - *evaluation.read(instruction.b, curve)),
            _ => None,
        }
    }
}

/// c0 × `operand` + c1
#[inline(always)]
pub(super) fn affine(operand: &Lanes, constants: &[Constant]) -> Lanes {
    *operand * constants[0].value + constants[1].value
}

/// A smoothed step at one gap.
pub(super) struct Ramp {
    pub value: Lanes,
    /// The derivative of the value in the gap.
    pub slope: Lanes,
}

/// A step as a cubic ramp of this half-width: 1/2 + 3x/4 − x³/4, where x is `gap` / `width`, kept between −1 and 1.
#[inline(always)]
pub(super) fn ramp(gap: Lanes, width: f64) -> Ramp {
    let point = (gap / width).max(-1.0).min(1.0);
    Ramp {
        value: point * (point * point * -0.25 + 0.75) + 0.5,
        slope: (Lanes::ONE - point * point) * (0.75 / width),
    }
}
