//! Inline caches: each step remembers the last class that it met and what it found there, to save the next search.
//!
//! A step that meets another class misses. Its cache is then refilled and it runs again, so what a worker ran before
//! changes nothing but the time taken.

use crate::Vm;
use crate::heap::{NONE, UNCACHED};
use crate::program::{ClassKind, Op};
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

/// A step whose cache was for another class, and what it met.
#[derive(Clone, Copy)]
pub struct CacheMiss {
    pub pc: u32,
    pub class: u32,
    /// `NONE` unless the step wants a field of it.
    pub instance: u32,
}

impl CacheMiss {
    pub const NONE: Self = Self { pc: NONE, class: NONE, instance: NONE };
}

const SHARED_ENTRIES: usize = 512;

#[derive(Clone, Copy)]
struct CacheEntry {
    pc: u32,
    class: u32,
    index: u16,
}

/// A second level for the steps that meet several classes in turn: a hash table in which a new entry evicts an old one.
pub struct InlineCaches {
    shared: Box<[CacheEntry; SHARED_ENTRIES]>,
    /// The steps whose caches are filled, and the places in use.
    steps: Vec<u32>,
    places: Vec<usize>,
}

impl Default for InlineCaches {
    fn default() -> Self {
        let empty = CacheEntry { pc: NONE, class: NONE, index: 0 };
        Self { shared: Box::new([empty; SHARED_ENTRIES]), steps: Vec::new(), places: Vec::new() }
    }
}

#[inline(always)]
fn place(pc: u32, class: u32) -> usize {
    pc.wrapping_add(class.wrapping_mul(73)) as usize % SHARED_ENTRIES
}

impl Vm<'_> {
    /// Notes a miss if the step remembers another class than that of `owner`, unless one is noted.
    #[inline(always)]
    pub(super) fn check_cache(&mut self, pc: usize, owner: Value) {
        if owner.tag == Tag::Instance && self.running.cache_miss.pc == NONE {
            let (step, instance) = (self.steps.at(pc), &self.heap.instances[owner.index()]);
            if step.class.get() != instance.layout {
                self.running.cache_miss = CacheMiss { pc: pc as u32, class: instance.layout, instance: owner.index() };
            }
        }
    }

    /// Says whether a step had missed, and is worth another try.
    #[inline(always)]
    pub(super) fn refill_cache(&mut self) -> bool {
        let CacheMiss { pc, class, instance } = self.running.cache_miss;
        if pc == NONE {
            return false;
        }
        self.running.cache_miss.pc = NONE;
        let (shared, step) = (self.caches.shared[place(pc, class)], self.steps.at(pc as usize));
        if (shared.pc, shared.class) != (pc, class) || step.class.get() == class {
            return self.fill_cache(pc, class, instance).is_some();
        }
        step.class.set(class);
        step.index.set(shared.index);
        true
    }

    #[inline(never)]
    fn fill_cache(&mut self, pc: u32, class: u32, instance: u32) -> Option<()> {
        let index = self.look_up(self.program.ops[pc as usize], class, instance)?.try_into().ok()?;
        let (step, caches) = (self.steps.at(pc as usize), &mut self.caches);
        step.index.set(index);
        if step.class.replace(class) == NONE {
            caches.steps.push(pc);
        }
        if std::mem::replace(&mut caches.shared[place(pc, class)], CacheEntry { pc, class, index }).pc == NONE {
            caches.places.push(place(pc, class));
        }
        Some(())
    }

    fn look_up(&mut self, op: Op, class: u32, instance: u32) -> Option<usize> {
        match op {
            _ if class == UNCACHED => None,
            Op::GetAttr { name, .. } => {
                let slot = self.heap.classes[class].slot(name);
                (instance == NONE || slot < self.heap.instances[instance].fields.len()).then_some(slot)
            }
            Op::SetAttr { name, .. } => self.writable_slot(class, instance, name),
            Op::Method0 { name, .. }
            | Op::Method1 { name, .. }
            | Op::Method { name, .. }
            | Op::MethodNamed { name, .. } => self.plain_method(class, name),
            Op::ExpectMethod { name, code, .. } => {
                (self.heap.functions[self.plain_method(class, name)? as u32].code == code).then_some(0)
            }
            Op::ExpectAttr { to, owner, name, target: apart } => {
                self.look_up(self.program.ops[apart as usize], class, NONE)?;
                self.look_up(Op::GetAttr { to, owner, name, is_passing: false }, class, instance)
            }
            _ if self.heap.classes[class].kind != ClassKind::Plain || self.check_usable(class).is_err() => None,
            _ if [sym::__new__, sym::__made_by__].iter().any(|&it| self.heap.member(class, it).is_bound()) => None,
            _ => self.plain_method(class, sym::__init__),
        }
    }

    /// Makes room for a field, if an assignment to it needs nothing else.
    fn writable_slot(&mut self, class: u32, instance: u32, name: Symbol) -> Option<usize> {
        let (instance, member) = (Value::new(Tag::Instance, instance), self.heap.member(class, name));
        let is_special = self.name_of(name).starts_with("__")
            || (member.is_bound() && !self.heap.is_inert(member))
            || self.heap.member(class, sym::__setattr__).is_bound();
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
    pub(super) fn clear_caches(&mut self) {
        self.heap.has_stale_caches = false;
        let InlineCaches { shared, steps, places } = &mut self.caches;
        steps.drain(..).for_each(|pc| self.steps.at(pc as usize).class.set(NONE));
        places.drain(..).for_each(|place| shared[place].pc = NONE);
    }
}
