"""The Qt widgets."""

import PyQt5.QtCore  # noqa: F401  (pyqtgraph takes the Qt that is loaded, and else prefers Qt 6)
