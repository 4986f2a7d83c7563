"""Seeded random models with symmetric types, and deciding claims under their symmetry."""

from kripke2ffa.checking import claims
from kripke2ffa.checking.temporal import verdicts
from kripke2ffa.engine.search import search
from kripke2ffa.engine.symmetry.claims import with_symmetry
from kripke2ffa.model.document import Temporal
from kripke2ffa.model.runs import ModelError

# The values have numbers of their own, so that a test can rename them in any text.
NODES, KEYS = (70, 71, 72), (80, 81)
PRELUDE = """
type Node = symmetric 70..72;
type Key  = symmetric 80..81;
type Pair = record {n : Node, k : Key};
action a(Node), b(optional Node), c(Key), d;
"""
STYLES = "one", "components", "processes"
STARTS = {
    "bool": "false",
    "Node": "any",
    "Key": "any",
    "optional Node": "none",
    "optional Pair": "none",
    "set of Node": "{}",
    "set of Pair": "{}",
    "list[2] of Node": "[]",
    "array[Node] of bool": "false",
    "array[Node] of optional Node": "none",
    "array[Key] of set of Node": "{}",
}


def reduced(claim, searcher=search):
    """The result under symmetry, and the symmetry of the last search."""
    found = [None]

    def reducer(query):
        found.append((query := with_symmetry(claim, query)).symmetry)
        return query

    if isinstance(claim, Temporal):
        return verdicts.decide(claim, searcher, reducer), found[-1]
    return claims.decide(claim, claims.Strategy(searcher, plain=True, reducer=reducer)), found[-1]


def outcome(decide):
    """The verdict, and the length of the run unless that is a lasso."""
    try:
        result = decide()
    except ModelError as error:
        return "error", len(error.run.steps)
    return result.verdict, len(result.steps) if result.run and result.cycle is None else None


def agreement(claim):
    """Checks that symmetry changes nothing that matters. Gives the verdict and the blocks."""
    plain = outcome(lambda: claims.decide(claim, claims.Strategy(plain=True)))
    found = []

    def under_symmetry():
        found.extend(reduced(claim))
        return found[0]

    own = outcome(under_symmetry)
    if isinstance(claim, Temporal):  # a prefix or a lasso, whichever comes first
        plain, own = plain[:1], own[:1]
    assert own == plain
    return plain[0], blocks(found[1]) if found else None


def blocks(symmetry):
    """The values that can be permuted."""
    found = []
    for number, point in enumerate(symmetry.points if symmetry else ()):
        found += [] if number in symmetry.mirrors else [[]]
        found[-1].append(point.value)
    return [block for block in found if len(block) > 1]


