from simopt_rs._alarm import NEVER, OutOfTime

__all__ = ["NEVER", "OutOfTime"]
