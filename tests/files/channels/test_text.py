"""Channels in text tables, written as people and their programs write them."""

import numpy as np
import pytest
from gnuradio.timerev import read_channels

TAPS = 12
RNG = np.random.default_rng(5)
SET = (RNG.normal(size=(3, 2, TAPS)) + 1j * RNG.normal(size=(3, 2, TAPS))) * 0.6 ** np.arange(TAPS)
H = SET[0]
ONE = H[:1]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "room.csv"
        path.write_bytes(text.encode(encoding))
        return read_channels(path, normalize="none", trim=False, **options)

    return read


def table(header, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


def same(found, expected):
    expected = np.reshape(expected, (-1, *np.shape(expected)[-2:]))
    assert found.cirs.shape == expected.shape
    np.testing.assert_allclose(found.cirs, expected, atol=2e-6)


def long_form():
    rows = [f"{r},{a},{t},{v.real},{v.imag}" for (r, a, t), v in np.ndenumerate(SET)]
    return ["realization,antenna,tap,re,im", *rows]


PAIR = table("re,im", H[0].real, H[0].imag)


@pytest.mark.parametrize(
    ("spelling", "separator"),
    [
        (spelling, separator)
        for spelling in [
            "{0}{1:+}j",
            " ({0}{1:+}j)",
            "({0}+{1}j)",
            "{0}{1:+}i",
            "{0} {2} {3}i",
            "{0} {2} {3}im",
            "({0},{1})",
            '"{0}{1:+}i"',
            "{0}{2}j{3}",
            "{0} {1:+}j",
        ]
        for separator in [",", ";", "\t", "   "]
    ],
)
def test_complex_spellings(read, spelling, separator):
    cells = [
        [spelling.format(v.real, v.imag, "+-"[int(v.imag < 0)], abs(v.imag)) for v in h] for h in H
    ]
    same(read(table("", *cells, separator=separator), axes="taps,antennas"), H)


def test_savetxt_with_rows_as_antennas(tmp_path):
    np.savetxt(tmp_path / "h.txt", H, header="Lab 3, 12 March")
    same(read_channels(tmp_path / "h.txt", normalize="none", trim=False), H)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 2, 1)])
@pytest.mark.parametrize(
    "names", ["re_ant1 im_ant1 re_ant2 im_ant2", "I1 Q1 I2 Q2", "aRe aIm bRe bIm"]
)
def test_parts_are_paired_by_name(read, order, names):
    parts = [H[0].real, H[0].imag, H[1].real, H[1].imag]
    header = ",".join(names.split()[i] for i in order)
    same(read(table(header, *(parts[i] for i in order))), H)


@pytest.mark.parametrize(
    ("header", "columns", "size", "angle"),
    [
        ("Magnitude,Phase (deg)", None, abs(H[0]), np.angle(H[0], deg=True)),
        ("mag_dB,phase_rad", None, 20 * np.log10(abs(H[0])), np.angle(H[0])),
        ("power,angle [°]", None, abs(H[0]) ** 2, np.angle(H[0], deg=True)),
        ("mag,phase\ndB,deg", None, 20 * np.log10(abs(H[0])), np.angle(H[0], deg=True)),
        ("", "db,rad", 20 * np.log10(abs(H[0])), np.angle(H[0])),
    ],
)
def test_polar(read, header, columns, size, angle):
    same(read(table(header, size, angle), columns=columns), ONE)


