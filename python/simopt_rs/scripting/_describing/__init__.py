"""What a file or a package offers a study.

`calls` guesses from the source which calls make one replication, `results` looks through a run for what could be
measured, and `description` tries those and puts the findings together.
"""
