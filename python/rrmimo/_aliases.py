"""Other names for modules and objects, which programs and pickles of release 1.0 use."""

import inspect
import pkgutil
import sys

# From the old name to "module" or "module:object", both relative to this package.
ALIASES = {
    "array": "core.array",
    "hybrid": "estimation.hybrid",
    "link": "waveforms.link",
    "quantities": "core.quantities",
    "blocks.frame_rate.AntennaState": "grid.frame_item:AntennaState",
    "blocks.frame_rate.FrameStatus": "grid.frame_item:FrameStatus",
    "blocks.frame_rate.as_items": "grid.frame_item:as_items",
    "calibration.calibrator": "blocks.calibrator:calibrator",
}


def install() -> None:
    """Make each old name importable. Call it once the package's modules are imported."""
    for old, new in ALIASES.items():
        target = pkgutil.resolve_name(f"{__package__}.{new}")
        parent, _, name = f"{__package__}.{old}".rpartition(".")
        setattr(sys.modules[parent], name, target)
        if inspect.ismodule(target):
            sys.modules[f"{parent}.{name}"] = target
        else:
            getattr(sys.modules[parent], "__all__", []).append(name)
