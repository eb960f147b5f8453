"""TOML text into a pydantic model, with every problem worded for the person who typed it."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from sweepmesh.errors import MAX_PROBLEMS_SHOWN, InputError, shown, suggest

Place = tuple[str | int, ...]
Problem = tuple[Place, str]
M = TypeVar("M", bound=BaseModel)

MAX_NESTING = 32
_TOO_DEEP = f"is nested more than {MAX_NESTING} deep. Remove the extra brackets or dots."
# tomllib takes quadratic time and memory over a long dotted key, so that is refused unparsed.
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+\'"""
_LONG_KEY = re.compile(rf"\.(?:[ \t]*+(?:{_KEY_PART})[ \t]*+\.){{{MAX_NESTING}}}")
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.-]+)\s*\]")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*[=.]""")
_WORD_PROCESSOR = re.compile("[\u2018\u2019\u201c\u201d\u00a0\u2212\u2013]")
_REMEDIES = {
    "float_type": "Write a number, without quotes or a unit.",
    "int_type": "Write a whole number, without quotes.",
    "string_type": "Write text in quotes.",
    "bool_type": "Write true or false.",
    "list_type": "Write a list in [brackets], or [[double brackets]] round a table's name.",
    "model_type": "Write a table: a [name] line with its settings below.",
    "dict_type": "Write a table, such as {{ key = 1 }}.",
    "finite_number": "Write a finite number.",
    "greater_than": "Choose a number above {gt:g}.",
    "greater_than_equal": "Choose {ge:g} or more.",
    "less_than": "Choose a number below {lt:g}.",
    "less_than_equal": "Choose {le:g} or less.",
    "too_short": "List at least {min_length}.",
    "too_long": "List at most {max_length}.",
    "string_too_long": "Keep it to {max_length} characters.",
    "value_error": "{error}",
}


class UnquotableError(ValueError):
    """Of a value that may hold a password. The message follows its key, and not the value."""


class Table(BaseModel):
    """A TOML table: no unknown keys, no quiet conversions, no inf or nan."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


class Document:
    """A parsed file that can say on which line a value stands."""

    def __init__(self, text: str, source: object, newest_format: int) -> None:
        self.text = text
        self.source = source
        if _LONG_KEY.search(text):
            raise InputError(source, _TOO_DEEP)
        try:
            self.data: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise InputError(source, _TOO_DEEP) from None
        except ValueError as error:
            raise InputError(source, _syntax_problem(text, error)) from None
        if _too_deep(self.data):
            raise InputError(source, _TOO_DEEP)
        found = self.data.get("format")
        if type(found) is int and found > newest_format:
            raise self.refuse(
                [(("format",), f"is {shown(found)}; the newest known is {newest_format}. Upgrade.")]
            )

    def validate(self, model: type[M], more: Sequence[Problem] = ()) -> M:
        """The document as `model`. Its problems and those in `more` are raised together."""
        try:
            result = model.model_validate(self.data)
        except ValidationError as error:
            raise self.refuse([*explain(error, model), *more]) from None
        if more:
            raise self.refuse(more)
        return result

    def refuse(self, problems: Iterable[Problem]) -> InputError:
        lines = _line_numbers(self.text)
        located = sorted((_line_of(at, lines), self._name(at), words) for at, words in problems)
        return InputError(
            self.source,
            *(f"{f'line {n}: ' if n else ''}{name} {words}" for n, name, words in located),
        )

    def _name(self, place: Place) -> str:
        """("camera", 3, "x_m") as `camera 'gate': x_m`."""
        if len(place) < 2 or not isinstance(place[1], int):
            return dotted(place)
        entry = self.data[str(place[0])][place[1]]
        title = entry.get("id", entry.get("between")) if isinstance(entry, dict) else None
        owner = f"{place[0]} {place[1] + 1 if title is None else shown(title)}"
        return f"{owner}: {dotted(place[2:])}" if place[2:] else owner


def _too_deep(data: dict[str, Any]) -> bool:
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        members = (outer.values() if type(outer) is dict else outer for outer in level)
        level = [inner for inner in chain.from_iterable(members) if type(inner) in (dict, list)]
    return bool(level)


def dotted(place: Place) -> str:
    parts = (f"[{p + 1}]" if isinstance(p, int) else "." + shown(p)[1:-1] for p in place)
    return "".join(parts).removeprefix(".")


def explain(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    """pydantic's findings as places and sentences."""
    found = error.errors(include_url=False)
    return [
        (item["loc"], _sentence(item, model) if n < 4 * MAX_PROBLEMS_SHOWN else "is wrong.")
        for n, item in enumerate(found)
    ]


