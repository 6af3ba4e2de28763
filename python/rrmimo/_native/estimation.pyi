from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import Geometry

_Frames = NDArray[np.complex64]

METHODS: dict[str, tuple[str, str]]  # name: label, summary

class ClusterEstimate:
    aoa_deg: float
    spread_deg: float
    power: float

class Findings:
    model: str
    aoa_deg: float
    spread_deg: float
    aoa_std_deg: float
    alignment_deg: float
    fit_quality: float
    noise_var: float
    rank: int
    iterations: int
    support: list[int]
    clusters: list[ClusterEstimate]
    warnings: list[str]
    warning_codes: list[str]

class Model:
    align: _Frames
    restore: _Frames
    basis: _Frames  # (antennas, columns); no columns for least squares
    gains: NDArray[np.float32]
    findings: Findings
    def __init__(
        self,
        align: ArrayLike,
        restore: ArrayLike,
        basis: ArrayLike,
        gains: ArrayLike,
        alignment_deg: float = ...,
    ) -> None: ...

class EstimatorOptions:
    method: str
    rank: int | None
    eta: float | None
    lpm: bool
    aoa_deg: float | None
    covariance: NDArray[np.complex128]
    search: str
    seed: int
    angles: bool
    def set_own(
        self, choose: Callable[[_Frames, float, float, NDArray[np.uint8]], Model]
    ) -> None: ...

class Projector:
    antennas: int
    def __init__(self, model: Model) -> None: ...
    def set_model(self, model: Model) -> None: ...
    def apply(self, z: ArrayLike, out: _Frames | None = None) -> _Frames: ...
    def project(self, aligned: ArrayLike, out: _Frames | None = None) -> _Frames: ...

class ModelTracker:
    model: Model
    def __init__(
        self,
        geometry: Geometry,
        estimator: EstimatorOptions,
        window_frames: int = 10,
        hold_frames: int = 512,
    ) -> None: ...
    # For each frame: the estimate, new_model, use_model and aoa_deg.
    def push(
        self, z: ArrayLike, noise_var: ArrayLike = (), usable: ArrayLike = ()
    ) -> tuple[_Frames, NDArray[np.bool_], NDArray[np.bool_], NDArray[np.float64]]: ...
    def reset(self) -> None: ...

def modulate(factors: ArrayLike, frames: ArrayLike, out: _Frames | None = None) -> _Frames: ...
def check_options(geometry: Geometry, options: EstimatorOptions) -> None: ...
def choose_model(
    geometry: Geometry,
    z: ArrayLike,
    options: EstimatorOptions,
    noise_var: Sequence[float] = (),
    usable: Sequence[int] = (),
) -> Model: ...
def estimate(
    geometry: Geometry,
    z: ArrayLike,
    options: EstimatorOptions,
    noise_var: ArrayLike,
    usable: ArrayLike,
) -> tuple[_Frames, list[Findings]]: ...
def basis(kind: str, geometry: Geometry) -> tuple[NDArray[np.complex128], list[int]]: ...
def choose_support(
    spectrum: ArrayLike,
    consecutive: bool,
    rank: int | None = None,
    eta: float | None = None,
    noise_var: float = 0.0,
) -> list[int]: ...
