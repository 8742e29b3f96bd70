"""The files that Stable-Baselines3 and RL Zoo save beside a model, and without which it drives wrongly.

RL Zoo writes `ENV_ID.zip`, `best_model.zip` and `rl_model_N_steps.zip` beside a folder `ENV_ID`, which holds
`vecnormalize.pkl`, `args.yml` and `config.yml`. Nothing here loads a pickle.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from garagelab.world.errors import InputError
from garagelab.world.policy.interface import PolicyInterface

_STATISTICS = re.compile(r"vec[_-]?norm(?:ali[sz]e)?(?:[_-]?stats)?", re.IGNORECASE)
_ENV_ID = re.compile(r".+-v\d+")
_SETTINGS = ("args.yml", "config.yml")  # env_kwargs on RL Zoo's command line replace those of its config


@dataclass(frozen=True, slots=True)
class Companions:
    named: tuple[Path, ...]  # `VecNormalize` statistics that bear the model's name
    shared: tuple[Path, ...]  # those that bear no model's
    others: tuple[Path, ...]  # those that seem to be another model's
    settings: tuple[Path, ...]  # RL Zoo's

    @property
    def statistics(self) -> tuple[Path, ...]:
        return self.named or self.shared

    @property
    def files(self) -> tuple[Path, ...]:
        """All that can change how the model drives."""
        return self.statistics + self.settings


def companions_of(model: Path) -> Companions:
    neighbours = _within(model.parent)
    folders = [each for each in neighbours if each.name == model.stem and os.path.isdir(each)]
    named = [file for folder in folders for file in _statistics(_within(folder)) if not _owner(file)]
    if not folders:
        folders = [each for each in neighbours if _ENV_ID.fullmatch(each.name)]
    beside = _statistics(neighbours)
    named += [file for file in beside if _owner(file) and _owner(file) == _letters(model.stem)]
    found = beside + [file for folder in folders for file in _statistics(_within(folder))]
    shared = [file for file in found if not _owner(file) and file not in named]
    others = [file for file in found if file not in named + shared]
    # A model on the Hugging Face Hub has RL Zoo's files directly beside it.
    places = [folder for folder in (*folders, model.parent) if os.path.isfile(folder / _SETTINGS[0])]
    places = [folder for folder in places if folder != model.parent] or places
    settings = [places[0] / name for name in _SETTINGS] if len(places) == 1 else []
    return Companions(tuple(named), tuple(shared), tuple(others), tuple(filter(os.path.isfile, settings)))


def saved_hold(companions: Companions) -> int | None:
    """The `hold` that RL Zoo trained with, if it saved its settings."""
    saved = {file: _settings(file) for file in companions.settings}
    for file, settings in saved.items():
        if isinstance(keywords := _mapping(settings.get("env_kwargs")), dict) and keywords:
            given = {"hold": keywords["hold"]} if "hold" in keywords else {}
            return PolicyInterface.checked(given, file).hold
    # With no keywords at all, the environment had its default.
    return PolicyInterface().hold if any("env_kwargs" in settings for settings in saved.values()) else None


def _settings(file: Path) -> dict[Any, Any]:
    try:
        # RL Zoo's files have Python tags. This loader passes over them, and leaves every value as text.
        settings = _mapping(yaml.load(file.read_bytes(), yaml.BaseLoader))
    except (OSError, yaml.YAMLError, RecursionError) as error:
        problem = f"RL Zoo's settings cannot be read ({type(error).__name__})"
        raise InputError(file, problem, "Restore the file, or move it away from the model") from None
    return settings if isinstance(settings, dict) else {}


def _mapping(value: object) -> object:
    """An `OrderedDict` is written as a list that holds the list of its pairs."""
    match value:
        case [list(pairs)] if all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            return {str(key): item for key, item in pairs}
    return value


def _within(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _statistics(files: Iterable[Path]) -> list[Path]:
    return [
        file
        for file in files
        if file.suffix.lower() == ".pkl" and _STATISTICS.search(file.stem) and not file.name.startswith(".")
    ]


def _owner(statistics: Path) -> str:
    """What is left of the name: `rl_model_vecnormalize_500_steps.pkl` goes with `rl_model_500_steps.zip`."""
    return _letters(_STATISTICS.sub("", statistics.stem))


def _letters(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name))
