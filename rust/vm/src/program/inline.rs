//! Copies small functions into their callers. Which function a call runs is a guess, so a guard stands before the
//! copy and the real call stays at the caller's end.

use std::collections::{HashMap, HashSet};

use super::flow::{List, Use};
use super::listing::{Entry, tidy};
use super::{ClassKind, Constant, Datum, FIRST_REGISTER, Liveness, Op, Operand, Program, Target};
use crate::symbol::{Symbol, sym};

const LONGEST_CALLEE: usize = 64;
/// They are added to each frame of the caller, which may be a million waiting processes.
const MOST_CALLEE_REGISTERS: u32 = 32;
/// A function takes no more copies once it is this long.
const LONGEST_CALLER: usize = 2048;
const DEEPEST_CHAIN: usize = 16;

struct Call {
    to: Operand,
    code: usize,
    arguments: Vec<Operand>,
    guard: Option<Op>,
    /// The code is the `__init__` of this class, and its first argument is yet to be made.
    class: Option<Operand>,
}

/// What the caller does with the result.
#[derive(Clone, Copy)]
enum Continuation {
    Keep(Operand),
    /// Only tests it, in the next instruction.
    Test(bool, Target),
    Ignore,
}

/// A listing under construction, whose targets are labels. The first labels are the positions in the original.
struct ListingBuilder {
    entries: Vec<Entry>,
    labels: Vec<Target>,
}

impl ListingBuilder {
    fn add_labels(&mut self, count: usize) -> Target {
        self.labels.resize(self.labels.len() + count, 0);
        (self.labels.len() - count) as Target
    }

    fn place(&mut self, label: Target) {
        self.labels[label as usize] = self.entries.len() as Target;
    }
}

struct Inliner<'p> {
    program: &'p mut Program,
    liveness: Liveness,
    /// The code of each method name and each of the model's variables; `None` if there are several.
    methods: HashMap<Symbol, Option<usize>>,
    variables: HashMap<Operand, Option<usize>>,
    finished: Vec<Option<Vec<Entry>>>,
    /// The codes being expanded, outermost first.
    chain: Vec<usize>,
    /// These keep their frames, which count towards the recursion limit.
    recursive: HashSet<usize>,
}

impl Program {
    pub(super) fn inline_calls(&mut self) {
        let mut inliner = Inliner {
            liveness: Liveness::of(self),
            methods: self.codes_of_methods(),
            variables: sole(self.ops.iter().filter_map(|op| match *op {
                Op::Function { to, code, .. } if to < FIRST_REGISTER => Some((to, code as usize)),
                _ => None,
            })),
            finished: vec![None; self.codes.len()],
            chain: Vec::new(),
            recursive: HashSet::new(),
            program: self,
        };
        (0..inliner.finished.len()).for_each(|code| inliner.expand(code));
        let listings = inliner.finished.into_iter().flatten().collect();
        self.assemble(listings);
    }

    fn codes_of_methods(&self) -> HashMap<Symbol, Option<usize>> {
        let symbols: HashMap<_, _> = self.member_names().map(|name| (&self.symbols[name as usize], name)).collect();
        sole(self.codes.iter().enumerate().filter_map(|(index, code)| Some((*symbols.get(&code.name)?, index))))
    }
}

fn sole<K: std::hash::Hash + Eq>(pairs: impl Iterator<Item = (K, usize)>) -> HashMap<K, Option<usize>> {
    let mut found = HashMap::new();
    pairs.for_each(|(key, code)| _ = found.entry(key).and_modify(|known| *known = None).or_insert(Some(code)));
    found
}

