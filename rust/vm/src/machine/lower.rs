//! Chooses a step for each instruction. A step may stand in for several instructions; those keep their own steps, for
//! jumps into their midst and for when it does not apply.

use super::actions::{General, calls, collections, fields, methods, numbers, processes};
use super::cursor::{Action, FIELD, Handler, Mode, Of, REGISTER, SHARED, Step, Steps};
use crate::library::Builtin;
use crate::program::{FIRST_REGISTER, Liveness, Op, Operand, Operator, Program, Shape, Site, Unary};
use crate::symbol::{Symbol, sym};
use crate::value::Tag;

/// Fills the operands that an action does not have.
const UNUSED: Operand = FIRST_REGISTER;

/// The action for an instruction, and how it takes it.
#[derive(Clone, Copy)]
struct Plan {
    /// `to`, `a` and `b`.
    operands: [Operand; 3],
    detail: u16,
    handler: fn([Mode; 3]) -> Option<Handler>,
}

impl Plan {
    /// The three parameters are the last modes that the action is compiled for.
    fn new<X: Action, const TO: Mode, const A: Mode, const B: Mode>(_: X, operands: [Operand; 3]) -> Self {
        Self { operands, detail: 0, handler: select::<X, TO, A, B> }
    }

    fn with(self, detail: impl Into<u16>) -> Self {
        Self { detail: detail.into(), ..self }
    }

    fn modes(&self) -> [Mode; 3] {
        self.operands.map(|operand| if operand < FIRST_REGISTER { SHARED } else { REGISTER })
    }
}

fn select<X: Action, const TO: Mode, const A: Mode, const B: Mode>(modes: [Mode; 3]) -> Option<Handler> {
    macro_rules! among {
        ($($to:ident $a:ident $b:ident,)*) => {$(
            if const { $to <= TO && $a <= A && $b <= B } {
                if modes == [$to, $a, $b] {
                    return Some(Handler::of::<X, Of<$to, $a, $b>>());
                }
            }
        )*};
        ($($a:ident $b:ident,)*) => { among!($(REGISTER $a $b, SHARED $a $b,)*) };
        ($($b:ident)*) => { among!($(REGISTER $b, SHARED $b, FIELD $b,)*) };
    }
    among!(REGISTER SHARED FIELD);
    None
}

fn binary<X: Action>(action: X, to: Operand, a: Operand, b: Operand) -> Plan {
    Plan::new::<X, SHARED, FIELD, FIELD>(action, [to, a, b])
}

/// For the rarer and the longer actions, of which fewer copies are made.
fn plain_binary<X: Action>(action: X, to: Operand, a: Operand, b: Operand) -> Plan {
    Plan::new::<X, SHARED, SHARED, SHARED>(action, [to, a, b])
}

fn unary<X: Action>(action: X, to: Operand, a: Operand) -> Plan {
    Plan::new::<X, SHARED, FIELD, REGISTER>(action, [to, a, UNUSED])
}

fn plain_unary<X: Action>(action: X, to: Operand, a: Operand) -> Plan {
    Plan::new::<X, SHARED, SHARED, REGISTER>(action, [to, a, UNUSED])
}

fn on_two<X: Action>(action: X, a: Operand, b: Operand) -> Plan {
    Plan::new::<X, REGISTER, FIELD, FIELD>(action, [UNUSED, a, b])
}

fn on_one<X: Action>(action: X, a: Operand) -> Plan {
    Plan::new::<X, REGISTER, FIELD, REGISTER>(action, [UNUSED, a, UNUSED])
}

fn on_none<X: Action>(action: X) -> Plan {
    Plan::new::<X, REGISTER, REGISTER, REGISTER>(action, [UNUSED; 3])
}

fn method<X: Action>(action: X, to: Operand, receiver: Operand, argument: Operand) -> Plan {
    Plan::new::<X, REGISTER, FIELD, SHARED>(action, [to, receiver, argument])
}

fn is_draw(name: Symbol) -> bool {
    (sym::random..=sym::shuffle).contains(&name)
}

