"""Generates programs in which a view of a frame dies, or stays alive, before a write that pandas 3 may copy for."""

HEADER = """
import collections, operator, numpy as np, pandas as pd
class Box:
    def __init__(self, item): self.item = item
    def peek(self, frame):
        view = frame["a"]
        return len(view)
def first(frame):
    view = frame["a"]
    return view.iloc[0]
def maybe(frame, write, makes):
    if makes:
        view = frame["a"]
    else:
        write()
def during(view, write):
    write()
def dropping(view, write):
    view = None
    write()
def failing(frame):
    view = frame["a"]
    raise KeyError
def views(frame):
    yield frame["a"]
    yield 0
def holding(frame):
    view = frame["a"]
    yield 0
def process(env, frame, keeps):
    view = frame["a"] if keeps else frame["a"].sum()
    yield env.timeout(1)
def delegating(env, frame, keeps):
    try:
        yield from process(env, frame, keeps)
    except KeyError:
        pass
"""

_FRAMES = [
    "pd.DataFrame({'a': [1, 2, 3], 'b': [4, 5, 6]})",
    "pd.DataFrame({'a': [1.0, 2.0, 3.0], 'b': [4, 5, 6]})",
    "pd.DataFrame({'a': [1, 2, 3]})",
    "pd.DataFrame({'a': [1.0, 2.0, 3.0], 'b': list('xyz')}).reset_index(drop=True)",
]
_VIEWS = ["frame['a']", "frame.a", "frame.iloc[:2]", "frame.loc[:, 'a']", "frame.rename(columns=str.upper)"]
_WRITES = [
    "frame.loc[1, 'a'] = {k}",
    "frame.at[1, 'a'] = {k}",
    "frame.at[2, 'a'] += {k}",
    "frame.iloc[1, 0] = {k}",
    "frame.iat[1, 0] = {k}",
    "frame.loc[frame['a'] > 1, 'a'] = {k}",
    "frame.replace({{'a': {{1: {k}}}}}, inplace=True)",
    "frame.replace(1, {k}, **dict(inplace=True))",
    "frame.update(pd.DataFrame({{'a': [{k}]}}))",
    "operator.setitem(frame.loc, (1, 'a'), {k})",
    "write()",
]
_PLACES = [
    "len({view})\n{write}",
    "view = {view}\n{write}",
    "view = {view}\nview = None\n{write}",
    "view = {view}\ndel view\n{write}",
    "view = {view}\nother = view\nview = 0\n{write}\nother = 0",
    "box = Box({view})\n{write}\nbox.item = None",
    "box = Box({view})\nview = box.item\nkept = [view]\nbox = kept = None\n{write}",
    "kept = [{view}]\nkept.pop()\n{write}",
    "first(frame)\n{write}",
    "Box(0).peek(frame)\n{write}",
    "for makes in (True, False): maybe(frame, write, makes)",
    "during({view}, write)",
    "dropping({view}, write)",
    "[len(each) for each in [{view}]]\n{write}",
    "[write() for each in [{view}]]",
    "any(len(each) for each in [{view}])\n{write}",
    "({view}, write())",
    "for each in [0, {view}]:\n    {write}\n    break",
    "for each in [0, {view}]: break\n{write}",
    "for _, row in frame.iterrows():\n    {write}",
    "for name, column in frame.items():\n    {write}\n    break",
    "for row in frame.itertuples():\n    {write}\n    print(row.a)",
    "for item in frame['a']:\n    {write}\n    print(item)",
    "for item, other in zip(frame.a, frame.a.values):\n    {write}\n    print(item, other)",
    "try: failing(frame)\nexcept KeyError: {write}",
    "try: failing(frame)\nexcept KeyError: pass\n{write}",
    "try: frame['a'][99]\nexcept KeyError: {write}",
    "source = views(frame)\nlen(next(source))\n{write}",
    "source = holding(frame)\nnext(source)\n{write}\nsource = None",
    "for each in holding(frame): pass\n{write}",
    "env.process(process(env, frame, {truth}))\nenv.run(env.now + 0.5)\n{write}\nenv.run()",
    "env.process(delegating(env, frame, {truth}))\nenv.run(env.now + 0.5)\n{write}\nenv.run()",
    "env.run(env.process(process(env, frame, True)))\n{write}",
    "kept = collections.OrderedDict(a=[[{view}]])\nkept = kept if {truth} else None\n{write}\nkept = None",
    "box = Box(frame.update)\nlen({view})\nbox.item(pd.DataFrame({{'a': [77]}}))",
    "method = {view}.sum\n{write}\nmethod = None",
    "series = pd.Series([1, 2]); raw = series.values; len(series[:1]); series[0] = 7; print(raw)",
    "series = pd.Series([1, 2]); raw = series.values; len(series[:1]); series += 1; print(raw)",
]


def views_model(source):
    lines = [f"frame = {source.choice(_FRAMES)}", "def write(): frame.loc[1, 'a'] += 100"]
    for k in range(10, 10 * source.randint(2, 4), 10):
        parts = {"view": source.choice(_VIEWS), "write": source.choice(_WRITES).format(k=k)}
        place = source.choice(_PLACES).format(**parts, truth=source.choice([True, False]))
        lines += ["raw = frame['a'].values", *place.splitlines(), "print(raw.tolist(), frame['a'].tolist())"]
    return "@so.model\ndef model(env):\n    " + "\n    ".join([*lines, "return 0"]) + "\n"
