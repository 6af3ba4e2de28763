"""Frame items from and to plain vectors, for front ends other than the pilot correlator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..core.checks import check_choice, check_positive
from ..grid.frame_item import FrameStatus, as_items
from ..waveforms.link import Link, check_link, frame_dtype
from .base import SyncBlock
from .frame_rate import ItemReader, item_port
from .wiring import Role, Stage

_UNKNOWN = ("snr_db", "gain_db", "cfo_hz", "delay_symbols", "drift_ppm", "aoa_deg", "spread_deg")
_USE_MODEL = pmt.intern("use_model")  # tags a vector in which a user has least squares


def _vector_port(link: Link) -> tuple[type[np.complex64], int]:
    return (np.complex64, link.users * len(link.subcarriers_hz) * link.antennas)


class pack_channels(SyncBlock):
    """Vectors of users × antennas noisy channels in, user after user; frame items out.

    On an OFDM link, each user has all antennas of one subcarrier after those of another.
    noise_var: the noise variance of each value, or None to have it estimated.
    A user whose values are all zeros is absent from that frame. NaN stops the flowgraph with an
    error. A beamformer takes only the channels from these items, and the timing, offsets and noise
    from the correlator that gives it the samples.
    """

    def __init__(self, link: Link, noise_var: float | None = None) -> None:
        port = item_port(link)
        super().__init__("pack_channels", [_vector_port(link)], [port])
        if noise_var is not None:
            check_positive("noise_var", noise_var)
        self._noise_var = np.nan if noise_var is None else noise_var
        self._dtype = frame_dtype(link)
        self._stage = Stage(self.gateway.unique_id(), self.name(), link, Role.PACKS)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        outputs[0][:] = 0
        items = as_items(outputs[0], self._dtype)
        z = inputs[0].reshape(items["z"].shape)
        items["index"] = self.nitems_read(0) + np.arange(len(items))
        if not (finite := np.isfinite(inputs[0]).all(axis=1)).all():
            raise ValueError(f"vector {items['index'][~finite][0]} holds NaN or infinite values")
        present = z.reshape(*z.shape[:2], -1).any(axis=2)
        items["z"] = items["channel"] = z
        items["noise_var"] = self._noise_var
        items["status"] = np.where(present.any(axis=1), FrameStatus.RECEIVED, FrameStatus.EMPTY)
        items["users"]["present"] = items["users"]["use_model"] = present
        for tag in self.get_tags_in_window(0, 0, len(items), _USE_MODEL):
            flags = np.array(pmt.u8vector_elements(tag.value), bool)
            items["users"]["use_model"][tag.offset - self.nitems_read(0)] &= flags
        for name in _UNKNOWN:
            items["users"][name] = np.nan
        return len(items)


class unpack_channels(ItemReader):
    """Frame items in; vectors of users × antennas values out, user after user.

    On an OFDM link, each user has all antennas of one subcarrier after those of another.
    field: "channel" for the estimate, or "z" for least squares.
    """

    def __init__(self, link: Link, field: str = "channel") -> None:
        check_link(link)
        super().__init__("unpack_channels", link, Role.KEEPS, _vector_port(link))
        check_choice("field", field, ("channel", "z"))
        self._field = field

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        items = as_items(inputs[0], self.dtype)
        outputs[0][:] = items[self._field].reshape(outputs[0].shape)
        if self._alignment().modelled:  # later blocks must not apply a model to such a frame
            users = items["users"]
            for frame in np.flatnonzero((users["present"] & ~users["use_model"]).any(axis=1)):
                flags = pmt.to_pmt(users["use_model"][frame].astype(np.uint8))
                self.add_item_tag(0, self.nitems_written(0) + int(frame), _USE_MODEL, flags)
        return len(outputs[0])
