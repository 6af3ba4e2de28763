from support.command_line import rrmimo  # noqa: F401
