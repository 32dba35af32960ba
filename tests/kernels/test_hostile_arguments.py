"""Every binding, with each argument in turn replaced by awkward ones.

A call must refuse, or give what it gives for a plain array of the same values. scripts/sanitize
runs these too, and then sees the stray reads and the overflows that give no wrong answer.
"""

import itertools

import numpy as np
import pytest
from gnuradio.timerev import _kernels as kernels

QPSK = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j], np.complex64)
COUNTS = [-(2**63), -1, 0, 1, 2, 3, 67, 2**31, 2**32 + 1, 2**62, 2**63 - 1, 2**64 - 1, 2**64]
REALS = [0.0, -1.0, 1e-320, 1e30, -1e30, 1e308, np.inf, -np.inf, np.nan]
STRANGERS = [None, "text", b"12345678", 0.5, [], [None], {}]
REFUSALS = (TypeError, ValueError)


def noise(*shape, dtype=np.complex64):
    parts = np.random.default_rng(shape).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def method(kind, name, count):
    """A function that makes an object from its first `count` arguments, and calls the method."""
    return lambda *arguments: getattr(kind(*arguments[:count]), name)(*arguments[count:])


def filter_calls(kind, inputs, outputs, shape=(2, 5)):
    taps, x, out = noise(*shape, dtype=complex), noise(inputs, 37), noise(outputs, 45)
    streams = (noise(37) if inputs == 1 else x, noise(37) if outputs == 1 else noise(outputs, 37))
    arguments = {
        "process": streams,
        "set_taps": [taps],
        "reset": [],
        "_pump": [list(x), list(out), True, 4],
    }
    return {
        f"{kind.__name__}.{name}": (method(kind, name, 1), taps, *rest)
        for name, rest in arguments.items()
    }


def burst_calls():
    def filtering(shape, summed, taps, end, tail, *call):
        kernel = kernels.BurstFilter(shape, summed, True, (1, 2, 3))
        kernel.set_taps(taps)
        first = kernel.run(*call)
        kernel.end_at(end, tail)
        return first, kernel.run(*call)

    def receiving(marks, *call):
        kernel = kernels.OneTap()
        return kernel.mark(marks), kernel.run(*call), kernel.run(*call)

    def counting(*given):
        kernel = kernels.BurstErrors(*given[:4])
        first = kernel.run(*given[4:])
        kernel.reset()
        return first, kernel.run(*given[4:]), kernel.open

    run = ([X], False, list(noise(2, 90)), [9, 0], noise(2, 2, 5, dtype=complex), 2, 4, 0.5)
    marks = [(1, 4, 2, 3, 2j), (20, 0, 1, 1, 1j), (30, 0, 0, 0, 0j)]
    return {
        "BurstFilter.run": (filtering, (2, 5), False, CIR, 50, 3, *run),
        "OneTap.run": (receiving, marks, X, OUT),
        "BurstErrors.run": (counting, QPSK, 2, 10, 900, X, OUT, [(0, 5), (9, 40)], 2),
    }


X, OUT, CIR = noise(37), noise(38)[1:], noise(2, 5, dtype=complex)
REPEATING = np.concatenate([noise(200), np.tile(noise(8), 8), noise(401)])
HEADER = kernels.encode_header(7, 3, 5)
SYNC = np.exp(1j * np.arange(32) ** 2).astype(np.complex64)
FRAME = np.concatenate([np.tile(SYNC[:4], 12), SYNC, HEADER, QPSK, QPSK[::-1]])
BURST = np.pad(np.repeat(FRAME, 2), 200) + noise(2 * len(FRAME) + 400) / 100
PULSES = np.float32([[1, 1, 0], [0.5, 1, 0.5], [0, 1, 1]])
LAYOUT = (PULSES, 2, 4, 48, SYNC, 5, QPSK[[0, 1, 0]], QPSK, 5, 1, 2, 5, lambda _: [0.25])
SEARCH = (8, 48, 10, 300, 2, lambda _: [0.1, 0.1, 0])


def searches(kind, arguments, stream):
    def gap(*given):
        search = kind(*given[:-2])
        search.push(given[-2])
        return search.gap(given[-1])

    return {
        f"{kind.__name__}.push": (method(kind, "push", len(arguments)), *arguments, stream),
        f"{kind.__name__}.gap": (gap, *arguments, stream[:-190], 9),
    }


def shape_bursts(taps, bursts, *others):
    shaper = kernels.Shaper(taps)
    return kernels.shape_bursts([(start, shaper, x) for start, x in bursts], *others)


