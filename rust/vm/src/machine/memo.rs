//! What each step remembers of the last class that it met, which saves the search through the class.
//!
//! A step that misses learns and runs again. So what a worker ran before changes nothing but the time taken.

use crate::Vm;
use crate::heap::{NONE, Object};
use crate::program::{ClassKind, Op};
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

impl Vm<'_> {
    /// Says whether a step had missed, and now will not.
    #[inline(always)]
    pub(super) fn learn_from_miss(&mut self) -> bool {
        let (pc, met) = self.running.missed;
        self.running.missed.0 = NONE;
        pc != NONE && self.learn(pc, met).is_some()
    }

    #[inline(never)]
    fn learn(&mut self, pc: u32, met: u32) -> Option<()> {
        let (class, index) = match self.program.ops[pc as usize] {
            Op::GetAttr(_, _, name) => {
                let instance = &self.heap.instances[met];
                let slot = self.heap.classes[instance.class].slot(name);
                (instance.class, instance.fields.get(slot).map(|_| slot)?)
            }
            Op::SetAttr(_, name, _) => (self.heap.instances[met].class, self.writable_slot(met, name)?),
            Op::Method0(_, _, name) | Op::Method1(_, _, name, _) | Op::Method(_, _, name, ..) => {
                (met, self.plain_method(met, name)? as usize)
            }
            Op::ExpectMethod(_, name, code, _) => self
                .plain_method(met, name)
                .filter(|&method| self.heap.functions[method].code == code)
                .map(|_| (met, 0))?,
            _ if self.heap.classes[met].kind != ClassKind::Plain
                || self.heap.member(met, sym::__refusal__).is_given() =>
            {
                return None;
            }
            _ => (met, self.plain_method(met, sym::__init__)? as usize),
        };
        let step = self.steps.at(pc as usize);
        step.index.set(index.try_into().ok()?);
        if step.class.replace(class) == NONE {
            self.remembering.push(pc);
        }
        Some(())
    }

    /// Makes room for a field, if an assignment to it needs nothing else.
    fn writable_slot(&mut self, instance: u32, name: Symbol) -> Option<usize> {
        let (class, instance) = (self.heap.instances[instance].class, Value::new(Tag::Instance, instance));
        let member = self.heap.member(class, name);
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
    pub(super) fn plain_method(&self, class: u32, name: Symbol) -> Option<u32> {
        let member = self.heap.member(class, name);
        (member.tag == Tag::Function && self.heap.classes[class].slot(name) == usize::MAX).then(|| member.index())
    }

    #[cold]
    pub(super) fn forget_memos(&mut self) {
        self.heap.has_stale_memos = false;
        self.remembering.drain(..).for_each(|pc| self.steps.at(pc as usize).class.set(NONE));
    }
}
