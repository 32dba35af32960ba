"""Several users through the blocks, from stock sources, against NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.core.streams import user_seed
from links import (
    assert_close,
    cir_source,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
    tagged,
    tags_of,
    wait_until,
)

K, M, L = 3, 5, 6
CIRS = random_cirs(4, K, M, L, seed=5)
SHAPE = {"users": K, "antennas": M, "cir_length": L}
SYMBOLS = np.array([random_symbols(2500, seed=user) for user in range(K)])
every_cut = pytest.mark.parametrize("limit", [None, 61])


def wire(precoder, sources, states=None, estimates=None, users=range(K)):
    """Each user's channel and receiver. Without `states` the channels are CIRS[0]."""
    top = gr.top_block()
    link = SimpleNamespace(top=top, channels=[], receivers=[], sinks=[])
    for port, user in enumerate(users):
        top.connect(sources[port], (precoder, port))
        channel = timerev.miso_channel(None if states else CIRS[0, port], M, L)
        if states:
            top.connect((estimates or states)[port], (precoder, len(users) + port))
            top.connect(states[port], (channel, M))
        for antenna in range(M):
            top.connect((precoder, antenna), (channel, antenna))
        link.channels.append(channel)
        link.receivers.append(timerev.one_tap_receiver(user=user))
        top.connect(channel, link.receivers[-1])
        link.sinks.append(record(top, link.receivers[-1]))
    return link


def sources_of(symbols=SYMBOLS):
    return [source(each) for each in symbols]


def states_of(cirs=CIRS):
    return [cir_source(cirs[:, user]) for user in range(cirs.shape[1])]


def received(symbols, design, cirs):
    """What each user's receiver gives with its true gain, from the taps alone."""
    step, out = design.rate_backoff, []
    spread = np.kron(symbols, np.eye(step)[0])
    for user, cir in enumerate(cirs):
        pulses = [sum(map(np.convolve, taps, cir)) for taps in design.taps]
        heard = sum(map(np.convolve, spread, pulses))
        out.append(heard[design.delay :: step][: symbols.shape[1]] / pulses[user][design.delay])
    return np.array(out)


def in_bursts(scheme, known=CIRS, symbols=SYMBOLS):
    parts = np.split(symbols, range(700, symbols.shape[1], 700), axis=1)
    designs = [timerev.design_multiuser(each, scheme, noise_power=0.1) for each in known]
    return np.hstack(list(map(received, parts, designs, CIRS)))


def heard(link):
    return np.array([samples(sink) for sink in link.sinks])


def matched(cirs, noise_power):
    return cirs[..., ::-1].conj()


def padded(cirs, noise_power):
    return np.pad(matched(cirs, noise_power), [(0, 0), (0, 0), (3, 4)])


@every_cut
@pytest.mark.parametrize(
    "scheme", ["tr", "mmse", "tr-backoff", "intr", "mu-etr", "mu-mmse", padded]
)
def test_bursts_match_numpy_to_the_last_symbol(scheme, limit):
    precoder = timerev.multiuser_precoder(None, scheme, noise_power=0.1, symbols=700, **SHAPE)
    link = wire(precoder, sources_of(), states_of())
    run(link.top, limit)
    assert_close(heard(link), in_bursts(scheme))


@every_cut
@pytest.mark.parametrize("lengths", [(2500,) * 3, (2500, 901, 2500), (2000, 2500, 1400)], ids=str)
def test_a_continuous_stream_is_flushed_where_the_first_input_ends(lengths, limit):
    precoder = timerev.multiuser_precoder(CIRS[0], "mu-etr", guard=L - 1)
    link = wire(precoder, [source(each[:n]) for each, n in zip(SYMBOLS, lengths, strict=True)])
    run(link.top, limit)
    design = timerev.design_multiuser(CIRS[0], "mu-etr")
    assert_close(heard(link), received(SYMBOLS[:, : min(lengths)], design, CIRS[0]))


def test_one_user_is_the_single_user_precoder():
    outputs = []
    for precoder in (
        timerev.multiuser_precoder(CIRS[0, :1], "etr", symbols=700),
        timerev.precoder(CIRS[0, 0], "etr", symbols=700),
    ):
        link = wire(precoder, [tagged(SYMBOLS[0], [(9, "mark", 1)])], users=[None])
        run(link.top)
        assert tags_of(link.sinks[0]) == [(9, "mark", 1)]
        outputs.append(heard(link))
    assert_close(*outputs)


@every_cut
@pytest.mark.parametrize("scheme", ["mu-etr", "tr-backoff"])
def test_packets_and_tags_reach_their_own_user(scheme, limit):
    packets = [(0, "frame", 1), (1, "frame", 1999), (2000, "frame", 500)]
    marks = [
        [*packets, (0, "id", k), (1999 + k, "mark", "x"), (2499, f"u{k}", k)] for k in range(K)
    ]
    precoder = timerev.multiuser_precoder(None, scheme, length_tag="frame", **SHAPE)
    link = wire(precoder, list(map(tagged, SYMBOLS, marks)), states_of())
    run(link.top, limit)
    designs = [timerev.design_multiuser(each, scheme) for each in CIRS]
    parts = np.split(SYMBOLS, [1, 2000], axis=1)
    assert_close(heard(link), np.hstack(list(map(received, parts, designs, CIRS))))
    assert [sorted(tags_of(sink)) for sink in link.sinks] == list(map(sorted, marks))


def test_packets_of_unequal_lengths_are_refused():
    precoder = timerev.multiuser_precoder(CIRS[0], "tr", length_tag="frame")
    run(wire(precoder, [tagged(SYMBOLS[k], [(0, "frame", 5 + k)]) for k in range(K)]).top)
    assert "equal lengths, but those at symbol 0 have 5, 6, 7" in str(precoder.error)


