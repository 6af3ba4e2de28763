"""The block that chooses each user's model."""

import threading
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._native.blocks import report_message
from .._native.pipeline import Controller
from ..core.checks import check_count
from ..estimation.options import method_for_kernel, options_for_kernel
from ..estimation.own import OwnEstimator
from ..grid.frame_item import as_items
from ..waveforms.link import Link
from .frame_rate import FrameBlock
from .messages import from_pmt
from .model_tags import MODEL_TAG, ModelTags
from .wiring import Role

WINDOW_FRAMES = 10
HOLD_FRAMES = 512
REPORT_FRAMES = 50
INTERFERENCE_TAG = "interference"


def check_schedule(window_frames: int, hold_frames: int, report_frames: int) -> None:
    """Raise ValueError for a count of frames that is out of range."""
    check_count("window_frames", window_frames, 1, 65536)
    check_count("hold_frames", hold_frames, 1, 10**8)
    check_count("report_frames", report_frames, 1, 10**9)


class imod_controller(FrameBlock):
    """Chooses each user's model, and tags the first frame that it applies to.

    method and options: as for `estimate`. If an own estimator fails, the flowgraph ends, and
        `error` holds the cause.
    window_frames: how many of the last frames a model is chosen from. Times the antennas and the
        users, it may be at most 2**26.
    hold_frames: how long a model is held, unless a frame shows that the user has moved.
    report_frames: frames between two reports.
    Message ports: `report` out, and `command` in, which takes `method`.
    """

    def __init__(
        self,
        link: Link,
        method: str | OwnEstimator = "auto",
        *,
        window_frames: int = WINDOW_FRAMES,
        hold_frames: int = HOLD_FRAMES,
        report_frames: int = REPORT_FRAMES,
        **options: Any,
    ) -> None:
        super().__init__("imod_controller", link, Role.CHOOSES)
        check_schedule(window_frames, hold_frames, report_frames)
        self._array = array = link._array()
        estimator = options_for_kernel(array, method, options)
        self._kernel = Controller(
            array._kernel(), link._waveform(), estimator, window_frames, hold_frames
        )
        self._lock = threading.Lock()  # the kernel runs with the interpreter unlocked
        self._last_report = report_message(self._kernel)
        self._report_frames = report_frames
        self._tags = ModelTags()
        self.message_port_register_out(pmt.intern("report"))
        self.on_message("command", self._obey)

    def set_method(self, method: str | OwnEstimator) -> None:
        """Change the estimator while running."""
        with self._lock:
            self._kernel.set_method(method_for_kernel(self._array, method))

    def report(self) -> dict[str, Any]:
        """What has been received so far, as in the `report` message; None for what is unknown."""
        if self._lock.acquire(timeout=0.1):  # choosing models on a huge array takes long
            try:
                self._last_report = report_message(self._kernel)
            finally:
                self._lock.release()
        return dict(from_pmt(self._last_report))

    def _obey(self, message: Any) -> None:
        command = from_pmt(message)
        if not isinstance(command, dict):
            raise ValueError("a command is a dict or a (key . value) pair")
        if "method" in command:
            self.set_method(command["method"])

    def process(self, raw: NDArray[np.uint8]) -> None:
        reported = np.remainder(as_items(raw, self.dtype)["index"], self._report_frames) == 0
        if self.nitems_written(0) == 0:  # a restart empties the buffers, with their tags
            for tag in self._tags.latest.values():
                self.add_item_tag(0, 0, pmt.intern(MODEL_TAG), tag)
        tags = self.get_tags_in_window(0, 0, len(raw), pmt.intern(INTERFERENCE_TAG))
        start = self.nitems_read(0)
        annexes = {tag.offset - start: tag.value for tag in tags}
        first = 0
        for end in sorted({*(np.flatnonzero(reported) + 1).tolist(), len(raw)}):
            own = {at - first: value for at, value in annexes.items() if first <= at < end}
            with self._lock:
                models = self._kernel.update(raw[first:end], apply=False, annexes=own)
                if reported[end - 1]:
                    self.message_port_pub(pmt.intern("report"), report_message(self._kernel))
            for frame, user, model in models:
                offset = self.nitems_written(0) + first + frame
                tag = self._tags.make(offset, user, model)
                self.add_item_tag(0, offset, pmt.intern(MODEL_TAG), tag)
            first = end
