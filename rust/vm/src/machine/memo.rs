//! What each step remembers of the last class that it met, which saves the search through the class.
//!
//! A step that misses learns and runs again. So what a worker ran before changes nothing but the time taken.

use crate::Vm;
use crate::heap::{NONE, Object};
use crate::program::{ClassKind, Op};
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

/// A step whose memo did not fit, and what it met.
#[derive(Clone, Copy)]
pub struct Miss {
    pub pc: u32,
    pub class: u32,
    /// `NONE` unless the step wants a field of it.
    pub instance: u32,
}

impl Miss {
    pub const NONE: Self = Self { pc: NONE, class: NONE, instance: NONE };
}

impl Vm<'_> {
    /// Says whether a step had missed, and now will not.
    #[inline(always)]
    pub(super) fn learn_from_miss(&mut self) -> bool {
        self.running.missed.pc != NONE && self.learn().is_some()
    }

    #[inline(never)]
    fn learn(&mut self) -> Option<()> {
        let Miss { pc, class, instance } = std::mem::replace(&mut self.running.missed, Miss::NONE);
        let index = self.look_up(self.program.ops[pc as usize], class, instance)?;
        let step = self.steps.at(pc as usize);
        step.index.set(index.try_into().ok()?);
        if step.class.replace(class) == NONE {
            self.remembering.push(pc);
        }
        Some(())
    }

    fn look_up(&mut self, op: Op, class: u32, instance: u32) -> Option<usize> {
        match op {
            Op::GetAttr(_, _, name) => {
                let slot = self.heap.classes[class].slot(name);
                (instance == NONE || slot < self.heap.instances[instance].fields.len()).then_some(slot)
            }
            Op::SetAttr(_, name, _) => self.writable_slot(class, instance, name),
            Op::Method0(_, _, name) | Op::Method1(_, _, name, _) | Op::Method(_, _, name, ..) => {
                self.plain_method(class, name)
            }
            Op::ExpectMethod(_, name, code, _) => {
                (self.heap.functions[self.plain_method(class, name)? as u32].code == code).then_some(0)
            }
            Op::ExpectAttr(to, owner, name, apart) => {
                self.look_up(self.program.ops[apart as usize], class, NONE)?;
                self.look_up(Op::GetAttr(to, owner, name), class, instance)
            }
            _ if self.heap.classes[class].kind != ClassKind::Plain || self.check_usable(class).is_err() => None,
            _ => self.plain_method(class, sym::__init__),
        }
    }

    /// Makes room for a field, if an assignment to it needs nothing else.
    fn writable_slot(&mut self, class: u32, instance: u32, name: Symbol) -> Option<usize> {
        let (instance, member) = (Value::new(Tag::Instance, instance), self.heap.member(class, name));
        let is_special = self.name_of(name).starts_with("__")
            || matches!(member.tag, Tag::Function | Tag::Opaque)
            || matches!(self.heap.object_of(member), Object::Property { .. });
        if is_special || self.heap.classes[class].is_read_only {
            return None;
        }
        self.heap.set_field(instance, name, self.heap.field(instance, name));
        Some(self.heap.classes[class].slot(name))
    }

    /// The function that a method call runs, if no field can hide it.
    fn plain_method(&self, class: u32, name: Symbol) -> Option<usize> {
        let member = self.heap.member(class, name);
        (member.tag == Tag::Function && self.heap.classes[class].slot(name) == usize::MAX)
            .then(|| member.index() as usize)
    }

    #[cold]
    pub(super) fn forget_memos(&mut self) {
        self.heap.has_stale_memos = false;
        self.remembering.drain(..).for_each(|pc| self.steps.at(pc as usize).class.set(NONE));
    }
}
