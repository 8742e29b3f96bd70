"""What `--hazard`, `--phase` and `--cause` come to, for this ground and this driver."""

from collections.abc import Mapping, Sequence

from garagelab.agents.rl.driver import PolicyDriver
from garagelab.agents.shield import Shielded
from garagelab.garage_gen.scenarios.designer.focus import CHILD, OFFERED
from garagelab.garage_gen.scenarios.designer.grounds import GivenScenario, Ground, Lots
from garagelab.runs.causes.experiments import ruled_out
from garagelab.runs.runner import Runner
from garagelab.runs.search import SearchSettings
from garagelab.world.errors import InputError, KeywordError, nearest_name
from garagelab.world.files.spelling import folded
from garagelab.world.garage.choices import Phase
from garagelab.world.garage.mechanisms import CAUSES, PHASES, Cause

_NAMES: dict[str, Sequence[str]] = {
    "hazard": list(dict.fromkeys(name for names in OFFERED.values() for name in names)),
    "phase": PHASES,
    "cause": CAUSES,
}
_NEEDS: dict[Cause, str] = {
    "light": "--rig production --scanner none",
    "paint": "--rig production --scanner none",
    "height": "--rig production --scanner none",
    "sensor_fault": "a --fault",
}
_ONLY_IN: dict[Cause | None, tuple[Phase, ...]] = {
    "occlusion": ("cruise",),
    "height": ("cruise",),
    "space": ("manoeuvre", "leave"),
}


def known_names(given: Mapping[str, object]) -> dict[str, str]:
    """Each as it is spelt here, whatever its case and its joints."""
    found = {}
    for key, name in given.items():
        if name is not None:
            known = {folded(each): each for each in _NAMES[key]}
            if (word := folded(str(name))) not in known:
                hint = f"Did you mean {known[near]}? " if (near := nearest_name(word, known)) else ""
                mend = f"{hint}Choose from: {', '.join(known.values())}"
                raise KeywordError("harden", f"there is no {key} {name!r}", mend, key)
            found[key] = known[word]
    return found


def is_parking_policy(runner: Runner) -> bool:
    driver = runner.driver.driver if isinstance(runner.driver, Shielded) else runner.driver
    return isinstance(driver, PolicyDriver) and not driver.policy.interface.follows_route


def narrowed(settings: SearchSettings, ground: Ground, runner: Runner, parks_only: bool) -> SearchSettings:
    """With the phase, hazard and method that follow from what was asked. What cannot be is refused."""
    cause, hazard = settings.cause, settings.hazard
    if cause and (reason := ruled_out(runner).get(cause)):
        raise InputError("--cause", f"{cause} cannot matter, as {reason}", f"Add {_NEEDS[cause]}, or drop it")
    if cause == "height" and hazard not in (None, CHILD):
        raise InputError("--cause", f"the only low hazard that can be designed is {CHILD}", "Drop --hazard")
    phases = _phases(settings, ground, runner)
    phase = "manoeuvre" if parks_only and "manoeuvre" in phases and not settings.difficulty else phases[0]
    if phase == "cruise":
        return settings.model_copy(update={"hazard": CHILD if cause == "height" else hazard})
    method = "cem" if settings.method == "rl" else settings.method
    return settings.model_copy(update={"phase": phase, "method": method})


def _phases(settings: SearchSettings, ground: Ground, runner: Runner) -> list[Phase]:
    """Those that all the options allow."""
    cruise: tuple[Phase, ...] = ("cruise",)
    task = runner.spec.task
    limits: dict[str, Sequence[Phase]] = {}
    if settings.phase:
        limits[f"--phase {settings.phase}"] = (settings.phase,)
    if settings.hazard:
        limits[f"--hazard {settings.hazard}"] = [each for each in PHASES if settings.hazard in OFFERED[each]]
    if settings.cause in _ONLY_IN:
        limits[f"--cause {settings.cause}"] = _ONLY_IN[settings.cause]
    if task:
        limits[f"--task {task}"] = ("cruise", "leave" if task == "leave" else "manoeuvre")
    if isinstance(ground, Lots):
        limits["lots"] = ("manoeuvre",)
    if isinstance(ground, GivenScenario) and not ground.scenario.garage.gates:
        limits["a garage with no gate"] = ("cruise", "manoeuvre")
    flags = {"--learn": settings.learn, "--designer": settings.designer, "--edit-plan": settings.edit_plan}
    limits |= {flag: cruise for flag, given in flags.items() if given}
    if not (phases := [each for each in PHASES if all(each in allowed for allowed in limits.values())]):
        said = "; ".join(f"{option} goes with {' or '.join(allowed)}" for option, allowed in limits.items())
        raise InputError("--phase", f"no phase suits all of these: {said}", "Drop one of them")
    return phases
