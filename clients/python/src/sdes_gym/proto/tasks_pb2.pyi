# ruff: noqa
# mypy: ignore-errors
from sdes_gym.proto import sdes_pb2 as _sdes_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ListFamiliesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListFamiliesResponse(_message.Message):
    __slots__ = ("families",)
    FAMILIES_FIELD_NUMBER: _ClassVar[int]
    families: _containers.RepeatedCompositeFieldContainer[Family]
    def __init__(self, families: _Optional[_Iterable[_Union[Family, _Mapping]]] = ...) -> None: ...

class Family(_message.Message):
    __slots__ = ("name", "version", "description", "splits")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    SPLITS_FIELD_NUMBER: _ClassVar[int]
    name: str
    version: int
    description: str
    splits: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., version: _Optional[int] = ..., description: _Optional[str] = ..., splits: _Optional[_Iterable[str]] = ...) -> None: ...

class LoadTasksRequest(_message.Message):
    __slots__ = ("family", "split", "seed", "count", "problems", "automaton_states", "without_clock", "examples")
    FAMILY_FIELD_NUMBER: _ClassVar[int]
    SPLIT_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    AUTOMATON_STATES_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_CLOCK_FIELD_NUMBER: _ClassVar[int]
    EXAMPLES_FIELD_NUMBER: _ClassVar[int]
    family: str
    split: str
    seed: int
    count: int
    problems: _containers.RepeatedCompositeFieldContainer[_sdes_pb2.UploadProblemRequest]
    automaton_states: int
    without_clock: bool
    examples: int
    def __init__(self, family: _Optional[str] = ..., split: _Optional[str] = ..., seed: _Optional[int] = ..., count: _Optional[int] = ..., problems: _Optional[_Iterable[_Union[_sdes_pb2.UploadProblemRequest, _Mapping]]] = ..., automaton_states: _Optional[int] = ..., without_clock: bool = ..., examples: _Optional[int] = ...) -> None: ...

class LoadTasksResponse(_message.Message):
    __slots__ = ("problem", "version", "parts")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    problem: _sdes_pb2.Problem
    version: int
    parts: _containers.RepeatedCompositeFieldContainer[Part]
    def __init__(self, problem: _Optional[_Union[_sdes_pb2.Problem, _Mapping]] = ..., version: _Optional[int] = ..., parts: _Optional[_Iterable[_Union[Part, _Mapping]]] = ...) -> None: ...

class Part(_message.Message):
    __slots__ = ("name", "shape", "flags")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    FLAGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    shape: _containers.RepeatedScalarFieldContainer[int]
    flags: bool
    def __init__(self, name: _Optional[str] = ..., shape: _Optional[_Iterable[int]] = ..., flags: bool = ...) -> None: ...

class GetTaskRequest(_message.Message):
    __slots__ = ("problem", "task")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    problem: str
    task: int
    def __init__(self, problem: _Optional[str] = ..., task: _Optional[int] = ...) -> None: ...

class GetTaskResponse(_message.Message):
    __slots__ = ("content",)
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    content: bytes
    def __init__(self, content: _Optional[bytes] = ...) -> None: ...

class ScoreTasksRequest(_message.Message):
    __slots__ = ("problem", "first", "count", "actions", "probabilities")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    problem: str
    first: int
    count: int
    actions: _containers.RepeatedScalarFieldContainer[int]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, problem: _Optional[str] = ..., first: _Optional[int] = ..., count: _Optional[int] = ..., actions: _Optional[_Iterable[int]] = ..., probabilities: _Optional[_Iterable[float]] = ...) -> None: ...

class ScoreTasksResponse(_message.Message):
    __slots__ = ("features", "masks", "observations", "steps_left", "scores")
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    MASKS_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    STEPS_LEFT_FIELD_NUMBER: _ClassVar[int]
    SCORES_FIELD_NUMBER: _ClassVar[int]
    features: _containers.RepeatedScalarFieldContainer[float]
    masks: bytes
    observations: _containers.RepeatedScalarFieldContainer[int]
    steps_left: _containers.RepeatedScalarFieldContainer[int]
    scores: _containers.RepeatedCompositeFieldContainer[_sdes_pb2.EvaluateResponse]
    def __init__(self, features: _Optional[_Iterable[float]] = ..., masks: _Optional[bytes] = ..., observations: _Optional[_Iterable[int]] = ..., steps_left: _Optional[_Iterable[int]] = ..., scores: _Optional[_Iterable[_Union[_sdes_pb2.EvaluateResponse, _Mapping]]] = ...) -> None: ...
