//! The past of any resource, store or container, from which its statistics are read after a run.
//!
//! The state is looked at whenever the clock is about to move. So the model's operations carry no bookkeeping, and
//! a model that writes to `items` or `_capacity` itself is measured correctly too.

use crate::agenda::Action;
use crate::error::require;
use crate::{Discipline, Error, Host, Kind, Number};

/// What a resource holds, and who waits for it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Occupancy {
    /// Its users, its items or its amount.
    pub level: f64,
    pub capacity: f64,
    /// Waiting requests count as puts.
    pub puts: u32,
    pub gets: u32,
}

/// Which of a store's or a container's two queues is meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Both,
    Put,
    Get,
}

impl Side {
    pub fn named(name: &str) -> Result<Self, Error> {
        match name {
            "both" => Ok(Self::Both),
            "put" => Ok(Self::Put),
            "get" => Ok(Self::Get),
            _ => Err(Error::Invalid(format!("side must be 'put', 'get' or 'both', not '{name}'."))),
        }
    }
}

struct Wait {
    began: f64,
    length: f64,
    side: Side,
}

#[derive(Default)]
pub struct History {
    /// Each state, with the time from which it held. Neighbours differ, and none lasted no time.
    pub steps: Vec<(f64, Occupancy)>,
    pub end: f64,
    waits: Vec<Wait>,
}

impl History {
    /// Notes that a state holds from now until a later time.
    pub fn hold(&mut self, now: f64, until: f64, state: Occupancy) {
        if self.steps.last().is_none_or(|last| last.1 != state) {
            self.steps.push((now, state));
        }
        self.end = until;
    }

    /// Notes that a request, a put or a get has been served.
    pub fn serve(&mut self, asked_at: f64, now: f64, is_put: bool) {
        self.waits.push(Wait {
            began: asked_at,
            length: now - asked_at,
            side: if is_put { Side::Put } else { Side::Get },
        });
    }

    /// The waits that began at the end of the warm-up or later, and were served.
    pub fn waits(&self, after: f64, side: Side) -> Result<Vec<f64>, Error> {
        self.check(after)?;
        let counts = |wait: &&Wait| wait.began >= after && (side == Side::Both || side == wait.side);
        Ok(self.waits.iter().filter(counts).map(|wait| wait.length).collect())
    }

    /// The time average of the "level", the "queue" or the "utilization" after the warm-up.
    pub fn average(&self, quantity: &str, after: f64, side: Side) -> Result<f64, Error> {
        self.check(after)?;
        let span = self.end - after.max(self.steps[0].0);
        let waiting = |state: &Occupancy| match side {
            Side::Both => state.puts + state.gets,
            Side::Put => state.puts,
            Side::Get => state.gets,
        };
        match quantity {
            "level" => Ok(self.area(after, |state| state.level) / span),
            "queue" => Ok(self.area(after, |state| waiting(state).into()) / span),
            _ => {
                require!(
                    self.steps.iter().any(|step| step.1.capacity.is_finite()),
                    "What has no capacity has no utilization. mean_level gives how much it holds on average."
                );
                // Servers that finish their work after the capacity fell still count, so this never passes 1.
                let present = self.area(after, |state| state.capacity.max(state.level));
                Ok(if present > 0.0 { self.area(after, |state| state.level) / present } else { 0.0 })
            }
        }
    }

    fn check(&self, after: f64) -> Result<(), Error> {
        let (end, shown) = (self.end, Number::float(after));
        require!(!self.steps.is_empty(), "No simulated time has passed since this resource was made.");
        require!(end.is_finite(), "The run ended at an infinite time, so it has no time averages.");
        require!(after < end, "The warm-up, after={shown}, must end before the run, which ended at {end}.");
        Ok(())
    }

    fn area(&self, after: f64, height: impl Fn(&Occupancy) -> f64) -> f64 {
        let ends = self.steps.iter().skip(1).map(|step| step.0).chain([self.end]);
        let counted = self.steps.iter().zip(ends).filter(|&(_, end)| end > after);
        counted.fold(0.0, |area, ((start, state), end)| area + height(state) * (end - start.max(after)))
    }

    /// Bytes held outside the struct.
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.steps[..]) + size_of_val(&self.waits[..])
    }
}

/// Brings all histories up to the next task, which is due at `time`. Returns the bytes by which they grew.
pub fn record_histories<H: Host>(host: &mut H, time: Number) -> usize {
    let sim = host.sim();
    let (now, mut grown) = (sim.now().value, 0);
    if let Some((_, task)) = sim.agenda.first().filter(|(_, task)| task.action() == Action::Fire) {
        let event = &sim.events[task.index()];
        if matches!(event.kind, Kind::Put | Kind::Get) && !event.stopped_a_run {
            let resource = &mut sim.resources[event.owner];
            if event.kind == Kind::Put || !resource.discipline.has_users() {
                resource.history.serve(event.asked_at.value, now, event.kind == Kind::Put);
                grown += size_of::<Wait>();
            }
        }
    }
    if time.value <= now {
        return grown;
    }
    for id in sim.resources.live().collect::<Vec<_>>() {
        let resource = &host.sim().resources[id];
        let level = match (resource.discipline, resource.items) {
            _ if resource.is_retired => continue,
            (Discipline::Container, _) => resource.level.value,
            (store, items) if store.has_items() => host.count_items(items) as f64,
            _ => resource.users.len() as f64,
        };
        let resource = &mut host.sim().resources[id];
        let (puts, gets) = (resource.puts.len() as u32, resource.gets.len() as u32);
        let before = resource.history.heap_bytes();
        resource.history.hold(now, time.value, Occupancy { level, capacity: resource.capacity.value, puts, gets });
        grown += resource.history.heap_bytes() - before;
    }
    grown
}
