"""Frame items from and to plain vectors, for front ends other than the pilot correlator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import check_choice, check_positive
from ..grid.frame_item import FrameStatus, as_items
from ..waveforms.link import Link, frame_dtype
from .base import SyncBlock
from .frame_rate import item_port

_UNKNOWN = ("snr_db", "gain_db", "cfo_hz", "delay_symbols", "drift_ppm", "aoa_deg", "spread_deg")


class pack_channels(SyncBlock):
    """Vectors of users × antennas noisy channels in, user after user; frame items out.

    noise_var: the noise variance of each value, or None to have it estimated.
    A user whose values are all zeros is absent from that frame. NaN stops the flowgraph with an
    error.
    """

    def __init__(self, link: Link, noise_var: float | None = None) -> None:
        port = item_port(link)
        super().__init__("pack_channels", [(np.complex64, link.users * link.antennas)], [port])
        if noise_var is not None:
            check_positive("noise_var", noise_var)
        self._noise_var = np.nan if noise_var is None else noise_var
        self._dtype = frame_dtype(link)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        outputs[0][:] = 0
        items = as_items(outputs[0], self._dtype)
        z = inputs[0].reshape(items["z"].shape)
        items["index"] = self.nitems_read(0) + np.arange(len(items))
        if not (finite := np.isfinite(z).all(axis=(1, 2))).all():
            raise ValueError(f"vector {items['index'][~finite][0]} holds NaN or infinite values")
        present = z.any(axis=2)
        items["z"] = items["channel"] = z
        items["noise_var"] = self._noise_var
        items["status"] = np.where(present.any(axis=1), FrameStatus.RECEIVED, FrameStatus.EMPTY)
        items["users"]["present"] = items["users"]["use_model"] = present
        for name in _UNKNOWN:
            items["users"][name] = np.nan
        return len(items)


class unpack_channels(SyncBlock):
    """Frame items in; vectors of users × antennas values out, user after user.

    field: "channel" for the estimate, or "z" for least squares.
    """

    def __init__(self, link: Link, field: str = "channel") -> None:
        port = item_port(link)
        super().__init__("unpack_channels", [port], [(np.complex64, link.users * link.antennas)])
        check_choice("field", field, ("channel", "z"))
        self._field = field
        self._dtype = frame_dtype(link)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        outputs[0][:] = as_items(inputs[0], self._dtype)[self._field].reshape(outputs[0].shape)
        return len(outputs[0])
