# ruff: noqa
# mypy: ignore-errors
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Access(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ACCESS_UNSPECIFIED: _ClassVar[Access]
    ACCESS_EPISODIC: _ClassVar[Access]

class Start(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    START_UNSPECIFIED: _ClassVar[Start]
    START_INITIAL: _ClassVar[Start]
    START_RANDOM: _ClassVar[Start]

class Autoreset(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    AUTORESET_UNSPECIFIED: _ClassVar[Autoreset]
    AUTORESET_NEXT_STEP: _ClassVar[Autoreset]
    AUTORESET_SAME_STEP: _ClassVar[Autoreset]

class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REASON_UNSPECIFIED: _ClassVar[Reason]
    REASON_INVALID_REQUEST: _ClassVar[Reason]
    REASON_MASKED_ACTION: _ClassVar[Reason]
    REASON_NEEDS_RESET: _ClassVar[Reason]
    REASON_OUT_OF_ORDER: _ClassVar[Reason]
    REASON_INVALID_PROBLEM: _ClassVar[Reason]
    REASON_INVALID_POLICY: _ClassVar[Reason]
    REASON_UNKNOWN_PROBLEM: _ClassVar[Reason]
    REASON_LIMIT: _ClassVar[Reason]
    REASON_SWITCHED_OFF: _ClassVar[Reason]
    REASON_ACCESS: _ClassVar[Reason]
    REASON_CLIENT_TOO_OLD: _ClassVar[Reason]
ACCESS_UNSPECIFIED: Access
ACCESS_EPISODIC: Access
START_UNSPECIFIED: Start
START_INITIAL: Start
START_RANDOM: Start
AUTORESET_UNSPECIFIED: Autoreset
AUTORESET_NEXT_STEP: Autoreset
AUTORESET_SAME_STEP: Autoreset
REASON_UNSPECIFIED: Reason
REASON_INVALID_REQUEST: Reason
REASON_MASKED_ACTION: Reason
REASON_NEEDS_RESET: Reason
REASON_OUT_OF_ORDER: Reason
REASON_INVALID_PROBLEM: Reason
REASON_INVALID_POLICY: Reason
REASON_UNKNOWN_PROBLEM: Reason
REASON_LIMIT: Reason
REASON_SWITCHED_OFF: Reason
REASON_ACCESS: Reason
REASON_CLIENT_TOO_OLD: Reason

class ListProblemsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListProblemsResponse(_message.Message):
    __slots__ = ("problems", "examples", "uploads_enabled", "evaluate_enabled", "server_version", "capabilities")
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    EXAMPLES_FIELD_NUMBER: _ClassVar[int]
    UPLOADS_ENABLED_FIELD_NUMBER: _ClassVar[int]
    EVALUATE_ENABLED_FIELD_NUMBER: _ClassVar[int]
    SERVER_VERSION_FIELD_NUMBER: _ClassVar[int]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    problems: _containers.RepeatedCompositeFieldContainer[Problem]
    examples: _containers.RepeatedScalarFieldContainer[str]
    uploads_enabled: bool
    evaluate_enabled: bool
    server_version: str
    capabilities: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, problems: _Optional[_Iterable[_Union[Problem, _Mapping]]] = ..., examples: _Optional[_Iterable[str]] = ..., uploads_enabled: bool = ..., evaluate_enabled: bool = ..., server_version: _Optional[str] = ..., capabilities: _Optional[_Iterable[str]] = ...) -> None: ...

class DescribeProblemRequest(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: str
    def __init__(self, problem: _Optional[str] = ...) -> None: ...

class DescribeProblemResponse(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: Problem
    def __init__(self, problem: _Optional[_Union[Problem, _Mapping]] = ...) -> None: ...

class Problem(_message.Message):
    __slots__ = ("id", "name", "spec", "k", "events", "controllable", "propositions", "features", "states", "initial_state", "unsafe_state", "plant_states", "monitor_states", "mask_width", "warnings", "fingerprint", "acceptance", "commit", "requires", "objective", "optimum_is_zero", "conjuncts", "unlisted", "within")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    CONTROLLABLE_FIELD_NUMBER: _ClassVar[int]
    PROPOSITIONS_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    INITIAL_STATE_FIELD_NUMBER: _ClassVar[int]
    UNSAFE_STATE_FIELD_NUMBER: _ClassVar[int]
    PLANT_STATES_FIELD_NUMBER: _ClassVar[int]
    MONITOR_STATES_FIELD_NUMBER: _ClassVar[int]
    MASK_WIDTH_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    ACCEPTANCE_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    REQUIRES_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    OPTIMUM_IS_ZERO_FIELD_NUMBER: _ClassVar[int]
    CONJUNCTS_FIELD_NUMBER: _ClassVar[int]
    UNLISTED_FIELD_NUMBER: _ClassVar[int]
    WITHIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    spec: str
    k: int
    events: _containers.RepeatedScalarFieldContainer[str]
    controllable: int
    propositions: _containers.RepeatedScalarFieldContainer[str]
    features: _containers.RepeatedCompositeFieldContainer[Feature]
    states: int
    initial_state: int
    unsafe_state: int
    plant_states: int
    monitor_states: int
    mask_width: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    fingerprint: str
    acceptance: bool
    commit: bool
    requires: _containers.RepeatedScalarFieldContainer[str]
    objective: Objective
    optimum_is_zero: bool
    conjuncts: _containers.RepeatedScalarFieldContainer[str]
    unlisted: bool
    within: int
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., spec: _Optional[str] = ..., k: _Optional[int] = ..., events: _Optional[_Iterable[str]] = ..., controllable: _Optional[int] = ..., propositions: _Optional[_Iterable[str]] = ..., features: _Optional[_Iterable[_Union[Feature, _Mapping]]] = ..., states: _Optional[int] = ..., initial_state: _Optional[int] = ..., unsafe_state: _Optional[int] = ..., plant_states: _Optional[int] = ..., monitor_states: _Optional[int] = ..., mask_width: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ..., fingerprint: _Optional[str] = ..., acceptance: bool = ..., commit: bool = ..., requires: _Optional[_Iterable[str]] = ..., objective: _Optional[_Union[Objective, _Mapping]] = ..., optimum_is_zero: bool = ..., conjuncts: _Optional[_Iterable[str]] = ..., unlisted: bool = ..., within: _Optional[int] = ...) -> None: ...

class Objective(_message.Message):
    __slots__ = ("name", "minimise", "discount", "average", "per_time", "until_won", "violation", "budget")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MINIMISE_FIELD_NUMBER: _ClassVar[int]
    DISCOUNT_FIELD_NUMBER: _ClassVar[int]
    AVERAGE_FIELD_NUMBER: _ClassVar[int]
    PER_TIME_FIELD_NUMBER: _ClassVar[int]
    UNTIL_WON_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    name: str
    minimise: bool
    discount: float
    average: bool
    per_time: bool
    until_won: bool
    violation: float
    budget: Budget
    def __init__(self, name: _Optional[str] = ..., minimise: bool = ..., discount: _Optional[float] = ..., average: bool = ..., per_time: bool = ..., until_won: bool = ..., violation: _Optional[float] = ..., budget: _Optional[_Union[Budget, _Mapping]] = ...) -> None: ...

class Budget(_message.Message):
    __slots__ = ("most", "rate")
    MOST_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    most: float
    rate: bool
    def __init__(self, most: _Optional[float] = ..., rate: bool = ...) -> None: ...

class Feature(_message.Message):
    __slots__ = ("name", "low", "high")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    name: str
    low: float
    high: float
    def __init__(self, name: _Optional[str] = ..., low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class UploadProblemRequest(_message.Message):
    __slots__ = ("bundle", "problem", "overrides")
    BUNDLE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    bundle: Bundle
    problem: str
    overrides: Overrides
    def __init__(self, bundle: _Optional[_Union[Bundle, _Mapping]] = ..., problem: _Optional[str] = ..., overrides: _Optional[_Union[Overrides, _Mapping]] = ...) -> None: ...

class UploadProblemResponse(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: Problem
    def __init__(self, problem: _Optional[_Union[Problem, _Mapping]] = ...) -> None: ...

class Bundle(_message.Message):
    __slots__ = ("main", "files")
    MAIN_FIELD_NUMBER: _ClassVar[int]
    FILES_FIELD_NUMBER: _ClassVar[int]
    main: str
    files: _containers.RepeatedCompositeFieldContainer[File]
    def __init__(self, main: _Optional[str] = ..., files: _Optional[_Iterable[_Union[File, _Mapping]]] = ...) -> None: ...

class File(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Overrides(_message.Message):
    __slots__ = ("spec", "k", "constants", "uncontrollable", "initial", "nonblocking", "on_the_fly", "within", "default_k", "risk", "without_clock")
    class ConstantsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SPEC_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    CONSTANTS_FIELD_NUMBER: _ClassVar[int]
    UNCONTROLLABLE_FIELD_NUMBER: _ClassVar[int]
    INITIAL_FIELD_NUMBER: _ClassVar[int]
    NONBLOCKING_FIELD_NUMBER: _ClassVar[int]
    ON_THE_FLY_FIELD_NUMBER: _ClassVar[int]
    WITHIN_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_K_FIELD_NUMBER: _ClassVar[int]
    RISK_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_CLOCK_FIELD_NUMBER: _ClassVar[int]
    spec: str
    k: int
    constants: _containers.ScalarMap[str, str]
    uncontrollable: Names
    initial: str
    nonblocking: bool
    on_the_fly: bool
    within: int
    default_k: int
    risk: Budget
    without_clock: bool
    def __init__(self, spec: _Optional[str] = ..., k: _Optional[int] = ..., constants: _Optional[_Mapping[str, str]] = ..., uncontrollable: _Optional[_Union[Names, _Mapping]] = ..., initial: _Optional[str] = ..., nonblocking: bool = ..., on_the_fly: bool = ..., within: _Optional[int] = ..., default_k: _Optional[int] = ..., risk: _Optional[_Union[Budget, _Mapping]] = ..., without_clock: bool = ...) -> None: ...

class Names(_message.Message):
    __slots__ = ("names",)
    NAMES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ...) -> None: ...

class ReadStatesRequest(_message.Message):
    __slots__ = ("problem", "states", "first", "count", "names", "labels", "features", "masks")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    MASKS_FIELD_NUMBER: _ClassVar[int]
    problem: str
    states: _containers.RepeatedScalarFieldContainer[int]
    first: int
    count: int
    names: bool
    labels: bool
    features: bool
    masks: bool
    def __init__(self, problem: _Optional[str] = ..., states: _Optional[_Iterable[int]] = ..., first: _Optional[int] = ..., count: _Optional[int] = ..., names: bool = ..., labels: bool = ..., features: bool = ..., masks: bool = ...) -> None: ...

class ReadStatesResponse(_message.Message):
    __slots__ = ("count", "names", "labels", "features", "masks")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    MASKS_FIELD_NUMBER: _ClassVar[int]
    count: int
    names: _containers.RepeatedScalarFieldContainer[str]
    labels: _containers.RepeatedCompositeFieldContainer[Names]
    features: _containers.RepeatedScalarFieldContainer[float]
    masks: bytes
    def __init__(self, count: _Optional[int] = ..., names: _Optional[_Iterable[str]] = ..., labels: _Optional[_Iterable[_Union[Names, _Mapping]]] = ..., features: _Optional[_Iterable[float]] = ..., masks: _Optional[bytes] = ...) -> None: ...

class GetStructureRequest(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: str
    def __init__(self, problem: _Optional[str] = ...) -> None: ...

class GetStructureResponse(_message.Message):
    __slots__ = ("plant_states", "monitor_states", "state_classes", "event_classes", "event_class_count", "monitor_next", "monitor_row_sizes", "monitor_accepting", "monitor_won", "monitor_commits", "monitor_over", "monitor_met", "idles")
    PLANT_STATES_FIELD_NUMBER: _ClassVar[int]
    MONITOR_STATES_FIELD_NUMBER: _ClassVar[int]
    STATE_CLASSES_FIELD_NUMBER: _ClassVar[int]
    EVENT_CLASSES_FIELD_NUMBER: _ClassVar[int]
    EVENT_CLASS_COUNT_FIELD_NUMBER: _ClassVar[int]
    MONITOR_NEXT_FIELD_NUMBER: _ClassVar[int]
    MONITOR_ROW_SIZES_FIELD_NUMBER: _ClassVar[int]
    MONITOR_ACCEPTING_FIELD_NUMBER: _ClassVar[int]
    MONITOR_WON_FIELD_NUMBER: _ClassVar[int]
    MONITOR_COMMITS_FIELD_NUMBER: _ClassVar[int]
    MONITOR_OVER_FIELD_NUMBER: _ClassVar[int]
    MONITOR_MET_FIELD_NUMBER: _ClassVar[int]
    IDLES_FIELD_NUMBER: _ClassVar[int]
    plant_states: _containers.RepeatedScalarFieldContainer[int]
    monitor_states: _containers.RepeatedScalarFieldContainer[int]
    state_classes: _containers.RepeatedScalarFieldContainer[int]
    event_classes: _containers.RepeatedScalarFieldContainer[int]
    event_class_count: int
    monitor_next: _containers.RepeatedScalarFieldContainer[int]
    monitor_row_sizes: _containers.RepeatedScalarFieldContainer[int]
    monitor_accepting: _containers.RepeatedScalarFieldContainer[bool]
    monitor_won: _containers.RepeatedScalarFieldContainer[bool]
    monitor_commits: _containers.RepeatedScalarFieldContainer[int]
    monitor_over: _containers.RepeatedScalarFieldContainer[bool]
    monitor_met: _containers.RepeatedScalarFieldContainer[bool]
    idles: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, plant_states: _Optional[_Iterable[int]] = ..., monitor_states: _Optional[_Iterable[int]] = ..., state_classes: _Optional[_Iterable[int]] = ..., event_classes: _Optional[_Iterable[int]] = ..., event_class_count: _Optional[int] = ..., monitor_next: _Optional[_Iterable[int]] = ..., monitor_row_sizes: _Optional[_Iterable[int]] = ..., monitor_accepting: _Optional[_Iterable[bool]] = ..., monitor_won: _Optional[_Iterable[bool]] = ..., monitor_commits: _Optional[_Iterable[int]] = ..., monitor_over: _Optional[_Iterable[bool]] = ..., monitor_met: _Optional[_Iterable[bool]] = ..., idles: _Optional[_Iterable[bool]] = ...) -> None: ...

class ExploreRequest(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: str
    def __init__(self, problem: _Optional[str] = ...) -> None: ...

class ExploreResponse(_message.Message):
    __slots__ = ("problem",)
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    problem: Problem
    def __init__(self, problem: _Optional[_Union[Problem, _Mapping]] = ...) -> None: ...

class RunRequest(_message.Message):
    __slots__ = ("open", "reset", "step", "close", "save", "supply")
    OPEN_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    CLOSE_FIELD_NUMBER: _ClassVar[int]
    SAVE_FIELD_NUMBER: _ClassVar[int]
    SUPPLY_FIELD_NUMBER: _ClassVar[int]
    open: Open
    reset: Reset
    step: Step
    close: Close
    save: Save
    supply: Supply
    def __init__(self, open: _Optional[_Union[Open, _Mapping]] = ..., reset: _Optional[_Union[Reset, _Mapping]] = ..., step: _Optional[_Union[Step, _Mapping]] = ..., close: _Optional[_Union[Close, _Mapping]] = ..., save: _Optional[_Union[Save, _Mapping]] = ..., supply: _Optional[_Union[Supply, _Mapping]] = ...) -> None: ...

class RunResponse(_message.Message):
    __slots__ = ("opened", "batch", "closed", "error", "saved", "waiting")
    OPENED_FIELD_NUMBER: _ClassVar[int]
    BATCH_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    SAVED_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    opened: Problem
    batch: Batch
    closed: Counts
    error: Error
    saved: bytes
    waiting: int
    def __init__(self, opened: _Optional[_Union[Problem, _Mapping]] = ..., batch: _Optional[_Union[Batch, _Mapping]] = ..., closed: _Optional[_Union[Counts, _Mapping]] = ..., error: _Optional[_Union[Error, _Mapping]] = ..., saved: _Optional[bytes] = ..., waiting: _Optional[int] = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ("problem", "lanes", "seed", "start", "autoreset", "max_steps", "gamma", "gamma_acc", "penalty", "absorb", "masked_is_unsafe", "learner_gamma", "omit_masks", "plant_states", "capabilities", "access", "parts", "objective", "features", "violated")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    LANES_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    AUTORESET_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    GAMMA_ACC_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    ABSORB_FIELD_NUMBER: _ClassVar[int]
    MASKED_IS_UNSAFE_FIELD_NUMBER: _ClassVar[int]
    LEARNER_GAMMA_FIELD_NUMBER: _ClassVar[int]
    OMIT_MASKS_FIELD_NUMBER: _ClassVar[int]
    PLANT_STATES_FIELD_NUMBER: _ClassVar[int]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    ACCESS_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    VIOLATED_FIELD_NUMBER: _ClassVar[int]
    problem: str
    lanes: int
    seed: int
    start: Start
    autoreset: Autoreset
    max_steps: int
    gamma: float
    gamma_acc: float
    penalty: float
    absorb: bool
    masked_is_unsafe: bool
    learner_gamma: float
    omit_masks: bool
    plant_states: bool
    capabilities: _containers.RepeatedScalarFieldContainer[str]
    access: Access
    parts: bool
    objective: bool
    features: bool
    violated: bool
    def __init__(self, problem: _Optional[str] = ..., lanes: _Optional[int] = ..., seed: _Optional[int] = ..., start: _Optional[_Union[Start, str]] = ..., autoreset: _Optional[_Union[Autoreset, str]] = ..., max_steps: _Optional[int] = ..., gamma: _Optional[float] = ..., gamma_acc: _Optional[float] = ..., penalty: _Optional[float] = ..., absorb: bool = ..., masked_is_unsafe: bool = ..., learner_gamma: _Optional[float] = ..., omit_masks: bool = ..., plant_states: bool = ..., capabilities: _Optional[_Iterable[str]] = ..., access: _Optional[_Union[Access, str]] = ..., parts: bool = ..., objective: bool = ..., features: bool = ..., violated: bool = ...) -> None: ...

class Reset(_message.Message):
    __slots__ = ("lanes", "start", "states", "seed", "seeds", "saved")
    LANES_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SEEDS_FIELD_NUMBER: _ClassVar[int]
    SAVED_FIELD_NUMBER: _ClassVar[int]
    lanes: _containers.RepeatedScalarFieldContainer[int]
    start: Start
    states: _containers.RepeatedScalarFieldContainer[int]
    seed: int
    seeds: _containers.RepeatedScalarFieldContainer[int]
    saved: bytes
    def __init__(self, lanes: _Optional[_Iterable[int]] = ..., start: _Optional[_Union[Start, str]] = ..., states: _Optional[_Iterable[int]] = ..., seed: _Optional[int] = ..., seeds: _Optional[_Iterable[int]] = ..., saved: _Optional[bytes] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("actions", "pattern_sizes", "from_states")
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    PATTERN_SIZES_FIELD_NUMBER: _ClassVar[int]
    FROM_STATES_FIELD_NUMBER: _ClassVar[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    pattern_sizes: _containers.RepeatedScalarFieldContainer[int]
    from_states: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, actions: _Optional[_Iterable[int]] = ..., pattern_sizes: _Optional[_Iterable[int]] = ..., from_states: _Optional[_Iterable[int]] = ...) -> None: ...

class Save(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Supply(_message.Message):
    __slots__ = ("tasks", "problems", "replace")
    TASKS_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    tasks: _containers.RepeatedScalarFieldContainer[int]
    problems: _containers.RepeatedCompositeFieldContainer[UploadProblemRequest]
    replace: bool
    def __init__(self, tasks: _Optional[_Iterable[int]] = ..., problems: _Optional[_Iterable[_Union[UploadProblemRequest, _Mapping]]] = ..., replace: bool = ...) -> None: ...

class Close(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Batch(_message.Message):
    __slots__ = ("states", "events", "rewards", "discounts", "terminated", "truncated", "masked", "masks", "final_states", "plant_states", "counts", "costs", "plant_parts", "monitor_parts", "letters", "features", "final_features", "violated", "durations", "tasks")
    STATES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    DISCOUNTS_FIELD_NUMBER: _ClassVar[int]
    TERMINATED_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    MASKED_FIELD_NUMBER: _ClassVar[int]
    MASKS_FIELD_NUMBER: _ClassVar[int]
    FINAL_STATES_FIELD_NUMBER: _ClassVar[int]
    PLANT_STATES_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    PLANT_PARTS_FIELD_NUMBER: _ClassVar[int]
    MONITOR_PARTS_FIELD_NUMBER: _ClassVar[int]
    LETTERS_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    FINAL_FEATURES_FIELD_NUMBER: _ClassVar[int]
    VIOLATED_FIELD_NUMBER: _ClassVar[int]
    DURATIONS_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    states: _containers.RepeatedScalarFieldContainer[int]
    events: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    discounts: _containers.RepeatedScalarFieldContainer[float]
    terminated: _containers.RepeatedScalarFieldContainer[bool]
    truncated: _containers.RepeatedScalarFieldContainer[bool]
    masked: _containers.RepeatedScalarFieldContainer[bool]
    masks: bytes
    final_states: _containers.RepeatedScalarFieldContainer[int]
    plant_states: _containers.RepeatedScalarFieldContainer[int]
    counts: Counts
    costs: _containers.RepeatedScalarFieldContainer[float]
    plant_parts: _containers.RepeatedScalarFieldContainer[int]
    monitor_parts: _containers.RepeatedScalarFieldContainer[int]
    letters: _containers.RepeatedScalarFieldContainer[int]
    features: _containers.RepeatedScalarFieldContainer[float]
    final_features: _containers.RepeatedScalarFieldContainer[float]
    violated: _containers.RepeatedScalarFieldContainer[int]
    durations: _containers.RepeatedScalarFieldContainer[float]
    tasks: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, states: _Optional[_Iterable[int]] = ..., events: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ..., discounts: _Optional[_Iterable[float]] = ..., terminated: _Optional[_Iterable[bool]] = ..., truncated: _Optional[_Iterable[bool]] = ..., masked: _Optional[_Iterable[bool]] = ..., masks: _Optional[bytes] = ..., final_states: _Optional[_Iterable[int]] = ..., plant_states: _Optional[_Iterable[int]] = ..., counts: _Optional[_Union[Counts, _Mapping]] = ..., costs: _Optional[_Iterable[float]] = ..., plant_parts: _Optional[_Iterable[int]] = ..., monitor_parts: _Optional[_Iterable[int]] = ..., letters: _Optional[_Iterable[int]] = ..., features: _Optional[_Iterable[float]] = ..., final_features: _Optional[_Iterable[float]] = ..., violated: _Optional[_Iterable[int]] = ..., durations: _Optional[_Iterable[float]] = ..., tasks: _Optional[_Iterable[int]] = ...) -> None: ...

class Counts(_message.Message):
    __slots__ = ("steps", "episodes", "violations")
    STEPS_FIELD_NUMBER: _ClassVar[int]
    EPISODES_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    steps: int
    episodes: int
    violations: int
    def __init__(self, steps: _Optional[int] = ..., episodes: _Optional[int] = ..., violations: _Optional[int] = ...) -> None: ...

class ReadRowsRequest(_message.Message):
    __slots__ = ("open", "first", "count", "means")
    OPEN_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    MEANS_FIELD_NUMBER: _ClassVar[int]
    open: Open
    first: int
    count: int
    means: bool
    def __init__(self, open: _Optional[_Union[Open, _Mapping]] = ..., first: _Optional[int] = ..., count: _Optional[int] = ..., means: bool = ...) -> None: ...

class ReadRowsResponse(_message.Message):
    __slots__ = ("count", "states", "actions", "thresholds", "probabilities", "targets", "events", "rewards", "discounts", "terminated", "costs", "violated", "rates", "reward_rates", "decay")
    COUNT_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    THRESHOLDS_FIELD_NUMBER: _ClassVar[int]
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    TARGETS_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    DISCOUNTS_FIELD_NUMBER: _ClassVar[int]
    TERMINATED_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    VIOLATED_FIELD_NUMBER: _ClassVar[int]
    RATES_FIELD_NUMBER: _ClassVar[int]
    REWARD_RATES_FIELD_NUMBER: _ClassVar[int]
    DECAY_FIELD_NUMBER: _ClassVar[int]
    count: int
    states: _containers.RepeatedScalarFieldContainer[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    thresholds: _containers.RepeatedScalarFieldContainer[int]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    targets: _containers.RepeatedScalarFieldContainer[int]
    events: _containers.RepeatedScalarFieldContainer[int]
    rewards: _containers.RepeatedScalarFieldContainer[float]
    discounts: _containers.RepeatedScalarFieldContainer[float]
    terminated: _containers.RepeatedScalarFieldContainer[bool]
    costs: _containers.RepeatedScalarFieldContainer[float]
    violated: _containers.RepeatedScalarFieldContainer[int]
    rates: _containers.RepeatedScalarFieldContainer[float]
    reward_rates: _containers.RepeatedScalarFieldContainer[float]
    decay: float
    def __init__(self, count: _Optional[int] = ..., states: _Optional[_Iterable[int]] = ..., actions: _Optional[_Iterable[int]] = ..., thresholds: _Optional[_Iterable[int]] = ..., probabilities: _Optional[_Iterable[float]] = ..., targets: _Optional[_Iterable[int]] = ..., events: _Optional[_Iterable[int]] = ..., rewards: _Optional[_Iterable[float]] = ..., discounts: _Optional[_Iterable[float]] = ..., terminated: _Optional[_Iterable[bool]] = ..., costs: _Optional[_Iterable[float]] = ..., violated: _Optional[_Iterable[int]] = ..., rates: _Optional[_Iterable[float]] = ..., reward_rates: _Optional[_Iterable[float]] = ..., decay: _Optional[float] = ...) -> None: ...

class Policy(_message.Message):
    __slots__ = ("actions", "patterns", "supervisor", "stochastic")
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    PATTERNS_FIELD_NUMBER: _ClassVar[int]
    SUPERVISOR_FIELD_NUMBER: _ClassVar[int]
    STOCHASTIC_FIELD_NUMBER: _ClassVar[int]
    actions: ActionTable
    patterns: PatternTable
    supervisor: File
    stochastic: StochasticTable
    def __init__(self, actions: _Optional[_Union[ActionTable, _Mapping]] = ..., patterns: _Optional[_Union[PatternTable, _Mapping]] = ..., supervisor: _Optional[_Union[File, _Mapping]] = ..., stochastic: _Optional[_Union[StochasticTable, _Mapping]] = ...) -> None: ...

class StochasticTable(_message.Message):
    __slots__ = ("probabilities",)
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    probabilities: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, probabilities: _Optional[_Iterable[float]] = ...) -> None: ...

class ActionTable(_message.Message):
    __slots__ = ("actions",)
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    actions: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, actions: _Optional[_Iterable[int]] = ...) -> None: ...

class PatternTable(_message.Message):
    __slots__ = ("pattern_actions", "pattern_sizes", "choices", "winning", "draws", "coin")
    PATTERN_ACTIONS_FIELD_NUMBER: _ClassVar[int]
    PATTERN_SIZES_FIELD_NUMBER: _ClassVar[int]
    CHOICES_FIELD_NUMBER: _ClassVar[int]
    WINNING_FIELD_NUMBER: _ClassVar[int]
    DRAWS_FIELD_NUMBER: _ClassVar[int]
    COIN_FIELD_NUMBER: _ClassVar[int]
    pattern_actions: _containers.RepeatedScalarFieldContainer[int]
    pattern_sizes: _containers.RepeatedScalarFieldContainer[int]
    choices: _containers.RepeatedScalarFieldContainer[int]
    winning: _containers.RepeatedScalarFieldContainer[bool]
    draws: _containers.RepeatedCompositeFieldContainer[Draw]
    coin: bool
    def __init__(self, pattern_actions: _Optional[_Iterable[int]] = ..., pattern_sizes: _Optional[_Iterable[int]] = ..., choices: _Optional[_Iterable[int]] = ..., winning: _Optional[_Iterable[bool]] = ..., draws: _Optional[_Iterable[_Union[Draw, _Mapping]]] = ..., coin: bool = ...) -> None: ...

class Draw(_message.Message):
    __slots__ = ("state", "other", "probability")
    STATE_FIELD_NUMBER: _ClassVar[int]
    OTHER_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    state: int
    other: int
    probability: float
    def __init__(self, state: _Optional[int] = ..., other: _Optional[int] = ..., probability: _Optional[float] = ...) -> None: ...

class EvaluateRequest(_message.Message):
    __slots__ = ("problem", "policy", "horizon", "values", "what_if", "within", "duration")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    WHAT_IF_FIELD_NUMBER: _ClassVar[int]
    WITHIN_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    problem: str
    policy: Policy
    horizon: int
    values: bool
    what_if: bool
    within: int
    duration: float
    def __init__(self, problem: _Optional[str] = ..., policy: _Optional[_Union[Policy, _Mapping]] = ..., horizon: _Optional[int] = ..., values: bool = ..., what_if: bool = ..., within: _Optional[int] = ..., duration: _Optional[float] = ...) -> None: ...

class EvaluateResponse(_message.Message):
    __slots__ = ("probability", "violation_probability", "optimal_probability", "ind1", "ind2", "winning_exact", "objective_value", "optimal_objective_value", "objective_regret", "values", "states_without_rule", "steps", "won_probability", "spending")
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    OPTIMAL_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    IND1_FIELD_NUMBER: _ClassVar[int]
    IND2_FIELD_NUMBER: _ClassVar[int]
    WINNING_EXACT_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_VALUE_FIELD_NUMBER: _ClassVar[int]
    OPTIMAL_OBJECTIVE_VALUE_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_REGRET_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    STATES_WITHOUT_RULE_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    WON_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    SPENDING_FIELD_NUMBER: _ClassVar[int]
    probability: float
    violation_probability: float
    optimal_probability: float
    ind1: float
    ind2: float
    winning_exact: bool
    objective_value: float
    optimal_objective_value: float
    objective_regret: float
    values: Values
    states_without_rule: _containers.RepeatedScalarFieldContainer[str]
    steps: Steps
    won_probability: float
    spending: Spending
    def __init__(self, probability: _Optional[float] = ..., violation_probability: _Optional[float] = ..., optimal_probability: _Optional[float] = ..., ind1: _Optional[float] = ..., ind2: _Optional[float] = ..., winning_exact: bool = ..., objective_value: _Optional[float] = ..., optimal_objective_value: _Optional[float] = ..., objective_regret: _Optional[float] = ..., values: _Optional[_Union[Values, _Mapping]] = ..., states_without_rule: _Optional[_Iterable[str]] = ..., steps: _Optional[_Union[Steps, _Mapping]] = ..., won_probability: _Optional[float] = ..., spending: _Optional[_Union[Spending, _Mapping]] = ...) -> None: ...

class Steps(_message.Message):
    __slots__ = ("mean", "optimal", "accepting")
    MEAN_FIELD_NUMBER: _ClassVar[int]
    OPTIMAL_FIELD_NUMBER: _ClassVar[int]
    ACCEPTING_FIELD_NUMBER: _ClassVar[int]
    mean: float
    optimal: float
    accepting: bool
    def __init__(self, mean: _Optional[float] = ..., optimal: _Optional[float] = ..., accepting: bool = ...) -> None: ...

class Values(_message.Message):
    __slots__ = ("states", "actions")
    STATES_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    states: _containers.RepeatedScalarFieldContainer[float]
    actions: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, states: _Optional[_Iterable[float]] = ..., actions: _Optional[_Iterable[float]] = ...) -> None: ...

class Spending(_message.Message):
    __slots__ = ("within_budget", "violation_rate")
    WITHIN_BUDGET_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_RATE_FIELD_NUMBER: _ClassVar[int]
    within_budget: bool
    violation_rate: float
    def __init__(self, within_budget: bool = ..., violation_rate: _Optional[float] = ...) -> None: ...

class SolveRequest(_message.Message):
    __slots__ = ("problem", "all_patterns", "omit_policy", "random_probability", "allowed", "directed", "values", "reads_draws", "risks", "front")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    ALL_PATTERNS_FIELD_NUMBER: _ClassVar[int]
    OMIT_POLICY_FIELD_NUMBER: _ClassVar[int]
    RANDOM_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    DIRECTED_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    READS_DRAWS_FIELD_NUMBER: _ClassVar[int]
    RISKS_FIELD_NUMBER: _ClassVar[int]
    FRONT_FIELD_NUMBER: _ClassVar[int]
    problem: str
    all_patterns: bool
    omit_policy: bool
    random_probability: bool
    allowed: bool
    directed: bool
    values: bool
    reads_draws: bool
    risks: bool
    front: bool
    def __init__(self, problem: _Optional[str] = ..., all_patterns: bool = ..., omit_policy: bool = ..., random_probability: bool = ..., allowed: bool = ..., directed: bool = ..., values: bool = ..., reads_draws: bool = ..., risks: bool = ..., front: bool = ...) -> None: ...

class SolveResponse(_message.Message):
    __slots__ = ("probability", "violation_probability", "initial_winning", "winning_states", "policy", "random_probability", "objective_value", "allowed", "directed", "values", "steps", "spending", "risks", "front")
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    INITIAL_WINNING_FIELD_NUMBER: _ClassVar[int]
    WINNING_STATES_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    RANDOM_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_VALUE_FIELD_NUMBER: _ClassVar[int]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    DIRECTED_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    SPENDING_FIELD_NUMBER: _ClassVar[int]
    RISKS_FIELD_NUMBER: _ClassVar[int]
    FRONT_FIELD_NUMBER: _ClassVar[int]
    probability: float
    violation_probability: float
    initial_winning: bool
    winning_states: int
    policy: PatternTable
    random_probability: float
    objective_value: float
    allowed: bytes
    directed: ActionTable
    values: Values
    steps: Steps
    spending: Spending
    risks: Values
    front: _containers.RepeatedCompositeFieldContainer[Corner]
    def __init__(self, probability: _Optional[float] = ..., violation_probability: _Optional[float] = ..., initial_winning: bool = ..., winning_states: _Optional[int] = ..., policy: _Optional[_Union[PatternTable, _Mapping]] = ..., random_probability: _Optional[float] = ..., objective_value: _Optional[float] = ..., allowed: _Optional[bytes] = ..., directed: _Optional[_Union[ActionTable, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ..., steps: _Optional[_Union[Steps, _Mapping]] = ..., spending: _Optional[_Union[Spending, _Mapping]] = ..., risks: _Optional[_Union[Values, _Mapping]] = ..., front: _Optional[_Iterable[_Union[Corner, _Mapping]]] = ...) -> None: ...

class Corner(_message.Message):
    __slots__ = ("risk", "objective_value")
    RISK_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_VALUE_FIELD_NUMBER: _ClassVar[int]
    risk: float
    objective_value: float
    def __init__(self, risk: _Optional[float] = ..., objective_value: _Optional[float] = ...) -> None: ...

class SampleRequest(_message.Message):
    __slots__ = ("problem", "policy", "episodes", "horizon", "confidence", "seed")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    EPISODES_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    problem: str
    policy: Policy
    episodes: int
    horizon: int
    confidence: float
    seed: int
    def __init__(self, problem: _Optional[str] = ..., policy: _Optional[_Union[Policy, _Mapping]] = ..., episodes: _Optional[int] = ..., horizon: _Optional[int] = ..., confidence: _Optional[float] = ..., seed: _Optional[int] = ...) -> None: ...

class SampleResponse(_message.Message):
    __slots__ = ("episodes", "horizon", "confidence", "safe", "low", "high", "forfeited", "won", "accepting_steps", "objective", "truncated", "mean_steps", "steps_low", "steps_high", "violation_rate", "rate_low", "rate_high")
    EPISODES_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    SAFE_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    FORFEITED_FIELD_NUMBER: _ClassVar[int]
    WON_FIELD_NUMBER: _ClassVar[int]
    ACCEPTING_STEPS_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    MEAN_STEPS_FIELD_NUMBER: _ClassVar[int]
    STEPS_LOW_FIELD_NUMBER: _ClassVar[int]
    STEPS_HIGH_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_RATE_FIELD_NUMBER: _ClassVar[int]
    RATE_LOW_FIELD_NUMBER: _ClassVar[int]
    RATE_HIGH_FIELD_NUMBER: _ClassVar[int]
    episodes: int
    horizon: int
    confidence: float
    safe: float
    low: float
    high: float
    forfeited: float
    won: float
    accepting_steps: float
    objective: float
    truncated: float
    mean_steps: float
    steps_low: float
    steps_high: float
    violation_rate: float
    rate_low: float
    rate_high: float
    def __init__(self, episodes: _Optional[int] = ..., horizon: _Optional[int] = ..., confidence: _Optional[float] = ..., safe: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., forfeited: _Optional[float] = ..., won: _Optional[float] = ..., accepting_steps: _Optional[float] = ..., objective: _Optional[float] = ..., truncated: _Optional[float] = ..., mean_steps: _Optional[float] = ..., steps_low: _Optional[float] = ..., steps_high: _Optional[float] = ..., violation_rate: _Optional[float] = ..., rate_low: _Optional[float] = ..., rate_high: _Optional[float] = ...) -> None: ...

class ExplainRequest(_message.Message):
    __slots__ = ("problem", "state", "event")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    problem: str
    state: str
    event: str
    def __init__(self, problem: _Optional[str] = ..., state: _Optional[str] = ..., event: _Optional[str] = ...) -> None: ...

class ExplainResponse(_message.Message):
    __slots__ = ("json", "text")
    JSON_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    json: str
    text: str
    def __init__(self, json: _Optional[str] = ..., text: _Optional[str] = ...) -> None: ...

class QueryRequest(_message.Message):
    __slots__ = ("bundle", "problem", "overrides", "query", "properties", "property")
    BUNDLE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    QUERY_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    bundle: Bundle
    problem: str
    overrides: Overrides
    query: str
    properties: File
    property: str
    def __init__(self, bundle: _Optional[_Union[Bundle, _Mapping]] = ..., problem: _Optional[str] = ..., overrides: _Optional[_Union[Overrides, _Mapping]] = ..., query: _Optional[str] = ..., properties: _Optional[_Union[File, _Mapping]] = ..., property: _Optional[str] = ...) -> None: ...

class QueryResponse(_message.Message):
    __slots__ = ("answers", "warnings")
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    answers: _containers.RepeatedCompositeFieldContainer[Answer]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, answers: _Optional[_Iterable[_Union[Answer, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("name", "query", "value", "holds", "refusal")
    NAME_FIELD_NUMBER: _ClassVar[int]
    QUERY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    name: str
    query: str
    value: float
    holds: bool
    refusal: str
    def __init__(self, name: _Optional[str] = ..., query: _Optional[str] = ..., value: _Optional[float] = ..., holds: bool = ..., refusal: _Optional[str] = ...) -> None: ...

class WriteSupervisorRequest(_message.Message):
    __slots__ = ("problem", "policy")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    POLICY_FIELD_NUMBER: _ClassVar[int]
    problem: str
    policy: Policy
    def __init__(self, problem: _Optional[str] = ..., policy: _Optional[_Union[Policy, _Mapping]] = ...) -> None: ...

class WriteSupervisorResponse(_message.Message):
    __slots__ = ("content",)
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    content: bytes
    def __init__(self, content: _Optional[bytes] = ...) -> None: ...

class ReadSupervisorRequest(_message.Message):
    __slots__ = ("problem", "supervisor", "reads_draws")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    SUPERVISOR_FIELD_NUMBER: _ClassVar[int]
    READS_DRAWS_FIELD_NUMBER: _ClassVar[int]
    problem: str
    supervisor: File
    reads_draws: bool
    def __init__(self, problem: _Optional[str] = ..., supervisor: _Optional[_Union[File, _Mapping]] = ..., reads_draws: bool = ...) -> None: ...

class ReadSupervisorResponse(_message.Message):
    __slots__ = ("policy",)
    POLICY_FIELD_NUMBER: _ClassVar[int]
    policy: PatternTable
    def __init__(self, policy: _Optional[_Union[PatternTable, _Mapping]] = ...) -> None: ...

class Error(_message.Message):
    __slots__ = ("code", "message", "detail")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    code: int
    message: str
    detail: ErrorDetail
    def __init__(self, code: _Optional[int] = ..., message: _Optional[str] = ..., detail: _Optional[_Union[ErrorDetail, _Mapping]] = ...) -> None: ...

class ErrorDetail(_message.Message):
    __slots__ = ("reason", "file", "line", "limit")
    REASON_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    LINE_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    reason: Reason
    file: str
    line: int
    limit: str
    def __init__(self, reason: _Optional[_Union[Reason, str]] = ..., file: _Optional[str] = ..., line: _Optional[int] = ..., limit: _Optional[str] = ...) -> None: ...
