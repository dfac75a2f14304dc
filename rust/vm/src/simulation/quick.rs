//! Shortcuts for the calls and attributes that simulations spend their time in. An unbound result leaves the case
//! to the general code, which gives the same answers.

use simopt_engine::{Discipline, Number, Resources, State};

use crate::Vm;
use crate::error::Res;
use crate::heap::NONE;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

impl Vm<'_> {
    #[inline]
    pub(crate) fn quick_attribute(&mut self, source: Value, name: Symbol) -> Res {
        let index = source.index();
        Ok(match (source.tag, name) {
            (Tag::Level, sym::value) => Value::from_number(self.sim.levels[index].value)?,
            (Tag::Resource, _) => self.resource_attribute(index, name)?.unwrap_or_default(),
            (Tag::Event, sym::triggered) => (self.sim.events[index].state != State::Pending).into(),
            (Tag::Tuple, _) if self.heap.seqs[index].class != NONE => {
                let tuple = &self.heap.seqs[index];
                tuple.get(self.heap.classes[tuple.class].slot(name)).copied().unwrap_or_default()
            }
            (Tag::Class, _) => {
                Some(self.heap.member(index, name)).filter(|member| member.tag != Tag::Object).unwrap_or_default()
            }
            _ => Value::UNBOUND,
        })
    }

    #[inline]
    pub(crate) fn quick_method0(&mut self, receiver: Value, name: Symbol) -> Res {
        let (index, nothing) = (receiver.index(), Number::default());
        Ok(match (receiver.tag, name) {
            (Tag::Resource, sym::request) if self.sim.resources[index].discipline.has_users() => {
                Value::event(self.request(index, 0i64.into(), nothing, true)?)
            }
            (Tag::Resource, sym::get) if self.sim.resources[index].discipline == Discipline::Store => {
                Value::event(self.get(index, Value::NONE, nothing)?)
            }
            (Tag::Deque, sym::popleft) => self.heap.seq_mut(receiver)?.pop_front().unwrap_or_default(),
            (Tag::Stream, sym::random) => self.streams.open[index as usize].random().into(),
            (Tag::Env, sym::event) => Value::event(self.sim.event()),
            (Tag::Event, sym::succeed) => self.sim.trigger(index, true, Value::NONE).map(|()| receiver)?,
            _ => Value::UNBOUND,
        })
    }

    #[inline]
    pub(crate) fn quick_method1(&mut self, receiver: Value, name: Symbol, argument: Value) -> Res {
        let index = receiver.index();
        Ok(match (receiver.tag, name, argument.as_number()) {
            (Tag::Stream, sym::exponential, Some(scale)) => {
                self.streams.open[index as usize].exponential(scale.value)?.into()
            }
            (Tag::Env, sym::process, _) if argument.tag == Tag::Generator => {
                Value::event(self.sim.process(argument.index()))
            }
            (Tag::Env, sym::timeout, Some(delay)) => Value::event(self.sim.timeout(delay, Value::NONE)?),
            (Tag::Tally, sym::record, Some(value)) => {
                self.sim.tallies[index].record(value.value).map(|()| Value::NONE)?
            }
            (Tag::Level, sym::set | sym::add, Some(given)) => {
                let (now, level) = (self.sim.now().value, &mut self.sim.levels[index]);
                level.set(now, if name == sym::set { given } else { level.value + given }).map(|()| Value::NONE)?
            }
            (Tag::List | Tag::Deque, sym::append, _) => {
                self.heap.seq_mut(receiver)?;
                self.heap.push(receiver, argument);
                Value::NONE
            }
            (Tag::List, sym::pop, _) if argument == 0i64.into() => {
                self.heap.seq_mut(receiver)?.pop_front().unwrap_or_default()
            }
            (Tag::Resource, sym::put | sym::get, amount) => match (self.sim.resources[index].discipline, amount) {
                (Discipline::Container, Some(amount)) if amount.value > 0.0 && name == sym::put => {
                    Value::event(self.put(index, argument, amount)?)
                }
                (Discipline::Container, Some(amount)) if amount.value > 0.0 => {
                    Value::event(self.get(index, argument, amount)?)
                }
                (Discipline::Store, _) if name == sym::put => {
                    Value::event(self.put(index, argument, Number::default())?)
                }
                _ => Value::UNBOUND,
            },
            _ => Value::UNBOUND,
        })
    }
}
