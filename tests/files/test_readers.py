import bz2
import gzip
import io
import lzma
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discrete_control import InputError, read_protocol
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.files.text.decoding import read_bytes
from discrete_control.files.windows.samples import Reading
from discrete_control.files.windows.sheets import WindowFile, list_files
from discrete_control.files.windows.tables import read_autocovariances
from known import read_window

VALUES = np.random.default_rng(0).normal(size=200).round(4)
ROWS = [f"{index / 10:.1f},{value:.4f}" for index, value in enumerate(VALUES)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time,force\n" + BODY
SPACED = BODY.replace(",", "  ")
DHDL = r"""@    title "dH/d\xl\f{} and \xD\f{}H"
@    yaxis  label "dH/d\xl\f{} and \xD\f{}H (kJ/mol [\xl\f{}]\S-1\N)"
@ subtitle "T = 310 (K) \xl\f{} state 3: (coul-lambda, vdw-lambda) = (1.0000, 0.2500)"
@ s0 legend "Total Energy (kJ/mol)"
@ s1 legend "dH/d\xl\f{} coul-lambda = 1.0000"
@ s2 legend "dH/d\xl\f{} vdw-lambda = 0.2500"
@ s3 legend "\xD\f{}H \xl\f{} to (1.0000, 0.5000)"
@ s4 legend "\xD\f{}H \xl\f{} to (1.0000, 0.5000)"
"""
COLVAR = "#! FIELDS time phi r.bias r.phi_cntr r.phi_kappa\n#! SET min_phi -pi\n#! SET max_phi pi\n"


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def filled(form):
    return "".join(form.format(t=index / 10, v=value) + "\n" for index, value in enumerate(VALUES))


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("données brutes") / "a window.dat"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="module")
def read(write):
    return lambda content, control=0.0, **keys: read_window(
        WindowFile(str(write(content)), control, reading=Reading(**keys))
    )


