"""Describes the interface of whichever gnuradio.rrmimo is imported, as plain data."""

import dataclasses
import importlib
import inspect

import click
import numpy as np
from gnuradio import gr, rrmimo
from gnuradio.grc.core.platform import Platform
from gnuradio.rrmimo import cli

MODULES = ("", ".simulation", ".theory", ".estimation", ".calibration")
# Blocks have these methods for the scheduler, and not for their users.
SCHEDULER_METHODS = {
    "forecast",
    "general_work",
    "handle_general_work",
    "on_message",
    "primitive_msg_connect",
    "process",
    "start",
    "stop",
    "to_basic_block",
    "work",
}
# The parameters that GRC itself gives to every block.
GRC_PARAMETERS = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment"}


def public_names():
    """Such as "rrmimo.theory.error"."""
    return [
        f"rrmimo{module}.{name}"
        for module in MODULES
        for name in importlib.import_module(f"gnuradio.rrmimo{module}").__all__
    ]


def find(name):
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(f"gnuradio.{module}"), attribute)


def parameters(function):
    """Each as "name kind" or "name kind default"; None for a function written in C++."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in listed
        if p.name != "self"
    ]


def fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def describe(value):
    if inspect.ismodule(value):
        return {}
    if not callable(value):
        return {"items": list(value)}
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    own = [base for base in value.__mro__ if "rrmimo" in base.__module__]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    members = {n: getattr(value, n) for n in sorted(names - SCHEDULER_METHODS - {*fields(value)})}
    return {
        "parameters": parameters(value),
        "fields": fields(value),
        "properties": [name for name, member in members.items() if not callable(member)],
        "methods": {name: parameters(m) for name, m in members.items() if callable(m)},
    }


def layout(dtype):
    """A NumPy type down to the byte: its size, and each field's offset, shape and type."""
    if dtype.names is None:
        return dtype.str
    described = {
        name: {"offset": offset, "shape": list(field.shape), "type": layout(field.base)}
        for name, (field, offset) in dtype.fields.items()
    }
    return {"size": dtype.itemsize, "fields": described}


def frame_layout(size):
    """`size` is "ANTENNASxUSERS"."""
    antennas, users = map(int, size.split("x"))
    return layout(np.dtype(rrmimo.frame_dtype(rrmimo.Link(rrmimo.Array.ula(antennas), users))))


def commands():
    context = click.Context(cli.rrmimo)
    names = cli.rrmimo.list_commands(context)
    return {"rrmimo": cli.rrmimo} | {name: cli.rrmimo.get_command(context, name) for name in names}


def flags(command):
    """Each spelling of each option, and "argument 0" and so on, with its click parameter."""
    listed = command.get_params(click.Context(command, **command.context_settings))
    arguments = [p for p in listed if isinstance(p, click.Argument)]
    options = {f: p for p in listed if p not in arguments for f in (*p.opts, *p.secondary_opts)}
    return options | {f"argument {index}": p for index, p in enumerate(arguments)}


def describe_flag(parameter):
    choices = list(getattr(parameter.type, "choices", ()))
    if choices and not parameter.type.case_sensitive:
        choices += [choice.upper() for choice in choices]
    return {
        "takes_value": not getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple or parameter.nargs == -1,
        "required": parameter.required,
        "choices": choices,
    }


def grc_platform():
    platform = Platform(name="release", prefs=gr.prefs(), version=gr.version())
    platform.build_library()
    return platform


def describe_grc_block(platform, key):
    """The block with its defaults, beside a Link block with its own."""
    graph = platform.make_flow_graph()
    graph.new_block("rrmimo_link").params["id"].set_value("link")
    block = graph.new_block(key)
    block.params["id"].set_value("tested")
    graph.rewrite()

    def port_type(port):
        if port.domain == "message":
            return "message"
        # A frame item's size is pinned with its layout, and that of its samples is private.
        return "byte" if port.dtype == "byte" else f"{port.dtype} x {port.vlen}"

    def ports(listed):
        return {
            port.key: {
                "type": port_type(port),
                "required": not (port.optional or port.hidden),
            }
            for port in listed
        }

    return {
        "parameters": {
            name: {"default": parameter.default, "options": list(map(str, parameter.options))}
            for name, parameter in block.params.items()
            if name not in GRC_PARAMETERS
        },
        "inputs": ports(block.sinks),
        "outputs": ports(block.sources),
    }