class SymmetricModel:
    """An `env` lists the expressions that are in scope, each with its type."""

    def __init__(self, rng):
        self.rng, self.names, self.risky = rng, 0, rng.random() < 0.35

    def fresh(self):
        self.names += 1
        return f"v{self.names}"

    def variables(self, count, types=tuple(STARTS)):
        own = [(self.fresh(), self.rng.choice(types)) for _ in range(count)]
        return own, " ".join(f"var {name} : {kind} = {STARTS[kind]};" for name, kind in own)

    def places(self, env, kind):
        """Variables, bound names and their parts."""
        found = [name for name, own in env if own == kind]
        for name, own in env:
            for index in ("Node", "Key"):
                if own == f"array[{index}] of {kind}":
                    found += [f"{name}[{i}]" for i, other in env if other == index]
        return found

    def value(self, env, kind, depth):
        """None if there is no such value in scope."""
        rng, options = self.rng, self.places(env, kind)

        def of(other, inner=env):
            return self.value(inner, other, depth - 1) if depth else self.one(inner, other)

        def add(form, *parts):
            options.extend([form.format(*parts)] if None not in parts else [])

        if kind == "bool":
            return self.condition(env, depth)
        if kind.startswith("optional"):
            add("none")
            add("{}", of(kind.removeprefix("optional ")))
            add("{}", of(kind.removeprefix("optional ")))
        elif kind.startswith("set"):
            element, x = kind.removeprefix("set of "), self.fresh()
            add("({} + {{{}}})", self.one(env, kind), of(element))
            add("{{{}}}", of(element))
            add("({} - {{{}}})", self.one(env, kind), of(element))
            add("{{{} in {} where {}}}", x, element, self.condition([*env, (x, element)], 0))
        elif kind.startswith("list"):
            own = self.one(env, kind)
            add("(size({0}) < 2 ? {0} + [{1}] : drop({0}, 1))", own, of("Node"))
        elif kind == "Pair":
            add("Pair({}, {})", of("Node"), of("Key"))
        elif kind in ("Node", "Key"):
            add("{}.{}", self.one(env, "Pair"), kind[0].lower())
            if self.risky and kind == "Node":
                add("{}[0]", self.one(env, "list[2] of Node"))
                add("{}.n", self.one(env, "optional Pair"))
            if depth:
                add("({} ? {} : {})", self.condition(env, 0), of(kind), of(kind))
        return rng.choice(options) if options else None

    def one(self, env, kind):
        return self.rng.choice(self.places(env, kind) or [None])

    def ranges(self, env):
        found = [("Node", "Node"), ("Key", "Key")]
        for kind in ("set of Node", "set of Pair", "list[2] of Node"):
            found += [(place, kind.split()[-1]) for place in self.places(env, kind)]
        return found

    def condition(self, env, depth):
        rng, options = self.rng, self.places(env, "bool")
        if depth and rng.random() < 0.7:
            x, (among, kind) = self.fresh(), rng.choice(self.ranges(env))
            p, q = self.condition(env, depth - 1), self.condition(env, depth - 1)
            body = f"{x} in {among}: {self.condition([*env, (x, kind)], depth - 1)}"
            forms = [f"({p} && {q})", f"({p} || !{q})", f"(count {body}) == 2"]
            return f"({rng.choice([*forms, f'(forall {body})', f'(exists {body})'])})"
        for kind in rng.sample([*STARTS, "Node", "Pair"], 6):
            if kind != "bool" and (place := self.one(env, kind)):
                other = self.value(env, kind, 0) if "array" not in kind else place
                options.append(f"{place} {rng.choice(['==', '!='])} {other or place}")
                if kind.startswith(("set", "list")) and (x := self.one(env, kind.split()[-1])):
                    options.append(f"{x} in {place}")
        if self.risky and (array := self.one(env, "array[Node] of bool")):
            options += [f"{array}[{x}]" for x in self.places(env, "optional Node")]
        return f"({rng.choice(options or ['true'])})"

    def update(self, env, own):
        rng = self.rng
        name, kind = rng.choice(own)
        if kind.startswith("array"):
            index, kind, x = kind[6 : kind.index("]")], kind.split(" of ", 1)[1], self.fresh()
            if (at := self.one(env, index)) is None or rng.random() < 0.2:
                inner = [*env, (x, index)]
                value = self.value(inner, kind, 1) or "any"
                return (
                    f"(for {x} in {index} where {self.condition(inner, 0)}: {name}[{x}] := {value})"
                )
            name = f"{name}[{at}]"
        if kind == "Node" and (among := self.one(env, "set of Node")) and rng.random() < 0.3:
            return f"{name} := any in {among}"
        value = self.value(env, kind, 1)
        return (
            f"{name} := {'any' if value in (None, name) and 'Pair' not in kind else value or name}"
        )

    def command(self, env, own):
        rng = self.rng
        name, kind = rng.choice([("a", "Node"), ("b", "optional Node"), ("c", "Key")])
        argument = self.value(env, kind, 0)
        label = rng.choice(["tau", "tau", "d", *([f"{name}({argument})"] * 2 if argument else [])])
        guard = self.condition(env, 1) if rng.random() < 0.6 else "true"
        return f"[{label}] {guard} -> {self.update(env, own)};"

    def commands(self, env, own, count):
        """Each variable also gets one without a guard, so that few models stand still."""
        found, x, y = [], self.fresh(), self.fresh()
        for variable in own:
            update = self.update([*env, (x, "Node"), (y, "Key")], [variable])
            found.append(f"for {x} in Node, {y} in Key {{ [tau] true -> {update}; }}")
        for _ in range(count):
            x, y, (among, kind) = self.fresh(), self.fresh(), self.rng.choice(self.ranges(env))
            command = self.command([*env, (x, kind), (y, "Node")], own)
            found.append(f"for {x} in {among}, {y} in Node {{ {command} }}")
        return "\n  ".join(found)

    def statements(self, env, own, depth):
        rng, found = self.rng, []
        for _ in range(rng.randint(1, 2)):
            x, (among, kind) = self.fresh(), rng.choice(self.ranges(env))
            form = rng.choice(["step", "if", "choose", "let", "atomic"] if depth else ["step"])
            if form == "step":
                found.append(rng.choice([self.command(env, own), f"{self.update(env, own)};"]))
            elif form == "if":
                found.append(f"if {self.condition(env, 1)} {self.block(env, own, depth)}")
            elif form == "choose":
                found.append(f"choose {x} in {among} {self.block([*env, (x, kind)], own, depth)}")
            elif form == "let":
                found.append(f"let {x} = {self.value(env, 'Node', 1)};")
                env = [*env, (x, "Node")]
            else:
                found.append(f"atomic {{ {self.update(env, own)}; {self.command(env, own)} }}")
        return " ".join(found)

    def block(self, env, own, depth):
        return f"{{ {self.statements(env, own, depth - 1)} }}"

    def system(self, style):
        """The text of a system `S`, and what a claim can read of it, given a Node `i`."""
        small = ("bool", "optional Node", "Key")
        if style == "one":
            own, declared = self.variables(self.rng.randint(2, 3))
            return f"component S {{ {declared}\n  {self.commands(own, own, 3)} }}", own
        shared, declared = self.variables(1)
        own, local = self.variables(1, small)
        read = [*shared, *((f"P(i).{name}", kind) for name, kind in own)]
        if style == "processes":
            env = [*shared, *own, ("me", "Node")]
            body = f"{self.update(env, shared)}; {self.statements(env, shared + own, 2)}"
            process = f"process P(me : Node) {{ {local} loop {{ {body} }} }}"
            return f"component S {{ {declared}\n  {process} }}", self.rng.choice([read, shared])
        return (
            f"component Hub {{ {declared}\n  {self.commands(shared, shared, 2)} }}\n"
            f"component P(me : Node) {{ {local}\n  {self.commands([*own, ('me', 'Node')], own, 2)} }}\n"
            "system S = Hub || par n in Node: P(n);"
        ), read

    def claim(self, read):
        word = self.rng.choice(["forall", "exists"])
        return f"{word} i in Node: {self.condition([*read, ('i', 'Node')], 1)}"

    def text(self, style):
        system, read = self.system(style)
        p, q = self.claim(read), self.claim(read)
        form = self.rng.choice(["G F {p}", "F G {p}", "G ({p} -> X {q})", "{p} ~> {q}"])
        formula = form.format(p=f"{{{p}}}", q=f"{{{q}}}")
        checks = f'check S deadlock free;\ncheck S always {p};\ncheck S ltl "{formula}";\n'
        return f"{PRELUDE}{system}\n{checks}"
