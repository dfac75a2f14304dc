//! The event loop.

use crate::agenda::{Action, Task};
use crate::error::{rejected, require};
use crate::event::NOBODY;
use crate::resource::{serve_gets, serve_puts};
use crate::{Callback, Discipline, Error, EventId, Host, Kind, Number, Payload, State, Step};

pub enum Until {
    Exhausted,
    Time(Number),
    Event(EventId),
}

/// Running a simulation. Every host has these methods.
pub trait Run: Host + Sized {
    /// Returns the value of the event that ended the run.
    fn run(&mut self, until: Until) -> Result<Self::Value, Self::Error> {
        let sim = self.sim();
        let last = match until {
            Until::Exhausted => None,
            Until::Event(id) if sim.events[id].state == State::Processed => return Ok(sim.events[id].value),
            Until::Event(id) => Some(id),
            Until::Time(time) => {
                let now = sim.now();
                check_deadline(time, now)?;
                let id = sim.event();
                sim.events[id].state = State::Triggered;
                // SimPy schedules by delay, which can round.
                sim.agenda.push_deadline(now + (time - now), Task::new(Action::Fire, id));
                Some(id)
            }
        };
        if let Some(id) = last {
            sim.events[id].add_callback(Callback::Stop);
        }
        match (advance(self, false)?, last) {
            (Some(id), _) => Ok(self.sim().events[id].value),
            (None, None) => Ok(Self::Value::NONE),
            (None, Some(_)) => {
                Err(Error::Misuse("No scheduled events left but \"until\" event was not triggered").into())
            }
        }
    }

    /// For an event that the active process is about to wait for. If the loop would do nothing but process it and
    /// resume the process, processes it now and returns its value, so that the process need not stop.
    #[inline(always)]
    fn pass(&mut self, id: EventId) -> Result<Option<Self::Value>, Self::Error> {
        let sim = self.sim();
        let event = &sim.events[id];
        // Serving anything but a container can run the host's code, which must not happen inside a process.
        let is_quiet = || {
            let resource = &sim.resources[event.owner];
            let waiting = if event.kind == Kind::Put { &resource.gets } else { &resource.puts };
            waiting.is_empty() || resource.discipline == Discipline::Container
        };
        let is_alone = event.state == State::Triggered && event.first == Callback::None && !sim.has_more_to_do;
        if !(is_alone && matches!(event.kind, Kind::Put | Kind::Get) && is_quiet()) {
            return Ok(None);
        }
        let value = event.value;
        if sim.agenda.taken_this_instant >= sim.instant_limit || !sim.agenda.pop_if(Task::new(Action::Fire, id)) {
            return Ok(None);
        }
        begin_firing(self, id).map(|()| Some(value))
    }

    /// Processes one event.
    fn step(&mut self) -> Result<(), Self::Error> {
        if self.sim().scheduled() == 0 || advance(self, true)?.is_some() {
            return Err(Error::Unsupported("a step past the end of a run").into());
        }
        Ok(())
    }
}

impl<H: Host> Run for H {}

fn check_deadline(time: Number, now: Number) -> Result<(), Error> {
    require!(!time.value.is_nan(), "The delay is NaN");
    if time.value <= now.value {
        return rejected(format_args!("until ({time}) must be greater than the current simulation time"));
    }
    Ok(())
}

/// Takes tasks until an event stops the run, and returns that event.
fn advance<H: Host>(host: &mut H, once: bool) -> Result<Option<EventId>, H::Error> {
    let mut last_resumed = NOBODY;
    loop {
        let sim = host.sim();
        let Some(task) = sim.agenda.pop() else { return Ok(None) };
        let index = task.index();
        // Most tasks resume one process. They share one call of `resume`, so that the host's code is inlined once.
        let mut body = NOBODY;
        let (process, ok, value) = match task.action() {
            Action::Start => (index, true, H::Value::NONE),
            Action::Wake => {
                sim.free_sleepers.push(index);
                let sleeper = sim.sleepers[index as usize];
                body = sleeper.1;
                (sleeper.0, true, H::Value::NONE)
            }
            Action::Admit => {
                serve_puts(host, index)?;
                (NOBODY, true, H::Value::NONE)
            }
            Action::Fire => {
                begin_firing(host, index)?;
                let event = &mut host.sim().events[index];
                match (event.first, event.ok && event.rest.is_empty()) {
                    (Callback::None, true) => (NOBODY, true, event.value),
                    (Callback::Resume(process), true) => {
                        event.first = Callback::None;
                        (process, true, event.value)
                    }
                    _ if run_callbacks(host, index, &mut last_resumed)? => return Ok(Some(index)),
                    _ => (NOBODY, true, H::Value::NONE),
                }
            }
        };
        if process != NOBODY {
            let sim = host.sim();
            (last_resumed, sim.has_more_to_do) = (process, once);
            let body = if body == NOBODY { sim.events[process].owner } else { body };
            resume(host, process, body, ok, value)?;
        }
        let sim = host.sim();
        // Wait for a task that runs a process, so that the error can name one.
        if sim.agenda.taken_this_instant > sim.instant_limit {
            let overdue = sim.agenda.taken_this_instant - sim.instant_limit > 100;
            if last_resumed != NOBODY || overdue {
                return Err(Error::Stalled { process: (last_resumed != NOBODY).then_some(last_resumed) }.into());
            }
        }
        last_resumed = NOBODY;
        host.between_events()?;
        if once {
            return Ok(None);
        }
    }
}

