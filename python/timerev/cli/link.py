"""`timerev link`."""

import argparse
import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ..core.modulation import MODULATIONS
from ..core.profiles import MODELS
from ..files import channels, results
from ..lab.options import LinkOptions
from ..lab.replay import Replay, recorder_for
from ..lab.run import LinkPoint, Run
from ..lab.table import link_table, live_text
from ..lab.transfer import Delivery, Transfer
from ..lab.virtual import VirtualRun
from ..radio.burst import radio_schemes
from ..radio.frames import Frames
from ..radio.status import TOO_MUCH_OUTSIDE
from ..report import outputs
from . import channel_file, user_code
from .console import live, logs_kept_from_results
from .interrupts import cut_short, stop_requests, take_time_to_save
from .options import given, number, number_or_text
from .output import note, show

_SEVERAL = ("--scheme", "--snr", "--impairments", "--out", "--plot")
_GROUPS = {
    "the link": (
        (
            "--scheme",
            str,
            "NAME",
            f"{', '.join(radio_schemes())}, {user_code.HELP}; they take turns "
            "(default: tr etr; mmse with --send)",
        ),
        ("--eq-length", number_or_text, "E", "taps, or a rule such as 3L-2 (default: by scheme)"),
        ("--sounding-period", float, "S", "seconds between soundings (default: 0.1)"),
        ("--duration", float, "S", "radio seconds; 0 is until Ctrl-C (default: 2; 10 on a device)"),
        ("--bursts", number, "N", "stop after so many data bursts"),
        ("--frequency", float, "HZ", "the carrier (default: 2.4e9, on the virtual radio only)"),
    ),
    "the burst format": (
        ("--antennas", number, "M", "transmit antennas (default: 2, or the file's)"),
        ("--modulation", str, "NAME", f"{', '.join(MODULATIONS)} (default: qpsk)"),
        ("--symbols", number, "N", "payload of a burst (default: 4000)"),
        ("--cir-length", number, "L", "taps sounded, one a symbol (default: 24)"),
        ("--sample-rate", float, "HZ", "samples a second (default: 10e6)"),
        ("--samples-per-symbol", number, "N", "(default: 2)"),
        ("--rolloff", float, "R", "of the root-raised-cosine pulse (default: 0.25)"),
        ("--backoff-db", float, "DB", "mean power under full scale (default: 15)"),
        ("--seed", number, "N", "of every random stream (default: 0)"),
    ),
    "the virtual radio, which is the default": (
        ("--snr", str, "DB", "values and start:step:stop ranges, in dB (default: 20)"),
        ("--channel", str, "NAME", f"{', '.join(MODELS)} or a file (default: model2)"),
        ("--tap-spacing", float, "NS", "in ns (default: 10 for tgn, else by the symbol rate)"),
        ("--coherence", float, "S", "seconds a channel lasts; 0 is for ever (default: a sounding)"),
        ("--impairments", str, "WORD", "none, and changes such as clock_ppm=5 or doppler_hz=10"),
    ),
    "a USRP, which transmits only when given --device and --frequency": (
        ("--device", str, "ADDRESS", "UHD address, such as type=b200"),
        ("--rx-device", str, "ADDRESS", "of a separate receiver"),
        ("--tx-gain", float, "DB", "(default: the lowest)"),
        ("--rx-gain", float, "DB", "(default: the middle of its range)"),
        ("--tx-antenna", str, "PORT", "(default: the driver's)"),
        ("--rx-antenna", str, "PORT", "(default: RX2, if there is one)"),
        ("--tx-subdev", str, "SPEC", "UHD's subdevices, such as 'A:A A:B'"),
        ("--rx-subdev", str, "SPEC", "the same, to receive"),
        ("--clock-source", str, "NAME", "such as external or gpsdo"),
        ("--time-source", str, "NAME", "the same, for the PPS"),
        ("--lo-offset", float, "HZ", "from the carrier to the oscillators (default: 0)"),
        ("--lead", float, "S", "how early the radio gets its bursts (default: 0.02)"),
        ("--timing", str, "WORD", "timed bursts, or an untimed stream (default: by the radio)"),
    ),
    "files": (
        ("--send", Path, "FILE", "carry this file over the link, in place of test symbols"),
        ("--receive", Path, "FILE", "where its copy goes"),
        ("--out", Path, "FILE", "results, as .json or .csv"),
        ("--plot", Path, "FILE", "the curves, as .png, .pdf or .svg"),
        ("--record", Path, "NAME", "the received samples, as SigMF"),
        ("--decode", Path, "NAME", "read a SigMF recording instead of a radio"),
        ("--save-channels", Path, "FILE", "the sounded channels, as .npz for --channel"),
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    for title, options in _GROUPS.items():
        add = parser.add_argument_group(title).add_argument
        for flag, kind, metavar, text in options:
            if flag in _SEVERAL:
                add(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)
            else:
                add(flag, type=kind, metavar=metavar, help=text)
    parser.add_argument(
        "--bystander",
        action="store_true",
        default=None,
        help="measure the focusing against a second receive antenna",
    )
    channel_file.add_options(parser, sample_rate=False)
    parser.set_defaults(out=[], plot=[])


def run(arguments: argparse.Namespace) -> None:
    arguments.scheme = arguments.scheme and user_code.load_schemes(arguments.scheme)
    options = LinkOptions(**given(arguments, LinkOptions))
    _check_outputs(arguments, options)
    delivery, transfer = Delivery(arguments.receive), None
    if options.send:
        transfer = Transfer(arguments.send, Frames(options.format()).capacity(), delivery)
    measured: list[list[LinkPoint]] = []
    with ExitStack() as stack:
        with logs_kept_from_results():
            runs = _runs(options)
            first = next(runs)
        stop = stack.enter_context(stop_requests())
        # Whatever ends the run, the files are closed and what was measured is reported.
        if first.payload == "packets":
            first.transfer, first.monitor.delivery = transfer, delivery
            stack.callback(_close_delivery, delivery, transfer)
        _open_files(first, arguments, options, stack)
        stack.callback(_report, measured, arguments, options)
        stack.callback(take_time_to_save)
        for text in first.notes:
            note(text)
        with logs_kept_from_results():
            for link in itertools.chain([first], runs):
                _measure(link, stop, measured)
                if stop.is_set():
                    raise KeyboardInterrupt
    if first.payload == "packets" and not delivery.whole:
        raise RuntimeError(f"{delivery.shortfall()}; {_advice(options)}")
    if not any(point.bursts for points in measured for point in points):
        raise RuntimeError(f"no burst was decoded; {_advice(options)}")


def _check_outputs(arguments: argparse.Namespace, options: LinkOptions) -> None:
    outputs.check(arguments.out, arguments.plot)
    read = [options.channel] if options.channel else []
    outputs.spare_channel_files("out", [*arguments.out, *arguments.plot], read)
    written = [*arguments.out, *arguments.plot, arguments.save_channels]
    for name in ("send", "receive"):
        if (file := getattr(arguments, name)) and file.resolve() in [
            p.resolve() for p in written if p
        ]:
            raise ValueError(f"--{name} must name a file that no other option writes, not {file}")
    if arguments.receive:
        outputs.spare_channel_files("receive", [arguments.receive], read)
    if arguments.record and options.decode:
        raise ValueError("--record does not go with --decode, which only reads a recording")
    if (arguments.record or arguments.save_channels) and len(options.snr or ()) > 1:
        raise ValueError("--record and --save-channels take only one --snr")
    if path := arguments.save_channels:
        channels.check_output("save-channels", path)
        outputs.spare_channel_files("save-channels", [path], read)


def _runs(options: LinkOptions) -> Iterator[Run]:
    if options.decode is not None:
        yield Replay(options)
    elif options.device is not None:
        # Only a device needs GNU Radio.
        from ..lab.device import DeviceRun

        yield DeviceRun(options)
    else:
        multipath = options.multipath()
        if isinstance(multipath, channels.ChannelFile):
            _describe(multipath, options)
        for snr_db in options.snr:
            yield VirtualRun(options, multipath, snr_db)


def _describe(file: channels.ChannelFile, options: LinkOptions) -> None:
    for text in file.notes:
        note(text)
    symbol_ns = 1e9 / options.format().symbol_rate
    if options.tap_spacing is None and not math.isclose(file.tap_spacing or 0, symbol_ns):
        note(
            f"{options.channel}: played at one tap a symbol, {symbol_ns:.6g} ns apart; here "
            "--tap-spacing gives their true spacing, and --sample-rate is the radio's"
        )


def _open_files(
    link: Run, arguments: argparse.Namespace, options: LinkOptions, stack: ExitStack
) -> None:
    if arguments.record:
        recorder = link.monitor.recorder = recorder_for(link, options, arguments.record)
        stack.callback(note, f"wrote {recorder.path}")
        stack.enter_context(recorder)
    if arguments.save_channels:
        constants = {"sample_rate": link.format.symbol_rate}
        if link.frequency is not None:
            constants["frequency"] = link.frequency
        link.monitor.channels = channels.ChannelWriter(arguments.save_channels, **constants)
        stack.callback(_save_channels, link.monitor.channels)


def _measure(link: Run, stop: threading.Event, measured: list[list[LinkPoint]]) -> None:
    try:
        with cut_short(stop), live() as display:
            link.start()
            while not stop.is_set() and link.step():
                display(lambda: live_text(link.points(), link.monitor.status, link.bystander))
    except Exception:
        link.stopped = "failure"
        raise
    finally:
        if stop.is_set():
            take_time_to_save()
        try:
            link.close()
        finally:
            measured.append(link.points())
    if (outside := link.monitor.mean_outside) > TOO_MUCH_OUTSIDE:
        note(f"{outside:.0%} of the channel's energy lies outside the taps: raise --cir-length")


def _report(
    measured: list[list[LinkPoint]], arguments: argparse.Namespace, options: LinkOptions
) -> None:
    points = [point for points in measured for point in points]
    if not points:
        return
    # As `timerev ber` has them: curve by curve.
    schemes = [point.scheme for point in points]
    points.sort(key=lambda point: schemes.index(point.scheme))
    try:
        show(link_table(measured, bool(options.bystander)))
    finally:
        for path in arguments.out:
            results.write(path, options.config(), points)
            note(f"wrote {path}")
    drawn = [point for point in points if point.bits and math.isfinite(point.snr_db)]
    for path in arguments.plot:
        if not drawn:
            note(f"there is no error rate to draw, so {path} was not written")
            continue
        outputs.plot(drawn, path, note)


def _close_delivery(delivery: Delivery, transfer: Transfer | None) -> None:
    delivery.close()
    if delivery.whole:
        again = f", {transfer.sent - transfer.packets} of them sent again" if transfer else ""
        note(f"all {delivery.size} bytes arrived, in {len(delivery.offsets)} packets{again}")
        if delivery.path:
            note(f"wrote {delivery.path}")


def _save_channels(writer: channels.ChannelWriter) -> None:
    writer.close()
    if not writer.count:
        note(f"no sounding was received, so {writer.path} was not written")
        return
    note(f"wrote {writer.path}, with {writer.count} channels")
    if writer.left_out:
        note(f"the last {writer.left_out} did not fit the limit of 2 GiB")


def _advice(options: LinkOptions) -> str:
    if options.decode is not None:
        return "check that the recording holds bursts of this format"
    if options.device is not None:
        return "check the antennas or cables, then raise --tx-gain step by step"
    return "raise --snr" if options.send and not options.duration else "raise --snr or --duration"
