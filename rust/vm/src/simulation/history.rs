//! The statistics of any resource, store or container, which a script's outputs may ask for.

use simopt_engine::{Number, Side, record_histories};

use crate::Vm;
use crate::error::Res;
use crate::machine::Args;
use crate::value::{Tag, Value};

impl Vm<'_> {
    /// Comes before each event, which is due at `time`.
    pub(super) fn record_histories(&mut self, time: Number) -> Res<()> {
        self.heap.debt += record_histories(self, time);
        Ok(())
    }

    /// `measure(resource, quantity, after, side)`.
    pub(crate) fn measure_resource(&mut self, args: Args<'_>) -> Res {
        let [resource, quantity, after, side] = args.take(4)?;
        let resource = self.heap.plain(resource);
        if resource.tag != Tag::Resource {
            // It may be one of SimPy's that was compiled from its source.
            return self.refuse(resource, "measuring");
        }
        let (after, side) = (self.real(after)?, Side::named(self.text(side)?)?);
        let history = &self.sim.resources[resource.index()].history;
        match self.text(quantity)? {
            "waits" => Ok(self.heap.seq(Tag::List, history.waits(after, side)?.into_iter().map(Value::from))),
            quantity => Ok(history.average(quantity, after, side)?.into()),
        }
    }
}
