"""Generates programs whose objects, functions and collections are handed to libraries, which may keep them."""

HEADER = """
import collections, dataclasses, functools, itertools, json, operator, numpy as np, pandas as pd
ERRORS = (TypeError, ValueError, LookupError, AttributeError, ZeroDivisionError, RuntimeError, StopIteration, NameError)
"""
_DEFINITIONS = """
Pair = collections.namedtuple("Pair", "left right")
class Job:
    rate = 2
    def __init__(self, size): self.size, self.parts = size, [size]
    def cost(self, more=0): return self.size * self.rate + more
    def grow(self, more): self.size += more; return more
    @property
    def double(self): return 2 * self.size
@dataclasses.dataclass
class Record:
    size: int
class Sized:
    size = 9
    def __len__(self): return 2
    def __getitem__(self, at): return [1, 2][at]
def describe(frame): print(frame.dtypes.tolist(), repr(frame.columns), show(frame.to_dict("list")))
def show(value, depth=0):
    if isinstance(value, (Job, Record, Sized)): return "job", value.size
    if depth > 3: return "..."
    if isinstance(value, (list, tuple)): return isinstance(value, list), [show(item, depth + 1) for item in value]
    if isinstance(value, dict): return [(show(key, depth + 1), show(item, depth + 1)) for key, item in value.items()]
    return "function" if callable(value) else repr(value)
"""
_SET_UP = """np.array([0])[0] = 1
k, job, other, items, table = 1, Job(1), Job(5), [1, 2], {"a": 1}
kept, later, column = collections.OrderedDict(), None, pd.Series([1, 2, 3])
space = json.JSONDecoder(); space.a, space.b = 1, json.loads("[[1], 2]")
def helper(x, extra=3, *, scale=2): return (x + k + extra) * scale
def counting(x):
    nonlocal k
    k += 1
    return k"""
_CHOICES = {
    "n": "0 1 2 3".split(),
    "key": ["'a'", "'b'", "1"],
    "thing": "job other items table k (job,items) [job,table] Pair(k,items) Record(k) Sized() helper job.cost".split(),
    "function": [
        *"helper counting job.cost job.grow items.append table.get functools.partial(helper,scale=k)".split(),
        *(f"(lambda x: {body})" for body in ("x + k", "x * job.size", "job.cost(x) + other.rate", "job.double", "job")),
        *(
            f"(lambda x: {body})"
            for body in ("items.append(x)", "len(items)", "table.setdefault(x, k)", "sum(job.parts)")
        ),
        *(
            f"(lambda x: {body})"
            for body in ("helper(x, scale=k)", "type(job) is Job", "isinstance(job, Job)", "Job(x)")
        ),
        *(
            f"(lambda x: {body})"
            for body in ("getattr(job, 'size', 0)", "hasattr(job, 'late')", "job.late", "1 / (x - k)")
        ),
        "(lambda x, more=items: more[-1:])",
    ],
}
_STEPS = """k += 1 | job.size += 2 | job.late = k | other = job | job = Job(k) | Job.rate = k + 2
    items.append(k) | items.pop()
    items = [k] | table[{key}] = k | table.pop({key}) | job.parts.append(k) | items.append(table)
    table['c'] = items
    kept[{key}] = {thing} | kept[{key}] = {thing} | print(show(kept[{key}])) | print(kept[{key}] is {thing})
    print(show(space.a), show(space.b)) | print(show(space.a), show(space.b[0])) | space.a = {thing} | space.b = [k]
    vars(space).update(a=k) | space.b.append(k) | print(len(space.b), show(vars(space)['a']), column.iloc[0])
    column.iloc[0] = k | column += 1 | print(column.iloc[0], column[1]) | column.array[1] = k + 5
    kept[{key}].append(k) | operator.setitem(kept[{key}], 0, k) | operator.iadd(kept[{key}], [job]) | kept.clear()
    operator.setitem(table, {key}, {thing}) | operator.delitem(table, {key}) | operator.iconcat(items, [[k]])
    print(show(list(kept.values()))) | print(json.dumps(kept)) | kept[job] = k | print(kept.get(other))
    print(show(column.map({function}).tolist())) | print(show(list(itertools.starmap({function}, [(1,), (2,)]))))
    later = itertools.starmap({function}, [(1,), (2,), (3,)]) | print(show(next(later))) | print(show(next(later)))
    later = np.frompyfunc({function}, 1, 1) | print(show(later({n}))) | print(show(operator.call(kept[{key}], {n})))
    print(show(pd.Series([job, other]).map(lambda it: it.size + k).tolist()))
    print(np.array([{thing}], object).shape)
    print(show(pd.DataFrame([{thing}, {thing}]).to_dict('list')))
    print(show(np.random.RandomState(k).permutation([job, other]).tolist()))
    describe(pd.DataFrame([{{'a': k, 'b': {thing}}}, table, {{'c': None, 'a': 0.5}}]))"""


class _Filler:
    def __init__(self, random):
        self.random = random

    def __getitem__(self, name):
        return self.random.choice(_CHOICES[name])


def crossings_model(random):
    options = [each.strip() for line in _STEPS.splitlines() for each in line.split(" | ")]
    lines = _SET_UP.splitlines()
    for _ in range(random.randint(4, 10)):
        step = random.choice(options).format_map(_Filler(random))
        lines += [f"try: {step}", "except ERRORS as error: print(type(error).__name__)"]
    lines += ["print(show([k, job, other, items, table, job.parts]))", "return 0"]
    return f"{_DEFINITIONS}@so.model\ndef model(env):\n    " + "\n    ".join(lines)
