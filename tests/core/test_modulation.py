import numpy as np
import pytest
from gnuradio import digital
from gnuradio.timerev import constellation
from gnuradio.timerev.core.modulation import bits_per_symbol


@pytest.mark.parametrize(
    ("name", "bits", "distance", "neighbours"),
    [
        ("bpsk", 1, 2, 1),
        ("qpsk", 2, np.sqrt(2), 4),
        ("8psk", 3, 2 * np.sin(np.pi / 8), 8),
        ("16qam", 4, 2 / np.sqrt(10), 24),
        ("64qam", 6, 2 / np.sqrt(42), 112),
    ],
)
def test_unit_power_and_gray_neighbours(name, bits, distance, neighbours):
    points = constellation(name)
    assert (points.dtype, len(points), bits_per_symbol(points)) == (np.complex64, 2**bits, bits)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    pairs = np.argwhere(np.triu(np.isclose(np.abs(points[:, None] - points), distance)))
    assert [int(a ^ b).bit_count() for a, b in pairs] == [1] * neighbours


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam"])
def test_stock_objects_keep_their_labels_at_unit_power(name):
    stock = getattr(digital, f"constellation_{name}")()
    points = np.array(stock.points())
    expected = points / np.sqrt(np.mean(np.abs(points) ** 2))
    for form in (stock, stock.base()):
        np.testing.assert_allclose(constellation(form), expected, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 3, 1e200])
def test_points_in_any_units(scale):
    np.testing.assert_allclose(constellation([0, scale]), [0, np.sqrt(2)], atol=1e-6)


@pytest.mark.parametrize("bad", ["qam", [1], [1, 2, 3], [1, 1], [1, np.nan], None, 4, range(512)])
def test_bad_input_is_named(bad):
    with pytest.raises((ValueError, TypeError), match="modulation must"):
        constellation(bad)
