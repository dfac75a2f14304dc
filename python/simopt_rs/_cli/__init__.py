"""The `simopt-rs` command."""

from simopt_rs._cli.entry import main

__all__ = ["main"]
