"""SPIN as the oracle for Promela, and random programs to ask it about."""

import re
import subprocess

from support import peer


def output(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    return done.stdout + done.stderr


class Pan:
    """SPIN's verifier for a file, without its optimisations. It is not `built` if SPIN refuses."""

    def __init__(self, path, *flags):
        self.folder = path.parent
        (self.folder / "pan").unlink(missing_ok=True)
        (self.folder / "pan.c").unlink(missing_ok=True)
        output(self.folder, peer("spin"), "-a", "-o1", "-o2", "-o3", path.name)
        if (self.folder / "pan.c").exists():
            output(self.folder, peer("cc"), "-O0", "-w", "-DNOREDUCE", *flags, "-o", "pan", "pan.c")
        self.built = (self.folder / "pan").exists() and "errors:" in self.run("-m10", "-c0")

    def run(self, *options):
        return output(self.folder, "./pan", "-n", "-w16", "-m100000", *options)

    def verdict(self, *options):
        said = self.run(*options)
        assert "errors: " in said, said
        if "errors: 0" not in said:
            return "fails"
        return "unknown" if "depth too small" in said else "holds"

    def states(self):
        return int(re.search(r"(\d+) states, stored", self.run("-E", "-A"))[1])


class Program:
    """Small, finite, and full of the corners of control flow."""

    def __init__(self, rng, marks=("end", "end", "progress", "accept")):
        self.rng, self.marks, self.labels, self.jumps = rng, marks, 0, 0
        self.channels = rng.sample(["r", "b", "q[x % 2]", "v"], rng.randint(1, 2))

    def with_claims(self, more=""):
        """It has no assertions, since pan cannot tell those from the failure of a claim."""
        return self.text().replace("assert(", 'printf("%d", ') + more + self.claims()

    def text(self):
        rng = self.rng
        clause = f"provided ({self.test(['x', 'y'])})" if rng.random() < 0.1 else ""
        starts = rng.choice(
            [
                "run Q(1, b)",
                "run Q(y, r); run Q(2, q[1])",
                "atomic { run Q(0, q[0]); run Q(1, r) }",
                "do :: z < 2 -> run Q(z, b); z++ :: else -> break od",
                "if :: y = run Q(1, v) :: skip fi",
            ]
        )
        return f"""
mtype = {{ one, two }}; mtype = {{ three }};
chan r = [0] of {{ byte, bit }}; chan b = [2] of {{ byte, bit }};
chan q[2] = [{rng.randint(0, 1)}] of {{ mtype, bit }}; chan v = [1] of {{ byte, bit }};
unsigned x : 2; bit y; bool a[2];
inline bump(n) {{ n = (n + 1) % 3; skip }}
active proctype P() {{ byte z; {self.body(4)} }}
proctype Q(byte z; chan w) {clause} {{ {re.sub(r"v(?=[!?])", "w", self.body(2))} }}
init {{ byte z; {starts}{rng.choice(["", "; " + self.body(1)])} }}
"""

    def claims(self):
        def atom():
            atoms = ["x == 0", "x != 1", "x < 3", "y", "!y", "len(b) < 2", "P@last1", "P:z != 1"]
            return f"({self.rng.choice(atoms)})"

        shapes = ["[] <> {}", "<> [] {}", "[] ({} -> <> {})", "{} U {}", "!({} W {})", "{} V {}"]
        lines = [
            f"ltl f{number} {{ {shape.format(atom(), atom())} }}"
            for number, shape in enumerate(self.rng.sample(shapes, 3))
        ]
        lasso = f"do :: true :: {atom()} -> break od; accept: do :: {atom()} od"
        finite = f"do :: {atom()} -> break :: else od; {atom()}"
        return "\n".join([*lines, f"never lasso {{ {lasso} }}", f"never finite {{ {finite} }}"])

    def body(self, length):
        """A jump goes to the start, or to the last statement."""
        self.jumps += 1
        steps = self.sequence(2, self.rng.randint(1, length), set())
        return f"first{self.jumps}: {self.simple(set())}; {steps}; last{self.jumps}: y = y"

    def value(self, names=("x", "y", "z", "a[y]")):
        rng = self.rng
        a, b = rng.choice(names), rng.choice([*names, "1", "2", "two"])
        return rng.choice([a, b, f"({a} + {b}) % 3", f"({a} - {b}) & 1", f"({a} -> {b} : 0)"])

    def test(self, names=("x", "y", "z", "a[y]", "len(b)", "_nr_pr")):
        operator = self.rng.choice(["==", "!=", "<", "<=", ">="])
        return f"{self.rng.choice(names)} {operator} {self.value(names[:3])}"

    def simple(self, inside):
        rng, channel = self.rng, self.rng.choice(self.channels)
        sure = [f"{rng.choice(['x', 'y', 'z', 'a[y]'])} = {self.value()}", "x++", "y--", "bump(z)"]
        sure += ['printf("%d", x)', rng.choice(["skip", "skip; skip", f"assert({self.test()})"])]
        if "d_step" in inside:
            return rng.choice(sure)
        pattern = rng.choice(["z, y", "x, _", "1, y", "z, eval(y)", "_, 0", "x, a[y]"])
        waits = [self.test(), self.test(), rng.choice(["timeout", "b?[1, _]", "nfull(b)"])]
        talks = [f"{channel}!{self.value()}, y", f"{channel}?{pattern}"]
        talks += [rng.choice([f"b!!{self.value()}, x", f"b??{pattern}", f"b?<{pattern}>", *talks])]
        return rng.choice(sure + waits + 3 * talks)

    def sequence(self, depth, length, inside):
        rng = self.rng
        steps = [self.statement(depth, inside)]
        for _ in range(length - 1):
            self.labels += 1
            mark = rng.choice(self.marks)
            label = f"{mark}{self.labels}: " if rng.random() < 0.2 and not inside - {"do"} else ""
            late = f"byte n{self.labels} = x; " if rng.random() < 0.05 else ""
            steps.append(late + label + self.statement(depth, inside))
        return rng.choice(["; ", " -> "]).join(steps)

    def statement(self, depth, inside):
        rng = self.rng
        if depth == 0 or rng.random() < 0.45:
            return self.simple(inside)
        kinds = ["if", "if"]
        if "d_step" not in inside:
            kinds += ["atomic", "atomic", "d_step", "unless", "for", "select", "block"]
            kinds += [] if "atomic" in inside else ["do", "do"]
        kind = rng.choice(kinds)
        inner = self.sequence(depth - 1, rng.randint(1, 3), inside | {kind})
        if kind == "d_step":
            return f"d_step {{ {rng.choice([self.test(), 'b?z, y', 'x++'])}; {inner} }}"
        if kind in ("atomic", "block"):
            return f"{kind.removesuffix('block')} {{ {inner}{self.jump(inside | {kind})} }}"
        if kind == "unless":
            return f"{{ x++; {{ {inner} }} unless {{ {self.simple(inside)}; y++ }} }}"
        if kind == "for":
            return f"for (z {rng.choice([': 0 .. 1', ': y .. 1', 'in a'])}) {{ x++; y = z }}"
        if kind == "select":
            return f"select (z : {rng.choice(['0', 'y'])} .. 2)"
        inside = inside | {kind}
        options = [inner, self.sequence(depth - 1, 2, inside) + self.jump(inside)]
        if "d_step" in inside:
            return f"if :: {self.test()}; {options[0]} :: {self.test()}; {options[1]} :: else fi"
        if rng.random() < 0.4:
            options.insert(rng.randint(0, 2), f"else -> x = 0{self.jump(inside)}")
        elif rng.random() < 0.3:
            self.labels += 1
            options.append(
                rng.choice([f"end{self.labels}: {self.simple(inside)}", f"goto last{self.jumps}"])
            )
        return f"{kind} :: {' :: '.join(options)} {kind[::-1]}"

    def jump(self, inside):
        if "d_step" in inside:
            return ""
        jumps = [f"; goto first{self.jumps}", f"; goto last{self.jumps}", "", "", ""]
        return self.rng.choice(jumps + ["; break"] * 3 if "do" in inside else jumps)
