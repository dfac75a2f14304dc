"""The result of an optimization."""

from dataclasses import dataclass

from simopt_rs._results.answer import Answer
from simopt_rs._results.decision import decision_report, in_a_sentence
from simopt_rs._results.layout import Block


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Answer):
    """The recommended setting `x`, its `value` on replications that the search never saw, and how it was found.

    `baseline` is the start, measured beside it. `alternatives` are the other finalists, each with its paired difference
    from `x` as its value. `contenders` are the best of the `trials` that seem to keep the limits. `notes` say what
    the search could not show, and what became of its target. `cases` has the outcome in each of a problem's.
    """

    def _answer(self) -> str:
        return in_a_sentence(self)

    def _report(self) -> list[Block]:
        return decision_report(self)
