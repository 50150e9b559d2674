"""Generates sdes_gym.proto from the protocol, or with --check says whether it is current."""

import argparse
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET = HERE / "src/sdes_gym/proto"
PROTOS = "sdes", "simulator", "tasks"
HEADER = "# ruff: noqa\n# mypy: ignore-errors\n"


def require_oldest() -> None:
    pins = dict(re.findall(r"^([\w-]+)==(.+)$", (HERE / "requirements-oldest.txt").read_text(), re.MULTILINE))
    for package in "grpcio", "grpcio-tools", "protobuf":
        if version(package) != pins[package]:
            sys.exit(f"{package} is {version(package)}, not {pins[package]}: install requirements-oldest.txt")


def generate() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{HERE.parent.parent / 'proto'}"]
        subprocess.run([*protoc, *outputs, *(f"sdes/v1/{name}.proto" for name in PROTOS)], check=True)
        return {file.name: HEADER + relocate(file.read_text()) for file in Path(folder, "sdes/v1").iterdir()}


def relocate(code: str) -> str:
    """Moves the modules but keeps the descriptor's name, so that a user's own stubs can load beside them."""
    code = code.replace("from sdes.v1 import", "from sdes_gym.proto import")
    return re.sub(r"'sdes\.v1\.(\w+_pb2)'", r"'sdes_gym.proto.\1'", code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    require_oldest()
    for name, code in generate().items():
        file = TARGET / name
        if not check:
            file.write_text(code)
        elif not file.exists() or file.read_text() != code:
            sys.exit(f"{file} is out of date: run generate.py")


if __name__ == "__main__":
    main()
