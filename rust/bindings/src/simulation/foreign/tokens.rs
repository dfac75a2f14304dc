//! An object of the model's crosses to CPython as a token, which a library can keep and move about.
//!
//! A look into a token ends the native run. `modeling/_tokens.py` makes their classes.

use pyo3::prelude::*;
use rustc_hash::FxHashMap;
use simopt_vm::{Tag, Value, Vm};

use super::copies::references;
use super::{Attempt, CPython};

/// Tokens that a library has let go of are looked for whenever their number has doubled, from here on.
const FEW_TOKENS: usize = 256;

#[derive(Default)]
pub struct Tokens {
    by_value: FxHashMap<Value, Py<PyAny>>,
    /// By the address of the token.
    originals: FxHashMap<usize, Value>,
    /// Those that the present call has made.
    fresh: Vec<Value>,
    classes: FxHashMap<(Value, u16), Py<PyAny>>,
    count_after_pruning: usize,
}

impl Tokens {
    pub fn is_empty(&self) -> bool {
        self.by_value.is_empty()
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.by_value.keys().copied().chain(self.classes.keys().map(|key| key.0))
    }

    pub fn all(&self) -> impl Iterator<Item = (Value, &Py<PyAny>)> {
        self.by_value.iter().map(|(&value, token)| (value, token))
    }

    pub fn original_of(&self, object: &Bound<'_, PyAny>) -> Option<Value> {
        if self.is_empty() { None } else { self.originals.get(&object.as_ptr().addr()).copied() }
    }

    /// Says whether it is gone.
    fn forget_if_unkept(&mut self, py: Python<'_>, value: Value) -> bool {
        let Some(token) = self.by_value.get(&value) else { return true };
        let is_unkept = references(token.bind(py)) == 1;
        if is_unkept {
            self.originals.remove(&token.as_ptr().addr());
            self.by_value.remove(&value);
        }
        is_unkept
    }

    pub fn forget_unkept(&mut self, py: Python<'_>) {
        for value in self.by_value.keys().copied().collect::<Vec<_>>() {
            self.forget_if_unkept(py, value);
        }
        self.count_after_pruning = self.by_value.len();
    }
}

impl CPython {
    pub(super) fn token<'py>(&mut self, py: Python<'py>, vm: &Vm<'_>, value: Value) -> Attempt<Bound<'py, PyAny>> {
        if let Some(token) = self.tokens.by_value.get(&value) {
            return Ok(token.bind(py).clone());
        }
        let key = vm.outline_key(value);
        let class = match key.and_then(|key| self.tokens.classes.get(&key)) {
            Some(class) => class.bind(py).clone(),
            None => {
                let it = vm.outline(value);
                let kind = match value.tag {
                    Tag::Instance => "instance",
                    Tag::Env | Tag::Event | Tag::Resource => "simpy",
                    _ => "other",
                };
                let outline = (it.class_name, it.names, it.specials, it.originals, kind);
                self.helper(py).call_method1("token_class", outline)?
            }
        };
        if let Some(key) = key
            && self.tokens.classes.insert(key, class.clone().unbind()).is_none()
        {
            self.tokens.fresh.push(key.0);
        }
        let token = class.call0()?;
        self.tokens.originals.insert(token.as_ptr().addr(), value);
        self.tokens.by_value.insert(value, token.clone().unbind());
        self.tokens.fresh.push(value);
        Ok(token)
    }

    /// Comes after each call, once the copies that held tokens are gone.
    pub(super) fn settle_tokens(&mut self, py: Python<'_>, vm: &mut Vm<'_>) {
        while let Some(value) = self.tokens.fresh.pop() {
            if !self.tokens.forget_if_unkept(py, value) || value.tag == Tag::Class {
                vm.lend([value]);
            }
        }
        if self.tokens.by_value.len() > FEW_TOKENS.max(2 * self.tokens.count_after_pruning) {
            self.tokens.forget_unkept(py);
            vm.lend_only(self.lent());
        }
    }
}