/// Does what an event of each kind does before its callbacks.
#[inline(always)]
fn begin_firing<H: Host>(host: &mut H, id: EventId) -> Result<(), H::Error> {
    let sim = host.sim();
    sim.firing = Some(id);
    let event = &mut sim.events[id];
    event.state = State::Processed;
    let owner = event.owner;
    if event.stopped_a_run {
        return Ok(());
    }
    match event.kind {
        Kind::Put => serve_gets(host, owner),
        Kind::Get => serve_puts(host, owner),
        Kind::Condition => Ok(sim.conclude(id)?),
        Kind::Interruption => {
            let victim = &sim.events[owner];
            if victim.state == State::Pending {
                match (victim.asleep, victim.link) {
                    (true, slot) => sim.sleepers[slot as usize].0 = NOBODY,
                    (false, NOBODY) => {
                        return Err(Error::Unsupported("interrupting a process that broke the run").into());
                    }
                    (false, target) => sim.events[target].remove_callback(Callback::Resume(owner)),
                }
                sim.events[id].first = Callback::Resume(owner);
            }
            Ok(())
        }
        Kind::Plain | Kind::Timeout | Kind::Process => Ok(()),
    }
}

/// Says whether the event stops the run. Callbacks stay in the event while they run, where a collector sees them.
#[inline(never)]
fn run_callbacks<H: Host>(host: &mut H, id: EventId, last_resumed: &mut EventId) -> Result<bool, H::Error> {
    for position in 0..=host.sim().events[id].rest.len() {
        let sim = host.sim();
        let event = &mut sim.events[id];
        let (ok, value) = (event.ok, event.value);
        match if position == 0 { event.first } else { event.rest[position - 1] } {
            Callback::None => {}
            Callback::Resume(process) => {
                event.defused |= !ok;
                (*last_resumed, sim.has_more_to_do) = (process, true);
                let body = sim.events[process].owner;
                resume(host, process, body, ok, value)?;
            }
            Callback::Check(condition) => sim.check(condition, id),
            Callback::Host(handle) => host.call_back(handle, id)?,
            Callback::Stop if ok => {
                // The callbacks that are left come first in the next run.
                event.rest.drain(..position);
                event.first = if event.rest.is_empty() { Callback::None } else { event.rest.remove(0) };
                (event.state, event.stopped_a_run) = (State::Triggered, true);
                sim.agenda.push_first(Task::new(Action::Fire, id));
                return Ok(true);
            }
            Callback::Stop => return Err(host.unhandled(value)),
        }
    }
    let event = &mut host.sim().events[id];
    event.first = Callback::None;
    event.rest.clear();
    let (handled, value) = (event.ok || event.defused, event.value);
    if handled { Ok(false) } else { Err(host.unhandled(value)) }
}

#[inline(always)]
fn resume<H: Host>(
    host: &mut H,
    process: EventId,
    body: u32,
    mut ok: bool,
    mut value: H::Value,
) -> Result<(), H::Error> {
    let sim = host.sim();
    sim.active_process = Some(process);
    let event = &mut sim.events[process];
    (event.link, event.asleep) = (NOBODY, false);
    loop {
        let step = host.resume(body, ok, value)?;
        let sim = host.sim();
        match step {
            Step::Sleep => {}
            Step::Wait(target) => {
                let event = &mut sim.events[target];
                if event.state == State::Processed {
                    (ok, value) = (event.ok, event.value);
                    event.defused |= !ok;
                    continue;
                }
                event.add_callback(Callback::Resume(process));
                sim.events[process].link = target;
            }
            Step::Return(result) => sim.settle(process, true, result),
            Step::Fail(exception) => sim.settle(process, false, exception),
        }
        sim.active_process = None;
        return Ok(());
    }
}