@pytest.mark.parametrize(("user", "text"), [(None, "user must be given"), (3, "must be below 3")])
def test_a_receiver_without_a_valid_user_stops(user, text):
    link = wire(timerev.multiuser_precoder(CIRS[0], "tr"), sources_of(), users=[0, user, 2])
    run(link.top)
    assert text in str(link.receivers[1].error)
    assert not link.sinks[1].data()


def test_each_user_gets_its_true_gain_behind_an_estimate():
    states = states_of()
    spoilers = [timerev.imperfect_estimate(None, M, L, -8, user=user) for user in range(K)]
    precoder = timerev.multiuser_precoder(noise_power=0.1, symbols=700, **SHAPE)
    link = wire(precoder, sources_of(), states, spoilers)
    estimates = [blocks.vector_sink_c(M * L) for _ in range(K)]
    for chain in zip(states, spoilers, estimates, strict=True):
        link.top.connect(*chain)
    run(link.top)
    known = np.stack([samples(sink).reshape(-1, M, L) for sink in estimates], axis=1)
    errors = known - CIRS
    assert np.abs(errors[:, 0] - errors[:, 1]).mean() > 0.1
    assert_close(heard(link), in_bursts("mu-mmse", known))


def test_a_users_channels_and_estimates_are_a_single_users_with_its_seed():
    model = {"channel": "tgn-b", "k_factor": 3, "realizations": 3, "first_realization": 2}
    errors = {"estimate_error": -10, "doppler": 10, "age": 0.01}
    top, several, pairs = gr.top_block(), timerev.multiuser_channel_source(K, seed=7, **model), []
    for user in range(K):
        one = timerev.channel_source(seed=user_seed(7, user), **model)
        pairs.append([blocks.vector_sink_c(36), blocks.vector_sink_c(36)])
        spoiler = timerev.imperfect_estimate(several, seed=4, user=user, **errors)
        top.connect((several, user), spoiler, pairs[-1][0])
        alone = timerev.imperfect_estimate(one, seed=user_seed(4, user), **errors)
        top.connect(one, alone, pairs[-1][1])
    run(top)
    assert all(len(a.data()) == 108 and a.data() == b.data() for a, b in pairs)
    with pytest.raises(ValueError, match="user must be from 0 to 2"):
        timerev.imperfect_estimate(several)


def test_the_meter_and_the_ber_sink_serve_each_user():
    symbols = np.array([random_symbols(40_000, seed=user) for user in range(K)])
    sources = sources_of(symbols)
    link = wire(timerev.multiuser_precoder(CIRS[0], "tr", symbols=40_000), sources)
    ends = [(timerev.power_meter(), timerev.ber_sink("qpsk")) for _ in range(K)]
    for user, (meter, sink) in enumerate(ends):
        link.top.connect(link.channels[user], meter)
        link.top.connect(link.receivers[user], sink)
        link.top.connect(sources[user], (meter, 1))
        link.top.connect(sources[user], (sink, 1))
    run(link.top)
    design = timerev.design_multiuser(CIRS[0], "tr")
    wrong = (received(symbols, design, CIRS[0]).view(float) * symbols.view(np.float32)) < 0
    for user, (meter, sink) in enumerate(ends):
        total = np.sum(np.abs(design.pulses(CIRS[0])[user]) ** 2)
        assert meter.signal_power() == pytest.approx(abs(design.gains[user]) ** 2, rel=0.03)
        assert meter.total_power() == pytest.approx(total, rel=0.03)
        assert sink.errors() == wrong[user].sum() > 0


@pytest.mark.parametrize("symbols", [None, 2500])
@pytest.mark.parametrize(
    ("before", "after"), [("tr", "mu-mmse"), ("tr", "tr-backoff"), (matched, padded)]
)
def test_scheme_and_noise_change_live_and_lose_no_symbol(before, after, symbols):
    precoder = timerev.multiuser_precoder(CIRS[0], before, symbols=symbols)
    link = wire(precoder, [source(each, repeat=True) for each in SYMBOLS])
    link.top.start()
    wait_until(lambda: precoder._worker.gateway.nitems_written(0))
    precoder.set_noise_power(0.3)
    precoder.set_scheme(after)
    start = (precoder._worker.gateway.nitems_read(0) // 2500 + 2) * 2500
    wait_until(lambda: all(sink.nitems_read(0) > start + 2500 for sink in link.sinks))
    link.top.stop()
    link.top.wait()
    design = timerev.design_multiuser(CIRS[0], after, noise_power=0.3)
    assert precoder._worker._in_use.taps.shape[1:] == design.taps.shape
    late = np.array([samples(sink)[start + 50 : start + 2450] for sink in link.sinks])
    assert_close(late, received(SYMBOLS, design, CIRS[0])[:, 50:2450])


@pytest.mark.parametrize(("rows", "warns"), [([0, 1, 0], True), ([0, 1, 2], False)])
def test_equal_symbols_get_a_warning(rows, warns, capsys):
    run(wire(timerev.multiuser_precoder(CIRS[0], "tr"), sources_of(SYMBOLS[rows])).top)
    assert ("inputs 0 and 2 carry the same symbols" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({}, "give either cirs"),
        ({"cirs": CIRS[0, 0]}, "users, antennas, taps"),
        ({"cirs": CIRS[0], "users": 2}, "users must match"),
        ({"cirs": CIRS[0]}, "noise_power"),
        ({**SHAPE, "users": 6, "scheme": "mu-etr"}, "mu-mmse"),
    ],
)
def test_bad_arguments_are_refused(arguments, text):
    with pytest.raises(ValueError, match=text):
        timerev.multiuser_precoder(**arguments)
