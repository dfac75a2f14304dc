//! SimPy's interface, and ours, on top of the engine.

mod env;
mod event;
mod host;
mod monitor;
mod quick;
mod resource;
mod stream;

use simopt_engine::Number;
pub use stream::Streams;

use crate::Vm;
use crate::error::Res;
use crate::symbol::Symbol;
use crate::value::{Tag, Value};

impl Vm<'_> {
    /// A time, an amount or a priority.
    #[inline]
    fn number(&self, value: Value) -> Res<Number> {
        match value.as_number().or_else(|| self.heap.plain(value).as_number()) {
            Some(number) => Ok(number),
            None if value.tag == Tag::Int => unsupported!("an integer time or amount past 2**53"; "Use floats."),
            None => self.mismatch(&[value], format_args!("expected a number, not '{}'", self.type_name(value))),
        }
    }

    pub(crate) fn simulation_attribute(&mut self, source: Value, name: Symbol) -> Res<Option<Value>> {
        match source.tag {
            Tag::Env => self.env_attribute(name),
            Tag::Event => self.event_attribute(source.index(), name),
            Tag::Outcome => self.outcome_attribute(source, name),
            Tag::Resource => self.resource_attribute(source.index(), name),
            Tag::Tally | Tag::Level => self.monitor_attribute(source, name),
            _ => Ok(None),
        }
    }
}
