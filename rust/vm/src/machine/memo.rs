//! Fields and methods by way of each instruction's memo, which saves the search through the class.

use crate::heap::{Heap, Memo};
use crate::program::ClassKind;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

impl Heap {
    /// The place of a field, which may be unbound. With `writes`, only if an assignment needs nothing else.
    #[inline(always)]
    pub(super) fn field_at(&mut self, pc: usize, instance: Value, name: Symbol, writes: bool) -> Option<&mut Value> {
        if writes && self.instances.is_frozen(instance.index()) {
            return None;
        }
        let (memo, instance) = (&mut self.memos[pc], &mut self.instances[instance.index()]);
        if memo.class != instance.class {
            let class = &self.classes[instance.class];
            let slot = class.slot(name);
            if slot == usize::MAX || (writes && class.is_read_only) {
                return None;
            }
            *memo = Memo { class: instance.class, index: slot as u32 };
        }
        instance.fields.get_mut(memo.index as usize)
    }

    /// The function that a method call on an instance runs, if no field can hide it.
    #[inline(always)]
    pub(super) fn method_at(&mut self, pc: usize, instance: Value, name: Symbol) -> Option<u32> {
        let (memo, class) = (self.memos[pc], self.instances[instance.index()].class);
        if memo.class == class { Some(memo.index) } else { self.remember_method(pc, class, name) }
    }

    /// The `__init__` of an ordinary class.
    #[inline(always)]
    pub(super) fn initializer_at(&mut self, pc: usize, class: u32) -> Option<u32> {
        let memo = self.memos[pc];
        if memo.class == class {
            return Some(memo.index);
        }
        let is_ordinary =
            self.classes[class].kind == ClassKind::Plain && !self.member(class, sym::__refusal__).is_given();
        is_ordinary.then(|| self.remember_method(pc, class, sym::__init__))?
    }

    #[inline(never)]
    fn remember_method(&mut self, pc: usize, class: u32, name: Symbol) -> Option<u32> {
        let member = self.member(class, name);
        let is_plain = member.tag == Tag::Function && self.classes[class].slot(name) == usize::MAX;
        is_plain.then(|| {
            self.memos[pc] = Memo { class, index: member.index() };
            member.index()
        })
    }
}
