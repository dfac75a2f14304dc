//! What each instruction reads and writes, where it can go on, and which registers are still needed after it.

use smallvec::SmallVec;

use super::{Code, FIRST_REGISTER, Op, Operand, Program, Run, Target};
use crate::symbol::Symbol;

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Read,
    Write,
    /// Written on some paths only.
    MayWrite,
    /// The operand and the register after it.
    ReadPair,
    WritePair,
}

/// The operands that an instruction keeps outside itself.
pub enum List<'a> {
    None,
    Run(&'a mut Run, usize, Use),
    Site(&'a mut u32),
}

impl Op {
    pub fn operands(&mut self) -> SmallVec<[(&mut Operand, Use); 3]> {
        use Op::*;
        use Use::*;
        macro_rules! uses {
            ($($operand:ident: $how:ident),*) => { smallvec::smallvec![$(($operand, $how)),*] };
        }
        match self {
            Jump { .. } | Loop { .. } => SmallVec::new(),
            CheckBound { variable: a, .. }
            | JumpIf { a, .. }
            | JumpIfNone { a, .. }
            | Unpack { source: a, .. }
            | ExpectMethod { receiver: a, .. }
            | ExpectFunction { callee: a, .. }
            | Return { result: a }
            | Exit { manager: a }
            | Unsupported { reason: a } => uses!(a: Read),
            StoreCell { cell: a, value: b }
            | Branch { a, b, .. }
            | Append { collection: a, item: b }
            | Extend { collection: a, source: b }
            | DelItem { collection: a, key: b }
            | SetAttr { owner: a, value: b, .. }
            | InitAttr { owner: a, value: b, .. }
            | Raise { exception: a, cause: b } => uses!(a: Read, b: Read),
            SetItem { collection: a, key: b, item: c } => uses!(a: Read, b: Read, c: Read),
            Build { to, .. } | Function { to, .. } | Class { to, .. } => uses!(to: Write),
            Move { to, from: a }
            | Instantiate { to, class: a }
            | NewCell { to, initial: a }
            | LoadCell { to, cell: a, .. }
            | Unary { to, a, .. }
            | Not { to, a }
            | GetAttr { to, owner: a, .. }
            | ExpectAttr { to, owner: a, .. }
            | Now { to, owner: a }
            | Call { to, callee: a, .. }
            | Builtin1 { to, a, .. }
            | Method { to, receiver: a, .. }
            | Method0 { to, receiver: a, .. }
            | CallNamed { to, callee: a, .. }
            | MethodNamed { to, receiver: a, .. }
            | CallSpread { to, callee: a, .. }
            | Yield { to, item: a }
            | Enter { to, manager: a } => uses!(to: Write, a: Read),
            Add { to, a, b, .. }
            | Sub { to, a, b, .. }
            | Mult { to, a, b, .. }
            | Div { to, a, b, .. }
            | Binary { to, a, b, .. }
            | Compare { to, a, b, .. }
            | Is { to, a, b, .. }
            | In { to, a, b, .. }
            | Format { to, value: a, spec: b, .. }
            | GetItem { to, source: a, key: b, .. }
            | Builtin2 { to, a, b, .. }
            | Method1 { to, receiver: a, a: b, .. }
            | Matches { to, exception: a, pattern: b }
            | ExitWith { to, manager: a, exception: b } => uses!(to: Write, a: Read, b: Read),
            Iterate { state, source: a } => uses!(state: WritePair, a: Read),
            Next { to, state, .. } => uses!(to: MayWrite, state: ReadPair),
            AddToSum { state, item: a } => uses!(state: ReadPair, a: Read),
            EndSum { to, state } => uses!(to: Write, state: ReadPair),
            Sleep { to, env: a, delay: b } => uses!(to: MayWrite, a: Read, b: Read),
            Delegate { to, source: a, .. } => uses!(to: MayWrite, a: Read),
        }
    }

    pub fn list(&mut self, codes: &[Code]) -> List<'_> {
        match self {
            Op::Build { run, count, .. } => List::Run(run, *count as usize, Use::Read),
            Op::Unpack { run, count, .. } => List::Run(run, *count as usize, Use::Write),
            Op::Call { run, count, .. } | Op::Method { run, count, .. } | Op::CallSpread { run, count, .. } => {
                List::Run(run, *count as usize, Use::Read)
            }
            Op::Function { code, run, .. } => List::Run(run, codes[*code as usize].kept_values(), Use::Read),
            Op::CallNamed { site, .. } | Op::MethodNamed { site, .. } | Op::Class { site, .. } => List::Site(site),
            _ => List::None,
        }
    }

    pub fn target_mut(&mut self) -> Option<&mut Target> {
        match self {
            Op::Jump { target }
            | Op::Loop { target }
            | Op::JumpIf { target, .. }
            | Op::JumpIfNone { target, .. }
            | Op::Branch { target, .. }
            | Op::Next { target, .. }
            | Op::ExpectMethod { target, .. }
            | Op::ExpectFunction { target, .. }
            | Op::ExpectAttr { target, .. }
            | Op::Delegate { target, .. } => Some(target),
            _ => None,
        }
    }

    pub fn target(mut self) -> Option<Target> {
        self.target_mut().copied()
    }

    /// Where the field goes, its owner and its name.
    pub fn as_field_read(self) -> Option<(Operand, Operand, Symbol)> {
        match self {
            Op::GetAttr { to, owner, name, .. } | Op::ExpectAttr { to, owner, name, .. } => Some((to, owner, name)),
            _ => None,
        }
    }

    pub fn falls_through(self) -> bool {
        !matches!(self, Op::Jump { .. } | Op::Loop { .. } | Op::Return { .. } | Op::Raise { .. })
    }
}

