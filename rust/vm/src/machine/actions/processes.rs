//! Waiting, and the methods that simulations spend their time in.

use simopt_engine::{Kind, Run, State};

use super::calls;
use crate::Vm;
use crate::error::Res;
use crate::heap::NONE;
use crate::machine::cursor::{Cursor, Exit, Modes};
use crate::machine::frame::address;
use crate::machine::{Args, Parts};
use crate::program::Op;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

/// Notes where the running frame goes on, `skipped` instructions after this one, and what receives the value then.
#[inline(always)]
fn suspend<M: Modes>(at: &mut Cursor<M>, skipped: usize) {
    let (pc, destination) = (at.pc() + 1 + skipped, at.destination());
    let Parts { frames, running, .. } = at.parts();
    let state = &mut frames[running.frame];
    (state.pc, state.destination) = (pc as u32, destination as u32);
}

#[inline(always)]
pub fn wait<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let item = at.a()?;
    if item.tag == Tag::Event && at.vm().running.process != NONE && at.vm().sim.is_next(item.index()) {
        return at.instead(action!(pass));
    }
    yield_item(at, item)
}

#[inline(always)]
fn yield_item<M: Modes>(at: &mut Cursor<M>, item: Value) -> Option<Exit> {
    suspend(at, 0);
    at.parts().running.result = item;
    Some(Exit::YIELDED)
}

#[inline(always)]
fn pass<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let event = at.a()?;
    let passed = at.machine().pass(event.index());
    match passed {
        Ok(Some(value)) => at.give(value),
        Ok(None) => yield_item(at, event),
        Err(error) => Some(at.fail(error)),
    }
}

#[inline(always)]
pub fn sleep<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (env, process) = (at.a()?, at.vm().running.process);
    match at.b()?.as_number() {
        Some(delay) if delay.value >= 0.0 && env.tag == Tag::Env && process != NONE => {
            if at.parts().sim.doze(delay) {
                *at.to() = Value::NONE;
                return at.skip::<2>();
            }
            at.instead(action!(fall_asleep))
        }
        _ => at.go_on(),
    }
}

#[inline(always)]
fn fall_asleep<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (delay, process) = (at.b()?.as_number()?, at.vm().running.process);
    suspend(at, 2);
    at.parts().sim.sleep(process, delay);
    Some(Exit::SLEPT)
}

#[inline(always)]
pub fn method0<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let receiver = at.a()?;
    match at.parts().quick_method0(receiver, name) {
        Some(result) => at.give(result),
        None if name == sym::random => at.instead(action!(random)),
        None => at.instead(action!(calls::method0)),
    }
}

#[inline(always)]
fn random<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let receiver = at.a()?;
    if at.vm().is_global_random(receiver) { calls::random(at) } else { at.instead(action!(calls::method0)) }
}

#[inline(always)]
pub fn method1<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let (receiver, argument) = (at.a()?, at.bound_b()?);
    match at.parts().quick_method1(receiver, name, argument) {
        Some(result) => at.give(result),
        None => at.instead(action!(calls::method1)),
    }
}

#[inline(always)]
pub fn claim0<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let receiver = at.a()?;
    if receiver.tag != Tag::Resource {
        return at.instead(action!(calls::method0));
    }
    let result = at.machine().quick_claim(receiver.index(), name, Value::UNBOUND);
    at.give_or_fail(result)
}

/// The step's detail says whether the argument was passed by name.
#[inline(always)]
pub fn claim1<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let (receiver, argument) = (at.a()?, at.bound_b()?);
    match receiver.tag {
        Tag::Resource => {
            let result = at.machine().quick_claim(receiver.index(), name, argument);
            at.give_or_fail(result)
        }
        _ if name == sym::get => at.instead(action!(method1, sym::get)),
        _ if at.step().detail == 0 => at.instead(action!(calls::method1)),
        _ => None,
    }
}

