"""Shapes as SVG."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from html import escape
from itertools import groupby

from surgery_runtime.drawing.palette import PAPER
from surgery_runtime.drawing.scene import Box, Circle, Line, Polygon, Shape, Style, Text, printable

_FONT = "DejaVu Sans,Verdana,Helvetica,Arial,sans-serif"


def svg_document(content: str, box: Box, pixels_per_unit: float, title: str) -> str:
    """`content` from `svg_elements`, on white so that it also reads on a dark page."""
    view = f"{box.left:g} {box.top:g} {box.width:g} {box.height:g}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view}" role="img" '
        f'width="{box.width * pixels_per_unit:.0f}" height="{box.height * pixels_per_unit:.0f}" '
        f'aria-label="{_escape(title)}" font-family="{_FONT}" '
        'stroke-linejoin="round" stroke-linecap="round">\n'
        f"{svg_elements([Polygon(box.corners, Style(PAPER))])}{content}</svg>\n"
    )


def svg_elements(shapes: Iterable[Shape]) -> str:
    """Neighbours of one style share a group, which halves the file."""
    return "".join(
        f"<g {attributes}>{''.join(map(_element, group))}</g>\n"
        for attributes, group in groupby(shapes, _attributes)
    )


def _attributes(shape: Shape) -> str:
    if isinstance(shape, Text):
        return f'fill="{shape.colour}" font-size="{shape.size:g}" text-anchor="{shape.anchor}"'
    return _style_attributes(shape.style)


@cache
def _style_attributes(style: Style) -> str:
    text = f'fill="{style.fill or "none"}"'
    if style.stroke:
        text += f' stroke="{style.stroke}" stroke-width="{style.width:g}"'
    if style.dashed:
        text += f' stroke-dasharray="{2.5 * style.width:g}"'
    return text


def _element(shape: Shape) -> str:
    if isinstance(shape, Text):
        x, y = _number(shape.at[0]), _number(shape.at[1] + 0.36 * shape.size)
        return f'<text x="{x}" y="{y}">{_escape(shape.text)}</text>'
    if isinstance(shape, Circle):
        x, y = map(_number, shape.centre)
        tag, geometry = "circle", f'cx="{x}" cy="{y}" r="{shape.radius:g}"'
    else:
        points = " ".join(f"{_number(x)},{_number(y)}" for x, y in shape.points)
        tag, geometry = "polyline" if isinstance(shape, Line) else "polygon", f'points="{points}"'
    if shape.tip:
        return f"<{tag} {geometry}><title>{_escape(shape.tip)}</title></{tag}>"
    return f"<{tag} {geometry}/>"


def _number(value: float) -> str:
    return f"{round(value, 2) + 0:.8g}"


def _escape(text: str) -> str:
    return escape(text if text.isprintable() else printable(text))
