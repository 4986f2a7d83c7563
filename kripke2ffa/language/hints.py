"""The fixes for slips that TLA+, Promela, PRISM, CSP and Python invite."""

import re
from collections.abc import Iterable

from kripke2ffa.base.errors import suggest
from kripke2ffa.language.scopes import Scope


def _each(words: str, hint: str) -> dict[str, str]:
    return dict.fromkeys(words.split(), hint)


_SPELLINGS = {
    **_each("and /\\", "&&"),
    **_each("or \\/", "||"),
    **_each("not ~", "!"),
    **_each("True TRUE", "true"),
    **_each("False FALSE", "false"),
    **_each("None null NULL nil Nil", "none"),
    **_each("mod", "%"),
    **_each("div", "/"),
    **_each("implies", "=>"),
    **_each("elif elsif elseif", "else if"),
    **_each("pass", "skip"),
    **_each("when", "await"),
    **_each("either", "choose"),
    **_each("len Len length Cardinality", "size"),
}

_IN_A_COMPONENT = (
    "`var x : 0..3 = 0;` within `component Name { ... }`, whose processes all share it"
)
_CHANNEL = "a channel is an action, as in `[send(x)]`, or a variable of type `list[K] of T`"
_LOOPS = (
    "write `loop { choose { ... } or { ... } }`, `while c { ... }` or `if c { ... } else { ... }`"
)

_WORDS = {
    **_each("var VARIABLE VARIABLES variable variables global", f"write {_IN_A_COMPONENT}"),
    **_each("byte int bit short bool unsigned", f"declare a variable as {_IN_A_COMPONENT}"),
    **_each("process proctype active init", "write `process P(i : Id) { ... }` within a component"),
    **_each("module MODULE class", "write `component Name { ... }`"),
    **_each("mdp dtmc ctmc rewards", "this is PRISM, which is read from a `.prism` file"),
    **_each("EXTENDS INSTANCE include from", 'write `import "other.gcl";`'),
    **_each("CONSTANT CONSTANTS define", "write `const N = 3;`, which `-D N=5` can override"),
    **_each("mtype enum", "write `type Kind = {ping, pong};`"),
    **_each("typedef struct", "write `type Name = record {a : T, b : U};`"),
    **_each("chan channel", _CHANNEL),
    **_each("formula inline function", "write `def name(x) = expression;`"),
    **_each("label", "write `prop name = condition;` within a component"),
    **_each("ltl never invariant INVARIANT", 'write `check S always e;` or `check S ltl "G F p";`'),
    **_each("do od fi goto", _LOOPS),
    **_each("return continue", "a loop ends by `break`, and a process with its last statement"),
    **_each("run", "all processes run from the start: hold one back by `await started;`"),
    **_each("with", "write `choose x in S { ... }`"),
    **_each("fair", 'fairness belongs to the check: `check S ltl "F p" fair;`'),
    **_each("WF SF enabled", "it takes steps, within a formula, as in `WF(@send)`"),
    **_each("d_step", "write `atomic { ... }`"),
    **_each("then THEN IF", "a choice of value is `c ? a : b`, and of updates `if c { ... }`"),
    **_each("UNCHANGED", "leave it out: what is not assigned keeps its value"),
    **_each("EXCEPT", "assign the element itself: `f[i] := v`"),
    **_each("CHOOSE", "choose by `x := any in {v in S where e}`"),
    **_each("SUBSET", "the subsets of T are the type `set of T`"),
    **_each("Append append push", "write `l := l + [x]`"),
    **_each("add insert", "write `s := s + {x}`"),
    **_each("remove discard", "write `s := s - {x}`"),
    **_each("Head first", "write `l[0]`"),
    **_each("Tail tail pop", "write `drop(l, 1)`"),
    **_each("empty nempty", "write `size(l) == 0` or `size(l) > 0`"),
    **_each("range", "a range is written `0..N-1`, and includes both ends"),
    **_each("all", "write `forall i in T: e`"),
    **_each(
        "any", "it stands alone, as in `x := any` or `x := any in S`; else write `exists i in T: e`"
    ),
    **_each("pow", "there are no powers: multiply, or use a `set of T` in place of a bit mask"),
    **_each("_pid self", "name it as a parameter: `process P(me : Id)`"),
    **_each("printf print", "leave it out: a run shows every change"),
}

