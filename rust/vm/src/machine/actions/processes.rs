//! Waiting, and the methods that simulations spend their time in.

use simopt_engine::{Kind, Run, State};

use super::calls;
use crate::heap::NONE;
use crate::machine::cursor::{Cursor, Exit, Modes, Parts};
use crate::machine::frame::address;
use crate::program::Op;
use crate::symbol::Symbol;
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
            suspend(at, 2);
            at.parts().sim.sleep(process, delay);
            Some(Exit::SLEPT)
        }
        _ => at.go_on(),
    }
}

#[inline(always)]
pub fn method0<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let receiver = at.a()?;
    let result = at.machine().quick_method0(receiver, name);
    match result {
        Ok(result) if !result.is_bound() => at.instead(action!(calls::method0)),
        result => at.give_or_fail(result),
    }
}

#[inline(always)]
pub fn method1<M: Modes>(at: &mut Cursor<M>, name: Symbol) -> Option<Exit> {
    let (receiver, argument) = (at.a()?, at.bound_b()?);
    if receiver.tag == Tag::Instance {
        return at.instead(action!(calls::method1));
    }
    let result = at.machine().quick_method1(receiver, name, argument);
    at.give_or_fail(result)
}

/// A draw with two parameters.
#[inline(always)]
pub fn draw<M: Modes>(at: &mut Cursor<M>) -> Option<Exit> {
    let (stream, program, base) = (at.a()?, at.vm().program, at.base() as u32);
    let (Tag::Stream, Op::Method(_, _, name, run, 2)) = (stream.tag, program.ops[at.pc()]) else {
        return at.instead(action!(calls::method));
    };
    let [a, b] = [run, run + 1].map(|run| at.vm().memory[address(program.operands[run as usize], base)].as_float());
    let (a, b) = (a?, b?);
    let result = at.machine().quick_draw(stream.index(), name, a, b);
    at.give_or_fail(result)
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
