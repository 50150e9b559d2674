# ruff: noqa
# mypy: ignore-errors
from sdes_gym.proto import sdes_pb2 as _sdes_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SimulateRequest(_message.Message):
    __slots__ = ("begin", "advance")
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    ADVANCE_FIELD_NUMBER: _ClassVar[int]
    begin: Begin
    advance: Advance
    def __init__(self, begin: _Optional[_Union[Begin, _Mapping]] = ..., advance: _Optional[_Union[Advance, _Mapping]] = ...) -> None: ...

class SimulateResponse(_message.Message):
    __slots__ = ("simulator", "advanced")
    SIMULATOR_FIELD_NUMBER: _ClassVar[int]
    ADVANCED_FIELD_NUMBER: _ClassVar[int]
    simulator: Simulator
    advanced: Advanced
    def __init__(self, simulator: _Optional[_Union[Simulator, _Mapping]] = ..., advanced: _Optional[_Union[Advanced, _Mapping]] = ...) -> None: ...

class Begin(_message.Message):
    __slots__ = ("seed",)
    SEED_FIELD_NUMBER: _ClassVar[int]
    seed: int
    def __init__(self, seed: _Optional[int] = ...) -> None: ...

class Simulator(_message.Message):
    __slots__ = ("name", "lanes", "events", "propositions", "specification", "objective", "states")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LANES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    PROPOSITIONS_FIELD_NUMBER: _ClassVar[int]
    SPECIFICATION_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    name: str
    lanes: int
    events: _containers.RepeatedCompositeFieldContainer[SimulatorEvent]
    propositions: _containers.RepeatedScalarFieldContainer[str]
    specification: Specification
    objective: _sdes_pb2.Objective
    states: _containers.RepeatedCompositeFieldContainer[SimulatorState]
    def __init__(self, name: _Optional[str] = ..., lanes: _Optional[int] = ..., events: _Optional[_Iterable[_Union[SimulatorEvent, _Mapping]]] = ..., propositions: _Optional[_Iterable[str]] = ..., specification: _Optional[_Union[Specification, _Mapping]] = ..., objective: _Optional[_Union[_sdes_pb2.Objective, _Mapping]] = ..., states: _Optional[_Iterable[_Union[SimulatorState, _Mapping]]] = ...) -> None: ...

class Specification(_message.Message):
    __slots__ = ("formula", "automaton", "violations", "k", "within")
    FORMULA_FIELD_NUMBER: _ClassVar[int]
    AUTOMATON_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    WITHIN_FIELD_NUMBER: _ClassVar[int]
    formula: str
    automaton: _sdes_pb2.File
    violations: _sdes_pb2.File
    k: int
    within: int
    def __init__(self, formula: _Optional[str] = ..., automaton: _Optional[_Union[_sdes_pb2.File, _Mapping]] = ..., violations: _Optional[_Union[_sdes_pb2.File, _Mapping]] = ..., k: _Optional[int] = ..., within: _Optional[int] = ...) -> None: ...

class SimulatorEvent(_message.Message):
    __slots__ = ("name", "controllable")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTROLLABLE_FIELD_NUMBER: _ClassVar[int]
    name: str
    controllable: bool
    def __init__(self, name: _Optional[str] = ..., controllable: bool = ...) -> None: ...

class SimulatorState(_message.Message):
    __slots__ = ("name", "labels", "impossible")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    IMPOSSIBLE_FIELD_NUMBER: _ClassVar[int]
    name: str
    labels: _containers.RepeatedScalarFieldContainer[str]
    impossible: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, name: _Optional[str] = ..., labels: _Optional[_Iterable[str]] = ..., impossible: _Optional[_Iterable[int]] = ...) -> None: ...

class Advance(_message.Message):
    __slots__ = ("enable", "from_states")
    ENABLE_FIELD_NUMBER: _ClassVar[int]
    FROM_STATES_FIELD_NUMBER: _ClassVar[int]
    enable: _containers.RepeatedScalarFieldContainer[int]
    from_states: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, enable: _Optional[_Iterable[int]] = ..., from_states: _Optional[_Iterable[int]] = ...) -> None: ...

class Advanced(_message.Message):
    __slots__ = ("states", "new_states", "events", "terminated", "truncated", "rewards")
    STATES_FIELD_NUMBER: _ClassVar[int]
    NEW_STATES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    TERMINATED_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    states: _containers.RepeatedScalarFieldContainer[int]
    new_states: _containers.RepeatedCompositeFieldContainer[SimulatorState]
    events: _containers.RepeatedScalarFieldContainer[int]
    terminated: _containers.RepeatedScalarFieldContainer[bool]
    truncated: _containers.RepeatedScalarFieldContainer[bool]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, states: _Optional[_Iterable[int]] = ..., new_states: _Optional[_Iterable[_Union[SimulatorState, _Mapping]]] = ..., events: _Optional[_Iterable[int]] = ..., terminated: _Optional[_Iterable[bool]] = ..., truncated: _Optional[_Iterable[bool]] = ..., rewards: _Optional[_Iterable[float]] = ...) -> None: ...
