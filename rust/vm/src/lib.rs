//! Runs a compiled model on the engine.
