"""Generates Python expressions and statements. Most are well typed, and some are not."""

import functools

HEADER = """
import bisect, heapq, itertools, math, statistics
from collections import Counter, defaultdict, deque
"""

# In a template, {i} is an integer, {f} a float, {n} either, {b} a truth value, {s} a string, {l} a list of integers,
# {t} a tuple, {d} a dict, {e} a set, {q} a deque, {x} anything, {k} a small integer and {v} a variable's suffix.
_LEAVES = {
    "i": "0 1 2 3 7 10 (-1) (-4) 255 1000 True i0 i1 i0 i1 9007199254740993 (-4611686018427387904)".split(),
    "k": "0 1 2 3 5 (-1) (-2) 9".split(),
    "f": "0.0 (-0.0) 0.5 1.5 2.5 (-3.25) 0.1 2.675 1e-7 1e16 123456.789 1e308 math.inf math.nan f0 f1 f0 f1".split(),
    "b": ["True", "False"],
    "s": ["''", "'a'", "'bc d'", "' x,y '", "'é∑'", "'12'", "'-1.5'", '"it\'s"', "s0", "s1"],
    "l": ["[]", "[3, 1, 2]", "[5]", "l0", "l1", "l0"],
    "t": ["()", "(1, 2)", "(1, 2.0, 'a')", "t0", "t1"],
    "d": ["{1: 2, 3: 4}", "dict()", "d0", "d1"],
    "e": ["set()", "{8, 0}", "{1, 9, 17, 2}", "e0", "e1"],
    "q": ["deque()", "q0", "q1"],
}
_TEMPLATES = {
    "i": """{i} + {i} | {i} - {i} | {i} * {k} | {i} // {i} | {i} % {i} | {k} ** {k} | -{i} | ~{k} | {i} & {i} | {i}|{i}
        {i} ^ {i} | {i} >> {k} | {k} << {k} | len({l}) | len({s}) | len({d}) | len({e}) | int({n}) | int({s}) | abs({i})
        round({f}) | round({i}, {k}) | math.floor({n}) | math.ceil({n}) | {l}[{k}] | {d}[{k}] | {d}.get({k}, {i})
        sum({l})
        min({l}) | max({l}, default={i}) | min({i}, {i}, {i}) | max({l}, key=lambda y: y % 3) | {l}.count({k})
        {l}.index({k}) | {l}.pop() | {l}.pop({k}) | {d}.pop({k}) | {d}.setdefault({k}, {i}) | {i} if {b} else {i}
        {i} or {i} | {i} and {i} | {s}.find({s}) | math.gcd({i}, {i}) | sum(y * {k} for y in {l} if y != {k}) | {q}[{k}]
        {q}.popleft() | {q}.pop() | (lambda y, z={k}: y + z)({i}) | bisect.bisect(sorted({l}), {n})
        next(iter({l}), {i})
        hash({i}) | hash(({i}, 2.5)) | ord({s}) | math.comb({k}, {k}) | {e}.pop() | heapq.heappop({l})
        Counter({l})[{k}]""",
    "f": """{f} + {n} | {n} - {f} | {f} * {n} | {n} / {n} | {f} // {n} | {n} % {f} | abs({f}) ** {n} | -{f} | float({n})
        float({s}) | round({f}, abs({k})) | math.sqrt({n}) | math.exp({n}) | math.log({n}) | math.log({n}, {n})
        math.sin({n})
        math.atan2({n}, {n}) | math.pow({n}, {n}) | math.fmod({n}, {n}) | min({n}, {n}) | max({n}, {n})
        sum([{f}, {n}, {f}])
        math.fsum([{n}, {n}, 0.1]) | statistics.mean([{n}, {n}, 0.3]) | statistics.mean({l})
        statistics.stdev([{n}, {n}, 0.7])
        statistics.variance({l}) | statistics.median({l}) | statistics.fmean({l}) | math.degrees({n})
        math.prod([{f}, {k}])""",
    "b": """{n} < {n} | {n} == {n} | {n} >= {n} | {n} != {n} | {n} < {n} <= {n} | not {x} | bool({x}) | {x} == {x}
        {x} < {x}
        {l} < {l} | {t} >= {t} | {s} <= {s} | {e} < {e} | {e} >= {e} | {k} in {l} | {n} not in {d} | {s} in {s}
        {k} in {e}
        {n} in range({k}, {k}, {k}) | {x} is None | {b} and {b} | {b} or {b} | any({l}) | all(y > {k} for y in {l})
        {b} & {b}
        isinstance({x}, (int, str)) | isinstance({x}, float) | {s}.startswith({s}) | math.isclose({n}, {n})
        math.isnan({n})
        {e}.isdisjoint({l}) | type({x}) is list""",
    "s": """{s} + {s} | {s} * {k} | {s}[{k}] | {s}[{k}:{k}] | {s}[::{k}] | str({x}) | repr({x}) | {s}.upper()
        {s}.strip()
        {s}.join(map(str, {l})) | {s}.replace({s}, {s}) | {s}.zfill({k}) | {s}.rjust({k}) | format({n}, '.2f')
        format({n}, '8.3g')
        format({f}, '.3') | format({n}, '+010.2e') | format({i}, ',') | format({n}, '*^12,.1%') | format({s}, '>5.2')
        format({n}, '<7')
        f'{{i0}} {{f0:.1f}} {{s0!r:>8}} {{l0}} {{f1=}} {{i1:0{{3}}d}}' | '%5.1f/%-4d/%s%%' % ({n}, {n}, {x})
        '%r' % {x}
        '{{}} {{:>6}} {{w}}'.format({x}, {n}, w={x})""",
    "l": """{l} + {l} | {l} * {k} | [{i}, {i}] | [*{l}, {i}] | {l}[{k}:] | {l}[{k}:{k}:{k}] | sorted({l})
        sorted({e}) | list({e})
        sorted({l}, key=lambda y: y % 2, reverse={b}) | list(range({k}, {k}, {k})) | list(reversed({l})) | list({d})
        list({q})
        [y + {k} for y in {l} if y > {k}] | [y * z for y in {l} for z in range({k})] | list({d}.values()) | {l}.copy()
        [y - z for y, z in zip({l}, {l})] | [y * z for y, z in enumerate({l}, {k})] | list(filter(None, {l}))
        list(itertools.accumulate({l})) | [g() for g in [lambda: y for y in {l}]] | list(itertools.chain({l}, {e}))""",
    "t": """({x}, {x}) | ({x},) | {t} + {t} | tuple({l}) | {t}[{k}:] | divmod({n}, {n}) | tuple({s}.split())
        tuple({d}.items())
        tuple({s}.split({s})) | {d}.popitem() | tuple(sorted([{t}, {t}, {t}])) | tuple(zip({l}, {s}, strict={b}))""",
    "d": """{{{k}: {i}, {n}: {i}}} | {{**{d}, {k}: {i}}} | {d}|{d} | dict(zip({l}, {l})) | {{y: {i} for y in {l}}}
        {d}.copy()
        dict.fromkeys({l}, {k}) | dict(Counter({l}).most_common(2))""",
    "e": """set({l}) | {{{i}, {i}, {i}}} | {e}|{e} | {e} & {e} | {e} - {e} | set(sorted({e} ^ {e}))
        {{y * 8 for y in {l}}}
        set(range({k}, 90, 7)) | {e}.copy()""",
    "q": "deque({l}) | deque({l}, maxlen={k}) | {q}.copy()",
}
_SIMPLE = """i{v} = {i} | f{v} = {f} | s{v} = {s} | l{v} = {l} | t{v} = {t} | d{v} = {d} | e{v} = {e} | q{v} = {q}
    i{v} += {i} | f{v} *= {n} | l{v} += {l} | e{v}|={e} | e{v} -= {e} | i0, i1 = i1, {i} | i0 = i1 = {i}
        i{v}, *l{v} = {l}
    (i0, i1), f0 = {l}, {f} | l{v}[{k}] = {i} | l{v}[{k}] -= {k} | l{v}[{k}:{k}] = {l} | del l{v}[{k}] | del l{v}[::{k}]
    d{v}[{k}] = {i} | del d{v}[{k}] | d{v}.update({d}) | l{v}.append({i}) | l{v}.insert({k}, {i}) | l{v}.remove({k})
        l{v}.sort()
    l{v}.reverse() | e{v}.add({i}) | e{v}.discard({i}) | e{v}.remove({k}) | e{v}.update({l}) | q{v}.append({i})
        q{v}.rotate({k})
    q{v}.appendleft({i}) | q{v}.extend({l}) | heapq.heappush(l{v}, {i}) | heapq.heapify(l{v}) | print({x})
        print({x}, {x})
    print(i0 + (i0 := {k}), i0) | i1 += bump() | print(i1, bump(), i1) | assert {b}, {s} | late = {i} | print(late)
        del late
    print([w := y for y in {l}], w) | raise KeyError({k})"""
