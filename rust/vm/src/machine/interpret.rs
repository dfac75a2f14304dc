//! The interpreter loop. It has the common cases of the common instructions; `general` has all cases of all of them.

use simopt_engine::{Kind, Run, State};

use super::frame::address;
use crate::Vm;
use crate::error::Res;
use crate::heap::{NONE, Object, Progress};
use crate::library::{Builtin, Sum};
use crate::program::{Comparison, Op, Operator, Shape, Unary};
use crate::value::{Tag, Value};

#[inline(always)]
fn arithmetic(
    a: Value,
    b: Value,
    ints: impl Fn(i64, i64) -> Option<i64>,
    floats: impl Fn(f64, f64) -> f64,
) -> Option<Value> {
    if a.tag == Tag::Float {
        return if b.tag == Tag::Float {
            Some(floats(a.float(), b.float()).into())
        } else {
            (b.tag == Tag::Int).then(|| floats(a.float(), b.int() as f64).into())
        };
    }
    if a.tag != Tag::Int {
        return None;
    }
    if b.tag == Tag::Int {
        ints(a.int(), b.int()).map(Value::from)
    } else {
        (b.tag == Tag::Float).then(|| floats(a.int() as f64, b.float()).into())
    }
}

#[inline(always)]
pub(crate) fn compare_numbers(a: Value, b: Value, comparison: Comparison) -> Option<bool> {
    // The position of the outcome among the bits of a comparison.
    let outcome = if a.tag == Tag::Int && b.tag == Tag::Int {
        u8::from(a.int() >= b.int()) + u8::from(a.int() > b.int())
    } else {
        let (a, b) = (a.as_number()?.value, b.as_number()?.value);
        if a.is_nan() || b.is_nan() { 3 } else { u8::from(a >= b) + u8::from(a > b) }
    };
    Some(comparison as u8 >> outcome & 1 != 0)
}

