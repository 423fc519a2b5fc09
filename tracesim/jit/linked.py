"""Circular doubly linked lists in one array, for compiled code.

Row n of `links` holds the nodes after and before node n. A list is named by a node that stands for both its ends.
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
def append(links: np.ndarray, ends: int, node: int) -> None:
    insert_after(links, links[ends, BEFORE], node)


@inline
def unlink(links: np.ndarray, node: int) -> None:
    following, preceding = links[node, AFTER], links[node, BEFORE]
    links[preceding, AFTER], links[following, BEFORE] = following, preceding
