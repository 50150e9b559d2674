"""The result files that `sdes bench` and `sdes report` share."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
import re
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdes_gym._files import write_atomically
from sdes_gym.errors import SdesError
from sdes_gym.estimate import Estimate
from sdes_gym.supervisor import Score

FORMAT, VERSION = "sdes-bench-run", 3
_NEW_IN_3 = ("within", "per", "until", "violation", "front", "family")
_MAY_BE_INFINITE = ("objective_value", "objective_regret")  # JSON has no number for that
_SMALL = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


class ResultsError(SdesError, ValueError):
    """A result file is damaged, or does not belong with this benchmark."""


@dataclass(frozen=True)
class Checkpoint(Score):
    """The score of the last policy that a learner had within `mark` steps, and what it had cost.

    On a family it has the means over the tasks, and `ind1`, `ind2` and `winning_exact` are None.
    """

    mark: int
    steps: int
    episodes: int
    violations: int
    seconds: float


@dataclass(frozen=True)
class SampledCheckpoint:
    """A `Checkpoint` on a problem that is made on the fly, where a score can only be estimated."""

    mark: int
    steps: int
    episodes: int
    violations: int
    seconds: float
    estimate: Estimate


@dataclass(frozen=True)
class Result:
    """One learner on one problem with one seed. The fields are the file's keys, and `error` is set if it failed.

    On the fly, `sampled` has the file's checkpoints, and `checkpoints` is empty.
    """

    problem: dict[str, Any]
    learner: dict[str, Any]
    seed: int
    budget: int
    checkpoints: tuple[Checkpoint, ...] = ()
    converged: bool | None = None
    statement: str | None = None
    error: str | None = None
    access: str | None = None
    suite: dict[str, Any] | None = None
    contradiction: str | None = None
    sampled: tuple[SampledCheckpoint, ...] = ()

    @property
    def episodic(self) -> bool:
        """Whether episodes began at the initial state only. A run that names no access was free to reset anywhere."""
        return self.access == "episodic"

    @property
    def key(self) -> tuple[str, str, int]:
        """The names of the problem and the learner, and the seed."""
        return self.problem["name"], self.learner["name"], self.seed


def save(result: Result, folder: Path) -> None:
    content = _given(dataclasses.replace(result, checkpoints=(), sampled=()))
    del content["sampled"]
    content["checkpoints"] = [_given(point) | {"regret": point.regret} for point in result.checkpoints]
    infinite = [
        (point, key) for point in content["checkpoints"] for key in _MAY_BE_INFINITE if math.isinf(point.get(key, 0))
    ]
    for point, key in infinite:
        point[key] = str(point[key])
    content["checkpoints"] += [
        _given(point) | {"estimate": _encode(point.estimate, "within" in result.problem)} for point in result.sampled
    ]
    # The lowest version that can hold the run is written, so that older programs read it.
    version = 2 if result.access or result.suite or result.contradiction or "objective" in result.problem else 1
    if infinite or result.problem.keys() & _NEW_IN_3 or any(point.estimate.truncated for point in result.sampled):
        version = 3
    text = json.dumps({"format": FORMAT, "version": version} | content, indent=2, allow_nan=False)
    problem, learner, seed = result.key
    name = f"episodic-seed-{seed}.json" if result.episodic else f"seed-{seed}.json"
    path = folder / _folder_name(problem) / _folder_name(learner) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text.encode() + b"\n")


def _given(record: Any) -> dict[str, Any]:
    return {name: value for name, value in dataclasses.asdict(record).items() if value is not None}


def storable(estimate: Estimate, within: bool) -> Estimate:
    """Returns what a file keeps of an estimate."""
    return _decode(_encode(estimate, within), within)


def _encode(estimate: Estimate, within: bool) -> dict[str, Any]:
    """An `Estimate` counts giving up as a violation, so nothing is left to count as forfeited."""
    fields = _given(estimate) | {"interval": estimate.interval, "forfeited": 0}
    stored = ["safe", "confidence", "episodes", "horizon", "won", "accepting_steps", "reward", "interval", "forfeited"]
    stored += ["truncated"] * bool(estimate.truncated) + ["mean_steps", "steps_interval"] * within
    return {"objective" if key == "reward" else key: fields[key] for key in stored if key in fields}


def _decode(fields: dict[str, Any], within: bool) -> Estimate:
    low, high = fields.pop("interval")
    del fields["forfeited"]
    if within:  # an episode that does not succeed ends in a violation
        fields |= {"success": fields["safe"], "success_interval": (low, high)}
    if "steps_interval" in fields:
        fields["steps_interval"] = tuple(fields["steps_interval"])
    return Estimate(low=low, high=high, reward=fields.pop("objective", None), **fields)


def read(path: Path) -> Result:
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        line = getattr(error, "lineno", None)
        raise ResultsError(f"{path}: the file is cut off, or is not JSON: {error}", str(path), line) from None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise ResultsError(f"{path}: this is not an {FORMAT} file; keep other JSON out of the folder", str(path))
    if (version := content.pop("version", None)) not in range(1, VERSION + 1):
        raise ResultsError(
            f"{path}: the file has version {version!r:.40}, but this sdes-gym reads 1 to {VERSION}", str(path)
        )
    try:
        points = [{k: v for k, v in point.items() if k != "regret"} for point in content.pop("checkpoints") or []]
        for point in points:
            point.update({key: float(point[key]) for key in _MAY_BE_INFINITE if point.get(key) in ("inf", "-inf")})
        if "family" in content["problem"]:
            points = [dict.fromkeys(["ind1", "ind2", "winning_exact"]) | point for point in points]
        if "horizon" in content["problem"]:
            within = "within" in content["problem"]
            sampled = (SampledCheckpoint(estimate=_decode(point.pop("estimate"), within), **point) for point in points)
            result = Result(**content, sampled=tuple(sampled))
        else:
            result = Result(**content, checkpoints=tuple(Checkpoint(**point) for point in points))
        _check_types(result)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ResultsError(f"{path}: a key is missing, unknown or of the wrong type: {error}", str(path)) from None
    return result


def _check_types(result: Result) -> None:
    """Checks what resuming relies on. `sdes report` checks the rest."""
    texts: tuple[object, ...] = result.problem["name"], result.problem["fingerprint"], result.learner["name"]
    texts += (result.suite["name"],) if result.suite else ()
    given = [(key, x) for point in result.checkpoints for key, x in _given(point).items()]
    infinite = [(key, x) for key in _MAY_BE_INFINITE for x in (math.inf, -math.inf)]
    numbers = [result.seed, result.budget, *(x for key, x in given if (key, x) not in infinite)]
    wrong = [text for text in texts if not (isinstance(text, str) and text)]
    wrong += [number for number in numbers if not (isinstance(number, int | float) and math.isfinite(number))]
    if wrong:
        raise TypeError(f"{wrong[0]!r:.80}")


def read_all(folder: Path) -> Iterator[tuple[Path, Result]]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if name.endswith(".json") and not name.startswith("."):
                yield Path(parent, name), read(Path(parent, name))


def check_compatible(path: Path, found: Result, planned: Result, marks: Sequence[int]) -> None:
    """Refuses a folder whose runs a report could not put beside the planned one."""
    problem, learner, _ = planned.key
    if found.suite and planned.suite and found.suite != planned.suite and found.suite["name"] == planned.suite["name"]:
        raise ResultsError(f"{path} was run with another version of the suite; use another folder", str(path))
    if found.key[0] != problem or found.episodic != planned.episodic:
        return
    if found.problem["fingerprint"] != planned.problem["fingerprint"]:
        difference = f"other tasks of {problem}" if "family" in found.problem else f"another problem called {problem}"
    elif any(found.problem.get(key) != planned.problem.get(key) for key in ("samples", "horizon")):
        difference = f"another way of scoring {problem}"
    elif any(found.problem.get(key) != planned.problem.get(key) for key in ("risk", "risk_rate")):
        difference = f"another budget of risk for {problem}"
    elif found.budget != planned.budget:
        difference = f"a budget of {found.budget} steps, not {planned.budget}"
    elif found.key[1] != learner:
        return
    elif (settings := found.learner.get("settings") or {}) != planned.learner["settings"]:
        difference = f"the settings {settings} for {learner}, not {planned.learner['settings']}"
    elif not found.error and [point.mark for point in found.checkpoints or found.sampled] != list(marks):
        difference = f"other checkpoints for {learner}"
    else:
        return
    raise ResultsError(f"{path} was run with {difference}; use another folder", str(path))


def _folder_name(name: str) -> str:
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
        return name
    plain = re.sub(r"[^a-z0-9_-]", "_", name.translate(_SMALL))[:40]
    return f"{plain}.{hashlib.sha256(name.encode()).hexdigest()[:8]}"
