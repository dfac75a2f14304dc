//! What the engine's objects refer to, for the host's collector.

use crate::agenda::Action;
use crate::event::NOBODY;
use crate::{Callback, Collectable, EventId, Kind, Payload, ResourceId, Sim};

pub enum Reference<V> {
    Value(V),
    Event(EventId),
    Resource(ResourceId),
    /// A process's body.
    Body(u32),
    /// The handle in a [`Callback::Host`].
    Callback(u32),
}

impl<V: Payload> Sim<V> {
    pub fn slabs(&mut self) -> [&mut dyn Collectable; 5] {
        [&mut self.events, &mut self.conditions, &mut self.resources, &mut self.tallies, &mut self.levels]
    }

    pub fn visit_roots(&self, mut visit: impl FnMut(Reference<V>)) {
        for task in self.agenda.tasks() {
            match (task.action(), task.index()) {
                (Action::Fire | Action::Start, event) => visit(Reference::Event(event)),
                (Action::Admit, resource) => visit(Reference::Resource(resource)),
                (Action::Wake, slot) if self.sleepers[slot as usize].0 == NOBODY => {}
                (Action::Wake, slot) => visit(Reference::Event(self.sleepers[slot as usize].0)),
            }
        }
        self.firing.into_iter().chain(self.active_process).for_each(|event| visit(Reference::Event(event)));
    }

    /// Marks an event. If it was unmarked, visits what it refers to. Returns the bytes that it holds outside its slot.
    pub fn mark_event(&mut self, id: EventId, mut visit: impl FnMut(Reference<V>)) -> usize {
        if !self.events.mark(id) {
            return 0;
        }
        let event = &self.events[id];
        let mut bytes = size_of_val(&event.rest[..]);
        visit(Reference::Value(event.value));
        for callback in std::iter::once(&event.first).chain(&event.rest) {
            match *callback {
                Callback::Resume(other) | Callback::Check(other) => visit(Reference::Event(other)),
                Callback::Host(handle) => visit(Reference::Callback(handle)),
                Callback::None | Callback::Stop => {}
            }
        }
        match event.kind {
            Kind::Plain | Kind::Timeout => {}
            Kind::Interruption => visit(Reference::Event(event.owner)),
            Kind::Process => {
                visit(Reference::Body(event.owner));
                event.target().into_iter().for_each(|target| visit(Reference::Event(target)));
            }
            Kind::Condition => {
                self.conditions.mark(event.owner);
                let parts = &self.conditions[event.owner].parts;
                bytes += 2 * size_of_val(&parts[..]);
                parts.iter().for_each(|&part| visit(Reference::Event(part)));
            }
            Kind::Put | Kind::Get => {
                visit(Reference::Resource(event.owner));
                visit(Reference::Value(event.argument));
                event.process().into_iter().for_each(|process| visit(Reference::Event(process)));
            }
        }
        bytes
    }

    /// Marks a resource. If it was unmarked, visits what it refers to. Returns the bytes of its history.
    pub fn mark_resource(&mut self, id: ResourceId, mut visit: impl FnMut(Reference<V>)) -> usize {
        if !self.resources.mark(id) {
            return 0;
        }
        let resource = &self.resources[id];
        visit(Reference::Value(resource.items));
        visit(Reference::Value(resource.wrapper));
        let events = resource.users.iter().chain(&resource.puts).chain(&resource.gets);
        events.for_each(|&event| visit(Reference::Event(event)));
        resource.history.heap_bytes()
    }
}
