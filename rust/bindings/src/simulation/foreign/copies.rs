//! A collection crosses to CPython as a copy. This file sees to it that the difference never shows.
//!
//! What a call does to the copy of a list is done to the list too. A copy that the library keeps is watched, and the
//! replication is declined if either of the two changes afterwards.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rustc_hash::FxHashMap;
use simopt_vm::{Collection, Value, Vm};

use super::{Attempt, CPython, decline};

/// The kept copies are compared at every call, so they may have only this many items in all.
const MOST_WATCHED: usize = 20_000;
const KEPT: &str = "a list or a dict that a library keeps, and that changes later\nHand the library a copy of it.";

#[allow(deprecated, reason = "its successor is unsafe")]
pub fn references(object: &Bound<'_, PyAny>) -> isize {
    object.get_refcnt()
}

struct Copy {
    native: Value,
    /// `None` for the token of a sealed object.
    kind: Option<Collection>,
    copy: Py<PyAny>,
    /// What the copy held when it was made.
    contents: Vec<Py<PyAny>>,
}

impl Copy {
    fn is_unchanged(&self, py: Python<'_>) -> bool {
        contents_of(self.kind, self.copy.bind(py))
            .is_ok_and(|now| now.iter().map(Bound::as_ptr).eq(self.contents.iter().map(Py::as_ptr)))
    }
}

fn contents_of<'py>(kind: Option<Collection>, copy: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyAny>>> {
    match kind {
        _ if let Ok(dict) = copy.cast::<PyDict>() => Ok(dict.iter().flat_map(|(key, item)| [key, item]).collect()),
        Some(Collection::List | Collection::Deque | Collection::Set) => copy.try_iter()?.collect(),
        _ => Ok(Vec::new()),
    }
}

#[derive(Default)]
pub struct Copies {
    /// Those of the present call. Each comes after the ones inside it.
    fresh: Vec<Copy>,
    /// Each with what its original held.
    kept: Vec<(Copy, Vec<Value>)>,
    /// By the address of the copy.
    originals: FxHashMap<usize, Value>,
    /// Positions in `fresh`, so that an object which occurs twice in a call has one copy.
    positions: FxHashMap<Value, usize>,
    /// The same for `kept`, so that the library gets the copy that it already has.
    kept_positions: FxHashMap<Value, usize>,
    /// Those inside the arguments of the present call. They need no watching, but pickle and YAML see their identity.
    tuples: FxHashMap<Value, Py<PyAny>>,
    /// Whether the arguments hold a NaN. Containers find one by its identity, which a copy loses.
    pub has_nan: bool,
}

impl Copies {
    pub fn add(&mut self, native: Value, kind: Option<Collection>, copy: &Bound<'_, PyAny>) -> PyResult<()> {
        let contents = contents_of(kind, copy)?.into_iter().map(Bound::unbind).collect();
        self.originals.insert(copy.as_ptr().addr(), native);
        self.positions.insert(native, self.fresh.len());
        self.fresh.push(Copy { native, kind, copy: copy.clone().unbind(), contents });
        Ok(())
    }

    pub fn add_tuple(&mut self, native: Value, tuple: &Bound<'_, PyAny>) {
        self.tuples.insert(native, tuple.clone().unbind());
    }