FOREIGN_TYPES = {
    **_each("byte", "write `0..255`"),
    **_each("bit", "write `0..1`, or `bool`"),
    **_each("int Int Nat short integer", "every type is finite: write a range, such as `0..255`"),
    **_each("BOOLEAN boolean", "write `bool`"),
    **_each("set Set", "write `set of T`"),
    **_each("list List Seq queue", "write `list[K] of T`, with at most K elements"),
    **_each("chan", _CHANNEL),
}

_NO_POWERS = _WORDS["pow"]
_NO_PRIME = "write `x := e` after `->`; every right side reads the old state"
_ARGUMENTS = (
    "pass a value as an argument: send by `[a(e)]`, and receive by `for x in T { [a(x)] ... }`"
)
_RECORD = "a record is `Name(x, y)`, by its type's name, and an array is `[x, y]`"
_COMMAND = "a command is `[action] guard -> updates;`"

# Each pattern is for the text up to the error, then `§`, then what was found there.
_SHAPES = {
    r"\[\s*\w+(\([^()]*\))?\s*§[?!]": _ARGUMENTS,
    r"[;{]\s*\w+\s*§[?!]": _ARGUMENTS,
    r"\[\s*§]": "a silent step is `[tau]`",
    r"[=(,]\s*(\[[^][]*§\||\{\s*\w+\s*§:)\Z": _RECORD,
    r"<=§>": "write `==` between booleans",
    r"\bwith\b[^;]*§<\Z": "a mapping is `with x = e`",
    r"\b(always|reaches|unless)\b[^;]*§->": "write `=>` for implication",
    r"\bcheck\s+(always|reaches|deadlock|ltl|ctl)\s+§": "name the system: `check S always e;`",
    r"\bprocess\s+\w+\s*§(in|\[|=)": _WORDS["process"],
    r"[;{}]\s*[\w.\[\]]+\s*§(==|!=|<|>)": "write `await c;` to wait, and `x := e;` to assign",
    r":=[^;{}]*§&\Z": "separate updates by `,`, and write `&&` for and",
    r"\bvar\s+\w+\s*:\s*\[[^][]*§\.\.": "a range has no brackets: `var x : 0..3 = 0;`",
    r"\blist\s+§of": FOREIGN_TYPES["list"],
    r"\w\[[^][]*§(\.\.|:)\Z": "there are no slices: write `drop(l, n)`",
    r":=\s*\{?\s*\w+\s*§\.\.": "write `x := any in 0..3`, or `{x in 0..3 where true}` for the set",
    r"\b(forall|exists)\s+§": "write `forall i in T: e`",
    r"§\^|\*§\*": _NO_POWERS,
    r"§'|->\s*\(\s*§\w": _NO_PRIME,
    r"->\s*§;": "write `-> skip;` for a command that changes nothing",
    r"->\s*§(true|[0-9])": "write `-> skip;`, or a command for each branch, without odds",
    r"[;{}]\s*\[[^][]*]\s*-§>": f"{_COMMAND} so write `true` as its guard",
    r"[;{}]\s*\[[^;>]*§:\Z": f"{_COMMAND} so put `true ->` before the updates",
    r"/§\\": "write `&&` for `/\\`",
    r"§\\": "write `||`, `in`, `forall`, `exists`, `+`, `-`, `*` and `<=` for TLA+'s operators",
    r"/§=|[\w)\]] §#": "write `!=` for unequal, and `//` for a comment",
    r"§#": "a comment starts with `//`, and a constant is `const N = 3;`",
    r"<§<|[=(,]\s*§<\Z": "a list is `[a, b]`, and a tuple is a record; there are no shifts",
    r"§::|:§:": _LOOPS,
    r"[;{>,]\s*[\w.\[\]]+\s*§[-+*]": "write the whole assignment, as in `x := x + 1`",
    r"\.\w+§\(": "values have no methods: write `l := l + [x]`, `s := s + {x}` or `drop(l, 1)`",
    r"\bvar\s+\w+\s*§(=|;|,)": "give each variable a type and a first value: `var x : 0..3 = 0;`",
    r"\bvar\s+\w+\s*:[^;=]*§(;|init)": "give its first value, as in `= 0`, or `= any`",
    r"\bvar\s+\w+\s*§\[": "write `var a : array[0..N-1] of T = ...;`",
    r"\bconst\s+(int|bool|double)\s+§": "a constant has no type: `const N = 3;`",
    r"[\w)\]]\s+§if\Z": "write a choice of value as `c ? a : b`",
    r"\bnot\s+§|§not\Z": "write `!` for `not`, and `!(x in S)` for `not in`",
    r"\b(if|while)\b[^{;]*§(:|then|do)\Z": "a block stands in braces: `if c { ... } else { ... }`",
    r"(?<![;{}>,])\s*\b(if|IF)\s+§": "write a choice of value as `c ? a : b`",
    r"\{\s*\w+\s+in\b[^{}]*§[:|]": "write `{x in S where e}`",
    r"\w\s+§for\Z": "write `{x in S where e}`, or a quantifier such as `forall i in T: e`",
    r"§\|\Z": "write `||` for `|`",
    r"§&\Z": "write `&&` for `&`",
    r'§"': "there is no text: use an enumeration, as in `type Phase = {idle, busy};`",
}

