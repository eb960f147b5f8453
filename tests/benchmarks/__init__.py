"""What `make bench` runs. Each module has `run()`, which returns its tables in Markdown."""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