/// A draw with two numbers for parameters. The step's detail is its name.
#[inline(always)]
pub fn draw_with_two<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (stream, name, program, base) = (at.a()?, at.step().detail, at.vm().program, at.base() as u32);
    let (Tag::Stream, &Op::Method(.., run, _)) = (stream.tag, program.ops.get(at.pc())?) else {
        return at.instead(action!(calls::method));
    };
    let Parts { memory, streams, .. } = at.parts();
    let &[a, b] = program.operands.get(run as usize..)?.first_chunk()?;
    let (a, b) = (memory.get(address(a, base))?.as_float()?, memory.get(address(b, base))?.as_float()?);
    let drawn = streams.quick_draw(stream.index(), name, a, b)?;
    at.give(drawn)
}

/// Any method of a stream, without the search for what kind of call it is.
#[inline(always)]
pub fn draw<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (stream, pc, base) = (at.a()?, at.pc(), at.base() as u32);
    if stream.tag == Tag::Stream {
        let result = at.machine().draw_at(stream.index(), pc, base);
        return at.give_or_fail(result);
    }
    match at.vm().program.ops[pc] {
        Op::Method0(..) => at.instead(action!(calls::method0)),
        Op::Method1(..) => at.instead(action!(calls::method1)),
        Op::Method(..) => at.instead(action!(calls::method)),
        _ => None,
    }
}

impl Vm<'_> {
    #[inline(never)]
    fn draw_at(&mut self, stream: u32, pc: usize, base: u32) -> Res {
        let program = self.program;
        let (name, operands, names) = match &program.ops[pc] {
            Op::Method0(_, _, name) => (*name, &[][..], &[][..]),
            Op::Method1(_, _, name, operand) => (*name, std::slice::from_ref(operand), &[][..]),
            &Op::Method(_, _, name, run, count) => (name, self.operands_at(run, count), &[][..]),
            &Op::MethodNamed(_, _, name, site) => {
                (name, &program.sites[site as usize].operands[..], &program.sites[site as usize].names[..])
            }
            _ => return Ok(Value::UNBOUND),
        };
        let mut values = [Value::UNBOUND; 4];
        let Some(values) = values.get_mut(..operands.len()) else { return Ok(Value::UNBOUND) };
        values.iter_mut().zip(operands).for_each(|(value, &operand)| *value = self.memory[address(operand, base)]);
        Ok(self.stream_method(stream, name, Args { values, names })?.unwrap_or_default())
    }
}

#[inline(always)]
pub fn enter_claim<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let claim = at.a()?;
    let is_claim = claim.tag == Tag::Event && matches!(at.vm().sim.events[claim.index()].kind, Kind::Put | Kind::Get);
    if is_claim { at.give(claim) } else { None }
}

#[inline(always)]
pub fn leave_claim<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let claim = at.a()?;
    let sim = at.parts().sim;
    let event = (claim.tag == Tag::Event).then(|| &sim.events[claim.index()])?;
    if event.state == State::Pending || event.kind != Kind::Put || !sim.resources[event.owner].discipline.has_users() {
        return None;
    }
    sim.release_unseen(event.owner, claim.index());
    at.go_on()
}

/// `a & b` and `a | b`.
#[inline(always)]
pub fn combine<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (a, b, needs_all) = (at.a()?, at.b()?, at.step().detail != 0);
    if a.tag != Tag::Event || b.tag != Tag::Event {
        return None;
    }
    let condition = at.parts().sim.condition(needs_all, [a.index(), b.index()]);
    at.give(Value::event(condition))
}

/// `event in outcome`.
#[inline(always)]
pub fn has_fired<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (event, outcome, negate) = (at.a()?, at.b()?, at.step().detail != 0);
    if event.tag != Tag::Event || outcome.tag != Tag::Outcome {
        return None;
    }
    at.give(at.vm().sim.fired(outcome.index()).iter().any(|&fired| fired == event.index()) != negate)
}
