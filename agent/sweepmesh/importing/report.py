"""What an import read, changed and could not mend, in words."""

from collections.abc import Iterator
from pathlib import Path

from sweepmesh.errors import shown
from sweepmesh.importing.drawing import Drawing
from sweepmesh.importing.guesses import about_guesses
from sweepmesh.importing.topology.layout import Layout, length_m
from sweepmesh.importing.topology.network import Repairs
from sweepmesh.importing.wording import counted, listed

_MAX_NOTES = 24


def about_drawing(drawing: Drawing) -> Iterator[str]:
    notes = drawing.notes[:_MAX_NOTES]
    if len(drawing.notes) > _MAX_NOTES:
        notes.append(f"There are {len(drawing.notes) - _MAX_NOTES} more notes like these.")
    notes += about_guesses(drawing)
    if left_out := +drawing.left_out:
        notes.append(f"Left out {listed(f'{what} ({n})' for what, n in left_out.items())}.")
        if any(not doubt.noted and doubt.among in left_out for doubt in drawing.doubts.values()):
            notes[-1] += (
                " To take some, give --watch, --area or --obstacle with their layer or tag."
            )
    if unused := list(drawing.unused_titles)[:20]:
        notes.append(f"Columns not used: {', '.join(map(shown, unused))}.")
    if drawing.has_altitudes:
        notes.append("Altitudes are not used: where the ground slopes, set z_m.")
    return (f"{Path(drawing.source).name}: {note}" for note in notes)


def about_repairs(repairs: Repairs) -> Iterator[str]:
    if repairs.near_misses:
        yield f"Joined lines that just miss in {counted(repairs.near_misses, 'place')}."
    if repairs.t_junctions:
        yield f"Split lines at {counted(repairs.t_junctions, 'T-junction')}."
    if repairs.crossings:
        yield f"Split lines at {counted(repairs.crossings, 'crossing')}."
    if repairs.duplicate_m:
        yield f"Dropped {repairs.duplicate_m:.1f} m of doubled lines."
    if repairs.slivers:
        yield f"Dropped {counted(repairs.slivers, 'sliver')}."


def about_edges(layout: Layout) -> Iterator[str]:
    if layout.loops:
        yield f"Split {counted(layout.loops, 'loop')} with a point half way round."
    if unswept := [edge for edge in layout.edges if not any(end.camera for end in edge.ends)]:
        yield (
            f"No camera stands at either end of {counted(len(unswept), 'edge')}, so nobody sweeps "
            f"{length_m(unswept):.0f} m. Draw more cameras, or give --add-cameras."
        )


def about_components(layout: Layout) -> Iterator[str]:
    if len(pieces := layout.components()) > 1:
        each = (f"{length_m(edges):.0f} m at {edges[0].ends[0].id}" for edges in pieces)
        yield (
            f"{len(pieces)} pieces are not connected to each other: {listed(each)}. "
            "If they should be, draw the link or raise --snap."
        )