    pub fn copy_of<'py>(&self, py: Python<'py>, native: Value) -> Option<Bound<'py, PyAny>> {
        let fresh = self.positions.get(&native).map(|&at| &self.fresh[at].copy);
        let kept = || self.kept_positions.get(&native).map(|&at| &self.kept[at].0.copy);
        let found = fresh.or_else(|| kept().filter(|copy| references(copy.bind(py)) > 1));
        Some(found.or_else(|| self.tuples.get(&native))?.bind(py).clone())
    }

    /// Comes once the call has returned, so that only the library can still refer to a copy.
    pub fn drop_arguments(&mut self) {
        self.tuples.clear();
        self.has_nan = false;
    }

    pub fn original_of(&self, object: &Bound<'_, PyAny>) -> Option<Value> {
        if self.originals.is_empty() { None } else { self.originals.get(&object.as_ptr().addr()).copied() }
    }

    pub fn first_sealed(&self) -> Option<Value> {
        self.fresh.iter().find(|copy| copy.kind.is_none()).map(|copy| copy.native)
    }

    pub fn are_unchanged(&self, py: Python<'_>) -> bool {
        self.fresh.iter().chain(self.kept.iter().map(|kept| &kept.0)).all(|copy| copy.is_unchanged(py))
    }

    pub fn abandon_call(&mut self) {
        self.drop_arguments();
        self.positions.clear();
        self.fresh.drain(..).for_each(|copy| _ = self.originals.remove(&copy.copy.as_ptr().addr()));
    }

    pub fn forget_unkept(&mut self, py: Python<'_>) {
        self.kept.retain(|(copy, _)| {
            references(copy.copy.bind(py)) > 1 || self.originals.remove(&copy.copy.as_ptr().addr()).is_none()
        });
        self.kept_positions = self.kept.iter().enumerate().map(|(at, (copy, _))| (copy.native, at)).collect();
    }

    /// The interpreter's values that the kept copies are compared with.
    pub fn watched(&self) -> Vec<Value> {
        self.kept.iter().flat_map(|(copy, held)| held.iter().copied().chain([copy.native])).collect()
    }

    /// Comes before each call.
    pub fn check_kept(&mut self, py: Python<'_>, vm: &Vm<'_>) -> Attempt<()> {
        if self.kept.is_empty() {
            return Ok(());
        }
        let is_too_much = |own: &Self| own.kept.iter().map(|kept| 16 + kept.1.len()).sum::<usize>() > MOST_WATCHED;
        let is_stale = |own: &Self| own.kept.iter().any(|(copy, held)| vm.contents(copy.native) != *held);
        // A copy may be kept by nothing but garbage. The young generations are quick to search.
        for generation in [None, Some(1), Some(2)] {
            if !is_too_much(self) && !is_stale(self) {
                return Ok(());
            }
            if let Some(generation) = generation {
                py.import("gc")?.call_method1("collect", (generation,))?;
            }
            self.forget_unkept(py);
        }
        match () {
            () if is_stale(self) => decline(KEPT),
            () if is_too_much(self) => decline(format!("a library that keeps lists of more than {MOST_WATCHED} items")),
            () => Ok(()),
        }
    }
}

impl CPython {
    /// Comes after each call.
    pub(super) fn settle_copies(&mut self, py: Python<'_>, vm: &mut Vm<'_>) -> Attempt<()> {
        if !self.copies.kept.iter().all(|kept| kept.0.is_unchanged(py)) {
            return decline(KEPT);
        }
        self.copies.positions.clear();
        // From the outermost inwards, so that a copy is no longer held by another when its turn comes.
        while let Some(copy) = self.copies.fresh.pop() {
            let (object, is_unchanged) = (copy.copy.bind(py), copy.is_unchanged(py));
            let is_kept = references(object) > 1;
            match copy.kind {
                Some(Collection::Iterator) if is_kept || object.call_method0("__length_hint__")?.is_truthy()? => {
                    return decline("handing a library an iterator that it does not use up\nHand it a list.");
                }
                Some(Collection::List) if !is_unchanged && !is_kept => {
                    let items = contents_of(copy.kind, object)?;
                    let items = items.iter().map(|item| self.import(vm, item, Some(2), 0)).collect::<Attempt<_>>()?;
                    vm.refill_list(copy.native, items)?;
                }
                _ if !is_unchanged => return decline("a library that changes a collection of the model's"),
                None if is_kept => return decline("a library that keeps an object of the model's"),
                _ if is_kept => {
                    let held = vm.contents(copy.native);
                    vm.lend(held.iter().copied().chain([copy.native]));
                    self.copies.kept_positions.insert(copy.native, self.copies.kept.len());
                    self.copies.kept.push((copy, held));
                    continue;
                }
                _ => {}
            }
            self.copies.originals.remove(&object.as_ptr().addr());
        }
        Ok(())
    }
}
