"""Kuo and Yang (2011): PSO with mutation based on similarity."""

import simopt_rs as so
from simopt_rs._reproduce.findings import Effort, Findings, table_of, verdict_on

_POPULATION, _ITERATIONS, _REPLICATIONS = 20, 50, 2


def assembly_line(effort: Effort) -> Findings:
    """PSOMS against PSO, DPSO and two GAs on an assembly line (Kuo and Yang 2011)."""
    rivals = {
        "PSO": so.PSO(_POPULATION, replications=_REPLICATIONS),
        "DPSO": so.DPSO(_POPULATION, replications=_REPLICATIONS),
        "generational GA": so.GA(_POPULATION, replications=_REPLICATIONS),
        "steady-state GA": so.GA(_POPULATION, replications=_REPLICATIONS, steady_state=True),
    }
    comparison = effort.compare(
        so.scenarios.assembly_line(),
        {"PSOMS": so.PSOMS(_POPULATION, replications=_REPLICATIONS)} | rivals,
        10,
        budget=_POPULATION * _ITERATIONS * _REPLICATIONS,
        replications=60,
        stages=5,
    )
    return Findings(
        "Assembly line (Kuo and Yang 2011)",
        [
            "The paper's line, its figures and its PSOMS formulas are not available to us, only its claim that PSOMS "
            "beats the other swarms and the GAs. The model and the formulas are ours. Every solver has 20 members, "
            "2 replications a member, and otherwise its defaults.",
            table_of(comparison, "Makespan in seconds"),
        ],
        [verdict_on(comparison, "PSOMS", rival, "on the assembly line") for rival in rivals],
        {"assembly-line": comparison},
    )
