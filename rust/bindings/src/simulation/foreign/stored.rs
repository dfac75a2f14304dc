//! Reads that only take out what an object holds: a setting from a model of pydantic's, or an item of its lists.

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use simopt_vm::{Args, Operation, Repeats, Symbol, Tag, Value, Vm};

use super::values::{Category, Handle};
use super::{Attempt, CPython};

impl CPython {
    /// `None` leaves the operation to CPython, as when it fails.
    pub(super) fn read_stored(
        &mut self,
        py: Python<'_>,
        vm: &mut Vm<'_>,
        operation: Operation,
        args: Args<'_>,
    ) -> Attempt<Option<Value>> {
        let subject = args.values.first().and_then(|&subject| Handle::of(vm, subject));
        let Some(subject) = subject.filter(|it| it.category == Category::Ordinary) else { return Ok(None) };
        let subject = subject.object.bind(py).clone();
        let (list, dict) = (subject.cast_exact::<PyList>().ok(), subject.cast_exact::<PyDict>().ok());
        let found = match (operation, &args.values[1..]) {
            (Operation::Attribute(name), []) => self.stored_attribute(vm, &subject, name)?,
            (Operation::Named("len"), []) if list.is_some() || dict.is_some() => {
                vm.note_read(Repeats::TheObject);
                return Ok(Some(subject.len()?.into()));
            }
            (Operation::Named("getitem"), &[key]) if key.tag == Tag::Int && list.is_some() => {
                subject.get_item(key.int()).ok()
            }
            (Operation::Named("getitem"), &[key]) if let (Tag::Int | Tag::Str, Some(dict)) = (key.tag, dict) => {
                dict.get_item(self.export(py, vm, key, 0)?)?
            }
            _ => None,
        };
        let Some(found) = found else { return Ok(None) };
        let value = self.import(vm, &found, None, 0)?;
        vm.note_read(Repeats::TheObject);
        Ok(Some(value))
    }

    fn stored_attribute<'py>(
        &mut self,
        vm: &Vm<'_>,
        subject: &Bound<'py, PyAny>,
        name: Symbol,
    ) -> Attempt<Option<Bound<'py, PyAny>>> {
        let (py, key) = (subject.py(), (subject.get_type_ptr().addr(), name));
        let text = self.name(py, vm, name);
        if !self.is_in_dict.contains_key(&key) {
            let answer = self.helper(py).call_method1("is_in_dict", (subject.get_type(), &text))?.is_truthy()?;
            self.is_in_dict.insert(key, answer);
        }
        if !self.is_in_dict[&key] {
            return Ok(None);
        }
        let own = subject.getattr(intern!(py, "__dict__"))?;
        match own.cast_exact::<PyDict>() {
            Ok(own) if self.copies.original_of(own).is_none() => Ok(own.get_item(text)?),
            _ => Ok(None),
        }
    }
}
