"""The sheet of a series: the forms in which it comes, and what is refused before any run."""

import json
from pathlib import Path

import pytest

from discrete_control import InputError, design, free_energy
from discrete_control.files.leg_sheet import Energy, read_leg_sheet
from discrete_control.series.layout import lay_out
from discrete_control.series.slips import likely_slips
from discrete_control.sources.study import SCHEMA
from discrete_control.sources.study_files import read_study
from networks import SIMULATOR

CONTROLS = {"controls": {"lambda": {"start": 0, "end": 1}}}


@pytest.fixture(autouse=True)
def _in_a_folder_with_simulators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "pqr":
        Path(f"{name}.py").write_text(SIMULATOR.format(mean=1, spread=1))


def study(sheet, **keys):
    Path("legs.tsv").write_text(sheet.replace("|", "\n"))
    Path("s.yaml").write_text(json.dumps({"legs": "legs.tsv", "error": 0.1} | CONTROLS | keys))
    return "s.yaml"


@pytest.mark.parametrize(
    "content",
    [
        b"from\tto\tsign\tstudy\tconstant (kJ/mol)\n\t001\t-1\ta b.yaml\t\n001\tNA\t1\t\t1.5\n",
        b"\xef\xbb\xbfMy series to do\r\nFrom;To;Sign;Study;Constant_kJ_mol\r\n"
        b";001;-1;a b.yaml;\r\n;;;;\r\n001;NA;+1;;1,5\r\n",
        "ligand_i,ligand_j,sign,study,constant\n"
        ",001,−1,a b.yaml,nan\n001,NA,+,,1.5 kJ/mol # why\n".encode("utf-16"),
        b'# from to sign study constant (kJ/mol)\n- 001 -1.0 "a b.yaml" -\n001 NA 1 - 1.5\n',
        b"from  to   sign  study       constant (kJ/mol)\n"
        b'      001  -1    "a b.yaml"\n001   NA   1                 1.5\n',
    ],
)
def test_a_sheet_is_read_however_it_was_saved(content):
    Path("sheet").write_bytes(content)
    rows, notes = read_leg_sheet(Path("sheet"), SCHEMA["properties"])
    assert [(row.edge, row.sign, row.study, row.constant) for row in rows] == [
        (("", "001"), -1, "a b.yaml", None),
        (("001", "NA"), 1, "", Energy(1.5, 0, "kJ/mol")),
    ]
    assert notes == []


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("a,b,p.py", "needs a header"),
        ("from,to,simulator", "it has 0 rows"),
        ("from,to,simulator|a,,p.py", "line 2: to: missing"),
        ("from,to,simulator|a,a,p.py", "both a"),
        ("from,to,simulator|a,b,p.py,1", "4 fields"),
        ("from to sign simulator|a b p.py", "write - for an empty one"),
        ("from,to,sign,simulator|a,b,,p.py", "sign: missing"),
        ("from to sign constant|a b - 5", "sign: missing"),
        ("from,to,sign,simulator|a,b,minus,p.py", "'minus' is not a number"),
        ("from,to,sing,simulator|a,b,-1,p.py", "did you mean sign"),
        ("from,to,restraint constant,simulator|a,b,-1,p.py", "did you mean constant"),
        ("from,to,gromac.topology|a,b,p.top", "did you mean gromacs"),
        ("from,to,cost,simulator|a,b,0,p.py", "cost: it must be above zero"),
        ("from,to,error,simulator|a,b,1,p.py", "cannot differ by leg"),
        ("from,to,simulator|a,b,p.py|a,b,./p.py", "lines 2 and 3 give a → b the same leg twice"),
        ("from,to,leg,simulator|a,b,x,p.py|a,b,x,q.py", "the same leg twice"),
        ("from,to,cost,simulator|a,b,1,p.py|b,c,2,p.py", "different costs"),
        ("from,to,simulator|a,b,p.py|b,c,x.py|c,d,y.py", "line 3: x.py: no such.*line 4: y.py"),
        ("from,to,study|a,b,s.yaml", "a leg cannot be a series"),
        ("from,to,simulator,constant (kJ/mol)|a,b,p.py,2", "line 2: temperature: needed"),
        ("from,to,simulator,constant (J)|a,b,p.py,2", "'j' is unknown"),
        ("from,to,leg|a,b,x", "it names no study"),
    ],
)
def test_a_faulty_sheet_gets_one_message_before_any_run(sheet, message):
    with pytest.raises(InputError, match=message):
        free_energy(study(sheet), out="out", cores=1)
    assert not list(Path().rglob("*.npz"))