COUNT = method(kernels.ErrorCounter, "count", 5)
FUNCTIONS = {
    "kernel_variants": (),
    "stream_key": (1, 2, 3),
    "gaussian": (1, 2, OUT, 1.0, True),
    "random_symbols": (1, 2, QPSK, OUT),
    "random_runs": ((1, 2, 3), 20, 3, QPSK, OUT),
    "scale": (X, 2j, OUT),
    "unit_peak": (CIR,),
    "solve_equalizer": (np.array([[1, 3, 1]], complex), 5, 3, 0.1),
    "equalized_taps": (CIR, 5, 6, 0.1),
    "equalized_designs": (noise(4, 5), 2, 5, 6, 0.1, True),
    "summed_convolution": (noise(2, 7), CIR),
    "convolve_matrices": (noise(6, 7), CIR, 2),
    "block_levinson": (np.eye(4, 2) + noise(4, 2, dtype=complex) / 9, noise(6, 2)),
    "normalize_taps": (noise(2, 7), CIR, 4),
    "sign_sum_tails": (noise(5, dtype=float), noise(2, dtype=float), np.array([1.0, 2.0])),
    "resample": (noise(5, 4, dtype="f4"), 0.01, X, 0, OUT, 3),
    "rotate": (X, 1, 2**60, noise(37, dtype="f4"), 0.01),
    "convert": (X, OUT, -1.0, 1.0, 0.25),
    "repetition_strength": (X, 5),
    "align_periods": (CIR,),
    "choose_window": (CIR, 3, 0.1),
    "correlate": (X, QPSK),
    "encode_header": (7, 3, 5),
    "decode_header": (HEADER, 5),
    "pack_labels": (b"\1\2\7\0\3", 3),
    "remove_seen_tone": (OUT, 3, 30, 0.1, 4, 0),
    "remove_tone": (OUT, 3, 30, 0.1, 0.01, 0.0),
}
CALLS = {
    **{name: (getattr(kernels, name), *arguments) for name, arguments in FUNCTIONS.items()},
    **filter_calls(kernels.FilterBank, 1, 2),
    **filter_calls(kernels.FilterSum, 2, 1),
    **filter_calls(kernels.FilterMatrix, 3, 2, (3, 2, 5)),
    "shape_bursts": (shape_bursts, noise(2, 3, 5), [(1, QPSK), (40, X)], 2, noise(2, 170)),
    "Slicer.decide": (method(kernels.Slicer, "decide", 1), QPSK, X),
    "Slicer.count_errors": (method(kernels.Slicer, "count_errors", 1), QPSK, X, OUT, X, 0.5),
    "Slicer.first_stray": (method(kernels.Slicer, "first_stray", 1), QPSK, X, 3),
    **burst_calls(),
    "ErrorCounter.count": (COUNT, QPSK, 50, 5, 2, False, 1, 2, [(CIR[0], 1j, [0.5, 2.0])]),
    **searches(kernels.Acquisition, SEARCH, REPEATING),
    **searches(kernels.Demodulator, LAYOUT, BURST),
}
# These take no arrays, and end the process that calls them.
WATCHDOG = {"exit_after_interrupt", "exit_on_hangup", "spare_process"}
# These are called on the way to their class's `run`.
ON_THE_WAY = {"BurstFilter.set_taps", "BurstFilter.end_at", "OneTap.mark", "BurstErrors.reset"}
# It takes the scheduler's bare addresses, which nothing can check.
UNCHECKED = {"view_ports"}
# A valid number of symbols, which would only take long to count.
SLOW = {("ErrorCounter.count", (1,)): (2**31, 2**32 + 1)}


def places(value, path=()):
    """The path to every argument and to every item within one, and what is there."""
    if path:
        yield path, value
    if isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from places(item, (*path, index))


def rebuilt(value, changes, path=()):
    """A copy with arrays of its own, but for the `changes` by path."""
    if path in changes:
        return changes[path]
    if isinstance(value, list | tuple):
        return type(value)(rebuilt(item, changes, (*path, at)) for at, item in enumerate(value))
    return value.copy() if isinstance(value, np.ndarray) else value


def outcome(name, changes):
    """The result and the arguments after the call, or None if it is refused."""
    function, *arguments = CALLS[name]
    arguments = rebuilt(arguments, changes)
    try:
        return function(*arguments), arguments
    except REFUSALS:
        return None


def arrays_of(name):
    return [(path, at) for path, at in places(CALLS[name][1:]) if isinstance(at, np.ndarray)]


