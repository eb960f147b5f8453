"""Run the benchmarks, one after another, and print their tables."""

import compileall
import os
import platform
import re
import subprocess
from importlib import import_module
from pathlib import Path

import click
import psutil

from tests.benchmarks import with_part
from tests.support import ROOT, program

PAGE = ROOT / "docs/performance.md"
NAMES = [name for name in re.findall(r"<!-- (\w+) -->", PAGE.read_text()) if name != "machine"]


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    usage = subprocess.run([program("mosquitto"), "-h"], capture_output=True, text=True).stdout
    return (
        f"{os.cpu_count()} cores of {model[1] if model else 'a processor'} ({platform.machine()}), "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, Mosquitto {usage.split()[2]} on loopback.\n"
    )


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--write", is_flag=True, help="Put the tables into docs/performance.md too.")
def main(names, write):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    compileall.compile_dir(ROOT / "agent", quiet=1)  # as an install does, whatever the environment
    for name in ["machine", *(names or NAMES)]:
        text = machine() if name == "machine" else import_module(f"tests.benchmarks.{name}").run()
        print(f"## {name}\n\n{text}", flush=True)
        if write:
            PAGE.write_text(with_part(PAGE.read_text(), name, text))


if __name__ == "__main__":
    main()