fn is_built_in(name: Symbol) -> bool {
    matches!(name, sym::value | sym::level | sym::count | sym::queue | sym::items)
}

/// An action on a pair of registers.
fn on_pair<X: Action>(action: X, pair: Operand, b: Operand) -> Plan {
    Plan::new::<X, REGISTER, REGISTER, FIELD>(action, [UNUSED, pair, b])
}

/// One action for each of some constants, which the compiler then knows.
macro_rules! one_for_each {
    ($chosen:expr, $group:ident::{$($name:ident)*}, $function:path, |$action:ident| $plan:expr, $otherwise:expr) => {
        match $chosen {
            $($group::$name => {
                let $action = action!($function, $group::$name);
                $plan
            })*
            _ => $otherwise,
        }
    };
}

fn plan(op: Op, program: &Program) -> Plan {
    let general = on_none(General);
    match op {
        Op::Move(to, a) => plain_unary(action!(fields::copy), to, a),
        Op::CheckBound(a, ..) => plain_unary(action!(fields::check_bound), UNUSED, a),
        Op::LoadCell(to, cell, ..) => plain_unary(action!(fields::load_cell), to, cell),
        Op::StoreCell(cell, a) => plain_binary(action!(fields::store_cell), UNUSED, cell, a),

        Op::Add(to, a, b, _) => binary(action!(numbers::arithmetic, Operator::Add), to, a, b),
        Op::Sub(to, a, b, _) => binary(action!(numbers::arithmetic, Operator::Sub), to, a, b),
        Op::Mult(to, a, b, _) => binary(action!(numbers::arithmetic, Operator::Mult), to, a, b),
        Op::Div(to, a, b, _) => binary(action!(numbers::divide), to, a, b),
        Op::Binary(to, a, b, _, operator) => match operator {
            Operator::Mod => plain_binary(action!(numbers::divide_whole, u32::checked_rem), to, a, b),
            Operator::FloorDiv => plain_binary(action!(numbers::divide_whole, u32::checked_div), to, a, b),
            Operator::BitAnd | Operator::BitOr => {
                plain_binary(action!(processes::combine), to, a, b).with(operator == Operator::BitAnd)
            }
            _ => plain_binary(action!(numbers::operate), to, a, b),
        },
        Op::Unary(to, a, Unary::USub) => plain_unary(action!(numbers::negate), to, a),
        Op::Not(to, a) => unary(action!(numbers::not), to, a),
        Op::Compare(to, a, b, comparison) => binary(action!(numbers::compare, false), to, a, b).with(comparison as u8),
        Op::Is(to, a, b, negate) => plain_binary(action!(numbers::is), to, a, b).with(negate),
        Op::In(to, a, b, negate) => plain_binary(action!(processes::has_fired), to, a, b).with(negate),
        Op::AddToSum(state, item) => on_pair(action!(numbers::add_to_sum), state, item),
        Op::EndSum(to, state) => {
            Plan::new::<_, SHARED, REGISTER, REGISTER>(action!(numbers::end_sum), [to, state, UNUSED])
        }

        Op::Jump(_) => on_none(action!(|at| at.jump())),
        Op::Loop(_) => on_none(action!(|at| at.take_fuel().and_then(|()| at.jump()))),
        Op::JumpIf(a, true, _) => on_one(action!(numbers::jump_if, true), a).with(true),
        Op::JumpIf(a, false, _) => on_one(action!(numbers::jump_if, false), a),
        Op::JumpIfNone(a, true, _) => on_one(action!(numbers::jump_if_none, true), a),
        Op::JumpIfNone(a, false, _) => on_one(action!(numbers::jump_if_none, false), a),
        Op::Branch(a, b, comparison, when, _) => on_two(action!(numbers::compare, true), a, b).with(if when {
            comparison as u8
        } else {
            !(comparison as u8)
        }),
        Op::Iterate(state, source) => on_pair(action!(collections::iterate), state, source),
        Op::Next(to, state, _) => {
            Plan::new::<_, SHARED, REGISTER, REGISTER>(action!(collections::next), [to, state, UNUSED])
        }

        Op::Build(to, Shape::List, ..) => plain_unary(action!(collections::build, Tag::List), to, UNUSED),
        Op::Build(to, Shape::Tuple, ..) => plain_unary(action!(collections::build, Tag::Tuple), to, UNUSED),
        Op::Append(list, item) => on_pair(action!(collections::append), list, item),
        Op::Unpack(source, ..) => on_one(action!(collections::unpack), source),
        Op::GetItem(to, source, key) => binary(action!(collections::get_item), to, source, key),
        Op::SetItem(target, key, item) => binary(action!(collections::set_item), item, target, key),
        Op::GetAttr(to, owner, name) => one_for_each!(
            name,
            sym::{value level count queue items},
            fields::get_known,
            |action| unary(action, to, owner),
            unary(fields::Get, to, owner)
        )
        .with(name),
        // No object but an instance has an attribute by that name, so only the memo can let this pass.
        Op::ExpectAttr(to, owner, ..) => unary(fields::Get, to, owner).with(Symbol::MAX),
        Op::Now(to, env) => unary(action!(fields::now), to, env),
        Op::SetAttr(owner, _, value) => on_two(action!(fields::set), value, owner),

        Op::Call(to, callee, _, 0) => plain_unary(action!(calls::function, false), to, callee),
        Op::Call(to, callee, ..) => plain_unary(action!(calls::function, true), to, callee),
        Op::Builtin1(to, builtin, a) => one_for_each!(
            builtin,
            Builtin::{Len Sqrt Log Range Index Int Float Abs Floor Ceil},
            numbers::builtin1,
            |action| unary(action, to, a),
            general
        ),
        Op::Builtin2(to, builtin, a, b) => one_for_each!(
            builtin,
            Builtin::{Min Max SameClass},
            numbers::builtin2,
            |action| plain_binary(action, to, a, b),
            general
        ),
        Op::Method0(to, receiver, name @ (sym::request | sym::get)) => one_for_each!(
            name,
            sym::{request get},
            methods::claim0,
            |action| method(action, to, receiver, UNUSED),
            general
        ),
        Op::Method1(to, receiver, name @ (sym::request | sym::put | sym::get), a) => one_for_each!(
            name,
            sym::{request put get},
            methods::claim1,
            |action| method(action, to, receiver, a),
            general
        ),
        Op::MethodNamed(to, receiver, sym::request, site)
            if let Site { operands, names } = &program.sites[site as usize]
                && let (&[priority], [sym::priority]) = (&operands[..], &names[..]) =>
        {
            method(action!(methods::claim1, sym::request), to, receiver, priority).with(true)
        }
        Op::Method1(to, receiver, name, a) if !is_draw(name) || name == sym::exponential => one_for_each!(
            name,
            sym::{exponential process timeout record set add append pop},
            methods::method1,
            |action| method(action, to, receiver, a),
            method(action!(calls::method1), to, receiver, a)
        ),
        Op::Method0(to, receiver, name) if !is_draw(name) || name == sym::random => one_for_each!(
            name,
            sym::{popleft pop random event succeed},
            methods::method0,
            |action| unary(action, to, receiver),
            unary(action!(calls::method0), to, receiver)
        ),
        Op::Method(to, receiver, name @ (sym::uniform | sym::normal | sym::lognormal | sym::gamma), _, 2) => {
            method(action!(methods::draw_with_two), to, receiver, UNUSED).with(name)
        }
        Op::Method1(to, receiver, _, a) => method(action!(methods::draw), to, receiver, a),
        Op::Method0(to, receiver, name)
        | Op::Method(to, receiver, name, ..)
        | Op::MethodNamed(to, receiver, name, _)
            if is_draw(name) =>
        {
            method(action!(methods::draw), to, receiver, UNUSED)
        }
        Op::Instantiate(to, class) => plain_unary(action!(calls::instantiate), to, class),
        Op::Method(to, receiver, ..) => unary(action!(calls::method), to, receiver),
        Op::ExpectMethod(receiver, ..) => plain_unary(action!(calls::expect_method), UNUSED, receiver),
        Op::ExpectFunction(callee, code, _) if let Ok(code) = u16::try_from(code) => {
            plain_unary(action!(calls::expect_function), UNUSED, callee).with(code)
        }
        Op::Return(result) => on_one(action!(calls::leave), result),

        Op::Yield(to, item) => plain_unary(action!(processes::wait), to, item),
        Op::Sleep(to, env, delay) => plain_binary(action!(processes::sleep), to, env, delay),
        Op::Enter(to, claim) => plain_unary(action!(processes::enter_claim), to, claim),
        Op::Exit(claim) => plain_unary(action!(processes::leave_claim), UNUSED, claim),
        _ => general,
    }
}

