"""Time-reversal (TR) and equalized time-reversal (ETR) beamforming for GNU Radio.

The functions here work on arrays and need no GNU Radio. The blocks import it when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core import missing as _missing

if TYPE_CHECKING:
    from . import theory
    from ._kernels import FilterBank, FilterMatrix, FilterSum, kernel_variants
    from .core.modulation import constellation
    from .core.multiuser import MultiuserPrecoder
    from .core.precoding import design, design_multiuser
    from .core.profiles import model1, model2, profile
    from .core.scheme import Precoder
    from .files.channels import ChannelFile, read_channels
    from .radio.burst import BurstFormat
    from .radio.virtual.impairments import Impairments
    from .sweep.results import load_result
    from .sweep.simulation import simulate

__version__ = "1.1.0"

__all__ = [
    "BurstFormat",
    "ChannelFile",
    "FilterBank",
    "FilterMatrix",
    "FilterSum",
    "Impairments",
    "MultiuserPrecoder",
    "Precoder",
    "constellation",
    "design",
    "design_multiuser",
    "kernel_variants",
    "load_result",
    "model1",
    "model2",
    "profile",
    "read_channels",
    "simulate",
    "theory",
]

# Loaded on first use, so that `timerev doctor` runs even where NumPy or the extension is broken.
_ARRAY_MODULES = {
    "_kernels": ("FilterBank", "FilterMatrix", "FilterSum", "kernel_variants"),
    "core.modulation": ("constellation",),
    "core.multiuser": ("MultiuserPrecoder",),
    "core.precoding": ("design", "design_multiuser"),
    "core.scheme": ("Precoder",),
    "core.profiles": ("model1", "model2", "profile"),
    "files.channels": ("ChannelFile", "read_channels"),
    "radio.burst": ("BurstFormat",),
    "radio.virtual.impairments": ("Impairments",),
    "theory": (),
}

# Apart, since a flowgraph has no use for what they import.
_SWEEP_MODULES = {"load_result": "sweep.results", "simulate": "sweep.simulation"}

_BLOCKS = (
    "ber_sink",
    "channel_estimator",
    "channel_file_source",
    "channel_source",
    "estimate_subscriber",
    "etr_precoder",
    "exit_on_error",
    "imperfect_estimate",
    "miso_channel",
    "miso_link",
    "nearby_channel",
    "multiuser_channel_source",
    "multiuser_precoder",
    "one_tap_receiver",
    "pilot_correction",
    "power_meter",
    "precoder",
    "receiver",
    "symbol_source",
    "tr_precoder",
    "transmitter",
    "usrp_setup",
    "virtual_radio",
)


def __getattr__(name: str) -> Any:
    if name == "_kernels":
        return _missing.import_kernels()
    if name in (*__all__, "radio"):
        _missing.import_kernels()
        if name in _SWEEP_MODULES:
            return getattr(import_module(f".{_SWEEP_MODULES[name]}", __name__), name)
        for path, names in _ARRAY_MODULES.items():
            module = import_module(f".{path}", __name__)
            globals().update({each: getattr(module, each) for each in names})
        return globals()[name]
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".blocks.{name}", __name__), name)


def __dir__() -> list[str]:
    # help() and tab completion fetch every name listed here.
    return sorted([*__all__, *(_BLOCKS if _missing.has_gnuradio() else ())])
