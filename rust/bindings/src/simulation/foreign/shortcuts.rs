//! Quicker ways to the same result, for the few operations on foreign objects that models repeat at every event.

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use simopt_vm::{Args, Operation, Symbol, Tag, Value, View, Vm, sym};

use super::draws::{Choice, Generator, Samplers};
use super::values::{Category, Handle};
use super::{Attempt, CPython, arrays};

/// The object whose method an operation calls, its category, and the method's name.
fn method<'py>(py: Python<'py>, vm: &Vm<'_>, operation: Operation) -> Option<(Bound<'py, PyAny>, Category, Symbol)> {
    let Operation::Call(callee, name) = operation else { return None };
    let handle = Handle::of(vm, callee)?;
    let (owner, name) = match (name, &handle.method) {
        (Some(name), _) => (handle, name),
        (None, bound) => bound.as_deref().map(|(owner, name)| (owner, *name))?,
    };
    Some((owner.object.bind(py).clone(), owner.category, name))
}

impl CPython {
    /// What needs no Python code at all.
    pub(super) fn in_rust(
        &mut self,
        py: Python<'_>,
        vm: &mut Vm<'_>,
        operation: Operation,
        args: Args<'_>,
    ) -> Attempt<Option<Value>> {
        if let (Operation::Named("getitem" | "setitem"), &[array, key, ref item @ ..]) = (operation, args.values) {
            // The array may be a view of a frame.
            let array = Handle::of(vm, array).filter(|it| it.category == Category::Array && !self.has_logged_writes);
            let array = array.map(|array| array.object.bind(py).clone());
            return Ok(array.and_then(|array| arrays::access(vm, &array, key, item.first().copied())));
        }
        let Some((owner, Category::Generator { is_legacy }, name)) = method(py, vm, operation) else { return Ok(None) };
        if self.samplers.is_none() {
            self.samplers = Some(Samplers::find(&self.helper(py))?);
        }
        let Some(generator) = self.samplers.iter().flatten().find_map(|it| Generator::of(it, &owner, is_legacy)) else {
            return Ok(None);
        };
        if name != sym::choice {
            return Ok(generator.draw(vm, name, args));
        }
        match generator.choice(vm, args) {
            Some(Choice::Text(text)) => self.adopt(vm, &self.library.numpy_text.bind(py).call1((text,))?).map(Some),
            Some(Choice::Value(value)) => Ok(Some(value)),
            None => Ok(None),
        }
    }

    /// What `modeling/_shortcuts` does more quickly than the library. It answers `NotImplemented` if it cannot.
    pub(super) fn in_python<'py>(
        &mut self,
        vm: &Vm<'_>,
        operation: Operation,
        args: Args<'_>,
        (positional, named): (&Bound<'py, PyTuple>, Option<&Bound<'py, PyDict>>),
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = positional.py();
        let is_of_frame = || Handle::of(vm, args.values[0]).is_some_and(|it| it.category == Category::Frame);
        let result = match operation {
            Operation::Named(name @ ("getattr" | "len" | "getitem" | "setitem")) if is_of_frame() => {
                self.has_logged_writes = true;
                let callee = self.helper(py).getattr(intern!(py, "frames"))?.getattr(name)?;
                self.call_from_line(vm, callee, (positional, None), false)?
            }
            _ if let Some((owner, Category::Distribution, sym::rvs)) = method(py, vm, operation) => {
                self.helper(py).call_method1(intern!(py, "rvs"), (owner, positional, named))?
            }
            _ => return Ok(None),
        };
        Ok(Some(result).filter(|result| !result.is(py.NotImplemented())))
    }

    /// A named operation writes to its first operand, at the key that may follow.
    pub(super) fn is_shared_write(
        &mut self,
        py: Python<'_>,
        vm: &Vm<'_>,
        operation: Operation,
        args: Args<'_>,
    ) -> Attempt<bool> {
        let frames = self.helper(py).getattr(intern!(py, "frames"))?;
        let object = |value: &Value| match vm.view(*value) {
            View::Foreign(foreign) if foreign.copies_on_write => Handle::of(vm, *value).map(|it| it.object.bind(py)),
            _ => None,
        };
        let Operation::Call(callee, method) = operation else {
            let column = match args.values.get(1).and_then(|&key| vm.sequence(key).filter(|_| key.tag == Tag::Tuple)) {
                Some(&[_, column]) if let View::Str(column) = vm.view(column) => Some(column),
                _ => None,
            };
            return Ok(frames
                .call_method1(intern!(py, "is_shared"), (object(&args.values[0]), column))?
                .is_truthy()?);
        };
        let targets: Vec<_> = [callee].iter().chain(args.values).filter_map(object).collect();
        let keywords: Vec<_> = args.names.iter().map(|&name| self.name(py, vm, name)).collect();
        let call = (self.export(py, vm, callee, 0)?, method.map(|name| vm.name_of(name)), keywords, args.values.len());
        Ok(frames.call_method1(intern!(py, "writes_to_shared"), (call, targets))?.is_truthy()?)
    }

    /// Carries out the writes to frames that have been put off, unless the operation cannot come upon a frame.
    pub(super) fn settle_frames(
        &mut self,
        py: Python<'_>,
        vm: &Vm<'_>,
        operation: Operation,
        args: Args<'_>,
    ) -> PyResult<()> {
        if !self.has_logged_writes {
            return Ok(());
        }
        let is_apart = |&value: &Value| match vm.view(value) {
            View::Foreign(foreign) => {
                foreign.plain.is_bound()
                    || Handle::of(vm, value).is_some_and(|it| matches!(it.category, Category::Generator { .. }))
            }
            view => {
                matches!(view, View::Scalar(_) | View::Str(_)) || value.tag == Tag::None || value.as_float().is_some()
            }
        };
        let function = match operation {
            _ if !args.values.iter().all(is_apart) => None,
            Operation::Named(_) => return Ok(()),
            Operation::Call(receiver, Some(_)) if is_apart(&receiver) => return Ok(()),
            Operation::Call(callee, name) => Handle::of(vm, callee).filter(|_| name.is_none()).map(|it| &it.object),
        };
        let frames = self.helper(py).getattr(intern!(py, "frames"))?;
        self.has_logged_writes = frames.call_method1(intern!(py, "before_call"), (function,))?.is_truthy()?;
        Ok(())
    }
}
