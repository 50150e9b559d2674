"""Fails if the Go API, the Python API or the proto breaks a program that was written against a release.

    check.py                   compares the working tree with each release that is described in this folder
    check.py NAME CHECKOUT     describes the release in the folder CHECKOUT, under NAME

It needs apidiff and buf on PATH, and griffe.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
MODULE = "github.com/sdesgym/sdesgym"
PACKAGE = "sdes_gym"

# Changes that griffe reports and that no program can notice.
HARMLESS = [
    # None chooses "two-stage" on every problem that the release could load.
    ("sdes_gym.commands.train", griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT, "learner"),
]


def apidiff(checkout: Path, *arguments: str) -> str:
    environment = os.environ | {"GOFLAGS": "-trimpath -buildvcs=false"}
    done = subprocess.run(["apidiff", "-m", *arguments], cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def python_api(checkout: Path) -> Any:
    return griffe.load(PACKAGE, search_paths=[checkout / "clients/python/src"], resolve_aliases=True)


def describe(name: str, checkout: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        apidiff(checkout, "-w", f"{folder}/api", MODULE)
        go = Path(folder, "api").read_bytes()
    python = python_api(checkout).as_json().replace(f"{checkout}/", "")
    (HERE / f"go-{name}.gz").write_bytes(gzip.compress(go, mtime=0))
    (HERE / f"python-{name}.json.gz").write_bytes(gzip.compress(python.encode(), mtime=0))
    subprocess.run(
        ["buf", "build", "--exclude-source-info", "-o", HERE / f"proto-{name}.binpb"], cwd=checkout, check=True
    )


def proto_breaks(description: Path) -> list[str]:
    done = subprocess.run(["buf", "breaking", "--against", description], cwd=ROOT, capture_output=True, text=True)
    return (done.stdout + done.stderr).splitlines() if done.returncode else []


def go_breaks(description: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "api")
        old.write_bytes(gzip.decompress(description.read_bytes()))
        return apidiff(ROOT, "-incompatible", str(old), MODULE).splitlines()


def python_breaks(description: Path) -> Iterator[str]:
    old = json.loads(gzip.decompress(description.read_bytes()), object_hook=griffe.json_decoder)
    griffe.ModulesCollection().set_member(PACKAGE, old)
    for breakage in griffe.find_breaking_changes(old, python_api(ROOT)):
        # griffe compares the text of what an attribute is set to. Only a constant's value is a promise.
        if breakage.kind == griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE and not breakage.obj.name.isupper():
            continue
        if (breakage.obj.path, breakage.kind, getattr(breakage.old_value, "name", None)) not in HARMLESS:
            yield breakage.explain()


def main() -> None:
    if len(sys.argv) == 3:
        describe(sys.argv[1], Path(sys.argv[2]).resolve())
        return
    finders = {"go": go_breaks, "python": python_breaks, "proto": proto_breaks}
    checks = [(file, find) for kind, find in finders.items() for file in sorted(HERE.glob(f"{kind}-*"))]
    breaks = [f"{file.name}: {line}" for file, find in checks for line in find(file)]
    if breaks or not checks:
        sys.exit("\n".join(breaks) or "no release is described")


if __name__ == "__main__":
    main()
