"""Ray tracers' paths. In band, the taps' spectrum must be the sum of a exp(-2j pi f tau)."""

import h5py
import numpy as np
import pytest
from gnuradio.timerev import read_channels
from scipy.io import savemat

RATE = 200e6
PLAIN = {"sample_rate": RATE, "trim": False, "normalize": "none"}


def rays(*shape):
    random = np.random.default_rng(3)
    return random.normal(size=(*shape, 2)) @ [1, 1j], random.uniform(5e-9, 200e-9, shape)


def save(folder, kind, **arrays):
    path = folder / f"rays.{kind}"
    if kind == "npz":
        np.savez(path, **arrays)
    elif kind == "mat":
        savemat(path, {"scene": arrays})
    else:
        with h5py.File(path, "w") as file:
            file.create_group("scene/run").update(arrays)
    return path


def assert_paths(cirs, gains, delays):
    f = np.linspace(-0.4, 0.4, 41)
    wanted = (gains[..., None] * np.exp(-2j * np.pi * f * RATE * delays[..., None])).sum(-2)
    taps = np.arange(cirs.shape[-1]) - 16
    got = cirs @ np.exp(-2j * np.pi * np.outer(taps, f))
    assert got.shape == wanted.shape
    assert np.abs(got - wanted).max() < 0.003 * np.abs(wanted).max()


@pytest.mark.parametrize("kind", ["npz", "mat", "h5"])
@pytest.mark.parametrize("shared_delays", [False, True])
def test_sionna(tmp_path, kind, shared_delays):
    a, tau = rays(3, 2, 1, 4, 5)
    if shared_delays:
        tau[:] = tau[:, :1, :, :1]
    a[1, ..., 3:], tau[1, ..., 3:] = 0, -1
    path = save(tmp_path, kind, a=a[..., None], tau=tau[:, 0, :, 0] if shared_delays else tau)
    assert_paths(read_channels(path, rx=1, **PLAIN).cirs, a[:, 1, 0], tau[:, 1, 0])
    with pytest.raises(ValueError, match="--sample-rate"):
        read_channels(path, rx=1)


@pytest.mark.parametrize("kind", ["npz", "mat", "h5"])
@pytest.mark.parametrize("shared_delays", [False, True])
def test_quadriga(tmp_path, kind, shared_delays):
    coeff, delay = rays(1, 4, 6, 3)
    delay[:] = delay[:, :1]
    path = save(tmp_path, kind, coeff=coeff, delay=delay[0, 0] if shared_delays else delay)
    wanted = (each[0].transpose(2, 0, 1) for each in (coeff, delay))
    assert_paths(read_channels(path, **PLAIN).cirs, *wanted)


@pytest.mark.parametrize("kind", ["npz", "mat", "h5"])
def test_taps_names_the_paths(tmp_path, kind):
    gains, delays = rays(7, 2, 3)
    path = save(tmp_path, kind, gains=gains, delay_ns=delays * 1e9)
    room = read_channels(path, axes="taps,antennas,realizations", **PLAIN)
    assert_paths(room.cirs, gains.T, delays.T)


def test_nyusim(tmp_path):
    structs, truth = {}, {}
    for count in (4, 6):
        gains, delays = truth[count] = rays(count, 1)
        fields = {"pathPowers": abs(gains) ** 2, "pathPhases": np.angle(gains)}
        structs[f"CIR_{count}"] = fields | {"pathDelays": delays * 1e9}
    savemat(tmp_path / "nyu.mat", structs)
    room = read_channels(tmp_path / "nyu.mat", "CIR_6", **PLAIN)
    assert_paths(room.cirs, *(each.T[None] for each in truth[6]))
    with pytest.raises(ValueError, match="--variable"):
        read_channels(tmp_path / "nyu.mat", **PLAIN)


def test_the_delay_spread_is_that_of_the_paths(tmp_path):
    path = save(tmp_path, "npz", a=np.array([2, 1j]), tau=np.array([40e-9, 90e-9]))
    room = read_channels(path, sample_rate=1e9)
    power = abs(room.cirs[0, 0]) ** 2
    spread = np.sqrt(np.cov(np.arange(len(power)), aweights=power, ddof=0)) * room.tap_spacing
    assert spread == pytest.approx(50 * np.sqrt(0.8 * 0.2), rel=1e-3)


def test_sionnas_batches_and_time_steps_are_realizations(tmp_path):
    a, tau = (each[:, :, None, None] for each in rays(1, 2, 4, 5))
    steps = np.array([1, 1j, -0.5])
    room = read_channels(save(tmp_path, "npz", a=a[..., None] * steps, tau=tau), **PLAIN)
    gains = a.reshape(2, 1, 4, 5) * steps[:, None, None]
    assert_paths(room.cirs, gains.reshape(6, 4, 5), tau.reshape(2, 4, 5).repeat(3, 0))


@pytest.mark.parametrize("shape", [(8,), (4, 8), (8, 8), (8, 4, 8)])
@pytest.mark.parametrize("even", [False, True])
def test_delays_in_no_unit_are_not_ignored(tmp_path, shape, even):
    gains, delays = rays(*shape)[0], 20e-9 * np.arange(8) if even else rays(8)[1]
    with pytest.raises(ValueError, match=r"delay_ns|--axes"):
        read_channels(save(tmp_path, "mat", gains=gains, tau=delays * 1e9), **PLAIN)
    axes = ("realizations", "antennas", "taps")[-len(shape) :]
    path = save(tmp_path, "mat", gains=gains, tau_ns=delays * 1e9)
    wanted = gains.reshape((1,) * (3 - len(shape)) + shape)
    assert_paths(read_channels(path, axes=axes, **PLAIN).cirs, wanted, delays)


@pytest.mark.parametrize("step", [1, 5, 0.005])
def test_delays_that_agree_with_the_rate_are_taps(tmp_path, step):
    taps = rays(12)[0] * 0.7 ** np.arange(12)
    room = read_channels(save(tmp_path, "mat", h=taps, tau=step * np.arange(12)), **PLAIN)
    np.testing.assert_allclose(room.cirs[0, 0], taps, rtol=1e-6)


@pytest.mark.parametrize("kind", ["mat", "h5"])
def test_the_longest_axis_is_not_taken_for_the_paths(tmp_path, kind):
    gains, delays = rays(3, 4, 40)
    with pytest.raises(ValueError, match="name it taps in --axes"):
        read_channels(save(tmp_path, kind, gains=gains, tau=delays), **PLAIN)
