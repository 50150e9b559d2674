"""Channels to servers, and the meaning of their failures."""

# mypy: disable-error-code="import-not-found, import-untyped"
from __future__ import annotations

import contextlib
import functools
import ipaddress
import os
import re
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import grpc

from sdes_gym import _capabilities, _fork, errors
from sdes_gym._server import PrivateServer
from sdes_gym._stream import Metadata, Stream, open_stream
from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.proto.sdes_pb2_grpc import AnalysisServiceStub, ModelServiceStub, SdesServiceStub
from sdes_gym.proto.tasks_pb2_grpc import TasksServiceStub

_OPTIONS: dict[str, int | str] = {
    "grpc.max_receive_message_length": -1,
    "grpc.max_send_message_length": -1,
    "grpc.enable_retries": 0,
    "grpc.min_reconnect_backoff_ms": 5000,  # despite its name, how long an attempt to connect may take
    "grpc.use_local_subchannel_pool": 1,  # so that a new channel does not inherit an old one's wait to reconnect
    "SingleThreadedUnaryStream": 1,
}
# Pings find a server that vanished without closing the connection.
_KEEPALIVE = {
    "grpc.keepalive_time_ms": 3000,
    "grpc.keepalive_timeout_ms": 7000,
    "grpc.http2.ping_timeout_ms": 7000,
    "grpc.http2.max_pings_without_data": 0,
}
_KIND_OF_REASON: dict[int, type[errors.SdesError]] = {
    pb.REASON_INVALID_REQUEST: errors.RequestError,
    pb.REASON_MASKED_ACTION: errors.MaskedActionError,
    pb.REASON_NEEDS_RESET: errors.ResetNeededError,
    pb.REASON_OUT_OF_ORDER: errors.RequestError,
    pb.REASON_INVALID_PROBLEM: errors.ProblemError,
    pb.REASON_INVALID_POLICY: errors.PolicyError,
    pb.REASON_UNKNOWN_PROBLEM: errors.UnknownProblemError,
    pb.REASON_LIMIT: errors.LimitError,
    pb.REASON_SWITCHED_OFF: errors.AccessError,
    pb.REASON_ACCESS: errors.AccessError,
    pb.REASON_CLIENT_TOO_OLD: errors.ServerError,
}
_CODES = {code.value[0]: code for code in grpc.StatusCode}


@dataclass(frozen=True)
class TLS:
    """How to encrypt a connection. The paths name PEM files.

    Attributes:
        ca: The authorities to trust, in place of gRPC's public ones.
        cert: This client's certificate, for mutual TLS.
        key: The key of that certificate.
        server_name: The name to expect in the server's certificate, in place of the address's host.

    Example:
        >>> import sdes_gym
        >>> sdes_gym.Client("localhost:7373", tls=sdes_gym.TLS(ca="ca.pem"))  # it connects on first use
        Client('localhost:7373')
    """

    ca: str | os.PathLike[str] | None = None
    cert: str | os.PathLike[str] | None = None
    key: str | os.PathLike[str] | None = None
    server_name: str | None = None

    def __post_init__(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise ValueError("mutual TLS needs both cert and key")


class Connection:
    """One channel. All clients of a process that name the same server and credentials share it."""

    def __init__(self, address: str, token: str | None, tls: TLS | None, server: PrivateServer | None) -> None:
        self.address, self.token, self.server = address, token, server
        self.generation = _fork.generation
        self.lost = False
        self._encrypted = tls is not None
        self._metadata: Metadata = (("authorization", f"Bearer {token}"),) if token else ()
        _fork.require_working(lambda: _probe(address, tls))
        # A private server cannot vanish unnoticed, and pings would only make a stalled machine fatal.
        self._channel = _channel(address, tls, keepalive=server is None)
        self._stub = _stub(self._channel)
        _fork.guard(self)

    @property
    def usable(self) -> bool:
        return not self.lost and self.generation == _fork.generation

    @functools.cached_property
    def capabilities(self) -> frozenset[str]:
        return frozenset(self.call("ListProblems", pb.ListProblemsRequest()).capabilities)

    def check(self, request: object) -> None:
        """Refuses to send what the server would ignore."""
        for need in _capabilities.needs(request):
            if need not in self.capabilities:
                raise errors.ServerError(f'the server at {self.address} is too old: it lacks "{need}", so upgrade it')

    def call(self, method: str, request: object) -> Any:
        self.check(request)
        with self._inside_grpc():
            return getattr(self._stub, method)(request, metadata=self._metadata)

    def read_states(self, request: pb.ReadStatesRequest) -> list[pb.ReadStatesResponse]:
        with self._inside_grpc():
            return list(self._stub.ReadStates(request, metadata=self._metadata))

    def explore(self, request: pb.ExploreRequest) -> tuple[str, Any]:
        """Returns the id of a numbering, and the call that keeps it."""
        with self._inside_grpc():
            call = self._stub.Explore(request, metadata=self._metadata)
            return next(call).problem.id, call

    def run(self, method: str = "/sdes.v1.SdesService/Run") -> Stream:
        with self._inside_grpc():
            return open_stream(self._channel, method, self._metadata)

    @contextlib.contextmanager
    def _inside_grpc(self) -> Iterator[None]:
        _fork.busy.add(thread := threading.get_ident())
        try:
            yield
        except grpc.RpcError as error:
            raise self.explain(error.code().value[0], error.details() or "", error.trailing_metadata()) from None
        finally:
            _fork.busy.discard(thread)

    def explain(self, number: int, message: str, trailers: Any) -> errors.SdesError:
        """Returns the exception for a failed call."""
        code = _CODES.get(number)
        if detail := dict(trailers or ()).get("sdes-error-bin"):
            return refusal(message, pb.ErrorDetail.FromString(detail))
        message = _printable(message)
        if code in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED):
            return errors.AccessError(
                f"the server at {self.address} denies access: {message}; see token= and SDES_TOKEN"
            )
        if code == grpc.StatusCode.RESOURCE_EXHAUSTED:
            return errors.LimitError(f"{message}; raise the server's limit with --max-request-bytes")
        if code == grpc.StatusCode.UNIMPLEMENTED:
            return errors.ServerError(f"the server at {self.address} is not sdes, or is too old: {message}")
        if code != grpc.StatusCode.UNAVAILABLE:
            return errors.ServerError(f"the server at {self.address} ended the call: {message}")
        self.lost = True
        if self.server:
            return errors.ServerError(f"the private sdes server was lost: {self.server.last_words() or message}")
        return errors.ServerError(f"the server at {self.address} is unavailable: {message}{self._hint(message)}")

    def _hint(self, message: str) -> str:
        if re.search("refused|no such file", message, re.IGNORECASE):
            return "; is `sdes serve` running there?"
        if "failed to connect" not in message:
            return ""
        if self._encrypted:
            return "; check that it uses TLS, that tls= trusts its certificate, and whether it wants a client's"
        return "; does it need tls=?"