impl Inliner<'_> {
    fn expand(&mut self, code: usize) {
        if let Some(position) = self.chain.iter().position(|&outer| outer == code) {
            return self.recursive.extend(&self.chain[position..]);
        }
        if self.finished[code].is_some() || self.chain.len() == DEEPEST_CHAIN {
            return;
        }
        self.chain.push(code);
        let (original, own) = (self.program.listing(code), &self.program.codes[code]);
        let (start, own_registers) = (own.start as usize, own.registers);
        let mut draft = ListingBuilder { entries: Vec::new(), labels: vec![0; original.len()] };
        let mut real_calls = Vec::new();
        for (at, entry) in original.iter().enumerate() {
            draft.place(at as Target);
            let follows_sleep = at > 0 && matches!(original[at - 1].op, Op::Sleep { .. });
            let has_room = draft.entries.len() < LONGEST_CALLER && !follows_sleep;
            let Some(call) = self.guess(entry.op).filter(|call| self.can_copy(call) && has_room) else {
                draft.entries.push(entry.clone());
                continue;
            };
            let continuation = self.continuation(call.to, original[at + 1].op, start + at + 1);
            let after = (at + if matches!(continuation, Continuation::Test(..)) { 2 } else { 1 }) as Target;
            if let Some(mut guard) = call.guard {
                let label = draft.add_labels(1);
                if let Some(target) = guard.target_mut() {
                    *target = label;
                }
                draft.entries.push(entry.with(guard));
                real_calls.push((label, at..after as usize));
            }
            self.copy(&call, entry, (continuation, after), own_registers, &mut draft);
            let needed = own_registers + self.program.codes[call.code].registers;
            self.program.codes[code].registers = self.program.codes[code].registers.max(needed);
        }
        for (label, replaced) in real_calls {
            draft.place(label);
            draft.entries.extend_from_slice(&original[replaced.clone()]);
            draft.entries.push(original[replaced.start].with(Op::Jump { target: replaced.end as Target }));
        }
        let ListingBuilder { mut entries, labels } = draft;
        entries.iter_mut().for_each(|entry| entry.retarget(|label| labels[label as usize]));
        tidy(&mut entries);
        self.finished[code] = Some(entries);
        self.chain.pop();
    }

    fn guess(&self, op: Op) -> Option<Call> {
        let method = |to, receiver, name, rest: &[Operand]| {
            let code = (*self.methods.get(&name)?)?;
            let guard = Some(Op::ExpectMethod { receiver, name, code: code as u32, target: 0 });
            Some(Call { to, code, arguments: [&[receiver], rest].concat(), guard, class: None })
        };
        match op {
            Op::Method0 { to, receiver, name } => method(to, receiver, name, &[]),
            Op::Method1 { to, receiver, name, a: argument } => method(to, receiver, name, &[argument]),
            Op::Method { to, receiver, name, run, count } => {
                method(to, receiver, name, self.program.operands_at(run, count))
            }
            Op::Call { to, callee, run, count } => {
                let initializer = self.program.constructor(callee, ClassKind::Plain, sym::__init__);
                let (code, guard) = match *self.program.constants.get(initializer.unwrap_or(callee) as usize)? {
                    Constant::Function(code, _) => (code as usize, None),
                    _ => {
                        let code = (*self.variables.get(&callee)?)?;
                        (code, Some(Op::ExpectFunction { callee, code: code as u32, target: 0 }))
                    }
                };
                let class = initializer.map(|_| callee);
                Some(Call {
                    to,
                    code,
                    arguments: [class.as_slice(), self.program.operands_at(run, count)].concat(),
                    guard,
                    class,
                })
            }
            _ => None,
        }
    }

    fn can_copy(&mut self, call: &Call) -> bool {
        if self.program.codes[call.code].is_generator {
            return false;
        }
        self.expand(call.code);
        let code = &self.program.codes[call.code];
        let is_small = |body: &Vec<Entry>| body.len() <= LONGEST_CALLEE && body.iter().all(|it| it.handler.is_none());
        call.arguments.len() + 1 == code.plain_arities.end
            && code.cells == 0
            && code.registers <= MOST_CALLEE_REGISTERS
            && !self.recursive.contains(&call.code)
            && self.finished[call.code].as_ref().is_some_and(is_small)
            && (call.class.is_none() || self.finished[call.code].iter().flatten().all(|it| self.suits_init(it.op)))
    }

    /// An inlined `__init__` must return `None` and keep its instance in its first parameter.
    fn suits_init(&self, op: Op) -> bool {
        let mut suits = true;
        self.program.visit_slots(op, |operand, how| suits &= operand != FIRST_REGISTER || how == Use::Read);
        match op {
            Op::Return { result: it } => {
                matches!(self.program.constants.get(it as usize), Some(Constant::Datum(Datum::None)))
            }
            _ => suits,
        }
    }

    /// `next` is the instruction at `pc`, which follows the call.
    fn continuation(&self, result: Operand, next: Op, pc: usize) -> Continuation {
        let is_read = self.program.reads(pc..pc + 1, result) > 0;
        match next {
            _ if !self.liveness.ends_at(pc, result) => Continuation::Keep(result),
            Op::JumpIf { when, target, .. } if is_read => Continuation::Test(when, target),
            _ if is_read => Continuation::Keep(result),
            _ => Continuation::Ignore,
        }
    }

    /// The callee's registers follow the first `shift` of the caller's. Its returns go on at the label `after`.
    fn copy(
        &mut self,
        call: &Call,
        site: &Entry,
        (continuation, after): (Continuation, Target),
        shift: u32,
        draft: &mut ListingBuilder,
    ) {
        let body = self.finished[call.code].clone().unwrap_or_default();
        let mut written = HashSet::new();
        for entry in &body {
            self.program.visit_slots(entry.op, |operand, how| written.extend((how != Use::Read).then_some(operand)));
        }
        // An argument stays where it is unless the parameter or the argument can change during the call.
        let mut homes = call.arguments.clone();
        for (parameter, home) in (FIRST_REGISTER..).zip(&mut homes) {
            let is_shared = matches!(self.program.constants.get(*home as usize), Some(Constant::Variable(_)));
            if parameter == FIRST_REGISTER && call.class.is_some() {
                draft.entries.push(site.with(Op::Instantiate { to: parameter + shift, class: *home }));
                *home = parameter + shift;
            } else if is_shared || written.contains(&parameter) {
                draft.entries.push(site.with(Op::Move { to: parameter + shift, from: *home }));
                *home = parameter + shift;
            }
        }
        let rename = |operand: Operand| match operand.checked_sub(FIRST_REGISTER) {
            Some(register) => homes.get(register as usize).copied().unwrap_or(operand + shift),
            None => operand,
        };
        let first_label = draft.add_labels(body.len());
        for (label, mut entry) in (first_label..).zip(body) {
            draft.place(label);
            self.rename(&mut entry.op, rename);
            if let Op::Return { result } = entry.op {
                let result = if call.class.is_some() { homes[0] } else { result };
                let ops = self.deliver(result, continuation).into_iter().chain([Op::Jump { target: after }]);
                draft.entries.extend(ops.map(|op| site.with(op)));
                continue;
            }
            entry.retarget(|target| first_label + target);
            entry.callers.insert(0, site.line);
            draft.entries.push(Entry { handler: site.handler, held: entry.held.inlined(&site.held, rename), ..entry });
        }
    }

    fn rename(&mut self, op: &mut Op, rename: impl Fn(Operand) -> Operand) {
        op.operands().into_iter().for_each(|(operand, _)| *operand = rename(*operand));
        let Program { codes, operands, sites, .. } = self.program;
        let copied = match op.list(codes) {
            List::None => return,
            List::Run(run, count, _) => {
                let old = std::mem::replace(run, operands.len() as u32) as usize;
                operands.extend_from_within(old..old + count);
                &mut operands[*run as usize..]
            }
            List::Site(site) => {
                let old = std::mem::replace(site, sites.len() as u32) as usize;
                sites.push(sites[old].clone());
                &mut sites[*site as usize].operands[..]
            }
        };
        copied.iter_mut().for_each(|operand| *operand = rename(*operand));
    }

    fn deliver(&self, result: Operand, continuation: Continuation) -> Option<Op> {
        match (continuation, self.program.constants.get(result as usize)) {
            (Continuation::Keep(to), _) => Some(Op::Move { to, from: result }),
            (Continuation::Test(when, target), Some(&Constant::Datum(Datum::Bool(truth)))) => {
                (truth == when).then_some(Op::Jump { target })
            }
            (Continuation::Test(when, target), _) => Some(Op::JumpIf { a: result, when, target }),
            (Continuation::Ignore, _) => None,
        }
    }
}
