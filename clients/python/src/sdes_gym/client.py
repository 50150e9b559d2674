"""The way to a server."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from typing_extensions import Unpack

from sdes_gym import _dicts, _source, reasons
from sdes_gym._connection import TLS
from sdes_gym._endpoint import Endpoint
from sdes_gym._source import Overrides
from sdes_gym.errors import ProblemError
from sdes_gym.problem import Problem
from sdes_gym.proto import sdes_pb2 as pb

ProblemSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Problem
"""A served or bundled name, the path of a problem or plant file, a problem file as a dict, or a loaded problem."""


class ServerOptions(Overrides, total=False):
    """The arguments of `Client`, and the overrides."""

    address: str | None
    token: str | os.PathLike[str] | None
    tls: TLS | bool | None


@dataclass(frozen=True)
class Listing:
    """What a server offers by name, and which of its calls are switched on.

    Example:
        >>> import sdes_gym
        >>> listing = sdes_gym.Client().problems()
        >>> listing.served, "two-robots" in listing.examples
        ((), True)
    """

    served: tuple[str, ...]
    examples: tuple[str, ...]
    uploads_enabled: bool
    evaluate_enabled: bool
    server_version: str
    capabilities: tuple[str, ...] = ()


class Client(Endpoint):
    """A server's address and credentials. It connects on first use and again after a loss, and needs no closing.

    The private server admits only its process, survives Ctrl-C so that a `finally` block can still evaluate, and ends
    with the process, even after SIGKILL. Proxy variables never apply to loopback addresses.

    Environments stay while a learner pauses; if its whole process is stopped, a shared server waits for
    `--client-timeout`. Ctrl-C in a step loses that environment's episodes. A forked child has its own private server,
    and must reset an inherited environment.

    Args:
        address: HOST:PORT or unix:PATH. Without one, the private server of whichever process uses the client.
        token: The server's bearer token, or a `Path` to a file with it. The default is the variable SDES_TOKEN.
        tls: True to encrypt and trust the public authorities, or a `TLS` for more.

    Example:
        >>> import sdes_gym
        >>> client = sdes_gym.Client()
        >>> "two-robots" in client.problems().examples, client.problem("two-robots", k=8).k
        (True, 8)
    """

    def problems(self) -> Listing:
        """Asks what the server offers."""
        reply = self._connection().call("ListProblems", pb.ListProblemsRequest())
        served = tuple(problem.name for problem in reply.problems)
        return Listing(
            served,
            tuple(reply.examples),
            reply.uploads_enabled,
            reply.evaluate_enabled,
            reply.server_version,
            tuple(reply.capabilities),
        )

    def problem(self, source: ProblemSource, **overrides: Unpack[Overrides]) -> Problem:
        """Finds a problem by name, or uploads it with all the local files that it names.

        In a dict, a state, event or label may be a number or a tuple. Its name is what `str` gives, so event 10 comes
        before event 2.
        """
        request, from_dict = _request(source, overrides)
        return Problem(self, request, from_dict=from_dict)

    def _for_episodes(self, source: ProblemSource, overrides: Any, within: int) -> Problem:
        """Loads a problem to be scored within an episode. It has a clock only if its file gives it one."""
        request, from_dict = _request(source, overrides)
        request.overrides.default_k = _source.UNBOUNDED
        try:
            problem = Problem(self, request, from_dict=from_dict, quiet=True)
        except ProblemError:  # a budget may need the episode
            request.overrides.within, request.overrides.without_clock = within, True
            return Problem(self, request, from_dict=from_dict)
        # The last would be that whole runs have probability 0.
        for warning in problem.warnings[: -1 if problem.optimum_is_zero and not problem.within else None]:
            problem._warn(warning)
        return problem

    def query(self, source: ProblemSource, query: str | None = None, **overrides: Unpack[Overrides]) -> float | bool:
        """Answers one PRISM property, by default the problem file's `query`. The plant needs no specification."""
        if query is not None and not query.strip():
            raise ProblemError("query is empty")
        [answer] = self._answers(source, pb.QueryRequest(query=query), overrides)
        if answer.value is None:
            raise ProblemError(answer.refusal or "")
        return answer.value

    def query_file(
        self, source: ProblemSource, path: str | os.PathLike[str], **overrides: Unpack[Overrides]
    ) -> list[reasons.Answer]:
        """Answers all properties of a PRISM property file. One that is refused does not stop the others."""
        file = pb.File(name=os.fspath(path), content=Path(path).read_bytes())
        return self._answers(source, pb.QueryRequest(properties=file), overrides)

    def _answers(self, source: ProblemSource, request: pb.QueryRequest, overrides: Overrides) -> list[reasons.Answer]:
        upload, from_dict = _request(source, overrides)
        self._connection().check(upload)
        request.MergeFrom(pb.QueryRequest(**{field.name: value for field, value in upload.ListFields()}))
        with _dicts.citing_keys(upload.bundle if from_dict else None):
            reply = self._connection().call("Query", request)
        for warning in reply.warnings:
            logging.getLogger("sdes_gym").warning("%s", warning)
        return [reasons.answer(each) for each in reply.answers]

    def __repr__(self) -> str:
        return f"Client({self.address!r})"


def load(problem: ProblemSource, **options: Unpack[ServerOptions]) -> Problem:
    """Loads a problem on the server that the options name. A `Problem` stays on its own unless they name another."""
    client, overrides = client_for(problem, options)
    if isinstance(problem, Problem) and client is problem.client and not overrides:
        return problem
    return client.problem(problem, **overrides)


def client_for(problem: ProblemSource, options: ServerOptions) -> tuple[Client, dict[str, Any]]:
    """Returns the client that the options name, and the overrides among them."""
    rest: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    access = {name: rest.pop(name) for name in ("address", "token", "tls") if name in rest}
    return problem.client if isinstance(problem, Problem) and not access else Client(**access), rest


def _request(source: ProblemSource, overrides: Overrides) -> tuple[pb.UploadProblemRequest, bool]:
    """Also says whether the problem began as a dict."""
    if isinstance(source, Problem):
        request, from_dict = pb.UploadProblemRequest(), source._from_dict
        request.CopyFrom(source._request)
    else:
        request, from_dict = _source.request_for(source), isinstance(source, Mapping)
    _source.override(request, overrides)
    return request, from_dict
