"""The stream tag that takes a user's model from the controller to the blocks after it."""

import itertools
import weakref
from collections import deque
from typing import Any

from .._native.estimation import Model
from .messages import from_pmt, to_pmt

MODEL_TAG = "model"
_IN_FLIGHT = 4096  # frames: far more than the buffers after a controller hold

# A wideband model's filters have no form as plain numbers, so its tag holds a number from here.
_grid_models: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_numbers = itertools.count()


class ModelTags:
    """One controller's tags. It keeps their wideband models for as long as they may be read."""

    def __init__(self) -> None:
        self.latest: dict[int, Any] = {}  # each user's tag
        self._held: dict[int, Any] = {}
        self._replaced: deque[tuple[int, Any]] = deque()

    def make(self, frame: int, user: int, model: Any) -> Any:
        """The tag's value: the parts of a flat link's model, or a wideband link's as `grid`."""
        parts: dict[str, Any]
        if isinstance(model, Model):
            basis = model.basis.ravel(order="F")
            parts = {"align": model.align, "restore": model.restore, "basis": basis}
            parts["gains"] = model.gains
        else:
            parts = {"grid": next(_numbers)}
            if model is not None:
                _grid_models[parts["grid"]] = model
            while self._replaced and not 0 <= frame - self._replaced[0][0] < _IN_FLIGHT:
                self._replaced.popleft()
            self._replaced.append((frame, self._held.get(user)))
            self._held[user] = model
        self.latest[user] = to_pmt({"user": user, **parts})
        return self.latest[user]


def read_model_tag(value: Any) -> dict[str, Any]:
    """What `make` was given. A `grid` is None if there is no model, or it is another program's."""
    model = dict(from_pmt(value))
    return model | {"grid": _grid_models.get(model["grid"])} if "grid" in model else model
