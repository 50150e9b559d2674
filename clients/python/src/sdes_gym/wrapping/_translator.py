"""The one `sdes monitor` that translates all the specifications of a process."""

from __future__ import annotations

import itertools
import json
import os
import subprocess
import threading
import weakref
from typing import Any

from sdes_gym import _binary
from sdes_gym.errors import ProblemError

lock = threading.Lock()
"""Must be held to make or use a `Translation`."""
_running: _Process | None = None


class Translation:
    """A place for one monitor in the translator, which forgets it when this is dropped."""

    def __init__(self) -> None:
        global _running
        if _running is None or not _running.is_ready():
            _running = _Process()
        self._process, self._id = _running, next(_running.ids)
        weakref.finalize(self, _running.forgotten.append, self._id)

    def is_ready(self) -> bool:
        return self._process is _running and self._process.is_ready()

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        answer: dict[str, Any] = self._process.ask(message | {"id": self._id})
        if "error" in answer:
            raise _binary.complaint(answer["error"].encode(), ProblemError)
        return answer


class _Process:
    def __init__(self) -> None:
        pipe, command = subprocess.PIPE, [_binary.binary(), "monitor"]
        self._child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)
        self._stop = weakref.finalize(self, _stop, self._child, os.getpid())
        self.ids = itertools.count()
        self.forgotten: list[int] = []  # a finalizer may run at any time, so it leaves the telling to the next message

    def is_ready(self) -> bool:
        return self._stop.alive and self._child.poll() is None

    def ask(self, message: dict[str, Any]) -> Any:
        forget = [self.forgotten.pop() for _ in range(len(self.forgotten))]
        try:
            self._child.stdin.write(json.dumps(message | {"forget": forget}).encode() + b"\n")
            self._child.stdin.flush()
            return json.loads(self._child.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            complaint = self._child.communicate()[1] or b"sdes monitor ended without an answer"
            raise _binary.complaint(complaint, ProblemError) from None
        except BaseException:  # after an interrupt, this answer would be taken for the next one
            self._stop()
            raise


def _stop(child: subprocess.Popen[bytes], owner: int) -> None:
    if owner == os.getpid():
        with child:
            child.kill()


def _enter_child() -> None:
    global lock, _running
    lock, _running = threading.Lock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_enter_child)
