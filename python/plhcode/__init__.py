"""Frame headers that decode with no phase reference.

The names in ``__all__`` are the public interface. Each loads on first use, so importing is quick
and only the blocks need GNU Radio.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"  # pyproject.toml and CMakeLists.txt read this line

_HOMES = {
    "AmbiguousCodeWarning": "codes.decoding",
    "Code": "codes.code",
    "Estimate": "codes.decoding",
    "decode": "codes.decoding",
    "load_code": "codes.catalogue",
    "Frame": "frames.frame",
    "FrameFormat": "frames.frame_format",
    "ReceivedFrame": "frames.frame",
    "receive": "tuning.arrays",
    "transmit": "frames.transmitting",
    "find_frames": "tuning.arrays",
    "load_format": "frames.formats",
    "Packet": "packets.tracking",
    "PacketReceiver": "packets.receiver",
    "PacketTransmitter": "packets.transmitter",
    "Dvbs2Frame": "dvb.receiver",
    "Dvbs2Receiver": "dvb.receiver",
    "Dvbs2Transmitter": "dvb.transmitter",
    "GsePacker": "baseband.packers",
    "TransportPacker": "baseband.packers",
    "Gateway": "multibeam.gateway",
    "SchedulerState": "multibeam.scheduling.state",
    "simulate_system": "analysis.model.system",
    "SystemResult": "analysis.model.system",
    "Terminal": "multibeam.terminal",
    "Recording": "recordings.recording",
    "open_recording": "recordings.recording",
    "MultibeamChannel": "channels.multibeam",
    "PrecodedChannel": "channels.precoding",
    "beam_layout": "channels.beams",
    "ErrorRate": "analysis.simulation",
    "distance_profile": "analysis.distances",
    "distance_spectrum": "analysis.distances",
    "error_rate": "analysis.simulation",
    "length_floor": "analysis.floor",
    "paper_bound": "analysis.bounds",
    "union_bound": "analysis.bounds",
    "construct": "design.construction",
    "design_code": "design.shortest",
    "design_format": "design.variable_length",
    "burst_monitor": "blocks.burst_monitor",
    "checked_file_sink": "blocks.checked_file_sink",
    "checked_file_source": "blocks.checked_file_source",
    "decoder": "blocks.decoder",
    "dvbs2_receiver": "blocks.dvbs2_receiver",
    "dvbs2_transmitter": "blocks.dvbs2_transmitter",
    "encoder": "blocks.encoder",
    "frame_builder": "blocks.frame_builder",
    "frame_receiver": "blocks.frame_receiver",
    "gateway": "blocks.gateway",
    "header_parser": "blocks.header_parser",
    "mapper": "blocks.mapper",
    "multibeam_channel": "blocks.multibeam_channel",
    "packet_receiver": "blocks.packet_receiver",
    "packet_transmitter": "blocks.packet_transmitter",
    "precoded_channel": "blocks.precoded_channel",
    "sample_receiver": "blocks.sample_receiver",
    "sample_transmitter": "blocks.sample_transmitter",
    "terminal": "blocks.terminal",
    "unknown_phase_channel": "blocks.unknown_phase_channel",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