_MEANT = {"=": (":=", ":"), ":=": ("=", "=="), "==": ("=", ":="), "->": ("=>",)}
_STARTS = {"[", "}", "var", "prop", "for", "def", "const", "type", "action", "component"}
_STARTS |= {"system", "check", "refute", "uncontrollable", "process", "import", ""}


def for_syntax(found: str, expected: set[str], before: str) -> str:
    recent = re.sub(r"//[^\n]*", "", before[-400:])
    previous = re.findall(r"\w+|\S", f".{recent}")[-1]
    among_members, at_top = "initially" in expected, "component" in expected
    if found in _SPELLINGS and (found != "not" or previous == "not"):
        return f"write `{_SPELLINGS[found]}` for `{found}`"
    if previous == "var" and ":=" in expected:
        return "declare a variable at the start of its process, or name a value by `let x = e;`"
    if found in _WORDS and (at_top or among_members or found in ("then", "THEN", "EXCEPT")):
        return _WORDS[found]
    if among_members and found in ("if", "while", "loop", "atomic", "choose", "await"):
        return "statements belong in a process: `process P { ... }`"
    after_command = among_members and re.search(r"->[^;]*;\s*\Z", recent)
    if after_command and found.isidentifier() and found not in _STARTS:
        return "separate updates by `,`, since they happen at once; for a sequence, use a process"
    if found == ";" and re.search(r"[;{}]\s*\[[^;]*\Z", recent) and "->" in expected:
        return f"{_COMMAND} so write `-> skip;` if it changes nothing"
    for shape, hint in _SHAPES.items():
        if re.search(shape, f"{recent}§{found}"):
            return hint
    if ":=" in expected and found != "=":  # a foreign keyword may have been read as a target
        if previous in _WORDS and previous not in ("var", "process"):
            return _WORDS[previous]
        if previous in _SPELLINGS:
            return f"write `{_SPELLINGS[previous]}` for `{previous}`"
    if found == "=" and not expected & {":=", ":"}:
        return "write `==` for `=`"
    for meant in _MEANT.get(found, ()):
        if meant in expected:
            return f"write `{meant}` for `{found}`"
    return "is a `;` missing before it?" if ";" in expected and found in _STARTS else ""


def unknown_name(name: str, scope: Scope, known: Iterable[str]) -> str:
    if name in _SPELLINGS:
        return f"write `{_SPELLINGS[name]}`"
    if scope.private and name in scope.known.hints:
        return scope.known.hints[name]
    if scope.find_type(name):
        whole = f"`{{x in {name} where true}}` is the set of its values"
        return f"it is a type: range over it, as in `forall x in {name}: e`; {whole}"
    return _WORDS.get(name) or suggest(name, known)
