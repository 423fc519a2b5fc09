"""Circular doubly linked lists in one array, for compiled code.

Row n of `links` holds the nodes after and before node n. Each list has a sentinel node, which comes before its first
item and after its last. In an empty list the sentinel links to itself.
"""

import numpy as np

from tracesim.jit.compiler import inline

AFTER, BEFORE = 0, 1


@inline
def insert_after(links: np.ndarray, anchor: int, node: int) -> None:
    following = links[anchor, AFTER]
    links[node, AFTER], links[node, BEFORE] = following, anchor
    links[anchor, AFTER] = links[following, BEFORE] = node


@inline
def append(links: np.ndarray, sentinel: int, node: int) -> None:
    insert_after(links, links[sentinel, BEFORE], node)


@inline
def unlink(links: np.ndarray, node: int) -> None:
    """Remove a node from its list. Its own links are left as they were."""
    following, preceding = links[node, AFTER], links[node, BEFORE]
    links[preceding, AFTER], links[following, BEFORE] = following, preceding
