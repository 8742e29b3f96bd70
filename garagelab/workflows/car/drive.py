"""One drive on a real car, with its records and its report."""

import gc
import math
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from garagelab.agents.bdi_driver import BdiDriver
from garagelab.agents.shield import Shielded
from garagelab.platform.car.cameras import LiveCamera, sizes_of
from garagelab.platform.car.commands import check_drivable
from garagelab.platform.car.gate_process import INTERRUPTED, GateJob, Trouble
from garagelab.platform.car.gate_types import AT_REST, Phase
from garagelab.platform.car.link import GateLink, LidarLink, LinkLostError
from garagelab.platform.car.master import Status
from garagelab.platform.car.settings import Setup, load_setup
from garagelab.reports.run_report import write_records
from garagelab.runs.progress import Tell
from garagelab.runs.records.checks import exporting_checks
from garagelab.runs.result import CarFault, OnCar, Recording, Result
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.workflows.car.belief import Belief, Ending
from garagelab.workflows.car.frames import FrameBuilder, car_briefing, check_rig
from garagelab.workflows.car.loop import CameraFeed, CarLoop
from garagelab.workflows.car.operator import Operator
from garagelab.workflows.car.preload import preload
from garagelab.world.errors import InputError, KeywordError
from garagelab.world.files.reading import Name
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose

_STDIN = 0
_GATE_LOST = "The gate's process has died or hangs: only the controllers' watchdogs can stop the car."


def check_for_car(spec: RunSpec, car: Name | None, out: Name | None) -> None:
    """Refuse the options that have no meaning on a car, before anything is loaded."""
    if not (car and out):
        problem = "it needs the car file that says how the car is reached, and a folder for its log"
        mend = "Give `garagelab drive --backend car` --car FILE and --out DIR"
        raise InputError("--backend car", problem, f"{mend}. `garagelab car emulate` writes a car file")
    for name, is_given, problem in (
        ("unverified", spec.unverified, "only a verified program may drive a car"),
        ("task", spec.task, "it moves the start, so a car's task belongs in its scenario"),
        ("faults", spec.faults, "a real LiDAR is not spoilt on purpose"),
        ("scanner", spec.scanner not in ("planar", "3d"), "the car has its own LiDAR"),
        ("ranging", spec.ranging, "a car's ranges are not simulated"),
        ("sensors", spec.sensors, "a simulated sensor reads the truth, which a car does not have"),
        ("step_limit", spec.step_limit, "the gate's watchdogs time a car's driver"),
    ):
        if is_given:
            raise KeywordError("drive", problem, "Drop it", name)


def drive_car(
    runner: Runner, scenario: Scenario, car: Path, out: Path, arm: bool, tell: Tell, checks: Path | None
) -> Result:
    """Unless it is to `arm` by itself, the operator does that at the keyboard."""
    drive = CarDrive(runner, scenario, load_setup(car))
    return drive.run(out, Operator(tell, None if arm else _STDIN), checks)