_VARIABLES = """
    i0, i1, f0, f1, s0, s1 = 4, -7, 0.25, -12.5, "ab", "q r"
    l0, l1, t0, t1 = [2, 0, 5, 2], [9, -1], (3, "z"), (3, 1.5)
    d0, d1, e0, e1, q0, q1 = {0: 1, 2: 5}, {}, {1, 2}, set([16, 8, 3]), deque([1, 2]), deque([4], 3)
    def bump():
        nonlocal i1
        i1 = i1 % 100 + 1
        return i1
"""


@functools.cache
def _options(text):
    return [option.strip() for line in text.splitlines() for option in line.split(" | ")]


class _Filler:
    def __init__(self, random, depth, mistakes):
        self.random, self.depth, self.mistakes = random, depth, mistakes

    def __getitem__(self, kind):
        if kind == "v":
            return self.random.choice("01")
        return expression(self.random, kind, self.depth, self.mistakes)


def expression(random, kind="x", depth=3, mistakes=0.03):
    if kind == "x" or (kind != "k" and random.random() < mistakes):
        kind = random.choice([*_TEMPLATES, "i", "f", None])
    if kind == "n":
        kind = random.choice("if")
    if kind is None:
        return "None"
    if kind == "k" or depth == 0 or random.random() < 0.2:
        return f"({random.choice(_LEAVES[kind])})"
    template = random.choice(_options(_TEMPLATES[kind]))
    # The hash of a string, and so its place in a set, changes with each run of Python.
    filler = _Filler(random, depth - 1, 0 if kind == "e" or "hash" in template else mistakes)
    return f"({template.format_map(filler)})"


