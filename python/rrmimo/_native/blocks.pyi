from collections.abc import Callable
from typing import Any

from . import Geometry
from .estimation import EstimatorOptions
from .pipeline import Controller
from .simulation import Scene
from .waveforms import Waveform

class _Block:
    def __getattr__(self, name: str) -> Any: ...  # the methods of gr.block

class pilot_correlator(_Block):
    def __init__(self, waveform: Waveform, antennas: int, /) -> None: ...

class beamformer(_Block):
    def __init__(
        self, waveform: Waveform, antennas: int, combiner: str, threads: int, /
    ) -> None: ...
    def set_combiner(self, combiner: str) -> None: ...

class frame_modulator(_Block):
    def __init__(self, waveform: Waveform, user: int, /) -> None: ...

class scene_source(_Block):
    def __init__(
        self,
        waveform: Waveform,
        geometry: Geometry,
        scene: Scene,
        frames: int,
        truth: bool,
        threads: int,
        /,
    ) -> None: ...
    def set_scene(self, scene: Scene, /) -> None: ...

class record_probe(_Block):
    def __init__(
        self, streams: int, item_size: int, record_items: int, records: int, /
    ) -> None: ...
    def take(self) -> bytes: ...

class fused_receiver(_Block):
    def __init__(
        self,
        waveform: Waveform,
        geometry: Geometry,
        estimator: EstimatorOptions,
        window_frames: int,
        hold_frames: int,
        combiner: str,
        report_frames: int,
        frame_output: bool,
        threads: int,
        /,
    ) -> None: ...
    def set_method(self, method: EstimatorOptions, /) -> None: ...
    def on_failure(self, tell: Callable[[Exception], None], /) -> None: ...
    def set_combiner(self, combiner: str, /) -> None: ...
    def report(self) -> Any: ...

def samples_item_size(waveform: Waveform, antennas: int, /) -> int: ...
def owners(block: object, /) -> int: ...
def report_message(controller: Controller, /) -> Any: ...
