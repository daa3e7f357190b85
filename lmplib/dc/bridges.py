"""The branches whose outage would split a network."""

import numpy as np

from lmplib._arrays import Bools, Ints


def bridges(from_at: Ints, to_at: Ints, buses: int) -> Bools:
    """Which branches lie on no loop, by Tarjan's depth-first search.

    The search numbers the buses as it reaches them. The branch that led to a bus is a bridge if no
    other branch leads from that bus, or from one beyond it, back to a lower number.

    >>> import numpy as np
    >>> from lmplib.dc.bridges import bridges
    >>> bridges(np.array([0, 0, 1]), np.array([1, 1, 2]), 3).tolist()
    [False, False, True]
    """
    links: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for branch, (start, end) in enumerate(zip(from_at.tolist(), to_at.tolist(), strict=True)):
        links[start].append((branch, end))
        links[end].append((branch, start))

    is_bridge = np.zeros(len(from_at), bool)
    number: dict[int, int] = {}
    lowest: dict[int, int] = {}
    for root in range(buses):
        path = [] if root in number else [(root, -1)]
        while path:
            bus, came_by = path[-1]
            if bus not in number:
                number[bus] = lowest[bus] = len(number)
            if links[bus]:
                branch, neighbour = links[bus].pop()
                if neighbour not in number:
                    path.append((neighbour, branch))
                elif branch != came_by:
                    lowest[bus] = min(lowest[bus], number[neighbour])
                continue
            path.pop()
            if path:
                parent = path[-1][0]
                is_bridge[came_by] = lowest[bus] == number[bus]
                lowest[parent] = min(lowest[parent], lowest[bus])
    return is_bridge
