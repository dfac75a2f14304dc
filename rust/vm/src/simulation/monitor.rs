//! Tallies and levels.

use crate::Vm;
use crate::error::Res;
use crate::machine::Args;
use crate::symbol::{Symbol, sym};
use crate::value::{Tag, Value};

impl Vm<'_> {
    pub(super) fn monitor_attribute(&mut self, monitor: Value, name: Symbol) -> Res<Option<Value>> {
        if monitor.tag == Tag::Level {
            let level = &self.sim.levels[monitor.index()];
            return Ok(Some(match name {
                sym::value => Value::from_number(level.value)?,
                sym::mean => level.mean(self.sim.now().value).into(),
                sym::min => level.min.into(),
                sym::max => level.max.into(),
                _ => return Ok(None),
            }));
        }
        let tally = &self.sim.tallies[monitor.index()];
        Ok(Some(match name {
            sym::count => (tally.count as i64).into(),
            sym::total => tally.total.into(),
            sym::mean => tally.mean().into(),
            sym::variance => tally.variance().into(),
            sym::std => tally.variance().sqrt().into(),
            sym::min => tally.min().into(),
            sym::max => tally.max().into(),
            _ => return Ok(None),
        }))
    }

    pub(crate) fn monitor_method(&mut self, monitor: Value, name: Symbol, args: Args<'_>) -> Res<Option<Value>> {
        let id = monitor.index();
        match (monitor.tag, name) {
            (Tag::Tally, sym::record) => {
                let value = self.real(args.bind([sym::value], 1)?[0])?;
                self.sim.tallies[id].record(value)?;
            }
            (Tag::Tally, sym::quantile) => {
                let share = self.real(args.bind([sym::q], 1)?[0])?;
                self.spend(self.sim.tallies[id].heap_bytes());
                return Ok(Some(self.sim.tallies[id].quantile(share)?.into()));
            }
            (Tag::Level, sym::set | sym::add) => {
                let given =
                    self.number(if name == sym::set { args.bind([sym::value], 1)? } else { args.take(1)? }[0])?;
                let (now, level) = (self.sim.now().value, &mut self.sim.levels[id]);
                level.set(now, if name == sym::set { given } else { level.value + given })?;
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::NONE))
    }
}
