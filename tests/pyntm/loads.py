"""Routes traffic with pyNTM, for `src/igp/tests/pyntm.rs` to compare with.

Standard input has the links, each as its ends and its two metrics, and the demands, each as its ends and its
rate. Standard output gets the load of each link and direction: first whole, then with each link failed.
"""

import contextlib
import json
import sys

from pyNTM import Model, Node


def loads(links: list[tuple[int, int, int, int]], demands: list[tuple[int, int, float]]) -> list[list[float]]:
    model = Model(set(), set(), set(), set())
    nodes = {end: Node(str(end)) for link in links for end in link[:2]}
    for node in nodes.values():
        model.add_node(node)
    for n, (a, b, forth, back) in enumerate(links):
        model.add_circuit(nodes[a], nodes[b], f"l{n}", f"l{n}", forth, back, circuit_id=n + 1)
    for source, target, rate in demands:
        model.add_demand(str(source), str(target), rate)
    ends = [(f"l{n}", str(end)) for n, link in enumerate(links) for end in link[:2]]

    def simulate() -> list[float]:
        model.update_simulation()
        interfaces = (model.get_interface_object(*end) for end in ends)
        return [0.0 if interface.failed else interface.traffic for interface in interfaces]

    results = [simulate()]
    for end in ends[::2]:
        model.fail_interface(*end)
        results.append(simulate())
        model.unfail_interface(*end)
    return results


if __name__ == "__main__":
    # pyNTM prints its progress.
    with contextlib.redirect_stdout(None):
        answer = [loads(*case) for case in json.load(sys.stdin)]
    json.dump(answer, sys.stdout)
