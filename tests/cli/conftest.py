import shlex

import pytest

from simopt_rs._cli import main


@pytest.fixture
def invoke(capsys):
    """Runs a command line, or a list of arguments, in this process. Gives the status and both streams."""

    def command(line):
        try:
            status = main(shlex.split(line) if isinstance(line, str) else line)
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return command
