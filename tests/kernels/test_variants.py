import numpy as np
import pytest
from gnuradio.timerev._kernels import FilterBank, gaussian, kernel_variants

SHORT, LONG = np.ones((4, 3)), np.ones((4, 65))
BEST = kernel_variants()[0].split("-")[1]


def test_the_form_follows_the_length():
    assert FilterBank(SHORT).variant == f"direct-{BEST}"
    bank = FilterBank(LONG)
    assert (bank.variant, bank.antennas, bank.length) == (f"fft-{BEST}", 4, 65)


def test_a_full_name_forces_the_variant(variant, monkeypatch):
    assert FilterBank(LONG, variant).variant == variant
    monkeypatch.setenv("TIMEREV_KERNEL", variant)
    assert FilterBank(SHORT).variant == variant


def test_the_argument_overrides_the_environment_part_by_part(monkeypatch):
    assert FilterBank(LONG, "direct").variant == f"direct-{BEST}"
    assert FilterBank(LONG, "portable").variant == "fft-portable"
    monkeypatch.setenv("TIMEREV_KERNEL", "direct-portable")
    assert FilterBank(SHORT, "fft").variant == "fft-portable"
    assert FilterBank(LONG, BEST).variant == f"direct-{BEST}"


def test_unknown_names_list_the_choices(monkeypatch):
    with pytest.raises(ValueError, match=r"variant must be one of .*fft-portable.*'fast'"):
        FilterBank(SHORT, "fast")
    monkeypatch.setenv("TIMEREV_KERNEL", "mmx")
    with pytest.raises(ValueError, match="TIMEREV_KERNEL must be one of"):
        gaussian(1, 0, np.empty(1, np.complex64))
