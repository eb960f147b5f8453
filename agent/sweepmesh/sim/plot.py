"""The longest lap against time, as an SVG picture."""

import math
from collections.abc import Iterator
from html import escape

_WIDTH, _HEIGHT = 720, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 696, 44, 348


def convergence_svg(
    title: str,
    history: list[tuple[float, float]],
    optimum_s: float,
    goal: str,
    longest_need_s: float | None = None,
) -> str:
    """`goal` labels the line at `optimum_s`. On a site with needs, it draws strain."""
    quantity, unit = "longest lap, seconds", " s"
    if longest_need_s:
        quantity, unit = "greatest strain", ""
        history = [(time_s, load_s / longest_need_s) for time_s, load_s in history]
        optimum_s /= longest_need_s
    end_s = history[-1][0]
    top_s = 1.05 * max(optimum_s, *(lap_s for _, lap_s in history)) or 1.0

    def x(time_s: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * time_s / end_s:.1f}"

    def y(lap_s: float) -> str:
        return f"{_BOTTOM - (_BOTTOM - _TOP) * lap_s / top_s:.1f}"

    def rule(lap_s: float, style: str) -> str:
        return f'<path d="M{_LEFT} {y(lap_s)}H{_RIGHT}" {style}/>'

    def text(at_x: object, at_y: object, words: str, anchor: str = "middle", more: str = "") -> str:
        return f'<text x="{at_x}" y="{at_y}" text-anchor="{anchor}" {more}>{escape(words)}</text>'

    line = " ".join(f"{x(time_s)},{y(lap_s)}" for time_s, lap_s in history)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        'font-family="sans-serif" font-size="13" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(_LEFT, 26, f"{title}: {quantity}", "start", 'font-weight="bold"'),
        *(rule(tick, 'stroke="#ddd"') for tick in _ticks(top_s)),
        *(text(_LEFT - 8, y(tick), f"{tick:g}", "end", 'dy="4"') for tick in _ticks(top_s)),
        *(text(x(tick), _BOTTOM + 18, f"{tick:g}") for tick in _ticks(end_s)),
        text((_LEFT + _RIGHT) // 2, _HEIGHT - 12, "simulated seconds"),
        rule(optimum_s, 'stroke="#b35900" stroke-dasharray="6 4"'),
        text(
            _RIGHT, y(optimum_s), f"{goal} {optimum_s:.2f}{unit}", "end", 'dy="18" fill="#b35900"'
        ),
        f'<polyline points="{line}" fill="none" stroke="#0b5cad" stroke-width="2"/>',
        "</svg>\n",
    ]
    return "\n".join(parts)


def _ticks(end: float) -> Iterator[float]:
    unit = 10 ** math.floor(math.log10(end / 4))
    step = next(unit * times for times in (1, 2, 5, 10) if end / (unit * times) <= 8)
    return (n * step for n in range(int(end / step) + 1))
