"""Exact levelling of laps, by flows of ground between neighbours.

Take a group of cameras and the one lap that they would all have if ground moved freely among
them. Those above it have metres to spare, those below it are short. Move as much as the limits
allow. If all of it arrives, the group is level. If not, the cuts that ran out part the group
into a busier and a quieter side; they stay at their limits in the optimum, so each side is
levelled on its own. On a tree one pass finds the flow, however long its branches are.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from sweepmesh.partition.solver.fence import taut_line

_LONG_FENCE = 24  # cameras; a shorter run is parted faster by flows
_ROUNDING_M = 1e-9


@dataclass
class Network:
    """Cameras by number. Cut `n` is the arcs `2n` and `2n + 1`, so `arc ^ 1` is the way back."""

    lap_s: list[float]
    rate_m_s: list[float]  # 1 / pace
    arcs: list[list[tuple[int, int]]]  # for each camera: (arc, the neighbour that it leads to)
    room_m: list[float]  # for each arc: the metres that may still be handed along it

    def level(self, cameras: Iterable[int]) -> None:
        """Bring these cameras to their optimum, with every cut to another camera held."""
        lap_s, rate_m_s = self.lap_s, self.rate_m_s
        waiting = [set(cameras)]
        while waiting:
            unvisited = waiting.pop()
            while unvisited:
                group, branches = self._tree(unvisited)
                if not branches or (len(group) >= _LONG_FENCE and self._level_fence(group)):
                    continue
                total_m = rate = 0.0
                for camera in group:
                    total_m += lap_s[camera] * rate_m_s[camera]
                    rate += rate_m_s[camera]
                level_s = total_m / rate
                spare_m = {camera: (lap_s[camera] - level_s) * rate_m_s[camera] for camera in group}
                if self._gather(branches, spare_m):
                    quiet = self._drain(spare_m)
                    if 0 < len(quiet) < len(group):  # the group parts in two
                        waiting += [quiet, spare_m.keys() - quiet]
                        for camera, metres in spare_m.items():
                            lap_s[camera] = level_s + metres / rate_m_s[camera]
                        continue
                for camera in group:
                    lap_s[camera] = level_s

    def _tree(self, unvisited: set[int]) -> tuple[list[int], list[tuple[int, int, int]]]:
        """Take one connected group out of a set, with its (parent, arc, child), root first."""
        arcs = self.arcs
        group = [unvisited.pop()]
        branches = []
        for camera in group:
            for arc, other in arcs[camera]:
                if other in unvisited:
                    unvisited.remove(other)
                    group.append(other)
                    branches.append((camera, arc, other))
        return group, branches

    def _level_fence(self, group: list[int]) -> bool:
        """Level a group from `_tree` if it is one unbranched run; its last is then an end."""
        lap_s, rate_m_s, room_m = self.lap_s, self.rate_m_s, self.room_m
        ahead, camera = set(group), group[-1]
        run, gates = [], []
        rate = total_m = 0.0
        while True:
            ahead.remove(camera)
            rate += rate_m_s[camera]
            total_m += lap_s[camera] * rate_m_s[camera]
            onward = [way for way in self.arcs[camera] if way[1] in ahead]
            if len(onward) != 1:
                break
            arc, following = onward[0]
            run.append((camera, arc))
            gates.append((rate, total_m - room_m[arc], total_m + room_m[arc ^ 1]))
            camera = following
        if ahead:
            return False
        start, metres = 0, 0.0
        for end, level_s in taut_line([*gates, (rate, total_m, total_m)]):
            for member, arc in run[start:end]:
                metres += (lap_s[member] - level_s) * rate_m_s[member]
                # Rounding must not leave a cut a hair short of its limit, or past it.
                if metres > room_m[arc] - _ROUNDING_M:
                    metres = room_m[arc]
                elif -metres > room_m[arc ^ 1] - _ROUNDING_M:
                    metres = -room_m[arc ^ 1]
                room_m[arc] -= metres
                room_m[arc ^ 1] += metres
                lap_s[member] = level_s
            start = end
        lap_s[camera] = level_s
        return True

    def _gather(self, branches: list[tuple[int, int, int]], spare_m: dict[int, float]) -> bool:
        """Carry surplus and shortfall to the root, where they cancel. True if a limit held any."""
        room_m, held = self.room_m, False
        for parent, arc, child in reversed(branches):
            metres = spare_m[child]
            if metres > room_m[arc ^ 1]:
                metres, held = room_m[arc ^ 1], True
            elif -metres > room_m[arc]:
                metres, held = -room_m[arc], True
            room_m[arc ^ 1] -= metres
            room_m[arc] += metres
            spare_m[child] -= metres
            spare_m[parent] += metres
        return held

    def _drain(self, spare_m: dict[int, float]) -> set[int]:
        """Finish the flow by any route. Returns those who could still pass on to a shortfall.

        This is push-relabel, with every distance measured afresh for each wave of pushes.
        """
        arcs, room_m = self.arcs, self.room_m
        while True:
            # Search back from the shortfalls, for each camera's number of steps to the nearest.
            order = [camera for camera, metres in spare_m.items() if metres < 0]
            steps = dict.fromkeys(order, 0)
            for camera in order:
                further = steps[camera] + 1
                for arc, other in arcs[camera]:
                    if other not in steps and room_m[arc ^ 1] > 0 and other in spare_m:
                        steps[other] = further
                        order.append(other)
            # From the furthest in, push each surplus one step nearer.
            moved = False
            for camera in reversed(order):
                if spare_m[camera] > 0:
                    nearer = steps[camera] - 1
                    for arc, other in arcs[camera]:
                        if steps.get(other) != nearer:
                            continue
                        if metres := min(spare_m[camera], room_m[arc]):
                            room_m[arc] -= metres
                            room_m[arc ^ 1] += metres
                            spare_m[camera] -= metres
                            spare_m[other] += metres
                            moved = True
            if not moved:
                return set(order)
