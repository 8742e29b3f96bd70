"""The words and controls beside the scene."""

from html import escape
from typing import Literal

import viser

from garagelab.workflows.view.viewed import Viewed

View = Literal["Walk", "Overview", "Driver's seat", "Chase"]

_JUMP = "<b>Shift-click</b> the floor to stand there."
_HELP: dict[View, str] = {
    "Walk": "<b>W A S D</b> walk; <b>Q</b> and <b>E</b> go down and up. <b>Drag</b> to look round.",
    "Overview": "<b>Drag</b> to turn, <b>right-drag</b> to slide, and <b>scroll</b> to zoom.",
    "Driver's seat": "You ride in the car. While it is paused, <b>drag</b> to look round.",
    "Chase": "You follow the car. While it is paused, <b>drag</b> to turn and <b>scroll</b> to zoom.",
}
_SPEEDS = ("0.25×", "0.5×", "1×", "2×", "4×", "8×")
_SLIDER_STEP = 0.1  # s


class Panel:
    """The replay's controls are hidden for a scenario."""

    def __init__(self, gui: viser.GuiApi, subject: Viewed) -> None:
        is_run, end = subject.result is not None, float(subject.times[-1])
        gui.configure_theme(
            dark_mode=True, show_logo=False, show_share_button=False, brand_color=(242, 118, 28)
        )
        gui.main_panel.dock_right()
        gui.add_html(_block(*_description(subject)))
        self.views = [gui.add_button_group("View", ("Walk", "Overview"))]
        if is_run:
            self.views.append(gui.add_button_group("With the car", ("Driver's seat", "Chase")))
        self._help = gui.add_html("")
        self.play = gui.add_button("Play", visible=is_run)
        self.time = gui.add_slider("Time (s)", 0.0, max(end, _SLIDER_STEP), _SLIDER_STEP, 0.0, visible=is_run)
        self.speed = gui.add_dropdown("Speed", _SPEEDS, initial_value="1×", visible=is_run)
        self._motion = gui.add_html("", visible=is_run)

    @property
    def rate(self) -> float:
        """Seconds of the run for each second on the clock."""
        return float(self.speed.value.removesuffix("×"))

    def explain(self, view: View) -> None:
        self._help.content = _block(f"<b>{view}.</b> {_HELP[view]} {_JUMP}")

    def report(self, speed: float) -> None:
        motion = f"{'Reversing' if speed < 0 else 'Driving'} at {abs(speed):.1f} m/s"
        legend = "The path is the rear axle's: orange forwards, violet in reverse."
        self._motion.content = _block(motion if abs(speed) >= 0.05 else "At rest", legend)


def _description(subject: Viewed) -> list[str]:
    scenario, result = subject.scenario, subject.result
    counts = f"Bays: {len(scenario.garage.bays)}. Parked: {len(scenario.parked)}."
    lines = [f"<b>{escape(scenario.garage.name)}</b>", f"{counts} Actors: {len(scenario.actors)}."]
    if result:
        colour = "#69db7c" if result.succeeded else "#ff8787"
        lines.append(f'<b style="color: {colour}">{escape(result.reason)}</b>')
        contacts = result.car.note if result.car else f"Contacts: {result.contacts}."
        lines.append(f"{result.distance:.0f} m in {result.sim_seconds:.1f} s. {contacts}")
    return lines


def _block(*lines: str) -> str:
    style = "padding: 0.2em 0.9em 0.7em; font-size: 0.8em; overflow-wrap: anywhere"
    return f'<div style="{style}">{"<br>".join(lines)}</div>'
