"""What all commands share: help in sections, and value types."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

import click

from ..core.quantities import parse_count
from . import signals

Function = TypeVar("Function", bound=Callable[..., Any])

RESULTS = "rrmimo.results"  # the key in click's context of the stream that results go to


class Option(click.Option):
    """An option that the help text lists under `section`."""

    def __init__(self, *args: Any, section: str = "Options", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """A command that keeps standard output for its results."""

    def invoke(self, ctx: click.Context) -> Any:
        ctx.meta[RESULTS] = sys.stdout
        try:
            with redirect_stdout(sys.stderr), signals.handling(ctx):
                return super().invoke(ctx)
        except BrokenPipeError as error:
            if error.filename is None:  # standard output, on which click ends quietly
                raise
            raise click.ClickException(f"{error.filename}: its reader has closed it") from None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


class _Path(click.Path):
    """Refuses an empty name, as an unset shell variable gives; it would mean this folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":
            self.fail("the name is empty", param, ctx)
        return super().convert(value, param, ctx)


PATH = _Path(path_type=Path)


class Parsed(click.ParamType):
    """A value that `parse` reads from text, and refuses with ValueError."""

    def __init__(self, name: str, parse: Callable[[Any], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def count(low: int, high: int = 10**15) -> Parsed:
    """The type of a whole number from `low` to `high`, which may be written 1e6 or 10k."""

    def parse(text: str) -> int:
        if not low <= (value := parse_count(text)) <= high:
            raise ValueError(f"{text} is {f'below {low}' if value < low else f'above {high}'}")
        return value

    return Parsed("n", parse)


def stack(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Several option decorators as one."""

    def decorate(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate
