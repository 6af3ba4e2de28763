"""A multi-user array receiver: channel estimation, angle of arrival and beamforming."""

from . import _aliases, _linked, theory  # noqa: F401
from .blocks.adapters import pack_channels, unpack_channels
from .blocks.air_source import air_source
from .blocks.burst_listeners import pilot_listener, wifi_listener
from .blocks.calibrator import calibrator
from .blocks.controller import imod_controller
from .blocks.direction_finder import direction_finder
from .blocks.emitters import emitter_finder, emitter_tuner
from .blocks.packets import packet_decoder, packet_encoder
from .blocks.projection import lpm_aligner, rr_projector
from .blocks.sample_rate import beamformer, channel_source, pilot_correlator, receiver, transmitter
from .calibration import Calibration, Tuning
from .config.settings import load_link
from .core.array import Array
from .core.version import __version__ as __version__
from .estimation import Estimate, Estimator, Model, basis, estimate, load_estimator
from .estimation.hybrid import HybridReceiver
from .estimation.wideband import WidebandEstimate, WidebandModel, estimate_wideband
from .files.packet_files import packet_file_sink
from .files.pilot import load_pilot
from .files.sink import recording_sink
from .files.source import recording_source
from .grid.frame_item import frame_elevations
from .gui.blocks import dashboard, direction_display, emitter_display, sender_display
from .health.check import check_channels
from .listening.emitters import find_emitters
from .listening.pilot import listen_pilot
from .listening.results import Burst, Listening, Sender
from .listening.tuner import tune_emitter
from .listening.wifi import listen_wifi
from .radio.array_source import array_source
from .radio.settings import Radio
from .radio.sink import radio_sink
from .results.paths_figure import plot_wideband
from .simulation import AntennaFault, Cluster, Interferer, Scene, User
from .simulation.air import Air
from .simulation.air_scenes import demo_air
from .simulation.transmission import Transmission
from .simulation.wifi import wifi_frame
from .waveforms.link import Link, frame_dtype, known_symbols
from .waveforms.nr_srs import SRS_SAMPLE_RATE, nr_srs
from .waveforms.ofdm import Ofdm

_aliases.install()

__all__ = [
    "SRS_SAMPLE_RATE",
    "Air",
    "AntennaFault",
    "Array",
    "Burst",
    "Calibration",
    "Cluster",
    "Estimate",
    "Estimator",
    "HybridReceiver",
    "Interferer",
    "Link",
    "Listening",
    "Model",
    "Ofdm",
    "Radio",
    "Scene",
    "Sender",
    "Transmission",
    "Tuning",
    "User",
    "WidebandEstimate",
    "WidebandModel",
    "air_source",
    "array_source",
    "basis",
    "beamformer",
    "calibrator",
    "channel_source",
    "check_channels",
    "dashboard",
    "demo_air",
    "direction_display",
    "direction_finder",
    "emitter_display",
    "emitter_finder",
    "emitter_tuner",
    "estimate",
    "estimate_wideband",
    "find_emitters",
    "frame_dtype",
    "frame_elevations",
    "imod_controller",
    "known_symbols",
    "listen_pilot",
    "listen_wifi",
    "load_estimator",
    "load_link",
    "load_pilot",
    "lpm_aligner",
    "nr_srs",
    "pack_channels",
    "packet_decoder",
    "packet_encoder",
    "packet_file_sink",
    "pilot_correlator",
    "pilot_listener",
    "plot_wideband",
    "radio_sink",
    "receiver",
    "recording_sink",
    "recording_source",
    "rr_projector",
    "sender_display",
    "theory",
    "transmitter",
    "tune_emitter",
    "unpack_channels",
    "wifi_frame",
    "wifi_listener",
]
