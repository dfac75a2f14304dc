//! Discrete-event simulation: clock, events, resources, monitors and random streams.
