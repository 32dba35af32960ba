"""Today's names, flags and GRC blocks against those of the release."""

import copy
import inspect

import numpy as np
import pytest
from gnuradio import timerev
from grc.companion import PREFIX, ROOT, Canvas
from released import interface
from released.comparison import breaks


def test_the_released_interface_is_kept(released):
    # It now takes several too. tests/sweep/test_users.py shows that a study may still follow it.
    widened = ["flag ber --rx: arity was None, and is +"]
    assert breaks(released, interface.describe(ROOT)) == widened


def test_every_saved_menu_value_is_still_taken(released, platform):
    menus = {
        tuple(name.split()[1:]): entry["choices"]
        for name, entry in released.items()
        if entry.get("dtype") == "enum"
    }
    assert "mmse" in menus["timerev_precoder", "scheme"]
    for (block, parameter), values in menus.items():
        for value in values:
            canvas = Canvas(platform, block.removeprefix(PREFIX), {parameter: value})
            field = canvas.block.params[parameter]
            assert (field.get_value(), field.get_error_messages()) == (value, []), block


def test_attributes_that_only_instances_have(tmp_path):
    np.save(path := tmp_path / "room.npy", np.ones((3, 2, 5), complex))
    options = {"domain": "time", "sample_rate": 1e8, "trim": False}
    channels = timerev.read_channels(path, **options)
    source = timerev.channel_file_source(path, **options)
    assert channels.cirs.shape == (3, 2, 5)
    assert source.error is None
    for each in (channels, source):
        assert (each.antennas, each.cir_length, each.tap_spacing) == (2, 5, 10)
        assert each.notes


def test_status_fields():
    burst_format = timerev.BurstFormat()
    fields = {
        timerev.transmitter: "bursts soundings clipped peak_to_average_db late underflows"
        " sequence_errors malformed timeouts estimate_age stale lead",
        timerev.receiver: "snr_db carrier_offset outside soundings found lost bad_headers"
        " overflows dropped_samples cut samples schemes",
    }
    for block, names in fields.items():
        assert set(names.split()) <= set(dir(block(burst_format).status()))


@pytest.mark.parametrize(
    ("function", "is_kept"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, new=0, *, c=2, newer=None: 0, True),
        (lambda a=0, b=1, c=2, **more: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=3, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda b=1, a=0, *, c=2: 0, False),
        (lambda renamed, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
    ],
    ids=lambda each: str(inspect.signature(each) if callable(each) else each),
)
def test_a_changed_signature(function, is_kept):
    old, new = (
        {"f": {"arguments": interface.arguments(each)}}
        for each in (lambda a, b=1, *, c=2: 0, function)
    )
    assert len(breaks(old, new)) == (not is_kept)


SCHEME, SENDER = "grc timerev_precoder scheme", "grc timerev_transmitter"


@pytest.mark.parametrize(
    ("name", "aspect", "change", "is_kept"),
    [
        ("flag ber --snr", "arity", lambda old: 2, False),
        ("flag ber --snr", "default", lambda old: "[7]", False),
        ("flag ber --antennas", "stated_default", lambda old: "7", False),
        ("flag ber --antennas", "choices", lambda old: ["4"], False),
        ("command ber", "required", lambda old: old + 1, False),
        (SCHEME, "choices", lambda old: [*old, "new"], True),
        (SCHEME, "choices", lambda old: None, True),
        (SCHEME, "dtype", lambda old: "string", True),
        (SCHEME, "choices", lambda old: old[1:], False),
        (SCHEME, "default", lambda old: "tr", False),
        (SCHEME, "dtype", lambda old: "int", False),
        (SENDER, "order", lambda old: ["new", *old], True),
        (SENDER, "order", lambda old: old[::-1], False),
        (SENDER, "inputs", lambda old: [["message", "new", True], *old], True),
        (SENDER, "inputs", lambda old: [*old, ["message", "new", False]], False),
        (SENDER, "inputs", lambda old: [[*port[:2], False] for port in old], False),
        (SENDER, "inputs", lambda old: old[::-1], False),
        (SENDER, "inputs", lambda old: old[:-1], False),
        (SENDER, "outputs", lambda old: [*old, ["stream", "float", True]], True),
        (SENDER, "outputs", lambda old: [["stream", "float", True], *old], False),
    ],
)
def test_a_changed_flag_or_block(released, name, aspect, change, is_kept):
    today = copy.deepcopy(released)
    today[name][aspect] = change(today[name][aspect])
    assert len(breaks(released, today)) == (not is_kept)


@pytest.mark.parametrize("name", ["python FilterBank.process", "flag ber --snr", SCHEME, SENDER])
def test_a_removal_fails_and_an_addition_passes(released, name):
    without = {key: entry for key, entry in released.items() if key != name}
    assert breaks(released, without) == [f"{name} is gone"]
    assert breaks(without, released) == []


def test_a_method_taken_from_a_real_block_is_noticed(released, monkeypatch):
    monkeypatch.delattr(timerev.transmitter, "retune")
    assert "python transmitter.retune is gone" in breaks(released, interface.python_names())
