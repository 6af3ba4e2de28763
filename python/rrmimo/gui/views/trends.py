"""One value of each user over the last half minute."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .style import Panel, Plot, user_colour

SPAN_S = 30


class Trend(Panel):
    """Its vertical axis moves in whole `step`s, so a steady value looks steady."""

    def __init__(self, title: str, unit: str, users: int, step: float) -> None:
        self._plot = Plot()
        super().__init__(self._plot, title=title, note=unit)
        self._step = step
        self._ever_known = False
        self._limits = (0.0, 0.0)
        self._rows: deque[Sequence[float]] = deque()
        self._plot.setXRange(-SPAN_S, 0, padding=0.09)
        self._plot.mark("bottom", range(-SPAN_S, 1, 10), " s")
        self._curves = [self._plot.curve(user_colour(user)) for user in range(users)]

    def add(self, time_s: float, values: Sequence[float]) -> None:
        """One value per user, or NaN."""
        self._rows.append([time_s, *values])
        while self._rows[0][0] < time_s - SPAN_S:
            self._rows.popleft()
        times, *series = np.array(self._rows).T
        for curve, own in zip(self._curves, series, strict=True):
            known = np.isfinite(own).any()
            curve.setVisible(bool(known))
            if known:
                curve.setData(times - time_s, own, connect="finite")
        self._ever_known |= bool(np.isfinite(series).any())
        self.setVisible(self._ever_known)  # another front end has no SNR
        if np.isfinite(series).any():
            low = np.floor(np.nanmin(series) / self._step - 0.3) * self._step
            high = np.ceil(np.nanmax(series) / self._step + 0.3) * self._step
            if (low, high) != self._limits:
                self._limits = (low, high)
                self._plot.setYRange(low, high, padding=0.06)
                stride = self._step * 2 ** max(np.ceil(np.log2((high - low) / self._step / 6)), 0)
                self._plot.mark("left", np.arange(np.ceil(low / stride) * stride, high + 1, stride))
