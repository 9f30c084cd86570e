"""A turn of `refine` that starts from an instrument's continuous recordings."""

from collections.abc import Mapping

from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.files.runs.recording import read_recording
from discrete_control.files.runs.trace import Stated
from discrete_control.files.text.columns import Columns
from discrete_control.nonequilibrium.instrument import pieces
from discrete_control.nonequilibrium.instrument.strand import Strand
from discrete_control.nonequilibrium.intake.loading import load_runs
from discrete_control.nonequilibrium.next_schedule import Wish
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.turn import Turn, take_turn
from discrete_control.nonequilibrium.verdict import verdict


def turn_from_recordings(
    tables: Mapping[str, Columns | None],
    stated: Stated,
    wish: Wish,
    overhead: float | None,
    strand: Strand | None,
) -> Turn:
    """Cut the recordings, and take a turn on their pulls. Without pulls, only holds are left."""
    findings, cut = Findings(), []
    for name, table in tables.items():
        trace, warnings, doubts = read_recording(name, table, stated)
        findings.warnings += warnings
        findings.doubts += doubts
        findings.assume(*trace.assumed)
        cut.append(pieces.cut_recording(trace, stated, findings))
    ways, pause = pieces.runs_by_way(cut, stated, findings), pieces.overhead_of(cut)
    if ways:
        loaded = load_runs({way: tuple(runs) for way, runs in ways.items()}, stated, findings)
        turn = take_turn(loaded, wish, pause if overhead is None else overhead, strand)
        if any(each.drift for each in turn.tethers) and any(each.holds for each in cut):
            turn.summary["warnings"].append(
                "the holds keep their drift, so a design from holds.tsv would have a wrong ΔF"
            )
    else:
        findings.warnings.append("there are too few pulls for ΔF; design gives it from the holds")
        units = {"time": trace.time_unit, "lambda": trace.control_unit}
        summary = {"format_version": FORMAT_VERSION, "units": units, "assumed": findings.assumed}
        turn = Turn(summary | verdict(findings.doubts, findings.warnings), {})
    turn.summary |= {"pulls": sum(map(len, ways.values())), "pause": pause}
    turn.summary["holds"] = sum(len(each.holds) for each in cut)
    turn.tables["pieces"], turn.recordings = pieces.piece_rows(cut), cut
    return turn
