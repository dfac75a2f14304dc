//! `range`.

use super::Type;
use super::number::too_big;
use crate::Vm;
use crate::error::Res;
use crate::heap::Object;
use crate::library::Builtin;
use crate::machine::Args;
use crate::symbol::sym;
use crate::value::Value;

/// Start, stop and step.
fn bounds(vm: &Vm<'_>, range: Value) -> (i64, i64, i64) {
    match vm.heap.object_of(range) {
        Object::Range { start, stop, step } => (start, stop, step),
        _ => (0, 0, 1),
    }
}

pub fn range_length(start: i64, stop: i64, step: i64) -> u64 {
    let span = if step > 0 { i128::from(stop) - i128::from(start) } else { i128::from(start) - i128::from(stop) };
    (span.max(0) as u64).div_ceil(step.unsigned_abs())
}

pub struct RangeType;

impl Type for RangeType {
    fn class(&self, _: &Vm<'_>, _: Value) -> Option<Builtin> {
        Some(Builtin::Range)
    }

    fn repr(&self, vm: &mut Vm<'_>, own: Value) -> Res<String> {
        Ok(match bounds(vm, own) {
            (start, stop, 1) => format!("range({start}, {stop})"),
            (start, stop, step) => format!("range({start}, {stop}, {step})"),
        })
    }

    fn equals(&self, vm: &mut Vm<'_>, own: Value, other: Value) -> Res<Option<bool>> {
        super::object::ObjectType.equals(vm, own, other)
    }

    fn size(&self, vm: &mut Vm<'_>, own: Value) -> Res<Option<usize>> {
        let (start, stop, step) = bounds(vm, own);
        i64::try_from(range_length(start, stop, step)).map_or_else(|_| too_big(), |length| Ok(Some(length as usize)))
    }

    fn is_indexed(&self) -> bool {
        true
    }

    fn element(&self, vm: &mut Vm<'_>, own: Value, position: usize) -> Option<Value> {
        let (start, stop, step) = bounds(vm, own);
        ((position as u64) < range_length(start, stop, step))
            .then(|| start.wrapping_add(step.wrapping_mul(position as i64)).into())
    }

    fn contains(&self, vm: &mut Vm<'_>, own: Value, item: Value) -> Res<bool> {
        if !item.is_integer() {
            return vm.search(own, item);
        }
        let ((start, stop, step), item) = (bounds(vm, own), item.int());
        let is_inside = if step > 0 { start <= item && item < stop } else { stop < item && item <= start };
        Ok(is_inside && (i128::from(item) - i128::from(start)) % i128::from(step) == 0)
    }

    fn iterate(&self, vm: &mut Vm<'_>, own: Value) -> Res {
        let (start, stop, step) = bounds(vm, own);
        Ok(vm.heap.object(Object::Counter { next: start, step, remaining: range_length(start, stop, step) }))
    }
}

pub fn construct(vm: &mut Vm<'_>, args: Args<'_>) -> Res {
    let [first, second, step] = args.take(1)?.map(|bound| vm.converted(bound, &[sym::__index__]));
    let (first, second, step) = (first?, second?, step?);
    let (start, stop) =
        if second.is_bound() { (vm.integer(first)?, vm.integer(second)?) } else { (0, vm.integer(first)?) };
    match vm.integer(step.or(1i64))? {
        0 => raise!(ValueError, "range() arg 3 must not be zero"),
        step => Ok(vm.heap.object(Object::Range { start, stop, step })),
    }
}
