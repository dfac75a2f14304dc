"""What is to be optimized: variables, constraints and the problem that joins them to a model."""

from simopt_rs._problem.constraints import Constraint, formula, mean
from simopt_rs._problem.layout import CodedPoints, Layout
from simopt_rs._problem.problem import Problem
from simopt_rs._problem.variables import Binary, Choice, Integer, Permutation, Real, Subset, Variable

__all__ = [
    "Binary",
    "Choice",
    "CodedPoints",
    "Constraint",
    "Integer",
    "Layout",
    "Permutation",
    "Problem",
    "Real",
    "Subset",
    "Variable",
    "formula",
    "mean",
]
