"""The blocks that handle samples. Each is a C++ block, set up from a Link."""

from __future__ import annotations

import atexit
import os
import weakref
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._native import blocks as native
from ..core.checks import check_choice, check_count
from ..estimation.options import method_for_kernel, options_for_kernel
from ..estimation.own import OwnEstimator
from ..simulation import Scene
from ..simulation.scene import MAX_TIME
from ..simulation.staging import stage
from ..waveforms.link import Link, check_link, frame_dtype
from .base import Hier, record_failure
from .controller import HOLD_FRAMES, REPORT_FRAMES, WINDOW_FRAMES, check_schedule
from .messages import from_pmt
from .wiring import Role, Stage, Upstream

COMBINERS = ("mmse", "zf", "mrc")
MAX_THREADS = 16
_MAX_THREAD_SAMPLES = 2**26  # 512 MiB; each thread holds a frame of each user

_with_own_estimator: weakref.WeakSet[receiver] = weakref.WeakSet()


@atexit.register
def _retire_own_estimators() -> None:
    """A receiver's thread that calls Python while the interpreter ends would abort the program.

    The estimator also holds its module's variables. A flowgraph among them would never be freed,
    and so would run on while GNU Radio's libraries are unloaded.
    """
    for block in list(_with_own_estimator):
        block._inner.release_own()


