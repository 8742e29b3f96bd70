"""What the gate is given, what it remembers and what it demands. SI units; steering at the road wheels."""

from enum import Enum, IntEnum, auto
from typing import Literal, NamedTuple

Mode = Literal["manual", "steering", "speed", "full"]  # what the master controls
Order = Literal["arm", "reset", "stop"]  # from the operator

AT_REST = 0.02  # m/s
CREEPING = 0.2  # m/s: agents plan their manoeuvres at up to 0.15
OVERSPEED = 0.3  # m/s beyond a limit at which the drive is out of control
SEQUENCE_SECONDS = 3.0  # that a stage of switching on may take


class Phase(Enum):
    SILENT = auto()  # never armed
    DISARMED = auto()  # braking, as silence would trip the controllers' watchdogs
    STANDBY = auto()  # armed, and waiting for the dead-man switch
    ENABLING = auto()
    PRECHARGING = auto()
    CLOSING = auto()
    ACTIVE = auto()
    FAULT = auto()


class SteeringStage(IntEnum):
    """How far the steering controller is switched on."""

    OFF = 0
    ENABLED = 1
    PRECHARGED = 2
    CLOSED = 3


class GateLimits(NamedTuple):
    mode: Mode
    forward: float
    reverse: float  # positive
    steer: float
    steer_step: float  # in one bus period
    bus_timeout: float
    lidar_timeout: float
    driver_timeout: float
    planning_timeout: float  # for a driver whose car stands or creeps
    acceleration: float
    braking: float  # positive
    delay: float  # from a demand to the wheels

    @property
    def drives(self) -> bool:
        return self.mode in ("speed", "full")

    @property
    def steers(self) -> bool:
        return self.mode in ("steering", "full")


class Inputs(NamedTuple):
    order: Order | None
    trouble: str  # a bad frame, a failed send or the like, in a sentence
    emergency_stop: bool
    interlock: bool  # whether the dead-man switch is closed
    mode_selected: bool  # whether the car's selector stands at the gate's mode
    emergency_reverse: bool
    hands_on: bool
    traction_fault: bool
    steering_alarm: bool
    contactor: bool  # the traction controller's
    stage: SteeringStage
    gear: int | None  # that is engaged; None for a car that has none to wait for
    speed: float
    steer: float
    traction_age: float
    steering_age: float
    lidar_age: float
    command_age: float  # of the sweep that the last command answers
    phase_age: float
    wanted_speed: float
    wanted_steer: float
    wanted_acceleration: float  # from the speed loop


class GateState(NamedTuple):
    phase: Phase = Phase.SILENT
    gear: int = 0  # 1 forward, -1 reverse
    steer: float = 0.0  # the last demand


class Demand(NamedTuple):
    gear: int
    steer: float
    speed: float = 0.0
    brake: bool = True
    speed_enable: bool = False
    stage: SteeringStage = SteeringStage.OFF
    steering_motor: bool = False
    alarm: bool = False
    acceleration: float = (
        0.0  # in the gear's direction, for a car that takes this or pedals in place of a speed
    )


class GateDecision(NamedTuple):
    state: GateState
    demand: Demand | None  # None: send nothing
    cause: str  # what is wrong now, if anything


def clamp(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))
