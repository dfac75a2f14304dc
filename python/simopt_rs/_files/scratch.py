"""Temporary folders that are named for their worker, so that whoever kills it can remove them."""

import os
from pathlib import Path

OWNER = "SIMOPT_RS_WORKER"


def new_folder() -> str:
    import tempfile

    return tempfile.mkdtemp(prefix=f"simopt-rs-{os.environ.get(OWNER, '')}")


def remove_folders(owner: str) -> None:
    import shutil
    import tempfile

    for folder in Path(tempfile.gettempdir()).glob(f"simopt-rs-{owner}*"):
        shutil.rmtree(folder, ignore_errors=True)