@dataclass(frozen=True)
class CarDrive:
    """Raises `InputError`, with nothing sent, if these do not go together."""

    runner: Runner
    scenario: Scenario  # only its garage, its start and its task are used
    setup: Setup

    def __post_init__(self) -> None:
        perception = self.runner.perception
        if not isinstance(self.runner.driver, BdiDriver | Shielded):
            problem = (
                "nothing verifies a policy, Python code or a process, so it may not drive a car by itself"
            )
            raise InputError("--agent", problem, "Add --shield")
        if perception and perception.mode != "lidar" and not perception.real:
            raise InputError("--camera-model", "only a simulator can use one", "Give a real --detector")
        if self.runner.spec.no_map and not (perception and perception.aruco):
            raise InputError("--no-map", "a car finds bays by their markers", "Add --aruco and a --rig")
        if perception:
            check_rig(perception.rig, self.setup.wiring)
        self.runner.check_agent()

    def run(self, out: Path, operator: Operator, checks: Path | None = None) -> Result:
        """Write what `drive` writes anywhere, and `bus.log`."""
        setup, runner, no_map = self.setup, self.runner, self.runner.spec.no_map
        driver, vehicle, perception = runner.driver, runner.vehicle, runner.perception
        scenario = self.scenario.model_copy(update={"parked": (), "actors": ()})
        limits = check_drivable(setup, vehicle)
        rig = perception.rig if perception else None
        briefing = car_briefing(scenario, vehicle, limits, rig, no_map)
        looks = perception and (perception.aruco or perception.mode != "lidar")
        sizes = sizes_of(setup, perception.rig) if perception and looks else {}
        # Outside the scratch folder, where it is found if this process is killed.
        log = out / time.strftime("bus-%Y%m%d-%H%M%S.log")
        with (
            staged_folder(out, "car") as stage,
            exporting_checks(driver, checks) as export,
            ExitStack() as calm,
        ):
            with ExitStack() as stack:
                cameras = {n: stack.enter_context(closing(LiveCamera(setup, n, s))) for n, s in sizes.items()}
                operator.say("Warming up...")
                preload(driver, briefing, perception)
                spare, frames = (
                    FrameBuilder(briefing, perception),
                    FrameBuilder(briefing, perception, setup.car.on_stands),
                )
                driver.reset(frames.briefing)
                belief = Belief(scenario, vehicle, driver, no_map)
                gc.freeze()  # a full collection would take longer than a step may
                stack.callback(gc.unfreeze)
                lidar = stack.enter_context(closing(LidarLink(setup)))
                gate = GateLink(GateJob(setup.file, setup.car, limits, vehicle.wheelbase, log), lidar.swept)
                wheel = CarLoop(gate, lidar, CameraFeed(cameras, setup.car.watchdogs.camera), operator)
                ending, before, last = _to_rest(
                    gate,
                    calm,
                    lambda: (
                        wheel.wait_to_start(spare, setup.car.mode == "manual")
                        or wheel.drive(driver, frames, belief, scenario.seconds_allowed, export)
                    ),
                )
            result = self._result(belief, frames.epoch, ending, before, last)
            operator.say("Writing the report...")
            write_records(
                Recording(scenario, briefing.lidar, runner.name, belief.moments, result, rig=briefing.rig),
                stage,
                out,
            )
        log.replace(out / "bus.log")
        return result

    def _result(
        self, belief: Belief, epoch: float, ending: Ending, trail: list[Status], last: Status | None
    ) -> Result:
        """A fault that is still latched outranks whatever the driver believes."""
        if last is None:
            ending = "fault", _GATE_LOST
        elif last.phase is Phase.FAULT:
            ending = "fault", last.faults[-1].cause
        elif ending[1] == _GATE_LOST and last.cause:  # a signal ended it while it was not armed
            ending = "fault", last.cause
        if last and last.phase is not Phase.SILENT and not (last.heard and abs(last.speed) <= AT_REST):
            ending = "fault", f"{ending[1]} The car was not heard to stop."
        last = last or (trail[-1] if trail else None)
        stepped = epoch + belief.moments[-1].truth.t if belief.moments else math.inf
        then = next((status for status in trail if status.stamp >= stepped), last)
        if last and then:
            belief.close(last.stamp - epoch, then.odometry.relative(last.odometry), last.speed)
        else:
            belief.close(0.0, Pose(0.0, 0.0, 0.0), 0.0)
        faults = [
            CarFault(t=0.0 if math.isnan(epoch) else round(fault.stamp - epoch, 3), cause=fault.cause)
            for fault in (last.faults if last else ())
        ]
        used = self.runner.perception.used() if self.runner.perception else None
        return belief.result(
            ending,
            OnCar(mode=self.setup.car.mode, faults=tuple(faults)),
            perception=used,
            spec=self.runner.spec,
        )


def _to_rest(
    gate: GateLink, calm: ExitStack, drive: Callable[[], Ending]
) -> tuple[Ending, list[Status], Status | None]:
    """However `drive` ends, the gate brakes the car. Also gives its statuses before that, and its last."""
    trouble = ""
    calm.enter_context(_handling(("SIGHUP",), _hang_up))
    try:
        ending = drive()
    except KeyboardInterrupt:
        ending = "fault", (trouble := INTERRUPTED)
    except LinkLostError:
        ending = "fault", _GATE_LOST
    except BaseException as error:  # even a driver's `sys.exit` must end in the brake and a result
        ending = (
            "fault",
            (trouble := f"The driver failed: {traceback.format_exception_only(error)[-1].strip()}"),
        )
    # A second Ctrl-C must not cost the result.
    calm.enter_context(_handling(("SIGINT", "SIGTERM", "SIGHUP"), signal.SIG_IGN))
    if trouble:
        gate.send(Trouble(trouble))
    last = gate.finish()
    return ending, list(gate.trail), last


def _hang_up(number: int, _: object) -> None:
    """A terminal that closes sends this twice: through the shell, and by itself."""
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def _handling(names: tuple[str, ...], handler: Callable[[int, object], None] | int) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if in_main and hasattr(signal, name)]
    handlers = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, before in handlers.items():
            signal.signal(number, before)