def _thread_count(link: Link, threads: int | None) -> int:
    if threads is None:  # a third of the receiver's work is serial, so more would gain little
        threads = min(3, len(os.sched_getaffinity(0)))
    check_count("threads", threads, 1, MAX_THREADS)
    return max(1, min(threads, _MAX_THREAD_SAMPLES // (link.users * link.frame_samples)))


class pilot_correlator(native.pilot_correlator):
    """Antenna streams in; for each frame, its measurements and its samples out.

    reject_interference: False makes the later blocks count interference as white noise, for
        comparison. They then neither null nor report it, but frames are still found beside it.
    """

    def __init__(self, link: Link, *, reject_interference: bool = True) -> None:
        check_link(link)
        super().__init__(link._waveform(), link.antennas)
        self.set_reject_interference(bool(reject_interference))
        self._stage = Stage(self.unique_id(), "pilot_correlator", link, Role.MEASURES)

    @staticmethod
    def samples_size(link: Link) -> int:
        """The size in bytes of an item on the second output."""
        return native.samples_item_size(link._waveform(), link.antennas)


class beamformer(native.beamformer):
    """Each frame's channel estimates and samples in; one stream of symbols per user out.

    combiner: "mmse", "zf" (zero-forcing) or "mrc" (maximum-ratio).
    threads: how many threads share the waiting frames; by default one per core, up to 3. The
        output does not depend on it. Fewer are used if their frames would take over 512 MiB.
    """

    def __init__(self, link: Link, combiner: str = "mmse", *, threads: int | None = None) -> None:
        check_link(link)
        check_choice("combiner", combiner, COMBINERS)
        super().__init__(link._waveform(), link.antennas, combiner, _thread_count(link, threads))
        stage = Stage(self.unique_id(), "beamformer", link, Role.COMBINES)
        errors = self._errors = list[Exception]()

        # C++ holds these two, so they must not hold `self`.
        def check(inputs: Sequence[Upstream]) -> None:
            stage.check(inputs[0])
            stage.check_samples(inputs[1])

        def on_failure(error: Exception) -> None:
            errors.append(error)
            record_failure("beamformer", error)

        self._on_start(check)
        self._on_failure(on_failure)

    @property
    def error(self) -> Exception | None:
        """What last stopped the block and so ended the flowgraph, such as wrong wiring."""
        return self._errors[-1] if self._errors else None


class transmitter(Hier):
    """One user's symbols in; whole frames of samples out, the last one padded with zeros."""

    def __init__(self, link: Link, user: int = 0) -> None:
        check_link(link)
        check_count("user", user, 0, link.users - 1)
        super().__init__("transmitter", [gr.sizeof_gr_complex], [gr.sizeof_gr_complex])
        self.connect(self, native.frame_modulator(link._waveform(), user), self)


class _FrameOutput(Hier):
    """Wraps a C++ block whose last output, if it has that one, is frame items in pieces."""

    def __init__(self, name: str, link: Link, inner: Any, inputs: int, streams: int) -> None:
        signature = inner.output_signature()
        items = [frame_dtype(link).itemsize] * (signature.max_streams() - streams)
        sample = [gr.sizeof_gr_complex]
        super().__init__(name, sample * inputs, sample * streams + items)
        for port in range(inputs):
            self.connect((self, port), (inner, port))
        for port in range(streams):
            self.connect((inner, port), (self, port))
        if items:
            piece = signature.sizeof_stream_item(streams)
            join = blocks.stream_to_vector(piece, items[0] // piece)
            join.set_min_output_buffer(0, max(4, min(64, 2**24 // items[0])))
            self.connect((inner, streams), join, (self, streams))


class receiver(_FrameOutput):
    """The whole receiver: one stream per antenna in, one stream of symbols per user out.

    method and options: as for `estimate`. combiner, threads: as for `beamformer`.
    frame_output: adds a last output with one item of `frame_dtype(link)` per frame.
    reject_interference: as for `pilot_correlator`.
    window_frames, hold_frames, report_frames: as for `imod_controller`.
    Message ports: `report` out, and `command` in, which takes `method` and `combiner`.
    """

    def __init__(
        self,
        link: Link,
        method: str | OwnEstimator = "auto",
        combiner: str = "mmse",
        *,
        frame_output: bool = False,
        window_frames: int = WINDOW_FRAMES,
        hold_frames: int = HOLD_FRAMES,
        report_frames: int = REPORT_FRAMES,
        threads: int | None = None,
        reject_interference: bool = True,
        **options: Any,
    ) -> None:
        check_link(link)
        check_choice("combiner", combiner, COMBINERS)
        check_schedule(window_frames, hold_frames, report_frames)
        self._array = link._array()
        self._inner = native.fused_receiver(
            link._waveform(),
            self._array._kernel(),
            options_for_kernel(self._array, method, options),
            window_frames,
            hold_frames,
            combiner,
            report_frames,
            bool(frame_output),
            _thread_count(link, threads),
        )
        self.set_reject_interference(reject_interference)
        errors = self._errors = list[Exception]()

        def on_failure(error: Exception) -> None:  # C++ holds this, so it must not hold `self`
            errors.append(error)
            record_failure("receiver", error)

        self._inner.on_failure(on_failure)
        super().__init__("receiver", link, self._inner, link.antennas, link.users)
        if callable(method):
            _with_own_estimator.add(self)
        self.message_port_register_hier_in("command")
        self.message_port_register_hier_out("report")
        self.msg_connect(self, "command", self._inner, "command")
        self.msg_connect(self._inner, "report", self, "report")

    @property
    def error(self) -> Exception | None:
        """What last stopped the block and so ended the flowgraph, such as an own estimator."""
        return self._errors[-1] if self._errors else None

    def set_method(self, method: str | OwnEstimator) -> None:
        """Change the estimator while running."""
        self._inner.set_method(method_for_kernel(self._array, method))
        if callable(method):
            _with_own_estimator.add(self)

    def set_combiner(self, combiner: str) -> None:
        """Change the beamformer while running."""
        self._inner.set_combiner(combiner)

    def set_reject_interference(self, reject: bool) -> None:
        """Turn the rejection of interference on or off while running."""
        self._inner.set_reject_interference(bool(reject))

    def report(self) -> dict[str, Any]:
        """What has been received so far, as in the `report` message; None for what is unknown."""
        return dict(from_pmt(self._inner.report()))

    def _end_streams(self) -> None:
        """Ends the outputs after the current frame, as if the input had ended there."""
        self._inner.end_streams()


class channel_source(_FrameOutput):
    """The link's users through a simulated scene: one stream per antenna out.

    scene: by default `Scene.default(link)`.
    frames: how many to send; by default there is no end.
    truth: adds a last output with one item of `frame_dtype(link)` per frame, which holds the true
        channels, angles and offsets. Where clusters have delays, the true channel is the response
        at the centre of the user's band.
    threads: as for `beamformer`.
    """

    def __init__(
        self,
        link: Link,
        scene: Scene | None = None,
        frames: int | None = None,
        truth: bool = False,
        *,
        threads: int | None = None,
    ) -> None:
        check_link(link)
        if frames is not None:
            check_count("frames", frames, 1, MAX_TIME)
        self._link = link
        self._inner = native.scene_source(
            link._waveform(),
            link._array()._kernel(),
            stage(link, Scene.default(link) if scene is None else scene),
            frames or MAX_TIME,
            bool(truth),
            _thread_count(link, threads),
        )
        super().__init__("channel_source", link, self._inner, 0, link.antennas)

    def set_scene(self, scene: Scene) -> None:
        """Change the scene from the next frame on."""
        self._inner.set_scene(stage(self._link, scene))