SAME_AS_CLEAN = {
    "plain": CLEAN,
    "no header": BODY,
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Mesure à 25 °C\ntime (µs),force\n" + BODY).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs with decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces with decimal commas": SPACED.replace(".", ","),
    "title": "Run 3, 12 May\n2024\n# a comment\n\n" + CLEAN,
    "padded title": "Run 3,\n,\n" + CLEAN,
    "units row": "time,force\n(s),(a.u.)\n" + BODY,
    "bare units row": "force,time\na.u.,s\n" + filled("{v:.4f},{t:.1f}"),
    "blank rows": CLEAN.replace("\n1.0", "\n\n,\n  \n1.0") + "\n\n",
    "case and padding": " TIME (s) ,  Force \n" + BODY.replace(",", " , "),
    "quotes": '"time","force"\n' + filled('"{t:.1f}","{v:.4f}"'),
    "quoted decimal commas": "time,force\n"
    + filled('"{t:.1f}";"{v:.4f}"').replace(".", ",").replace(";", ","),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "time last": "force,time\n" + filled("{v:.4f},{t:.1f}"),
    "index and notes": ",time,force,note\n"
    + "".join(f'{i},{row},"a, b"\n' for i, row in enumerate(ROWS)),
    "repeated header": CLEAN.replace("\n5.0", "\ntime,force\n5.0"),
    "commented header": "# time (ps)  force\n" + SPACED,
    "whole last line without its end": CLEAN.rstrip(),
    "fortran": filled("{t:.6E} {v:.6E}").replace("E", "D"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "npy": npy(np.c_[np.arange(200) / 10, VALUES]),
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_same_as_a_clean_file(read, name):
    series = read(SAME_AS_CLEAN[name])
    (segment,) = series.segments
    assert segment[:, 0] == pytest.approx(VALUES)
    assert (series.interval, series.warnings) == (0.1, [])


def test_a_thousands_separator_is_not_read_as_a_decimal_comma(read):
    with pytest.raises(InputError, match="thousands separator"):
        read("time,force\n" + "".join(f'{i},"1,{i:03}"\n' for i in range(100)))


def test_one_column_with_decimal_commas(read):
    series = read("force\n" + filled("{v:.4f}").replace(".", ","), interval=2)
    assert series.segments[0][:, 0] == pytest.approx(VALUES)


@pytest.mark.parametrize("overlap", [1, 30])
def test_the_later_run_wins_after_a_restart(read, overlap):
    superseded = [f"{index / 10:.1f},99" for index in range(100, 100 + overlap)]
    series = read(
        "\n".join(["time,force", *ROWS[:100], *superseded, "time,force", *ROWS[100:], ""])
    )
    (segment,) = series.segments
    assert segment[:, 0] == pytest.approx(VALUES)
    assert f"replaces {overlap} row" in series.warnings[0]


@pytest.mark.parametrize("interval", [0.002, 0.004, 0.008, 0.015])
def test_times_printed_too_coarsely_keep_every_row(read, interval):
    series = read("".join(f"{index * interval:.2f} {index % 7}\n" for index in range(3000)))
    assert [len(segment) for segment in series.segments] == [3000]
    assert series.interval == pytest.approx(interval, rel=1e-4)


def test_a_gap_among_coarse_times_splits(read):
    series = read("".join(f"{i * 0.004:.2f} {i % 7}\n" for i in [*range(1000), *range(1100, 2000)]))
    assert [len(segment) for segment in series.segments] == [1000, 900]


@pytest.mark.parametrize(
    "damage", ["5.0,nan", "5.0,", "5.0", "5.0,1,2", "5.0,#DIV/0!", "5.0,inf", "oops", "0.3,1"]
)
def test_a_broken_row_splits_the_series_and_names_its_line(read, damage):
    series = read(CLEAN.replace(ROWS[50], damage))
    assert [len(segment) for segment in series.segments] == [50, 149]
    assert series.warnings == ["a NaN or broken row at line 52 splits the series"]


def test_a_gap_splits_the_series_and_names_its_line(read):
    series = read(CLEAN.replace(ROWS[50] + "\n", ""))
    assert [len(segment) for segment in series.segments] == [50, 149]
    assert "line 52" in series.warnings[0]


def test_lines_are_counted_across_chunks(read):
    rows = [f"{index} {index % 7}.5" for index in range(400_000)]
    rows[350_000] = "350000"
    assert "line 350002" in read("\n".join(["# t f", *rows, ""])).warnings[0]


@pytest.mark.parametrize("lost", [2, 5, 8, 10])
def test_a_last_line_cut_short_is_dropped(read, lost):
    series = read(CLEAN[:-lost])
    assert series.segments[0][:, 0] == pytest.approx(VALUES[:-1])
    assert "last line, 201" in series.warnings[0]


def test_gromacs_dhdl(read):
    series = read(DHDL + filled("{t:.1f} -5e4 {v:.4f} 2.5 7 7"), control=None)
    facts = series.facts
    assert facts.control == {"coul-lambda": 1, "vdw-lambda": 0.25}
    assert (facts.temperature, facts.energy_unit, facts.state) == (310, "kJ/mol", 3)
    assert measure(series).shift == pytest.approx(
        -np.array([VALUES.mean(), 2.5]) / (0.008314463 * 310)
    )


def test_gromacs_positions_and_forces_agree(read):
    legends = '@ s0 legend "1"\n@ s1 legend "1 ref"\n@ s2 legend "1 dZ"\n'
    rows = "".join(f"{i} {2 + value / 100:.6f} 2 0\n" for i, value in enumerate(VALUES))
    positions = read('@ title "Pull COM"\n' + legends + rows, None, stiffness=100, temperature=300)
    rows = "".join(f"{i} {-value:.4f}\n" for i, value in enumerate(VALUES))
    forces = read('@ title "Pull force"\n' + rows, 2.0, stiffness=100, temperature=300)
    assert positions.facts.control == {"lambda": 2}
    for series in positions, forces:
        assert measure(series).shift == pytest.approx(VALUES.mean() / 2.494339)


def test_plumed_colvar(read):
    rows = filled(" {t:.1f} {v:.4f} 0.3 3.0 50").splitlines(keepends=True)
    series = read("".join([COLVAR, *rows[:80], COLVAR, *rows[80:]]), control=None)
    assert series.segments[0][:, 0] == pytest.approx(VALUES)
    facts = series.facts
    assert (facts.control, facts.stiffness, facts.period) == ({"lambda": 3}, 50, 2 * math.pi)


def test_columns_are_chosen_and_never_guessed(read):
    content = "time,x (nm),y (nm)\n" + filled("{t:.1f},1,{v:.4f}")
    with pytest.raises(InputError, match=r"column: several .* 2 'x \(nm\)', 3 'y \(nm\)'"):
        read(content)
    for column in ("y", " Y ", "y (nm)", "3"):
        assert read(content, column=column).segments[0][:, 0] == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("time,force\n", "no rows of numbers"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged or cut short"),
        (npy(np.array([{}])), "not a whole .npy"),
        (b"PK\x03\x04", "workbook"),
        ("#! FIELDS time phi psi\n" + filled("{t} {v} 1"), "choose from 2 'phi', 3 'psi'"),
        (COLVAR + filled("{t} {v} 0 {t} 50"), "lambda changes with time"),
        (
            DHDL.replace("Total Energy (kJ/mol)", "Thermodynamic state") + filled("{t} 1 2 3 4 5"),
            "expanded",
        ),
        ('@ title "Pull Average force"\n' + SPACED, "averages"),
        ("lag,value\n" + BODY, "no time series"),
        (
            "time,force\n" + filled("{t},{v}").replace("\n1.", "\n1.0.").replace("0.", "x"),
            "whole rows",
        ),
        ("".join(f"{i * i} {i % 3}\n" for i in range(100)), "not evenly spaced"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"a window.dat: .*{cause}"):
        read(content)


def test_a_contradiction_is_refused(read):
    with pytest.raises(InputError, match=r"temperature: it has 310.*300"):
        read(DHDL + filled("{t} 1 {v} 3 4 5"), temperature=300)


def test_size_limit_counts_decompressed_bytes(write):
    with pytest.raises(InputError, match="size limit of 1 MiB"):
        read_bytes(write(bz2.compress(b"0" * 2**23)), limit=2**20)


@pytest.mark.parametrize(
    "sheet",
    [
        "# WHAM\nrun é.dat  -0.5\t100 2 300\nb.dat 0.5 50 2 300\n",
        "Windows\n FILE ; Lambda ; K\n\nrun é.dat;-0,5;100\nb.dat;0,5;50".encode("cp1252"),
        'stiffness,lambda,file\r\n100,-0.5,"run é.dat"\r\n50,0.5,b.dat\r\n'.encode("utf-16"),
        "file\tlambda\tstiffness\nrun e\u0301.dat\t-0.5\t100\n.\\b.dat\t0.5\t50\n",
        "run é.dat,-0.5,100\nb.dat,0.5,50\n",
    ],
    ids=range(5),
)
def test_sheets(write, sheet):
    path = write(sheet)
    files = [path.with_name(name) for name in ("run é.dat", "b.dat")]
    for file in files:
        file.touch()
    entries = list_files((path.name,), path.parent)
    assert [(e.path, e.control, e.stiffness) for e in entries] == [
        (str(files[0]), -0.5, 100),
        (str(files[1]), 0.5, 50),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "-1\t100\n0.25\t2\n1\t100\n\n",
        "index\tlambda\tdwell\n0\t-1\t0\n1\t0.25\t2\n2\t1\t0",
        "Dwell;λ\n;-1\n2;0,25\n;1\n",
    ],
)
def test_protocol_files(write, text):
    protocol = read_protocol(write(text))
    assert (protocol.points.ravel().tolist(), protocol.dwells.tolist()) == ([-1, 0.25, 1], [2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n/a 0\n1 2\n2 1\n3 0\n", "line 1"),
        ("lambda,dwell\nabout 0,0\n1,2\n2,1\n3,0\n", "line 2"),
        ("0 0\n1 -2\n2 0\n", "line 2"),
        ("0 0\n1\n2 1\n3 0\n", "line 2"),
        ("0 0 0\n1 1 1\n", "needs the columns lambda and dwell"),
        ("index lambda dwell\n0 0 0\n1 1 0\n0 0 0\n1 1 0\n", "line 4: the index jumps"),
    ],
)
def test_bad_protocol_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_protocol(write(text))


@st.composite
def damaged_files(draw):
    samples = [
        CLEAN,
        DHDL + filled("{t} 1 {v} 3 4 5"),
        COLVAR + filled("{t} {v} 0 0 5"),
        "a.dat 0 1\nb.dat 1 1\n",
    ]
    content = bytearray(
        draw(st.sampled_from([*map(str.encode, samples), SAME_AS_CLEAN["npy"], b""]))[:1500]
    )
    scraps = st.binary(max_size=6) | st.text('0123456789.,;e-"#@\n\t naif', max_size=30).map(
        str.encode
    )
    for _ in range(draw(st.integers(1, 5))):
        place = draw(st.integers(0, len(content)))
        content[place : place + draw(st.integers(0, 30))] = draw(scraps)
    return bytes(content)


@pytest.mark.slow
@settings(max_examples=500)
@given(damaged_files())
def test_damaged_files_are_read_or_refused_in_one_line(write, read, content):
    path = write(content)
    for reader in (
        lambda: measure(read(content, temperature=310)),
        lambda: read_protocol(path),
        lambda: read_autocovariances(WindowFile(str(path), 0.0), None),
        lambda: list_files((path.name,), path.parent),
    ):
        message = path.name
        try:
            reader()
        except InputError as error:
            message = str(error)
        assert path.parent.name in message or path.name in message
        assert message.isprintable()
