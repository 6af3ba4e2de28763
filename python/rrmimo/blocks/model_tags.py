"""The stream tag that takes a user's model from the controller to the blocks after it."""

from typing import Any

import pmt

from .._native.blocks import unwrap_model, wrap_model
from .._native.estimation import Model
from .messages import from_pmt, to_pmt

MODEL_TAG = "model"
_GRID = pmt.intern("grid")


def model_tag(user: int, model: Any) -> Any:
    """The tag's value: the parts of a flat link's model, or a wideband link's as `grid`."""
    if not isinstance(model, Model):
        return pmt.dict_add(to_pmt({"user": user}), _GRID, wrap_model(model))
    parts = {"align": model.align, "restore": model.restore, "basis": model.basis.ravel(order="F")}
    return to_pmt({"user": user, **parts, "gains": model.gains})


def read_model_tag(value: Any) -> dict[str, Any]:
    """The inverse of `model_tag`."""
    if not pmt.dict_has_key(value, _GRID):
        return dict(from_pmt(value))
    grid = unwrap_model(pmt.dict_ref(value, _GRID, pmt.PMT_NIL))
    return {**from_pmt(pmt.dict_delete(value, _GRID)), "grid": grid}