def test_a_leg_that_cannot_load_stops_the_series_before_any_run():
    Path("q.py").write_text("import nothing_of_the_kind")
    with pytest.raises(InputError, match=r"line 3: q\.py: while loading"):
        free_energy(study("from,to,simulator|a,b,p.py|b,c,q.py"), out="out", cores=1)
    assert not list(Path().rglob("*.npz"))


def test_a_key_that_no_leg_takes_and_other_commands_are_refused():
    with pytest.raises(InputError, match="diffusion: no leg takes"):
        free_energy(study("from,to,simulator|a,b,p.py", diffusion=2))
    with pytest.raises(InputError, match="use free-energy"):
        design(study("from,to,simulator|a,b,p.py"), steps=4)


def test_paths_start_from_the_file_that_holds_them_and_like_named_studies_keep_apart():
    for name in "one", "two":
        Path(name).mkdir()
        Path(name, "own.py").write_text(Path("p.py").read_text())
        Path(name, "water.yaml").write_text(json.dumps({"simulator": "own.py"} | CONTROLS))
    rows = "from,to,study,simulator|,A/1,water.yaml|,a_1,../two/water.yaml|,c,,..\\p.py|,d,,own.py"
    Path("one/legs.csv").write_text(rows.replace("|", "\n"))
    legs = lay_out(read_study(Path(study("", legs="one/legs.csv"))).source, Path("out")).legs
    assert [(leg.name, len(leg.rows), Path(leg.study.source.file).resolve()) for leg in legs] == [
        ("A_1", 2, Path("one/own.py").resolve()),
        ("a_1-2", 1, Path("two/own.py").resolve()),
        ("c", 1, Path("p.py").resolve()),
    ]
    assert len({leg.study.seed for leg in legs}) == 3


def test_a_forgotten_leg_and_a_name_in_two_spellings_are_noted():
    sheet = "from,to,leg,simulator|a,b,x,p.py|a,b,y,q.py|b,c,x,p.py|b,c,y,r.py|c,A,x,r.py"
    assert likely_slips(read_study(Path(study(sheet))).source.rows) == [
        "c → A has no leg named y, as other edges do",
        "a and A are taken to be two nodes",
    ]


def rows_of(sheet, **keys):
    return read_study(Path(study(sheet, simulator="p.py", **keys))).source.rows


@pytest.mark.parametrize(
    ("sheet", "slip"),
    [
        ("from,to,seed|a,b,1|a,b,2", "give each a sign of 1/2"),
        ("from,to,leg,simulator|a,b,rep1,p.py|a,b,rep2,q.py", "look like repeats"),
        ("to,simulator|b,p.py|b,q.py", "is the sum of lines 2 and 3"),
        ("from,to,simulator|NA,b,p.py", "NA is taken to be a node"),
        ("from,to,simulator|,1,p.py|1.0,2,q.py", "1 and 1.0 are taken to be two nodes"),
        ("to,simulator,experiment|b,p.py,|bx,,2", "for bx, which no edge has"),
        ("to,simulator,experiment|b,p.py,1 ± 0.1|b,,7", "lines 2 and 3 differ"),
    ],
)
def test_what_is_seldom_meant_is_noted(sheet, slip):
    (found,) = likely_slips(rows_of(sheet))
    assert slip in found


def test_an_experiment_does_not_hide_a_leg_that_takes_the_study_as_it_is():
    rows = rows_of("from,to,leg,sign,simulator,experiment|a,b,x,1/3,q.py,2|a,b,y,-1,,2|,a,,,,1")
    assert [(row.is_leg, row.sign) for row in rows] == [(True, 1 / 3), (True, -1), (False, 1)]


def test_names_and_notes_stay_whole():
    (row,) = rows_of(
        'from,to,host,note,constant,seed|b,c,CB7,"two\nlines",5,1|a,#12,CB7,#1 here,5'
    )[1:]
    assert (row.edge, row.line, row.constant.value) == (("a", "#12"), 4, 5)
    (row,) = rows_of("from to|[nH]1cccc1 (S)-x")
    assert row.edge == ("[nH]1cccc1", "(S)-x")
    source = read_study(Path(study("id,to,simulator|1,a,p.py|#2,b,q.py"))).source
    assert source.unread[-1].endswith("are left out: 3")


def test_legs_that_differ_only_in_a_parameter_of_any_name_keep_apart():
    sheet = study("to,parameters.label|a,4|b,9", energy="(1 + label*lambda)*x^2")
    assert len(lay_out(read_study(Path(sheet)).source, Path("out")).legs) == 2
