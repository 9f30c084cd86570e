"""A text too large to be parsed at once gives the same rows, whichever parser takes each chunk."""

import numpy as np

from discrete_control.files.text import columns


def test_whole_and_damaged_chunks_keep_their_rows_and_lines(monkeypatch):
    monkeypatch.setattr(columns, "_TIDY_BYTES", 1000)
    monkeypatch.setattr(columns, "_CHUNK_BYTES", 500)
    table = np.random.default_rng(0).normal(size=(400, 3)).round(5)
    rows = [" ".join(f"{value:.5f}" for value in row) for row in table]
    rows[150], rows[250] = "1.0 2.0", "# a restart"
    text = "\n".join(['@ title "x"', *rows, ""])
    found = columns.text_columns(text.encode()).read([2, 0])
    table[150] = np.nan
    np.testing.assert_allclose(found.values, np.delete(table, 250, axis=0)[:, [2, 0]], rtol=1e-14)
    assert list(found.lines) == [line for line in range(2, 402) if line != 252]
