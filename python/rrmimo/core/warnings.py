"""Warnings that arise while a flowgraph runs."""

import logging

MAX_NOTICES = 2000


class Notices:
    """Logs each warning once, to the logger "gnuradio.rrmimo", and keeps it for a report."""

    def __init__(self) -> None:
        self._texts: dict[str, None] = {}

    def add(self, text: str) -> None:
        """Any thread may call this."""
        if text not in self._texts and len(self._texts) < MAX_NOTICES:
            self._texts[text] = None
            logging.getLogger("gnuradio.rrmimo").warning(text)

    def texts(self) -> list[str]:
        """All warnings so far, oldest first."""
        return list(self._texts)
