"""The experiments of the four papers, rerun, with each paper's figures or claims beside ours."""

from collections.abc import Callable

from simopt_rs._errors import unknown_name
from simopt_rs._problem.checks import whole_number
from simopt_rs._reproduce import bekker_olivier, kuo_yang, martins, zhang
from simopt_rs._reproduce.findings import Effort, Findings, Reproduction
from simopt_rs._running import resolve_seed

EXPERIMENTS: dict[str, Callable[[Effort], Findings]] = {
    "inventory": bekker_olivier.inventory,
    "traffic": bekker_olivier.traffic,
    "ocba": zhang.allocation,
    "task-assignment": martins.task_assignment,
    "terminal": martins.terminal,
    "assembly-line": kuo_yang.assembly_line,
}


def reproduce(
    name: str | None, seeds: int | None, seed: int, workers: int | None, progress: bool | None
) -> Reproduction:
    """One experiment, or all of them."""
    names = list(EXPERIMENTS) if name in (None, "all") else [str(name).replace("_", "-")]
    if names[0] not in EXPERIMENTS:
        raise unknown_name("experiment", name, EXPERIMENTS)
    effort = Effort(
        None if seeds is None else whole_number("seeds", seeds, 2, 100_000), resolve_seed(seed), workers, progress
    )
    done: dict[str, Findings] = {}
    try:
        for each in names:
            done[each] = EXPERIMENTS[each](effort)
    except KeyboardInterrupt as interrupt:
        interrupt.result = Reproduction(done) if done else None  # type: ignore[attr-defined]
        raise
    return Reproduction(done)