struct Lowering<'p> {
    program: &'p Program,
    liveness: Liveness,
    is_assigned: Vec<bool>,
}

pub fn lower(program: &Program) -> Steps {
    let lowering = Lowering { program, liveness: Liveness::of(program), is_assigned: program.assigned_names() };
    let general = Handler::of::<General, Of<REGISTER, REGISTER, REGISTER>>();
    let plans: Vec<_> = (0..program.ops.len()).map(|pc| lowering.plan_at(pc)).collect();
    let step = |(pc, &(plan, length)): (usize, &(Plan, usize))| {
        let most_fields = if length == 1 { 2 } else { 0 };
        let handler = (0..=most_fields).rev().find_map(|fields| lowering.handler(pc, fields, plans.get(pc + fields)?));
        let jump = program.ops[pc].target().map_or(0, |target| target as i32 - pc as i32);
        Step::new(handler.unwrap_or(general), plan.operands, jump, plan.detail)
    };
    Steps::new(plans.iter().enumerate().map(step).collect())
}

impl Lowering<'_> {
    /// The plan, and how many instructions it covers.
    fn plan_at(&self, pc: usize) -> (Plan, usize) {
        let op = self.program.ops[pc];
        if let [Op::GetAttr(old, owner, name), change, Op::SetAttr(same_owner, same_name, new), ..] =
            self.program.ops[pc..]
            && let Op::Add(to, a, b, _) | Op::Sub(to, a, b, _) = change
            && [to, a, new] == [old; 3]
            && (owner, name) == (same_owner, same_name)
            && old != owner
            && old != b
            && self.liveness.ends_at(pc + 2, old)
        {
            let operands = [old, owner, b];
            let plan = match change {
                Op::Add(..) => {
                    Plan::new::<_, REGISTER, FIELD, SHARED>(action!(fields::update, Operator::Add), operands)
                }
                _ => Plan::new::<_, REGISTER, FIELD, SHARED>(action!(fields::update, Operator::Sub), operands),
            };
            return (plan.with(name), 3);
        }
        match op {
            Op::GetAttr(to, owner, name) if !self.is_assigned[name as usize] && !is_built_in(name) => {
                (unary(action!(fields::get_fixed), to, owner).with(name), 1)
            }
            _ => (plan(op, self.program), 1),
        }
    }

    /// The handler that reads `fields` fields from `pc` on, and then carries out the plan with them.
    fn handler(&self, pc: usize, fields: usize, &(plan, length): &(Plan, usize)) -> Option<Handler> {
        let (mut modes, own) = (plan.modes(), pc + fields);
        let mut next_operand = 1;
        for (at, &op) in (pc..).zip(&self.program.ops[pc..own]) {
            let Some((field, FIRST_REGISTER.., name)) = op.as_field_read() else { return None };
            let position = (next_operand..3).find(|&position| plan.operands[position] == field)?;
            if !self.is_assigned[name as usize] {
                return None;
            }
            // An update reads its owner twice, for the field and to set it.
            let reads = if length == 1 { 1 } else { 2 };
            if self.program.reads(at + 1..own + length, field) != reads
                || !self.liveness.ends_at(own + length - 1, field)
            {
                return None;
            }
            (modes[position], next_operand) = (FIELD, position + 1);
        }
        (plan.handler)(modes)
    }
}