impl Vm<'_> {
    /// Runs from `frame` until the outermost frame returns, or until the generator `root` yields.
    pub(crate) fn execute(&mut self, mut frame: u32, root: u32, process: u32) -> Res {
        let program = self.program;
        let ops = &program.ops[..];
        loop {
            let (mut base, mut pc) = (self.frames[frame].base, self.frames[frame].pc as usize);
            let mut memory = &mut self.memory[..];

            macro_rules! at {
                ($operand:expr) => {
                    memory[address($operand, base)]
                };
            }
            /// Stores a result and goes on, if there is one.
            macro_rules! give {
                ($destination:expr, $result:expr) => {
                    if let Some(result) = $result {
                        at!($destination) = Value::from(result);
                        continue;
                    }
                };
            }
            macro_rules! jump_if {
                ($outcome:expr, $when:expr, $target:expr) => {
                    if let Some(outcome) = $outcome {
                        if outcome == $when {
                            pc = $target as usize;
                        }
                        continue;
                    }
                };
            }
            /// Calls a function whose arguments need no binding: `$first`, if there is one, then the operands.
            /// `$instance` is what the call constructs, if anything.
            macro_rules! enter {
                ($destination:expr, $function:expr, $first:expr, $operands:expr, $instance:expr) => {{
                    let (first, operands): (Option<Value>, &[u32]) = ($first, $operands);
                    let function = &self.heap.functions[$function];
                    let (code, skipped) = (&program.codes[function.code as usize], usize::from(first.is_some()));
                    let state = &mut self.frames[frame];
                    (state.pc, state.destination) = (pc as u32, address($destination, base) as u32);
                    let depth = state.depth + 1;
                    let given = skipped + operands.len();
                    if code.plain_arities.contains(&given)
                        && depth < program.recursion_limit
                        && self.collector.fuel > 0
                        && ($instance == NONE || !code.is_generator)
                        && let Some((callee, start)) = self.frames.take(function.code, code, &function.values, memory)
                    {
                        self.collector.fuel -= 1;
                        if let Some(first) = first {
                            memory[start] = first;
                        }
                        for (position, &operand) in operands.iter().enumerate() {
                            memory[start + skipped + position] = at!(operand);
                        }
                        let missing = code.plain_arities.end - 1 - given;
                        if missing > 0 {
                            let defaults = &function.values[function.values.len() - missing..];
                            memory[start + given..]
                                .iter_mut()
                                .zip(defaults)
                                .for_each(|(register, default)| *register = *default);
                        }
                        if code.is_generator {
                            at!($destination) = self.frames.make_generator(callee, &mut self.heap);
                            continue;
                        }
                        let state = &mut self.frames[callee];
                        (state.caller, state.depth, state.instance) = (frame, depth, $instance);
                        (frame, base, pc) = (callee, start as u32, code.start as usize);
                        continue;
                    }
                }};
            }
            macro_rules! enter_method {
                ($destination:expr, $receiver:expr, $name:expr, $operands:expr) => {
                    if $receiver.tag == Tag::Instance
                        && let Some(method) = self.heap.method_at(pc - 1, $receiver, $name)
                    {
                        enter!($destination, method, Some($receiver), $operands, NONE);
                    }
                };
            }
            /// Tries a shortcut that needs the whole machine. An unbound result means that it does not apply.
            macro_rules! shortcut {
                ($destination:expr, $result:expr) => {{
                    let result = $result;
                    memory = &mut self.memory[..];
                    match result {
                        Ok(value) if value.is_bound() => {
                            at!($destination) = value;
                            continue;
                        }
                        Ok(_) => {}
                        Err(error) => break Some(error),
                    }
                }};
            }

            // Each arm either goes on with the next instruction or falls out of the match to the general code.
            let failure = loop {
                let op = &ops[pc];
                pc += 1;
                match *op {
                    Op::Move(to, from) => give!(to, Some(at!(from))),
                    Op::CheckBound(variable, ..) if at!(variable).is_bound() => continue,
                    Op::LoadCell(to, cell, ..) => {
                        give!(to, Some(self.heap.cells[at!(cell).index()]).filter(|value| value.is_bound()))
                    }
                    Op::StoreCell(cell, from) => {
                        self.heap.cells[at!(cell).index()] = at!(from);
                        continue;
                    }

                    Op::Add(to, a, b, _) => give!(to, arithmetic(at!(a), at!(b), i64::checked_add, |a, b| a + b)),
                    Op::Sub(to, a, b, _) => give!(to, arithmetic(at!(a), at!(b), i64::checked_sub, |a, b| a - b)),
                    Op::Mult(to, a, b, _) => give!(to, arithmetic(at!(a), at!(b), i64::checked_mul, |a, b| a * b)),
                    Op::Div(to, a, b, _) => {
                        if let (Some(a), Some(b)) = (at!(a).as_number(), at!(b).as_number()) {
                            give!(to, (b.value != 0.0).then(|| a.value / b.value));
                        }
                    }
                    Op::Binary(to, a, b, _, operator @ (Operator::Mod | Operator::FloorDiv)) => {
                        let (a, b) = (at!(a), at!(b));
                        if a.tag == Tag::Int && b.tag == Tag::Int && (a.bits | b.bits) >> 32 == 0 {
                            let (a, b) = (a.index(), b.index());
                            give!(
                                to,
                                if operator == Operator::Mod { a.checked_rem(b) } else { a.checked_div(b) }
                                    .map(i64::from)
                            );
                        }
                    }
                    Op::Unary(to, a, Unary::USub) => {
                        give!(to, arithmetic(at!(a), (-1i64).into(), i64::checked_mul, |a, _| -a))
                    }
                    Op::Is(to, a, b, negate) => {
                        let (a, b) = (at!(a), at!(b));
                        let is_open = a.tag == b.tag && matches!(a.tag, Tag::Int | Tag::Float | Tag::Str | Tag::Tuple);
                        give!(to, (!is_open).then_some((a == b) != negate));
                    }
                    Op::Not(to, a) => give!(to, self.heap.quick_truth(at!(a)).map(|truth| !truth)),
                    Op::Compare(to, a, b, comparison) => {
                        give!(to, compare_numbers(at!(a), at!(b), comparison));
                        give!(to, self.heap.quick_comparison(at!(a), at!(b), comparison));
                    }

                    Op::Jump(target) => jump_if!(Some(true), true, target),
                    Op::Loop(target) if self.collector.fuel > 0 => {
                        self.collector.fuel -= 1;
                        jump_if!(Some(true), true, target);
                    }
                    Op::JumpIf(a, when, target) => jump_if!(self.heap.quick_truth(at!(a)), when, target),
                    Op::JumpIfNone(a, when, target) => jump_if!(Some(at!(a).tag == Tag::None), when, target),
                    Op::Branch(a, b, comparison, when, target) => {
                        jump_if!(compare_numbers(at!(a), at!(b), comparison), when, target);
                        jump_if!(self.heap.quick_comparison(at!(a), at!(b), comparison), when, target);
                    }
                    Op::Iterate(state, source) if matches!(at!(source).tag, Tag::List | Tag::Tuple) => {
                        (at!(state), at!(state + 1)) = (at!(source), 0usize.into());
                        continue;
                    }
                    Op::Iterate(state, source) => {
                        if let Object::Range { start, stop, step: 1 } = self.heap.object_of(at!(source)) {
                            (at!(state), at!(state + 1)) = (stop.into(), start.into());
                            continue;
                        }
                    }
                    Op::Next(to, state, target) if self.collector.fuel > 0 => {
                        let (source, position) = (at!(state), at!(state + 1));
                        let item = match source.tag {
                            Tag::Int => Some(position).filter(|position| position.int() < source.int()),
                            Tag::List | Tag::Tuple => {
                                self.heap.seqs[source.index()].get(position.bits as usize).copied()
                            }
                            _ => break None,
                        };
                        if let Some(item) = item {
                            self.collector.fuel -= 1;
                            at!(state + 1).bits = position.bits.wrapping_add(1);
                            (at!(to), pc) = (item, target as usize);
                        }
                        continue;
                    }

                    Op::AddToSum(state, item) => {
                        if let Some(sum) = (Sum { total: at!(state), lost: at!(state + 1) })
                            .add_number(at!(item), program.python_minor)
                        {
                            (at!(state), at!(state + 1)) = (sum.total, sum.lost);
                            continue;
                        }
                    }

                    Op::Build(to, shape @ (Shape::List | Shape::Tuple), run, count) => {
                        let items =
                            program.operands[run as usize..][..count as usize].iter().map(|&operand| at!(operand));
                        give!(
                            to,
                            Some(self.heap.seq(if shape == Shape::List { Tag::List } else { Tag::Tuple }, items))
                        );
                    }
                    Op::In(to, item, outcome, negate)
                        if at!(outcome).tag == Tag::Outcome && at!(item).tag == Tag::Event =>
                    {
                        give!(to, Some(self.sim.fired(at!(outcome).index()).contains(&at!(item).index()) != negate));
                    }
                    Op::Binary(to, a, b, _, operator)
                        if at!(a).tag == Tag::Event
                            && at!(b).tag == Tag::Event
                            && matches!(operator, Operator::BitOr | Operator::BitAnd) =>
                    {
                        let parts = [at!(a).index(), at!(b).index()];
                        give!(to, Some(Value::event(self.sim.condition(operator == Operator::BitAnd, parts))));
                    }
                    Op::Append(list, item) if at!(list).tag == Tag::List => {
                        self.heap.push(at!(list), at!(item));
                        continue;
                    }
                    Op::Unpack(source, run, count, 0) if at!(source).tag == Tag::Tuple => {
                        let items = &self.heap.seqs[at!(source).index()];
                        if items.len() == count as usize && items.class == NONE {
                            items.iter().zip(&program.operands[run as usize..]).for_each(|(&item, &to)| at!(to) = item);
                            continue;
                        }
                    }
                    Op::GetItem(to, source, key) => give!(to, self.heap.quick_item(at!(source), at!(key))),
                    Op::SetItem(target, key, from) => {
                        if let Some(slot) = self.heap.quick_item_mut(at!(target), at!(key)) {
                            *slot = at!(from);
                            continue;
                        }
                    }
                    Op::Now(to, source) if at!(source).tag == Tag::Env => give!(to, Value::from_exact(self.sim.now())),
                    Op::GetAttr(to, source, name) => {
                        let source = at!(source);
                        if source.tag == Tag::Instance {
                            give!(
                                to,
                                self.heap
                                    .field_at(pc - 1, source, name, false)
                                    .map(|field| *field)
                                    .filter(|field| field.is_bound())
                            );
                        }
                        shortcut!(to, self.quick_attribute(source, name));
                    }
                    Op::SetAttr(target, name, from) if at!(target).tag == Tag::Instance => {
                        if let Some(field) = self.heap.field_at(pc - 1, at!(target), name, true) {
                            *field = at!(from);
                            continue;
                        }
                    }
                    Op::AddToAttr(target, name, change, subtracts) => {
                        let (target, change) = (at!(target), at!(change));
                        if target.tag == Tag::Instance
                            && let Some(field) = self.heap.field_at(pc - 1, target, name, true)
                            && let Some(sum) = match subtracts {
                                false => arithmetic(*field, change, i64::checked_add, |a, b| a + b),
                                true => arithmetic(*field, change, i64::checked_sub, |a, b| a - b),
                            }
                        {
                            (*field, pc) = (sum, pc + 3);
                        }
                        continue;
                    }
                    Op::JumpIfAttr(source, name, when, target) => {
                        let source = at!(source);
                        if source.tag == Tag::Instance
                            && let Some(&mut field) = self.heap.field_at(pc - 1, source, name, false)
                            && let Some(truth) = self.heap.quick_truth(field)
                        {
                            pc = if truth == when { target as usize } else { pc + 2 };
                        }
                        continue;
                    }

                    Op::Call(to, callee, run, count) => {
                        let (callee, operands) = (at!(callee), &program.operands[run as usize..][..count as usize]);
                        if callee.tag == Tag::Function {
                            enter!(to, callee.index(), None, operands, NONE);
                        } else if callee.tag == Tag::Class {
                            if let Some(initializer) = self.heap.initializer_at(pc - 1, callee.index()) {
                                let instance = self.heap.instance(callee.index());
                                enter!(to, initializer, Some(instance), operands, instance.index());
                            }
                        } else if callee == Builtin::Random.into() && operands.is_empty() {
                            shortcut!(to, Res::Ok(Value::from(self.twister().random())));
                        }
                    }
                    Op::Builtin1(to, builtin, a) => give!(to, builtin.quick_unary(at!(a), &mut self.heap, &self.sim)),
                    Op::Builtin2(to, builtin, a, b) => give!(to, builtin.quick_binary(at!(a), at!(b), &self.heap)),
                    Op::Method(to, receiver, name, run, count) => {
                        let receiver = at!(receiver);
                        let operands = &program.operands[run as usize..][..count as usize];
                        enter_method!(to, receiver, name, operands);
                        if let (Tag::Stream, &[a, b]) = (receiver.tag, operands) {
                            let arguments = [at!(a), at!(b)];
                            shortcut!(to, self.quick_draw(receiver.index(), name, arguments));
                        }
                    }
                    Op::Method0(to, receiver, name) => {
                        let receiver = at!(receiver);
                        enter_method!(to, receiver, name, &[]);
                        shortcut!(to, self.quick_method0(receiver, name));
                    }
                    Op::Method1(to, receiver, name, operand) => {
                        let (receiver, argument) = (at!(receiver), at!(operand));
                        enter_method!(to, receiver, name, &[operand]);
                        shortcut!(to, self.quick_method1(receiver, name, argument));
                    }
                    Op::Return(result) => {
                        let (state, mut result) = (&self.frames[frame], at!(result));
                        let caller = state.caller;
                        if state.instance != NONE {
                            if result.tag != Tag::None {
                                break None;
                            }
                            result = Value::new(Tag::Instance, state.instance);
                        }
                        if state.generator != NONE {
                            self.heap.generators[state.generator].progress = Progress::Done;
                        }
                        self.frames.release(frame);
                        if caller == NONE {
                            return Ok(result);
                        }
                        let state = &self.frames[caller];
                        memory[state.destination as usize] = result;
                        (frame, base, pc) = (caller, state.base, state.pc as usize);
                        continue;
                    }
                    Op::Yield(to, item) => {
                        let item = at!(item);
                        if item.tag == Tag::Event && process != NONE {
                            shortcut!(to, self.pass(item.index()).map(Option::unwrap_or_default));
                        }
                        self.suspend(root, frame, pc, address(to, base));
                        return Ok(item);
                    }
                    Op::Sleep(to, env, delay) => {
                        if at!(env).tag == Tag::Env
                            && process != NONE
                            && let Some(delay) = at!(delay).as_number().filter(|delay| delay.value >= 0.0)
                        {
                            self.sim.sleep(process, delay);
                            self.suspend(root, frame, pc + 2, address(to, base));
                            return Ok(Value::UNBOUND);
                        }
                        continue;
                    }

                    Op::Enter(to, manager) if at!(manager).tag == Tag::Event => {
                        give!(
                            to,
                            Some(at!(manager))
                                .filter(|event| matches!(self.sim.events[event.index()].kind, Kind::Put | Kind::Get))
                        );
                    }
                    Op::Exit(manager) if at!(manager).tag == Tag::Event => {
                        let id = at!(manager).index();
                        let event = &self.sim.events[id];
                        if event.state != State::Pending
                            && event.kind == Kind::Put
                            && self.sim.resources[event.owner].discipline.has_users()
                        {
                            self.sim.release_unseen(event.owner, id);
                            continue;
                        }
                    }
                    _ => {}
                }
                break None;
            };

            self.frames[frame].pc = pc as u32;
            let next = match failure {
                None => self.general(ops[pc - 1], frame),
                Some(error) => Err(error),
            };
            frame = match next {
                Ok(next) => next,
                Err(error) => self.unwind(frame, error)?,
            };
        }
    }

    #[inline(always)]
    fn suspend(&mut self, root: u32, frame: u32, pc: usize, destination: usize) {
        let state = &mut self.frames[frame];
        (state.pc, state.destination) = (pc as u32, destination as u32);
        let generator = &mut self.heap.generators[root];
        (generator.top, generator.progress) = (frame, Progress::Suspended);
    }
}
