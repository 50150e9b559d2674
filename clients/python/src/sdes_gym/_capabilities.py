"""What a request needs of a server. An older one would drop the fields that it does not know, and say nothing."""

from __future__ import annotations

from sdes_gym.proto import sdes_pb2 as pb
from sdes_gym.proto import tasks_pb2

UNDERSTOOD = ("acceptance", "on-the-fly", "time")
"""The kinds of problem whose batches this client can read."""


def needs(request: object) -> list[str]:
    """Returns the capabilities that the protocol's comments ask for."""
    wanted: dict[str, object] = {}
    match request:
        case pb.UploadProblemRequest(overrides=overrides):
            wanted = {
                "acceptance": overrides.k < 0,
                "initial": overrides.initial,
                "nonblocking": overrides.nonblocking,
                "on-the-fly": overrides.on_the_fly,
                "risk": overrides.HasField("risk"),
                "within": overrides.HasField("within") or overrides.HasField("default_k"),
            }
        case pb.Open():
            wanted = {
                "access": request.access,
                "objective": request.objective,
                "on-the-fly": request.features,
                "conjuncts": request.violated,
            }
        case pb.EvaluateRequest():
            wanted = {
                "stochastic": request.policy.HasField("stochastic"),
                "horizon": request.HasField("horizon"),
                "what-if": request.what_if,
                "within": request.within,
                "risk": request.policy.patterns.draws,
                "duration": request.HasField("duration"),
                "values": request.values,
            }
        case pb.SolveRequest():
            wanted = {"values": request.values or request.risks, "risk": request.front}
        case pb.WriteSupervisorRequest():
            wanted = {"risk": request.policy.patterns.draws}
        case pb.ReadRowsRequest():
            return ["rows"]
        case tasks_pb2.LoadTasksRequest(problems=problems):
            return ["tasks", *{need for problem in problems for need in needs(problem)}]
        case tasks_pb2.ListFamiliesRequest():
            return ["tasks"]
        case pb.ExplainRequest():
            return ["explain"]
        case pb.QueryRequest():
            return ["query"]
    return [name for name, value in wanted.items() if value]
