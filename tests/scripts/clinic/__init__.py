"""A walk-in clinic, written as packages of simulation models usually are."""
