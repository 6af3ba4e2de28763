"""Measures implementations in turn, so that changes in machine load affect all of them alike."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    rounds: int
    seconds: float


@dataclass(frozen=True)
class Contender:
    """`rate(seconds, **settings)` measures once. The fastest settings among `choices` are used."""

    rate: Callable[..., float]
    choices: dict[str, Sequence[Any]] = field(default_factory=dict)

    def best_settings(self, seconds: float) -> dict[str, Any]:
        options = [
            dict(zip(self.choices, values, strict=True))
            for values in itertools.product(*self.choices.values())
        ]
        if len(options) == 1:
            return options[0]
        # Two passes, so that one disturbance does not cost a contender its best settings.
        rates = [[self.rate(seconds, **settings) for settings in options] for _ in range(2)]
        return options[int(np.max(rates, axis=0).argmax())]


def summary(values: ArrayLike) -> dict[str, float]:
    """The median and the quartiles."""
    quartiles = np.percentile(values, [25, 50, 75]).tolist()
    return dict(zip(["low", "median", "high"], quartiles, strict=True))


def race(contenders: dict[str, Contender], effort: Effort) -> dict[str, dict[str, Any]]:
    """For each contender, the summary of its rates and the settings that it got."""
    settings = {name: one.best_settings(effort.seconds / 3) for name, one in contenders.items()}
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(effort.rounds):
        for name, contender in contenders.items():
            rates[name].append(contender.rate(effort.seconds, **settings[name]))
    return {name: summary(rates[name]) | {"settings": settings[name]} for name in contenders}