_shared: weakref.WeakValueDictionary[object, Connection] = weakref.WeakValueDictionary()


def connect(address: str, token: str | None, tls: TLS | None, server: PrivateServer | None = None) -> Connection:
    connection = _shared.get((address, token, tls))
    if connection is None or not connection.usable:
        connection = _shared[address, token, tls] = Connection(address, token, tls, server)
    return connection


def refusal(message: str, detail: pb.ErrorDetail) -> errors.SdesError:
    kind = _KIND_OF_REASON.get(detail.reason, errors.SdesError)
    if kind is errors.LimitError:
        message = message.replace("--on-the-fly", "--on-the-fly (on_the_fly=True)")
    return kind(_printable(message), detail.file or None, detail.line or None)


def is_local(address: str) -> bool:
    """Says whether an address is on this machine, without looking a name up, and refuses what is no address."""
    if re.fullmatch(r"unix:.+", address):
        return True
    parts = re.fullmatch(r"(\[[^\]/]+\]|[^:/\s]+):(\d{1,5})", address)
    if not parts or int(parts[2]) > 65535:
        raise ValueError(f"{address!r} is not an address: write HOST:PORT, such as 127.0.0.1:7373, or unix:PATH")
    try:
        host = ipaddress.ip_address(parts[1].strip("[]"))
    except ValueError:
        return parts[1].lower() == "localhost"
    return host.is_loopback or host.is_unspecified


def _channel(address: str, tls: TLS | None, *, keepalive: bool) -> grpc.Channel:
    options = _OPTIONS | (_KEEPALIVE if keepalive else {})
    if is_local(address):
        options["grpc.enable_http_proxy"] = 0
    if address.startswith("unix:"):
        options["grpc.default_authority"] = "localhost"
    if tls is None:
        return grpc.insecure_channel(address, list(options.items()))
    if tls.server_name:
        options["grpc.ssl_target_name_override"] = options["grpc.default_authority"] = tls.server_name
    credentials = grpc.ssl_channel_credentials(_pem(tls.ca), _pem(tls.key), _pem(tls.cert))
    return grpc.secure_channel(address, credentials, list(options.items()))


def _stub(channel: grpc.Channel) -> Any:
    """Returns the calls of all services."""
    services: Any = SdesServiceStub, AnalysisServiceStub, ModelServiceStub, TasksServiceStub
    return SimpleNamespace(**{name: call for stub in services for name, call in vars(stub(channel)).items()})


def _pem(path: str | os.PathLike[str] | None) -> bytes | None:
    if path is None:
        return None
    content = Path(path).read_bytes()
    if b"-----BEGIN " not in content:
        raise ValueError(f"{path} is not a PEM file")
    return content


def _probe(address: str, tls: TLS | None) -> None:
    """Any outcome shows that gRPC works, and the real call will report a failure."""
    with contextlib.suppress(Exception), _channel(address, tls, keepalive=False) as channel:
        _stub(channel).ListProblems(pb.ListProblemsRequest())


def _printable(message: str) -> str:
    """Keeps a server's text from driving the user's terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", message)
