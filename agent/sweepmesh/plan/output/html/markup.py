"""HTML in which every string is text, unless it was made here."""

from collections.abc import Collection, Iterable, Sequence
from html import escape
from pathlib import Path

# No script may run, and nothing is fetched: the page is the same wherever it is sent.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Markup(str):
    """HTML that is known to be safe."""


def as_markup(words: str) -> Markup:
    if isinstance(words, Markup):
        return words
    if not words.isprintable():
        words = "".join(letter if letter.isprintable() else " " for letter in words)
    return Markup(escape(words))


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(map(as_markup, parts)))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """Write `class_` for `class`. An empty attribute is left out."""
    pairs = (f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items() if value)
    end = "\n" if name in ("tr", "p", "section", "dd", "h2", "li") else ""
    return Markup(f"<{name}{''.join(pairs)}>{joined(children)}</{name}>{end}")


def bad(words: str, is_bad: object = True) -> str:
    return tag("strong", words, class_="bad") if is_bad else words


def section(title: str, *children: str) -> Markup:
    return tag("section", tag("h2", title), *children)


def remark(words: str) -> Markup:
    return tag("p", words, class_="remark")


def figures(found: Iterable[tuple[str, str]]) -> Markup:
    """Each is a figure and its words."""
    cards = (tag("div", tag("b", figure), tag("span", words)) for figure, words in found)
    return tag("div", *cards, class_="figures")


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Collection[str]) -> Markup:
    """The columns named in `numbers` are set to the right. Any that is empty is left out."""
    used = [n for n in range(len(header)) if any(row[n] for row in rows)]
    kinds = {n: "number" if header[n] in numbers else "" for n in used}
    titles = (tag("th", header[n], scope="col", class_=kinds[n]) for n in used)
    lines = (tag("tr", *(tag("td", row[n], class_=kinds[n]) for n in used)) for row in rows)
    whole = tag("table", tag("thead", tag("tr", *titles)), tag("tbody", *lines))
    return tag("div", whole, class_="wide")


def page(name: str, subject: str, *body: str) -> str:
    style = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', f'{name}: {subject}')}\n<style>\n{style}</style>\n</head>\n"
        f"{tag('body', tag('header', tag('h1', name), tag('p', subject)), *body)}\n</html>\n"
    )