impl Program {
    /// All the slots that an instruction touches.
    pub(crate) fn visit_slots(&self, mut op: Op, mut visit: impl FnMut(Operand, Use)) {
        for (&mut operand, how) in op.operands() {
            match how {
                Use::ReadPair => [operand, operand + 1].into_iter().for_each(|each| visit(each, Use::Read)),
                Use::WritePair => [operand, operand + 1].into_iter().for_each(|each| visit(each, Use::Write)),
                _ => visit(operand, how),
            }
        }
        let (listed, how) = match op.list(&self.codes) {
            List::None => return,
            List::Run(run, count, how) => (self.operands_at(*run, count), how),
            List::Site(site) => (&self.sites[*site as usize].operands[..], Use::Read),
        };
        listed.iter().for_each(|&operand| visit(operand, how));
    }

    /// How often these instructions read a slot.
    pub(crate) fn reads(&self, pcs: std::ops::Range<usize>, slot: Operand) -> usize {
        let mut count = 0;
        for &op in &self.ops[pcs] {
            self.visit_slots(op, |operand, how| count += usize::from(operand == slot && how == Use::Read));
        }
        count
    }
}

/// A set of the registers in a window. The others, and shared slots, always count as needed.
type Registers = u128;

fn bit(operand: Operand, first: Operand) -> Registers {
    operand.checked_sub(first).and_then(|register| Registers::checked_shl(1, register)).unwrap_or(0)
}

pub struct Liveness {
    /// Where the window starts.
    first: Operand,
    /// For each instruction, the registers whose values from before it may be read after it.
    needed_after: Vec<Registers>,
}

impl Liveness {
    /// Of the first registers.
    pub fn of(program: &Program) -> Self {
        Self::in_window(program, FIRST_REGISTER)
    }

    pub fn of_all_registers(program: &Program) -> Vec<Self> {
        let most = program.codes.iter().map(|code| code.registers).max().unwrap_or(0);
        (0..most).step_by(Registers::BITS as usize).map(|at| Self::in_window(program, FIRST_REGISTER + at)).collect()
    }

    fn in_window(program: &Program, first: Operand) -> Self {
        let (count, bit) = (program.ops.len(), |operand| bit(operand, first));
        let (mut reads, mut writes) = (vec![0; count], vec![0; count]);
        for (pc, &op) in program.ops.iter().enumerate() {
            program.visit_slots(op, |operand, how| match how {
                Use::Read => reads[pc] |= bit(operand),
                Use::Write => writes[pc] |= bit(operand),
                _ => {}
            });
        }
        for (read, held) in reads.iter_mut().zip(&program.held) {
            held.all().for_each(|operand| *read |= bit(operand));
        }
        let (mut needed_after, mut has_changed) = (vec![0; count], true);
        while std::mem::take(&mut has_changed) {
            for (pc, op) in program.ops.iter().enumerate().rev() {
                let needed_at = |pc: usize| reads.get(pc).map_or(0, |read| read | needed_after[pc]);
                let next = if op.falls_through() { needed_at(pc + 1) } else { 0 };
                let jumped = op.target().map_or(0, |target| needed_at(target as usize));
                let handled = program.handlers[pc].map_or(0, |(target, to)| needed_at(target as usize) & !bit(to));
                let needed = next & !writes[pc] | jumped | handled;
                has_changed |= std::mem::replace(&mut needed_after[pc], needed) != needed;
            }
        }
        Self { first, needed_after }
    }

    /// Whether nothing after the instruction reads what the operand held before it.
    pub fn ends_at(&self, pc: usize, operand: Operand) -> bool {
        bit(operand, self.first) & !self.needed_after[pc] != 0
    }
}
