//! SimPy's `ConditionValue`: the mapping from events to values that a condition yields.

use crate::Vm;
use crate::error::Res;
use crate::machine::Args;
use crate::symbol::{Symbol, sym};
use crate::types::Type;
use crate::value::{Tag, Value};

pub struct OutcomeType;

impl Type for OutcomeType {
    fn name(&self, _: Value) -> &'static str {
        "ConditionValue"
    }

    fn equals(&self, vm: &mut Vm<'_>, own: Value, other: Value) -> Res<Option<bool>> {
        match other.tag {
            Tag::None => Ok(None),
            Tag::Outcome => Ok(Some(vm.sim.fired(own.index()) == vm.sim.fired(other.index()))),
            Tag::Dict => {
                let dict = vm.call_method(own, sym::todict, Args::new(&[]))?;
                vm.holding(|vm| vm.same(dict, other)).map(Some)
            }
            _ => vm.refuse(own, "comparing"),
        }
    }

    fn element(&self, vm: &mut Vm<'_>, own: Value, position: usize) -> Option<Value> {
        vm.sim.fired(own.index()).get(position).map(|&event| vm.wrapped(Value::event(event)))
    }

    fn get_item(&self, vm: &mut Vm<'_>, own: Value, key: Value) -> Res {
        if vm.heap.plain(key).tag == Tag::Event && vm.contains(own, key)? {
            Ok(vm.sim.events[vm.heap.plain(key).index()].value)
        } else {
            raise!(KeyError, "the event has not happened")
        }
    }

    fn contains(&self, vm: &mut Vm<'_>, own: Value, item: Value) -> Res<bool> {
        if item.tag == Tag::Event {
            Ok(vm.sim.fired(own.index()).contains(&item.index()))
        } else {
            vm.search(own, item)
        }
    }

    fn iterate(&self, vm: &mut Vm<'_>, own: Value) -> Res {
        Ok(vm.cursor(own, 0))
    }

    fn attribute(&self, vm: &mut Vm<'_>, own: Value, name: Symbol) -> Res<Option<Value>> {
        if name != sym::events {
            return vm.unknown_attribute(own, name);
        }
        let events = vm.items(own)?;
        Ok(Some(vm.heap.seq(Tag::List, events)))
    }

    fn call_method(&self, vm: &mut Vm<'_>, own: Value, name: Symbol, args: Args<'_>) -> Res<Option<Value>> {
        if ![sym::keys, sym::values, sym::items, sym::todict].contains(&name) {
            return Ok(None);
        }
        args.take::<0>(0)?;
        let result = if name == sym::todict { vm.heap.dict() } else { vm.heap.seq(Tag::List, []) };
        for event in vm.items(own)? {
            let value = vm.sim.events[vm.heap.plain(event).index()].value;
            match name {
                sym::keys => vm.heap.push(result, event),
                sym::values => vm.heap.push(result, value),
                sym::items => {
                    let pair = vm.heap.seq(Tag::Tuple, [event, value]);
                    vm.heap.push(result, pair);
                }
                _ => vm.dict_set(result, event, value)?,
            }
        }
        if name == sym::todict { Ok(Some(result)) } else { vm.iterate(result).map(Some) }
    }
}
