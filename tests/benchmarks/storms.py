"""Whole agents under seeded storms of faults and pushes."""

from tests.benchmarks import in_processes, table
from tests.support.virtual.schedules import run_schedule


def run(schedules=100):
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
    return table([f"{schedules} schedules", ""], rows)
