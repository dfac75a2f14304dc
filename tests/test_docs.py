"""Runs the manual. Each page is one script in an empty folder, made of:

- its ```python blocks;
- the `$ simopt-rs ...` lines of its ```console blocks;
- the files that it shows: a block of any language under `<!-- file: NAME -->` is saved there instead of being run.
"""

import enum
import inspect
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import simpy

import simopt_rs as so

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("python/simopt_rs/*.md")]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?( *)```(\w*)\n(.*?)^\2```$", re.MULTILINE | re.DOTALL)
COMMAND = "__import__('subprocess').run({!r}, shell=True, check=True)"


def script_of(page):
    """The page's examples, each on the line where the page has it."""
    text = page.read_text(encoding="utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        file, _, language, content = block.groups()
        content, first = textwrap.dedent(content), text.count("\n", 0, block.start(4))
        if file:
            lines[first] = f"__import__('pathlib').Path({file!r}).write_text({content!r}, encoding='utf-8')"
            continue
        for at, line in enumerate(content.splitlines(), first):
            if language == "python":
                lines[at] = line
            elif language == "console" and line.startswith("$ simopt-rs "):
                lines[at] = COMMAND.format(f'"{sys.executable}" -m simopt_rs {line.removeprefix("$ simopt-rs ")}')
    return "\n".join(lines)


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page).strip()], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(script_of(page), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if page.name == "tutorial.md":
        assert done.stderr == ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`\n]*`", "", prose)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def public_names():
    for name in so.__all__:
        thing = getattr(so, name)
        if inspect.ismodule(thing):
            yield from ((f"so.{name}.{member}", getattr(thing, member)) for member in thing.__all__)
        else:
            yield f"so.{name}", thing


def test_the_reference_has_every_public_name_and_no_other():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`@?(so\.(?:(?:scenarios|allocation)\.)?\w+)", text)) - {"so.scenarios", "so.allocation"}
    assert named == {name for name, _ in public_names()}


def test_the_reference_has_every_argument_field_and_method():
    words = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", (ROOT / "docs" / "reference.md").read_text("utf-8"))))
    )
    missing = []
    for name, thing in public_names():
        if name.startswith("so.scenarios.") or (inspect.isclass(thing) and issubclass(thing, BaseException)):
            continue  # `simopt-rs describe` lists a scenario's data.
        parts = list(inspect.signature(thing).parameters) if not isinstance(thing, enum.EnumType) else []
        for base in getattr(thing, "__mro__", ()):
            if base.__module__.startswith("simopt_rs") and not hasattr(base, "decode"):
                parts += [part for part in vars(base) if not hasattr(simpy.PreemptiveResource, part)]
        missing += [f"{name}: {part}" for part in parts if not part.startswith("_") and part not in words]
    assert missing == []
