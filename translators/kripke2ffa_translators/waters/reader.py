"""Reads a module or a flat model, and gives its system, its parts and its checks."""

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, quoted_names, warn
from kripke2ffa.model.document import Model
from kripke2ffa.model.systems import System
from kripke2ffa_translators.files import Input, Parts
from kripke2ffa_translators.waters import flat, modules
from kripke2ffa_translators.waters.checks import checks_of
from kripke2ffa_translators.waters.conditions import parse_condition
from kripke2ffa_translators.waters.elements import parse
from kripke2ffa_translators.waters.network import FORBIDDEN, Network
from kripke2ffa_translators.waters.systems import component_of, system_of


def read(file: Input) -> Model:
    root = parse(file.source(caps.GRAPH_SIZE))
    if root.tag == "Module":
        network = modules.network_of(root, file)
    elif root.tag == "ProductDES":
        network = flat.network_of(root)
    else:
        raise InputError("expected a <Module> or a <ProductDES>", root.position)
    if forbidding := [m.name for m in network.machines if m.marks.get(FORBIDDEN)]:
        warn(
            f"{file.name}: no check avoids the forbidden states of {quoted_names(forbidding)}"
            ' (ask with --always "!forbidden")'
        )
    system = system_of(network.system, network.variables)
    parts = _parts(network)
    checks = checks_of(network, system)
    return Model(
        file.name, system, checks, tuple(parts), network.constants, Parts(parts), parse_condition
    )


def _parts(network: Network) -> dict[str, System]:
    """What has a meaning alone: an automaton without guards, and the two sides of synthesis."""
    parts: dict[str, System] = {}
    if network.separable:
        parts["plants"] = system_of(network.plants, network.variables)
        parts["specifications"] = system_of(network.specifications, ())
    return parts | {m.name: component_of(m, {}) for m in network.machines if not m.guarded}
