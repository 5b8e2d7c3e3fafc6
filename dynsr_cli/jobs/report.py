"""The JSON report of a command."""

import json
from importlib import metadata
from pathlib import Path
from typing import Any

from dynsr_cli.jobs.outputs import write_atomically

FORMAT_VERSION = 1


def versioned(content: dict[str, Any]) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "dynsr": metadata.version("dynsr"), **content}


def write_report(path: Path, jobs: list[dict[str, Any]]) -> None:
    write_atomically(path, (json.dumps(versioned({"jobs": jobs}), indent=2) + "\n").encode())
