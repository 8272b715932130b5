"""The layout of the dependency graph of results, in columns with the dependencies on the left."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

# All lengths are in SVG user units.
CHARACTER_WIDTH = 6.7
NODE_PADDING = 14
NODE_HEIGHT = 22
COLUMN_GAP = 34
ROW_HEIGHT = 32
MARGIN = 2.0


@dataclass(frozen=True)
class GraphNode:
    """The rectangle of the result `id`, with its top left corner at (`x`, `y`)."""

    id: str
    x: float
    y: float
    width: float
    height: float = NODE_HEIGHT


@dataclass(frozen=True)
class Graph:
    """A graph layout. Each of `edges` is SVG path data."""

    nodes: list[GraphNode]
    edges: list[str]
    width: float
    height: float


def _format_edge_path(source: GraphNode, target: GraphNode) -> str:
    """Return a path that is horizontal up to the last column gap, so that it crosses no node."""
    start_y = source.y + NODE_HEIGHT / 2
    end_y = target.y + NODE_HEIGHT / 2
    control_x = target.x - COLUMN_GAP / 2
    return (
        f"M{source.x + source.width:.0f} {start_y:.0f}H{target.x - COLUMN_GAP:.0f}"
        f"C{control_x:.0f} {start_y:.0f} {control_x:.0f} {end_y:.0f} {target.x - MARGIN:.0f} {end_y:.0f}"
    )


def compute_graph_layout(dependencies: Mapping[str, Sequence[str]]) -> Graph | None:
    """Return the layout of the transitive reduction of `dependencies`, or None if it has no edge."""
    edges = [(source, target) for target, sources in dependencies.items() for source in sources]
    graph = nx.transitive_reduction(nx.DiGraph(edges))
    nodes: dict[str, GraphNode] = {}
    x = MARGIN
    for column in map(sorted, nx.topological_generations(graph)):
        # An edge to a later column occupies its row.
        occupied = {nodes[source].y for source, target in graph.edges(nodes) if target not in (*nodes, *column)}
        width = NODE_PADDING + CHARACTER_WIDTH * max(map(len, column))
        for name in sorted(column, key=lambda name: min((nodes[source].y for source in graph.pred[name]), default=0)):
            y = next(y for y in itertools.count(MARGIN, ROW_HEIGHT) if y not in occupied)
            occupied.add(y)
            nodes[name] = GraphNode(name, x, y, width)
        x += width + COLUMN_GAP
    if not nodes:
        return None
    paths = [_format_edge_path(nodes[source], nodes[target]) for source, target in sorted(graph.edges)]
    height = max(node.y for node in nodes.values()) + NODE_HEIGHT + MARGIN
    return Graph(list(nodes.values()), paths, x - COLUMN_GAP + MARGIN, height)
