"""A trained designer's ONNX file, which runs without torch."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from garagelab.agents.rl.onnx_policy import open_session
from garagelab.envs.designer.drafting import COLUMNS, Drafting, Observation
from garagelab.envs.designer.methods import Episode
from garagelab.world.errors import InputError
from garagelab.world.files.reading import PACKAGE, check_format
from garagelab.world.geometry import Floats

SHIPPED = PACKAGE / "assets/designers/designer.onnx"
FILE = "policy.onnx"  # in the folder of a training
METADATA_KEY, FORMAT = "garagelab designer", 1


def designer_file(designer: str | None) -> Path:
    """A file, or a training's folder. The default is the shipped one."""
    path = SHIPPED if designer in (None, "shipped") else Path(str(designer))
    file = path / FILE if path.is_dir() else path
    if not file.is_file():
        mend = "Give the folder that `garagelab train designer` wrote, or the designer folder of `--learn`"
        raise InputError(file, "there is no such designer", mend)
    return file


class Trained:
    def __init__(self, file: Path) -> None:
        self._session = open_session(file)
        text = self._session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
        if text is None:
            raise InputError(file, "this network is not a designer", "If it is a driver, give it as --agent")
        self.about = json.loads(text)
        check_format(self.about, FORMAT, file)
        if tuple(self.about["columns"]) != COLUMNS:
            raise InputError(file, "it was trained on other decisions than these", "Train it again")

    def weights(self, drafting: Drafting, observation: Observation) -> Floats:
        (logits,) = self._session.run(["logits"], {"observation": observation[None]})
        return np.asarray(logits[0, : len(drafting.traits)], float)

    def learn(self, episodes: Sequence[Episode], rewards: Sequence[float]) -> None:
        """It does not; what was found reaches it through its observations."""
