import math
import random

from sweepmesh.site.box_tree import Box, BoxTree


def test_it_finds_what_trying_every_box_finds():
    rng = random.Random(0)

    def random_box(size):
        x, y = rng.uniform(0, 100), rng.uniform(0, 100)
        return Box(x, y, x + rng.uniform(0, size), y + rng.uniform(0, size))

    boxes = [random_box(5) for _ in range(300)]
    tree = BoxTree([(box, box) for box in boxes])
    for sought in (random_box(30) for _ in range(30)):
        assert sorted(tree.overlapping(sought)) == sorted(filter(sought.overlaps, boxes))

        def to_corner(box, place=sought[:2]):
            return math.dist(box[:2], place)

        assert tree.nearest(*sought[:2], to_corner) == [min(boxes, key=to_corner)]
