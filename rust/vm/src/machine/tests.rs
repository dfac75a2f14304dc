//! A debug build makes calls of all the jumps between steps, so these show that the stack stays small without them.
//!
//! `make miri` runs them, and some compiled models, under Miri.

use serde_json::{Value as Json, json};

use crate::program::FIRST_REGISTER;
use crate::{Args, Operation, Program, Res, Runtime, Value, Vm};

struct NoRuntime;

impl Runtime for NoRuntime {
    fn constant(&mut self, _: &mut Vm<'_>, _: u32) -> Res {
        unsupported!("a foreign constant")
    }

    fn apply(&mut self, _: &mut Vm<'_>, _: Operation, _: Args<'_>) -> Res {
        unsupported!("a library call")
    }

    fn writes_to_shared(&mut self, _: &mut Vm<'_>, _: Operation, _: Args<'_>) -> Res {
        Ok(false.into())
    }

    fn forget_unkept_copies(&mut self, _: &mut Vm<'_>) -> Res {
        Ok(false.into())
    }

    fn check_copies(&mut self, _: &mut Vm<'_>) -> Res {
        Ok(Value::NONE)
    }

    fn restart(&mut self) {}
}

/// Each test runs far more steps than would fit on this if each kept its frame.
const STACK_BYTES: usize = 1 << 20;
const STEPS: u32 = if cfg!(miri) { 400 } else { 100_000 };
// The constants, and the register after the model's one parameter.
const MODEL: u32 = 0;
const ZERO: u32 = 1;
const ONE: u32 = 2;
const LIMIT: u32 = 3;
const SHARED: u32 = 4;
const COUNT: u32 = FIRST_REGISTER + 1;

/// The output of a model with these instructions.
fn run(ops: Vec<Json>) -> f64 {
    let code = json!({
        "name": "model", "file": "", "start": 0, "registers": 2, "parameters": [0], "positional": 1,
        "positional_only": 0, "star_args": false, "star_kwargs": false, "plain_arities": [1, 2], "defaults": [null],
        "cells": 0, "is_generator": false, "has_cleanup": false,
    });
    let numbers = [0, 1, STEPS].map(|number| json!({"Datum": {"Int": number}}));
    let shared = json!({"Variable": {"Int": 0}});
    let program = json!({
        "lines": vec![(0, 1); ops.len()], "handlers": vec![Json::Null; ops.len()], "ops": ops, "operands": [COUNT],
        "sites": [], "codes": [code], "constants": [{"Function": [0, []]}, numbers[0], numbers[1], numbers[2], shared],
        "symbols": crate::KNOWN_SYMBOLS, "known": {}, "entry": MODEL, "fixed": [], "has_plain_numpy": false,
        "has_numpy_numbers": false, "follows_numpy_sums": true, "keeps_quantiles": false, "undoes_writes": true,
        "seeding": "Watched", "originals": [], "stand_in_methods": [], "python_minor": 11, "simpy_version": "4.1.2",
        "recursion_limit": 2 * STEPS, "memory_limit": 1 << 30, "instant_limit": 1,
    });
    let program: Program = serde_json::from_str(&program.to_string()).unwrap();
    let replicate = move || {
        let mut vm = Vm::new(&program, Box::new(NoRuntime), Box::new(|| false)).unwrap();
        vm.replicate(&[], 0, 0).unwrap();
        vm.outputs().next().unwrap().1
    };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(replicate).unwrap().join().unwrap()
}

fn increment() -> Json {
    json!({"Add": [COUNT, COUNT, ONE, true]})
}

fn counting(body: impl IntoIterator<Item = Json>) -> Vec<Json> {
    [json!({"Move": [COUNT, ZERO]})].into_iter().chain(body).chain([json!({"Return": [COUNT]})]).collect()
}

#[test]
fn straight_code_needs_little_stack() {
    assert_eq!(run(counting((0..STEPS).map(|_| increment()))), f64::from(STEPS));
}

#[test]
fn jumps_over_the_checks_need_little_stack() {
    // Each jump skips seven steps, and so would pass over all those that open a stretch.
    const FIRST: u32 = 6;
    let hop = |at: u32| [json!({"Jump": [FIRST + 8 * (at + 1)]})].into_iter().chain(vec![increment(); 7]);
    let body = (1..FIRST).map(|_| increment()).chain((0..STEPS / 8).flat_map(hop));
    assert_eq!(run(counting(body)), f64::from(FIRST - 1));
}

#[test]
fn a_long_loop_body_needs_little_stack() {
    const BODY: u32 = 400;
    let exit = json!({"Branch": [COUNT, LIMIT, "GtE", true, BODY + 3]});
    let body = (0..BODY).map(|_| increment()).chain([exit, json!({"Loop": [1]})]);
    assert_eq!(run(counting(body)), f64::from(STEPS));
}

#[test]
fn deep_calls_and_their_returns_need_little_stack() {
    // The model calls itself until the shared count reaches the limit.
    let ops = [
        json!({"Add": [SHARED, SHARED, ONE, true]}),
        json!({"Move": [COUNT, SHARED]}),
        json!({"Branch": [COUNT, LIMIT, "GtE", true, 4]}),
        json!({"Call": [COUNT, MODEL, 0, 1]}),
        json!({"Return": [COUNT]}),
    ];
    assert_eq!(run(ops.into()), f64::from(STEPS));
}

/// Each line of the file is a program and the text that it prints in CPython.
#[test]
#[ignore = "`make miri` makes the programs"]
fn compiled_models_print_what_cpython_does() {
    let lines = std::fs::read_to_string(std::env::var("PROGRAMS").unwrap()).unwrap();
    assert!(!lines.is_empty());
    for line in lines.lines() {
        let (mut program, expected): (Program, String) = serde_json::from_str(line).unwrap();
        program.improve();
        let mut vm = Vm::new(&program, Box::new(NoRuntime), Box::new(|| false)).unwrap();
        vm.replicate(&[], 0, 0).unwrap();
        assert_eq!(vm.notices.printed, expected);
    }
}
