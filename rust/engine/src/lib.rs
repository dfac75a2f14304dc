//! Discrete-event simulation with SimPy's ordering: clock, events, processes, resources, monitors and random streams.
//!
//! The engine does not know what a process is made of. A [`Host`] owns a [`Sim`] and resumes processes for it.

mod agenda;
mod condition;
mod error;
mod event;
mod future;
mod history;
mod host;
mod monitor;
mod number;
mod reach;
mod resource;
mod run;
mod slab;
mod stream;
mod tally;
mod twister;

pub use error::Error;
pub use event::{Callback, Event, EventId, Kind, Sim, State};
pub use history::{History, Occupancy, Side, record_histories};
pub use host::{Host, Payload, Stopped};
pub use monitor::{Level, Usage};
pub use number::Number;
pub use reach::Reference;
pub use resource::{Discipline, Resource, ResourceId, Resources};
pub use run::{Run, Until};
pub use slab::{Collectable, Slab};
pub use stream::Stream;
pub use tally::Tally;
pub use twister::Twister;