def _block(random, depth, exits, yields):
    lines = [line for _ in range(random.randint(1, 2)) for line in _statement(random, depth, exits, yields)]
    return [f"    {line}" for line in lines]


def _statement(random, depth, exits, yields):
    def fill(text):
        return text.format_map(_Filler(random, 1, 0.1 if text.startswith("print({x}") else 0))

    def block(exits=exits, yields=yields):
        return _block(random, depth - 1, exits, yields)

    def maybe(*lines):
        return lines if random.random() < 0.5 else ()

    in_loop = ["break", "continue", "return {k}"]
    match random.randrange(16) if depth else random.randrange(8, 16):
        case 0:
            return [fill("if {b}:"), *block(), *maybe(fill("elif {x}:"), *block()), *maybe("else:", *block())]
        case 1:
            source = random.choice(["{l}[:4]", "range({k})", "{d}", "{q}", "sorted({e})[:4]", "enumerate(l0[:3])"])
            return [fill(f"for item in {source}:"), "    print(item)", *block(in_loop), *maybe("else:", *block())]
        case 2:
            turns = f"turns{depth}"
            return [f"{turns} = 0", fill(f"while ({turns} := {turns} + 1) < 4 and {{b}}:"), *block(in_loop)]
        case 3 | 4:
            kinds = random.choice(["LookupError", "(TypeError, ArithmeticError)", "ValueError", "Exception"])
            handler = [f"except {kinds} as error:", "    print(type(error).__name__)", *block(), *maybe("    raise")]
            return ["try:", *block(), *handler, *maybe("else:", *block()), *maybe("finally:", *block())]
        case 5:
            return [fill("with Guard({b}) as guard:"), *block()]
        case 6:
            names = "i0, i1, f0, f1, s0, s1, l0, l1, t0, t1, d0, d1, e0, e1, q0, q1"
            head = [f"def inner{depth}():", f"    nonlocal {names}", "    yield 0"]
            use = "print((yield from {}))" if yields else "print(list({}))"
            return [*head, *block(["return {i}"], True), use.format(f"inner{depth}()")]
        case 7:
            return [fill("match {k}:"), "  case 0 | 1:", *block(), fill("  case other if {b}:"), *block()]
        case 8:
            return [fill(f"if {{b}}: {random.choice(exits)}")]
        case 9 if yields:
            return [fill(random.choice(["yield {i}", "yield from {l}[:3]"]))]
    return [fill(random.choice(_options(_SIMPLE)))]


def expressions_model(expression):
    return f"{HEADER}\n@so.model\ndef model(env):{_VARIABLES}    print(repr({expression}))\n    return 0\n"


def statements_model(random):
    """The statements stand in the model function, where variables have fixed places, or in a helper with cells."""
    body = []
    for _ in range(3):
        body += [
            "try:",
            *_block(random, random.choice([1, 2, 2, 3]), ["return {k}"], False),
            "except Exception as error:",
        ]
        body += ["    print(type(error).__name__)"]
    body += ["print(i0, i1, f0, f1, s0, s1, l0, l1, t0, t1, d0, d1, e0, e1, q0, q1)", "return 0"]
    function = _VARIABLES + "".join(f"    {line}\n" for line in body)
    guard = """
class Guard:
    def __init__(self, swallows): self.swallows = swallows
    def __enter__(self): print("enter")
    def __exit__(self, kind, error, trace):
        print("exit", kind and kind.__name__)
        return self.swallows
"""
    if random.random() < 0.5:
        return (
            f"{HEADER}{guard}def body(env):{function}@so.model\ndef model(env):\n    print(body(env))\n    return 0\n"
        )
    return f"{HEADER}{guard}@so.model\ndef model(env):{function}"
