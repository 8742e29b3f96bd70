"""Fitting the network for free space: batches of altered crops, the loss, and the steps."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from torch import Tensor
from torch.nn import functional

from garagelab.agents.vision.floor_network import features
from garagelab.workflows.vision.floor_dataset import Example
from garagelab.workflows.vision.floor_model import FloorModel, Muon
from garagelab.workflows.vision.floor_recipe import FreeSpaceRecipe
from garagelab.world.sensors.cylinder import ROWS, rows_at
from garagelab.world.sensors.free_space import BLIND, KERB, OBJECT, PAINT, PERSON, REACH

_CROP = 128  # columns
_WARM_UP = 0.02  # share of the steps
# What a cell counts for, where 1 is an ordinary one.
_BEYOND, _FINE, _FOOT, _SMALL_FOOT = 0.25, 3.0, 8.0, 20.0


class _Weighed(NamedTuple):
    example: Example
    naming: NDArray[np.float16]  # what each cell counts for in telling the classes apart
    ranging: NDArray[np.float16]  # and in telling a body from the floor


def _weighed(example: Example) -> _Weighed:
    """Most weight is about the first foot up each column, on both its sides, so that it moves no edge."""
    labels = example.labels
    body = ((labels >= PERSON) & (labels <= OBJECT)).mean(axis=0)
    small = maximum_filter(((labels == PERSON) | (labels == OBJECT)).any(axis=0), (7, 5))
    foot = maximum_filter((body > 0) & (body.cumsum(axis=0) < 1.5), (7, 3))
    fine = maximum_filter(((labels == PAINT) | (labels == KERB)).any(axis=0), 3)
    near = np.where(np.arange(ROWS) < rows_at(REACH, example.height) + 3, 1.0, _BEYOND)[:, None]
    ranging = np.where(
        foot, np.where(small, _SMALL_FOOT, _FOOT), np.where(body.cumsum(axis=0) < 1.5, 1.5, 0.3)
    )
    naming = np.where(fine | foot & small, _FINE, 1.0)
    return _Weighed(example, *((near * each).astype(np.float16) for each in (naming, ranging)))


def _altered(weighed: _Weighed, rng: np.random.Generator) -> tuple[NDArray[Any], ...]:
    """A crop, which may be mirrored, in other colours."""
    (unrolled, labels, height), naming, ranging = weighed
    width = unrolled.shape[1]
    # Starts are drawn beyond the ends, which would else be seldom seen.
    start = np.clip(rng.integers(-_CROP // 3, max(width - _CROP, 0) + _CROP // 3), 0, max(width - _CROP, 0))
    columns = (start + np.arange(_CROP))[:: rng.choice([-1, 1])]
    unrolled, outside = unrolled.take(columns, 1, mode="clip"), columns >= width
    labels = labels.take(columns, -1, mode="clip")
    naming, ranging = (each.take(columns, -1, mode="clip") for each in (naming, ranging))
    unrolled[:, outside], labels[..., outside], ranging[:, outside] = 0, BLIND, 0
    if rng.random() < 0.15:
        unrolled[..., :3] = unrolled[..., rng.permutation(3)]
    if rng.random() < 0.7:
        power, gains = np.exp(rng.normal(0, 0.12)), np.exp(rng.normal(0, 0.08) + rng.normal(0, 0.03, 3))
        for channel, gain in enumerate(gains):
            curve = (255 * gain * np.linspace(0, 1, 256) ** power + 0.5).clip(0, 255).astype(np.uint8)
            unrolled[..., channel] = curve.take(unrolled[..., channel])
    return features(unrolled, height), labels, naming, ranging


def _loss(logits: Tensor, labels: Tensor, naming: Tensor, ranging: Tensor) -> Tensor:
    logs = logits.float().contiguous().log_softmax(1)
    named = -logs.gather(1, labels.long()).mean(1)
    body = logs[:, PERSON : OBJECT + 1].exp().sum(1).clamp(1e-6, 1 - 1e-6)
    truly = ((labels >= PERSON) & (labels <= OBJECT)).float().mean(1)
    return (named * naming).mean() + functional.binary_cross_entropy(body, truly, ranging.float())


class Fit:
    """Each step's batch follows from the seed and its number, so a resumed fit goes on as it would have."""

    def __init__(self, recipe: FreeSpaceRecipe, examples: Sequence[Example]) -> None:
        torch.manual_seed(recipe.seed)
        self._recipe, self._examples, self.done = recipe, [_weighed(each) for each in examples], 0
        self.model = FloorModel(recipe.widths).to(memory_format=torch.channels_last)
        inner = {n: p for n, p in self.model.named_parameters() if p.ndim == 4 and not n.startswith("head")}
        rest = [p for name, p in self.model.named_parameters() if name not in inner]
        rate = recipe.learning_rate
        self._optimisers = (
            Muon(inner.values(), rate),
            torch.optim.AdamW(rest, rate, (0.9, 0.98), weight_decay=0),
        )
        # Elsewhere bfloat16 is emulated, and slower than single precision.
        self._halved = bool(torch.cpu._is_avx512_bf16_supported())

    def steps(self) -> Iterator[float]:
        """Takes those that are left, and gives the loss of each."""
        recipe = self._recipe
        self.model.train()
        while self.done < recipe.steps:
            rng, share = np.random.default_rng([recipe.seed, self.done]), (self.done + 0.5) / recipe.steps
            crops = [
                _altered(self._examples[n], rng) for n in rng.integers(len(self._examples), size=recipe.batch)
            ]
            given, *wanted = (torch.from_numpy(np.stack(each)) for each in zip(*crops, strict=True))
            with torch.autocast("cpu", torch.bfloat16, self._halved):
                logits = self.model(given.contiguous(memory_format=torch.channels_last))
            loss = _loss(logits, *wanted)
            self.model.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = recipe.learning_rate * min(share / _WARM_UP, 1 - share)
                with torch.autocast("cpu", torch.bfloat16, self._halved):
                    optimiser.step()
            self.done += 1
            yield loss.item()

    def state(self) -> dict[str, Any]:
        optimisers = [each.state_dict() for each in self._optimisers]
        return {"done": self.done, "model": self.model.state_dict(), "optimisers": optimisers}

    def restore(self, state: dict[str, Any]) -> None:
        self.done = state["done"]
        self.model.load_state_dict(state["model"])
        for optimiser, kept in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(kept)
