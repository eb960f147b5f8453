"""Whole agents under seeded storms of faults and pushes."""

from tests.benchmarks import in_processes, table
from tests.support.virtual.promises import run_needs_schedule
from tests.support.virtual.schedules import run_schedule


def run(schedules=40, with_needs=12):
    found = in_processes(run_schedule, range(schedules))
    problems = [problem for _, problems in found for problem in problems]
    dropped = sum(problem.startswith("dropped") for problem in problems)
    rows = [
        ("Faults and pushes", sum("mend" not in line for story, _ in found for line in story)),
        ("Times that ground was dropped", dropped),
        (
            "Other failures: ground seen late afterwards, or a camera not back",
            len(problems) - dropped,
        ),
    ]
    kept = in_processes(run_needs_schedule, range(with_needs))
    problems = [problem for outcome in kept for problem in outcome.problems]
    broken = sum(problem.startswith("said met") for problem in problems)
    met_share = sum(outcome.met_share for outcome in kept) / len(kept)
    needs_rows = [
        ("Share of the storms in which a place's need was said to be met", f"{met_share:.2f}"),
        ("Waits at the shafts that passed a need while it was said to be met", broken),
        ("Other failures: a need unmet afterwards, or no rest", len(problems) - broken),
    ]
    first = table([f"{schedules} schedules", ""], rows)
    return f"{first}\n{table([f'{with_needs} schedules with needs', ''], needs_rows)}"