def test_columns_option(read):
    same(read(table("", *H.real, *H.imag), columns="re=2,im=2"), H)
    found = read(
        table("", np.arange(TAPS) * 5, H[0].real, H[0].imag, H[1].real, H[1].imag),
        columns="delay:ns,re,im",
    )
    same(found, H)
    assert found.tap_spacing == pytest.approx(5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_european_spreadsheet(read, encoding):
    body = table("", np.arange(TAPS) / 40, H[0].real, H[0].imag, [""] * TAPS, separator=";")
    body = body.replace(".", ",").replace("-", "\u2013").replace("\n", "\n;;;\n", 1)
    text = f'sep=;\nBüro 2, März;;;\n\n"Delay (µs)";"Real";"Imag";\n{body}'
    found = read(text.replace("\n", "\r\n"), encoding)
    same(found, ONE)
    assert found.tap_spacing == pytest.approx(25)


def test_one_column_with_decimal_commas(read):
    same(read("re\n1,5\n0,25\n-0,5\n"), [[1.5, 0.25, -0.5]])
    same(read("re,im\n1,5\n0,25\n"), [[1 + 5j, 25j]])
    same(read("1,5+0,5i\n0,2-0,1i\n"), [[1.5 + 0.5j, 0.2 - 0.1j]])
    same(read("1,5\n0,25\n", columns="re"), [[1.5, 0.25]])


@pytest.mark.parametrize("header", [",0,1", "0,1", "Unnamed: 0,a,b"])
def test_pandas(read, header):
    index = [range(TAPS)] * (header.count(",") - 1)
    same(read(table(header, *index, *H)), H)


def test_long_form_in_any_order(read):
    header, *rows = long_form()
    same(read("\n".join([header, *np.random.default_rng(1).permutation(rows)])), SET)


def test_taps_across_the_columns(read):
    header = "realization,antenna," + ",".join(f"tap{t}" for t in range(TAPS))
    rows = [f"{r},{'AB'[a]}," + ",".join(map(str, SET[r, a])) for r, a in np.ndindex(3, 2)]
    same(read("\n".join([header, *rows])), SET)


def test_numbered_columns_are_put_in_order(read):
    order = sorted(range(TAPS), key=str)
    header = ",".join(f"tap{t}" for t in order)
    same(read(table(header, *H.T[order]), axes="antennas,taps"), H)


def test_empty_cells_do_not_shift_the_tones(read):
    with pytest.raises(ValueError, match="line 3 has empty cells"):
        read("re,im\n1.5,0\n,\n0.5,0\n", domain="frequency", dc="first")
    with pytest.raises(ValueError, match="line 1 has empty cells"):
        read(",,1+1j,0.5j,\n", domain="frequency", dc="centre")


def test_titles_and_repeated_headers(read):
    same(
        read("Measured 12 March 2021\n1.5 0.5\n0.2 0.1\n", columns="re,im"),
        [[1.5 + 0.5j, 0.2 + 0.1j]],
    )
    same(read("Points,12\n" + PAIR + PAIR, axes="realizations,taps"), np.stack([ONE, ONE]))


def test_unlisted_taps_are_zero(read):
    same(read("tap,re,im\n1,1,0\n2,0,0.5\n5,0.25,0\n"), [[1, 0.5j, 0, 0, 0.25]])


def test_blocks_of_rows(read):
    text = "\n".join(table("", *h) for h in SET)
    same(read(text, axes="realizations,taps,antennas"), SET)
    with pytest.raises(ValueError, match=r"3 blocks of 12.*line 14.*--axes"):
        read(text)


def test_octave_variables(read):
    text = "".join(
        f"# name: {name}\n# type: complex matrix\n"
        + "".join("".join(f" ({v.real},{v.imag})" for v in row) + "\n" for row in h)
        for name, h in zip("ab", SET, strict=False)
    )
    same(read(text, variable="b"), SET[1])
    with pytest.raises(ValueError, match=r"several tables \(a, b\).*--variable"):
        read(text)


def test_rx_is_a_port_among_an_analysers_columns(read):
    tones = np.fft.fftshift(np.fft.fft(SET[:, 0]), -1)
    header = "Freq(Hz)," + ",".join(f"{s}(re),{s}(im)" for s in ("S12", "S21", "S23"))
    parts = [part for row in tones for part in (row.real, row.imag)]
    text = table(header, 2.4e9 + 1e6 * np.arange(TAPS), *parts)
    same(read(text, rx=2), SET[1:, 0])
    same(read(text, rx=1), SET[:1, 0])
    with pytest.raises(ValueError, match="one of its ports, 1, 2, not 0"):
        read(text, rx=0)


def test_analyser_export(read):
    tones = np.fft.fftshift(np.fft.fft(H[0]))
    hertz = [f"{2.4e9 + 1e6 * k:.0f}" for k in range(TAPS)]
    header = "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)"
    body = table(
        header, hertz, [-9] * TAPS, [3] * TAPS, 20 * np.log10(abs(tones)), np.angle(tones, deg=True)
    )
    text = f"!CSV A.01.01\n!Date: May 3, 2021\n\nBEGIN CH1_DATA\n{body}"
    found = read(text + "END\n")
    same(found, ONE)
    assert found.tap_spacing == pytest.approx(1e3 / TAPS)
    with pytest.raises(ValueError, match="line 4 has no END"):
        read(text)


@pytest.mark.parametrize("unused", ["0,NaN,NaN\n", "0,,\n", ""])
def test_signed_tone_numbers(read, unused):
    tones = np.fft.fft(H[0])
    rows = [f"{k},{tones[k].real},{tones[k].imag}\n" for k in range(-6, 6) if k]
    found = read("subcarrier,re,im\n" + "".join(rows[:6]) + unused + "".join(rows[6:]))
    tones[0] = np.nan
    same(found, read(table("", tones), domain="frequency", dc="first").cirs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR.partition("\n")[2], r"line 1: .*2 real columns.*--columns"),
        ("1,5\n0,25\n", r"line 1: 1,5 is two numbers, or one"),
        ("re;im\n1,234;5\n2,500;1\n", r"line 2: the comma in 1,234"),
        ("re;im\n1,5;0,5\n1.234;0,25\n2,5;0,1\n", r"line 3, column 1: '1.234'"),
        ("mag,phase\n1.0,0.5\n0.5,2.0\n", r"column 2 \(phase\) no unit.*--columns"),
        ("mag,deg\n1.0,0.5\n-3.0,2.0\n", r"line 3: .*negative"),
        ("delay_ns,power_db\n0,0.0\n10,-3.0\n", r"power_db\) has no partner"),
        ("delay,re,im\n0,1.0,0\n10,0.5,0\n", r"\(delay\) no known unit"),
        ("0.0,1+1j\n2.5,1j\n5.0,0.5+0j\n", r"column 1 rises like a delay"),
        (PAIR + "0.5\n", r"line 14 has 1 of the table's 2 columns"),
        (PAIR + "0.5,0.1,0.2\n", r"line 14 has 3 of"),
        (PAIR + "0.5,\n", r"line 14, column 2 \(im\) is empty"),
        (PAIR + "#DIV/0!,1\n", r"line 14, column 1: '#DIV/0!'"),
        (PAIR.replace("im\n", "im\nO.5,1\n"), r"line 2, column 1: 'O.5'"),
        (PAIR.replace("im\n", "im\n0.5\n"), r"line 2 has 1 of"),
        ("\n".join(long_form()[:-1]), r"row is missing .* 2, 1, 11"),
        ("\n".join([*long_form(), "0,0,0,1,1"]), r"line 74 repeats"),
        ("n,re,im\n0,1.0,0\n1,0.5,0\n3,0.2,0\n", r"line 4: .*does not count"),
        (PAIR + "(0.5),1\n", r"line 14, column 1: '\(0.5\)'"),
        ("delay (ns),re,im\n0 ns,1.5,0\n5 ns,0.5,0\n", "line 2, column 1 is not a number"),
        ("0,5,10,15\n1+1j,1j,0.5j,0.1j\n", "line 1 rises like delays"),
        ("tap0,tap1\n1+1j,1j\n1j,0.5j\n", "not what the rows are"),
        ("time (s),tap0,tap1\n0,1+1j,1j\n1,1j,0.5j\n", r"both column 1 \(time"),
        ("ant1,ant2\n1+1j,\n0.5j,\n", "NaN"),
        ("1.5x+1j\n0.5+1j\n0.2+1j\n", r"line 1, column 1: '1.5x\+1j'"),
        ("re,im\n", "no rows of numbers"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
