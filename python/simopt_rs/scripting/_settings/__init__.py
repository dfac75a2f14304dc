"""The settings that are written in a script's code.

`finding` walks the syntax trees for them, `kinds` says how each is watched and replaced, and `naming` which one a user
means. Those in files and on the command line are in `_surroundings`, since only a run shows them.
"""
