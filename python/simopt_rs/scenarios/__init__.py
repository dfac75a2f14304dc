"""The built-in problems. Each is a function that returns a `Problem`, and the command knows it by that name."""

from simopt_rs.scenarios._assembly_line import assembly_line
from simopt_rs.scenarios._assignment import quadratic_assignment, task_assignment
from simopt_rs.scenarios._inventory import inventory
from simopt_rs.scenarios._terminal import terminal
from simopt_rs.scenarios._test_functions import pinter, sphere
from simopt_rs.scenarios._traffic import traffic

__all__ = [
    "assembly_line",
    "inventory",
    "pinter",
    "quadratic_assignment",
    "sphere",
    "task_assignment",
    "terminal",
    "traffic",
]