def _sentence(item: ErrorDetails, model: type[BaseModel]) -> str:
    kind, place, context = item["type"], item["loc"], item.get("ctx", {})
    if kind == "missing":
        return "is missing. Add format = 1." if place == ("format",) else "is missing. Add it."
    if kind == "extra_forbidden" and place[-3:-2] == ("during",):
        key, may_vary = str(place[-1]), _keys_at(model, place[:-1])
        if key in _keys_at(model, place[:-3]):
            return f"cannot vary by period. Those that can are {', '.join(may_vary)}."
    if kind == "extra_forbidden":
        return f"is not a setting. {suggest(str(place[-1]), _keys_at(model, place[:-1]))}"
    unquotable = isinstance(context.get("error"), UnquotableError)
    if kind == "value_error" and (unquotable or isinstance(item["input"], dict)):
        return str(context["error"])
    if kind == "literal_error":
        choices = re.split(", | or ", context["expected"].replace("'", ""))
        remedy = suggest(str(item["input"]), choices)
        if not isinstance(item["input"], str):
            remedy = f"Choose {context['expected']}."
        elif item["input"] in choices:
            remedy = "Write it without quotes."
    else:
        remedy = _REMEDIES[kind].format(**context) if kind in _REMEDIES else item["msg"] + "."
    return f"is {shown(item['input'])}. {remedy}"


def _keys_at(model: type[BaseModel], place: Place) -> list[str]:
    for before, key in pairwise((None, *place)):
        if isinstance(key, str) and before != "during":  # a period's id is no key of a model
            annotation = model.model_fields[key].annotation
            model = next(
                inner
                for inner in (*get_args(annotation), annotation)
                if isinstance(inner, type) and issubclass(inner, BaseModel)
            )
    return [field.alias or key for key, field in model.model_fields.items()]


def _line_numbers(text: str) -> dict[Place, int]:
    """Where tables and keys stand. tomllib does not say, so this reads the usual layout."""
    lines: dict[Place, int] = {}
    counts: dict[str, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            name, *rest = header[2].split(".")
            if header[1] == "[[":
                counts[name] = counts.get(name, -1) + 1
            table = (name, counts[name], *rest) if name in counts else (name, *rest)
            lines.setdefault(table[:1], number)
            lines.setdefault(table, number)
        elif key := _KEY.match(line):
            lines.setdefault((*table, key[1]), number)
    return lines


def _line_of(place: Place, lines: dict[Place, int]) -> int:
    return next((lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in lines), 0)


def _syntax_problem(text: str, error: ValueError) -> str:
    where = re.search(r" \(at line (\d+), column \d+\)", str(error))
    if not where:
        return f"is not valid TOML: {str(error)[:200]}. Check its quotes, brackets and numbers."
    line = text.split("\n")[int(where[1]) - 1].strip()
    if odd := _WORD_PROCESSOR.search(line):
        remedy = f"Retype U+{ord(odd[0]):04X} as a plain quote, space or minus sign."
    elif "\\" in line:
        remedy = "Write a path with / between its folders, or in 'single quotes'."
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write decimals with a point."
    else:
        remedy = "Write key = value, each key once, with text in quotes."
    reason = str(error)[: where.start()][:200]
    return f"line {where[1]}: {shown(line)} is not valid TOML ({reason}). {remedy}"
