"""The sheets that WHAM reads, with and without a header."""

import pytest

from discrete_control import InputError
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.sheets import list_files


def sheet(folder, text):
    for name in ("a.dat", "b.dat"):
        (folder / name).touch()
    (folder / "metadata.dat").write_text(text)
    entries = list_files(("metadata.dat",), folder)
    return [(entry.control, entry.stiffness, entry.temperature) for entry in entries]


@pytest.mark.parametrize(
    "text",
    [
        "a.dat -1 100 5 300\t# first\nb.dat 1 50 5 300\t# last\n",
        "a.dat -1 100 5 300\nb.dat 1 50 5 300 # again, longer\n",
        "file lambda stiffness correlation temperature\na.dat -1 100 300 300\nb.dat 1 50 300 300\n",
    ],
    ids=range(3),
)
def test_wham_sheets(tmp_path, text):
    assert sheet(tmp_path, text) == [(-1, 100, 300), (1, 50, 300)]


@pytest.mark.parametrize(
    "text", ["a.dat 0 1 100 100\nb.dat 1 2 100 100\n", "a.dat 0 -1 100 50\nb.dat 1 2 100 50\n"]
)
def test_a_second_center_is_not_read_as_a_stiffness(tmp_path, text):
    with pytest.raises(InputError, match="two-dimensional"):
        sheet(tmp_path, text)


def test_a_column_called_t_is_not_ignored_without_a_word(tmp_path):
    (tmp_path / "a.dat").write_text("1\n3\n2\n" * 30)
    (tmp_path / "sheet.tsv").write_text("file\tlambda\tT\na.dat\t0\t300\n")
    (window,) = read_windows(*list_files(["sheet.tsv"], tmp_path))
    assert "the sheet's column T is not read" in str(window.warnings)
