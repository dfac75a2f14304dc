"""Zhang, Chen, Lee, Chew and Chen (2011): allocating replications inside a swarm."""

from typing import Any

import simopt_rs as so
from simopt_rs._reproduce.findings import Effort, Findings, table_of, verdict_on

_PARTICLES, _ITERATIONS, _REPLICATIONS = 20, 40, 150


def _solvers() -> dict[str, Any]:
    common: dict[str, Any] = {"constriction": "falling", "iterations": _ITERATIONS, "replications": _REPLICATIONS}
    sequential: dict[str, Any] = common | {"first_replications": 10, "increment": 100}
    return {
        "PSOs_EA": so.PSO(_PARTICLES, **common),
        "PSOs_OCBA": so.PSO(_PARTICLES, allocation="pso-ocba-literal", **sequential),
        "our mended rule": so.PSO(_PARTICLES, allocation="pso-ocba", **sequential),
        "PSObw_EA": so.BestWorstPSO(_PARTICLES, **common),
        "PSObw_OCBA": so.BestWorstPSO(_PARTICLES, allocation="bw-ocba", **sequential),
    }


def allocation(effort: Effort) -> Findings:
    """Equal allocation against OCBA in two swarms, on the sphere and Pintér's function (Zhang et al. 2011)."""
    comparisons, tables, verdicts = {}, [], []
    for name, scenario in (("sphere", so.scenarios.sphere), ("pinter", so.scenarios.pinter)):
        noiseless = scenario(2, noise=0)
        comparison = comparisons[f"ocba-{name}"] = effort.compare(
            scenario(2, noise=10),
            _solvers(),
            200,
            budget=_PARTICLES * _ITERATIONS * _REPLICATIONS,
            true_value=lambda x, exact=noiseless: so.simulate(exact, x, 1, workers=1, progress=False)["value"][0],
        )
        tables.append(table_of(comparison, name))
        for winner, loser in (("PSOs_OCBA", "PSOs_EA"), ("PSObw_OCBA", "PSObw_EA")):
            verdicts.append(verdict_on(comparison, winner, loser, f"on {name}"))
        mended = verdict_on(comparison, "our mended rule", "PSOs_EA", f"on {name}")
        verdicts.append(mended.replace("We agree", "We find").replace("We do not agree", "We do not find"))
    return Findings(
        "PSO with OCBA (Zhang et al. 2011)",
        [
            "The paper reports curves and no figures: with OCBA, each swarm beats its equal allocation (EA). The "
            "settings are the paper's, and the 40 iterations are ours. PSOs_OCBA is its Lemma 1 as written, which "
            "never resamples a stored best. The mended rule, which is ours, does.",
            *tables,
        ],
        verdicts,
        comparisons,
    )
