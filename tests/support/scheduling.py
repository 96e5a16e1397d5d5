"""How `make test` shares the tests among its processes."""

from collections import defaultdict

import pytest

_IMAGE = "image"


def share_out(items):
    """Each process has fixtures of its own. So a file stays in one, and so do all the tests that need the image.

    The image takes minutes to build, so those go first. Files that wait on a broker follow, the largest first, and
    quick ones fill the end.
    """
    groups = defaultdict(list)
    for item in items:
        name = _IMAGE if "image" in item.fixturenames else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(name))
        groups[name].append(item)
    slow = {name: sum(bool(item.get_closest_marker("kafka")) for item in group) for name, group in groups.items()}
    order = sorted(groups, key=lambda name: (name != _IMAGE, -slow[name], -len(groups[name])))
    items[:] = [item for name in order for item in groups[name]]