def other_layouts(array):
    yield np.repeat(array, 2, axis=-1)[..., ::2]
    yield np.repeat(array, 2, axis=0)[::2]
    yield array[::-1].copy()[::-1]
    yield array.copy(order="F")
    yield array.astype(array.dtype.newbyteorder())
    yield array.astype(np.result_type(array, np.longdouble))
    yield array.tolist()
    for shift in (1, 4, 8):
        memory = bytearray(shift) + array.tobytes()
        yield np.frombuffer(memory, array.dtype, offset=shift).reshape(array.shape)


def other_arrays(array):
    yield from (array[:0], array[..., :0], array[..., :1], array[:1], array[..., 1:], array[1:])
    yield from (array[None], array[0], np.array(array.flat[0]), array.T, np.tile(array, 2))
    yield from (array.real.astype(kind) for kind in (bool, "i1", "f2", "f8", object, "U3", "M8[s]"))
    for value in (0, 1e-44, 3e38, np.inf, np.nan):
        yield np.full_like(array, value)
        yield np.where(np.arange(array.shape[-1]) == 1, array.dtype.type(value), array)


def test_the_searches_have_something_to_find():
    assert outcome("Acquisition.push", {})[0] and outcome("Acquisition.gap", {})[0]
    for name in ("Demodulator.push", "Demodulator.gap"):
        assert outcome(name, {})[0][1] == (1, 0, 0, 0)


def test_a_search_refuses_a_call_from_within_its_own():
    search = kernels.Acquisition(*SEARCH[:-1], lambda _: search.push(REPEATING))
    with pytest.raises(RuntimeError, match="busy"):
        search.push(np.tile(REPEATING, 2))


def test_no_binding_is_left_out():
    names = set()
    for name, value in vars(kernels).items():
        if isinstance(value, type):
            methods = [key for key in vars(value) if callable(getattr(value, key))]
            names |= {f"{name}.{key}" for key in methods if not key.startswith(("__", "_pybind"))}
        elif callable(value):
            names.add(name)
    assert names - WATCHDOG - ON_THE_WAY - UNCHECKED == set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_the_layout_of_an_array_changes_nothing(name):
    expected = outcome(name, {})
    assert expected
    for path, array in arrays_of(name):
        for other in other_layouts(array):
            if found := outcome(name, {path: other}):
                np.testing.assert_equal(found, expected)


@pytest.mark.parametrize("name", CALLS)
def test_a_read_only_array_is_never_written(name):
    for path, array in arrays_of(name):
        frozen = array.copy()
        frozen.flags.writeable = False
        found = outcome(name, {path: frozen})
        np.testing.assert_array_equal(frozen, array)
        if found:
            np.testing.assert_equal(found, outcome(name, {}))


@pytest.mark.parametrize("name", CALLS)
def test_arrays_that_share_memory_act_as_separate_ones(name):
    for pair, shift in itertools.product(itertools.permutations(arrays_of(name), 2), (0, 8)):
        memory = np.tile(np.float32([0.5, -1, 0.25]), 2000).view(np.uint8)
        views = {
            path: memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
            for (path, array), start in zip(pair, (0, shift), strict=True)
        }
        before = {path: view.copy() for path, view in views.items()}
        apart = {path: view.copy() for path, view in views.items()}
        expected = outcome(name, apart)
        if found := outcome(name, views):
            np.testing.assert_equal(found[0], expected[0])
            for path, view in views.items():
                if not np.array_equal(apart[path], before[path]):
                    np.testing.assert_array_equal(view, apart[path])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CALLS)
def test_any_value_is_refused_or_gives_a_result_that_repeats(name, isa):
    for path, value in places(CALLS[name][1:]):
        if isinstance(value, np.ndarray):
            others = list(other_arrays(value))
        elif isinstance(value, list | tuple):
            others = [value[1:], value[::-1], value * 2]
        else:
            others = COUNTS if isinstance(value, int) else REALS
            others = [other for other in others if other not in SLOW.get((name, path), ())]
        for other in [*others, *STRANGERS]:
            if first := outcome(name, {path: rebuilt(other, {})}):
                # Memory that was never set would rarely hold the same twice.
                second = outcome(name, {path: rebuilt(other, {})})
                assert contents(first) == contents(second), (path, other)


def contents(found):
    leaves = [leaf for _, leaf in places([found[0]])]
    return [
        leaf.tobytes() if isinstance(leaf, np.ndarray) else repr(leaf)
        for leaf in leaves
        if not isinstance(leaf, list | tuple)
    ]
