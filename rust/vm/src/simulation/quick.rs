//! Shortcuts for the calls and attributes that simulations spend their time in. An unbound result leaves the case
//! to the general code, which gives the same answers.

use simopt_engine::{Discipline, Number, Resources, State};

use crate::Vm;
use crate::error::Res;
use crate::heap::NONE;
use crate::library::Builtin;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

impl Vm<'_> {
    #[inline(always)]
    pub(crate) fn quick_attribute(&self, source: Value, name: Symbol) -> Option<Value> {
        let index = source.index();
        match (source.tag, name) {
            (Tag::Level, sym::value) => Value::from_exact(self.sim.levels[index].value),
            (Tag::Resource, _) => {
                let resource = &self.sim.resources[index];
                match name {
                    sym::level if resource.discipline == Discipline::Container => Value::from_exact(resource.level),
                    sym::count if resource.discipline.has_users() => Some(resource.users.len().into()),
                    sym::queue if resource.discipline.has_users() => Some(Value::new(Tag::Puts, index)),
                    sym::items => Some(resource.items).filter(|items| items.tag == Tag::List),
                    sym::capacity => Value::from_exact(resource.capacity),
                    _ => None,
                }
            }
            (Tag::Event, sym::triggered) => Some((self.sim.events[index].state != State::Pending).into()),
            (Tag::Tuple, _) if self.heap.seqs[index].class != NONE => {
                let tuple = &self.heap.seqs[index];
                tuple.get(self.heap.classes[tuple.class].slot(name)).copied()
            }
            (Tag::Class, _) => Some(self.heap.member(index, name)).filter(|it| it.is_bound() && it.tag != Tag::Object),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn quick_method0(&mut self, receiver: Value, name: Symbol) -> Res {
        let (index, nothing) = (receiver.index(), Number::default());
        Ok(match (receiver.tag, name) {
            (Tag::Resource, sym::request) if self.sim.resources[index].discipline.has_users() => {
                Value::event(self.request(index, 0i64.into(), nothing, true)?)
            }
            (Tag::Resource, sym::get) if self.sim.resources[index].discipline.has_items() => {
                Value::event(self.get(index, Value::UNBOUND, nothing)?)
            }
            (Tag::Deque, sym::popleft) => self.heap.seq_mut(receiver)?.pop_front().unwrap_or_default(),
            (Tag::List | Tag::Deque, sym::pop) => self.heap.seq_mut(receiver)?.pop().unwrap_or_default(),
            (Tag::Instance, sym::random)
                if self.heap.special(receiver, name) == Builtin::Random.into()
                    && !self.heap.field(receiver, name).is_bound() =>
            {
                self.twister().random().into()
            }
            (Tag::Stream, sym::random) => self.streams.open[index as usize].random().into(),
            (Tag::Env, sym::event) => Value::event(self.sim.event()),
            (Tag::Event, sym::succeed) => self.sim.trigger(index, true, Value::NONE).map(|()| receiver)?,
            _ => Value::UNBOUND,
        })
    }

    #[inline(always)]
    pub(crate) fn quick_method1(&mut self, receiver: Value, name: Symbol, argument: Value) -> Res {
        let index = receiver.index();
        Ok(match (name, receiver.tag) {
            (sym::exponential, Tag::Stream) if let Some(scale) = argument.as_float() => {
                self.streams.open[index as usize].exponential(scale)?.into()
            }
            (sym::process, Tag::Env) if argument.tag == Tag::Generator => {
                Value::event(self.sim.process(argument.index()))
            }
            (sym::timeout, Tag::Env) if let Some(delay) = argument.as_number() => {
                Value::event(self.sim.timeout(delay, Value::NONE)?)
            }
            (sym::record, Tag::Tally) if let Some(value) = argument.as_float() => {
                self.sim.tallies[index].record(value).map(|()| Value::NONE)?
            }
            (sym::set | sym::add, Tag::Level) if let Some(given) = argument.as_number() => {
                let (now, level) = (self.sim.now().value, &mut self.sim.levels[index]);
                level.set(now, if name == sym::set { given } else { level.value + given }).map(|()| Value::NONE)?
            }
            (sym::append, Tag::List | Tag::Deque) => {
                self.heap.debt += size_of::<Value>();
                self.heap.seq_mut(receiver)?.push(argument);
                Value::NONE
            }
            (sym::pop, Tag::List) if argument == 0i64.into() => {
                self.heap.seq_mut(receiver)?.pop_front().unwrap_or_default()
            }
            (sym::put | sym::get, Tag::Resource) => {
                match (self.sim.resources[index].discipline, argument.as_number()) {
                    (Discipline::Container, Some(amount)) if amount.value > 0.0 => Value::event(if name == sym::put {
                        self.put(index, argument, amount)?
                    } else {
                        self.get(index, argument, amount)?
                    }),
                    (store, _) if store.has_items() && name == sym::put => {
                        Value::event(self.put(index, argument, Number::default())?)
                    }
                    _ => Value::UNBOUND,
                }
            }
            _ => Value::UNBOUND,
        })
    }

    pub(crate) fn quick_draw(&mut self, stream: u32, name: Symbol, a: f64, b: f64) -> Res {
        let stream = &mut self.streams.open[stream as usize];
        Ok(Value::from(match name {
            sym::uniform => stream.uniform(a, b)?,
            sym::normal => stream.normal(a, b)?,
            sym::lognormal => stream.lognormal(a, b)?,
            sym::gamma => stream.gamma(a, b)?,
            sym::beta => stream.beta(a, b)?,
            _ => return Ok(Value::UNBOUND),
        }))
    }
}
