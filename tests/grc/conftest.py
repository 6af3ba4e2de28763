from support.qt import qt  # noqa: F401
