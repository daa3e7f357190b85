"""The searches have a power flow of their own, and results that the audit quotes."""

from pathlib import Path

import pytest
from ac_cases import close

from lmplib import power_flow, read_case
from lmplib.allocation import unloaded
from pgpl_search.report import report_30, report_table_4
from pgpl_search.searches import search_30, search_table_4
from pgpl_search.variants import CHOICES_30, CHOICES_TABLE_4, StandardCase, combinations

ROOT = Path(__file__).parent.parent
RESULTS = (ROOT / "tools/pgpl_search/results.md").read_text("utf-8")
AUDIT = (ROOT / "notebooks/audits/pgpl.py").read_text("utf-8").replace("\n# ", " ")
STANDARD = next(combinations(CHOICES_TABLE_4))


@pytest.mark.filterwarnings("ignore:the slack, bus")
@pytest.mark.parametrize(("size", "slack"), [(57, 6), (118, 12)])
@pytest.mark.parametrize("limits", ["ignored", "switched"])
def test_its_power_flow_agrees_with_the_librarys(size, slack, limits):
    case, searched = read_case(f"ieee{size}"), StandardCase(size)
    for schedule, same in [("as filed", case), ("no load", unloaded(case))]:
        flow = power_flow(same, reference=slack, reactive_limits=limits == "switched")
        close(
            searched.losses({**STANDARD, "limits": limits}, schedule, [slack]), [flow.loss_mw], 1e-4
        )


def test_a_part_of_the_30_bus_search_finds_the_stored_best():
    fixed = {
        "charging": ["half"],
        "taps": ["standard"],
        "voltages": ["1 pu"],
        "limits": ["ignored"],
    }
    _, count, table = report_30(search_30({**CHOICES_30, **fixed}))
    assert count == "Variants: 24. All seven printed numbers round from: 1."
    assert table.splitlines()[2] in RESULTS.splitlines()


@pytest.mark.slow
def test_a_part_of_the_search_for_table_4_finds_the_stored_best():
    fixed = {"charging": ["half"], "taps": ["standard"], "shunts": ["fixed Mvar"]}
    fixed |= {"circuits": ["single"], "condensers": ["dropped"]}
    parts = list(report_table_4(57, search_table_4(57, {**CHOICES_TABLE_4, **fixed})))
    nearest = parts[parts.index("Nearest to the mathematical loss:") + 1]
    assert nearest.splitlines()[2] in RESULTS.splitlines()


@pytest.mark.parametrize(
    ("found", "quoted"),
    [
        ("1,152. All seven printed numbers round from: 1.", "1,152 combinations, exactly one"),
        (
            "288 with no load, and 576 with load",
            "288 variants of each network with no load, and 576",
        ),
        ("remove 3% to 42%", "3% to 42% on 57 buses"),
        ("remove 59% to 97%", "59% to 97% on 118"),
        ("mathematical loss: 32 variants", "All 32 variants within 10%"),
        (
            "2.14 to 2.55 times the lowest, and 0 ignore",
            "enforce limits, and their ratio is 2.14 to 2.55",
        ),
        ("ignores them has a mean gap of 43%", "without limits is 43% off"),
        ("| no load, ignored | 1.00 | 1.02 | 1.41 |", "ratios of up to 1.41"),
        ("| as filed | 0 | 0 | 0 | 0 | 0 |", "none of the four fails in any"),
        ("| nothing | 128 | 288 | 48 | 192 | 30 |", "in 30 of the 288"),
    ],
)
def test_the_audit_quotes_the_stored_results(found, quoted):
    assert found in RESULTS and quoted in AUDIT


def results_for(size):
    return RESULTS.split(f"## {size} buses")[1].split("\n## ")[0]


def ratios_of(size, schedule):
    rows = [row for row in results_for(size).splitlines() if row.startswith(f"| {schedule},")]
    return [float(ratio) for row in rows for ratio in row.split("|")[2:5]]


@pytest.mark.parametrize(
    ("size", "schedule"), [(57, "as filed"), (57, "balanced"), (118, "nothing")]
)
def test_the_audit_quotes_the_range_of_a_swing(size, schedule):
    ratios = ratios_of(size, schedule)
    assert f"{min(ratios):.2f} to {max(ratios):.2f}" in AUDIT


def test_the_audit_quotes_the_largest_118_bus_swing_on_the_file_s_schedule():
    assert f"has a ratio above {max(ratios_of(118, 'as filed')):.2f}." in AUDIT


@pytest.mark.parametrize(
    ("title", "row"),
    [
        ("the mathematical loss", "mathematical loss"),
        ("the loss", "loss, read as the total"),
        (
            "the loss, if the printed one leaves out the mathematical loss",
            "loss, read as the total less the mathematical loss",
        ),
    ],
)
def test_the_audit_quotes_the_nearest_variants(title, row):
    def least_gap(size):
        table = results_for(size).split(f"Nearest to {title}:\n\n")[1]
        return table.splitlines()[2].split("|")[2].strip()

    assert f"| {row} | {least_gap(57)}% | {least_gap(118)}% |" in AUDIT
