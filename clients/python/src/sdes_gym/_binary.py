"""Finds and runs the sdes binary."""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

from sdes_gym.errors import SdesError, ServerError

# The command's advice, in the words of `train`.
_ADVICE = {
    "with --checkpoint or -o, a run": "with checkpoint=, a run",
    "run the same command again": "make the same call again",
    "give another --checkpoint": "give another checkpoint=",
}


def binary() -> str:
    """Returns the path of `sdes`: SDES_BIN, or else the one installed with this package, or else the one on PATH."""
    if chosen := os.environ.get("SDES_BIN"):
        if found := shutil.which(chosen):
            return found
        raise ServerError(f"SDES_BIN is {chosen!r}, which is not an executable file")
    for folder in _installed_folders():
        if found := shutil.which("sdes", path=folder):
            return found
    if found := shutil.which("sdes"):
        return found
    raise ServerError("the sdes binary is missing: reinstall sdes-gym, put sdes on PATH, or set SDES_BIN")


def _installed_folders() -> list[Path]:
    """PATH lacks the scripts of a virtual environment that was not activated, so ask the installer's record."""
    try:
        files = metadata.files("sdes-gym") or []
    except metadata.PackageNotFoundError:
        files = []
    recorded = [Path(str(file.locate())).resolve().parent for file in files if file.name in ("sdes", "sdes.exe")]
    # `pip install --target` moves the scripts after it has recorded them.
    return [*recorded, Path(__file__).parent.parent / "bin"]


def run(arguments: Sequence[str], failure: type[SdesError], environment: Mapping[str, str] | None = None) -> bytes:
    """Runs a command and returns its output, or raises its message."""
    done = subprocess.run(
        [binary(), *arguments], stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False
    )
    if done.returncode == 0:
        return done.stdout
    raise complaint(done.stderr or f"sdes {arguments[0]} ended with status {done.returncode}".encode(), failure)


def training(arguments: Sequence[str], output: Path) -> list[str]:
    """Returns the arguments of a training into a scratch file, beside which a checkpoint would be lost."""
    return ["train", "--json", "-o", str(output), "--checkpoint=", *arguments]


def log_warnings(stderr: bytes) -> None:
    """Passes a command's warnings on."""
    for warning in re.findall(r"(?m)^(?:sdes: )?warning: (.*)", stderr.decode(errors="replace")):
        logging.getLogger("sdes_gym").warning("%s", warning)


def complaint(stderr: bytes, failure: type[SdesError]) -> SdesError:
    """Returns the exception for a command's message."""
    message = re.sub(r"(?m)^(sdes|[Ee]rror): ", "", stderr.decode(errors="replace").strip())
    for advice, own in _ADVICE.items():
        message = message.replace(advice, own)
    place = re.match(r"(.+?):(\d+): ", message)
    return failure(message, place[1], int(place[2])) if place else failure(message)
