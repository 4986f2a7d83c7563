"""Writes Waters modules for tests. Expressions are given in Python's syntax.

`a @ b` stands for `a..b`, `~x` for `x'`, `[a, b]` for an enumeration and `ACCEPTING` for
`:accepting`.
"""

import ast
from xml.sax.saxutils import quoteattr

_OPERATORS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.MatMult: "..",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.And: "&",
    ast.Or: "|",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.USub: "-",
    ast.Not: "!",
    ast.Invert: "'",
}


def tag(name, *children, **attributes):
    listed = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{name}{listed}>{''.join(children)}</{name}>\n"


def listing(name, *children):
    return tag(name, *children) if children else ""


def term(node):
    def operation(operator, *operands, suffix=""):
        kind = "UnaryExpression" if len(operands) == 1 else "BinaryExpression"
        return tag(kind, *map(term, operands), Operator=_OPERATORS.get(type(operator), "") + suffix)

    match node:
        case str():
            return node if node.startswith("<") else term(ast.parse(node.strip()).body[0])
        case ast.Expr(value):
            return term(value)
        case ast.Assign([target], value):
            return operation(None, target, value, suffix="=")
        case ast.AugAssign(target, operator, value):
            return operation(operator, target, value, suffix="=")
        case ast.Constant(value):
            return tag("IntConstant", Value=value)
        case ast.Name(name):
            return tag("SimpleIdentifier", Name=f":{name.lower()}" if name in _MARKS else name)
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
            return operation(operator, left, right)
        case ast.BoolOp(operator, [left, right]):
            return operation(operator, left, right)
        case ast.UnaryOp(operator, operand):
            return operation(operator, operand)
        case ast.List(names):
            return tag("EnumSetExpression", *map(term, names))
        case ast.Call(ast.Name(name), arguments):
            return tag("FunctionCallExpression", *map(term, arguments), FunctionName=f"\\{name}")
        case ast.Attribute(instance, name):
            return tag("QualifiedIdentifier", term(instance), term(name))
        case ast.Subscript(ast.Name(name), index):
            return tag("IndexedIdentifier", *map(term, getattr(index, "elts", [index])), Name=name)
    raise ValueError(ast.dump(node))


_MARKS = ("ACCEPTING", "FORBIDDEN")


def terms(text, separator=None):
    return [term(part) for part in text.split(separator) if part.strip()]


def edge(source, events, target, guard="", actions=""):
    block = listing("Guards", *terms(guard, ";")) + listing("Actions", *terms(actions, ";"))
    labels = events if events.startswith("<") else "".join(terms(events))
    guarded = tag("GuardActionBlock", block) if block else ""
    return tag("Edge", tag("LabelBlock", labels), guarded, Source=source, Target=target)


def automaton(name, *edges, kind="PLANT", groups=(), marked="", blocked="", mark="ACCEPTING"):
    """An edge is `(source, events, target, guard, actions)`. States are letters, from `p`."""
    groups = dict(groups)
    ends = [end for each in edges for end in (each[0], each[2])]
    letters = dict.fromkeys(["p", *ends, *marked, *"".join(groups.values())])
    nodes = [
        tag(
            "SimpleNode",
            tag("EventList", term(mark)) if state in marked else "",
            Name=state,
            Initial=str(state == "p").lower(),
        )
        for state in letters
        if state not in groups
    ]
    nodes += [
        tag("GroupNode", *(tag("NodeRef", Name=m) for m in groups[g]), Name=g) for g in groups
    ]
    graph = tag(
        "Graph",
        listing("LabelBlock", *terms(blocked)),
        tag("NodeList", *nodes),
        listing("EdgeList", *(edge(*each) for each in edges)),
        Deterministic="false",
    )
    return tag("SimpleComponent", term(name), graph, Kind=kind)


def variable(name, extent, initially, marked=""):
    marking = tag("VariableMarking", term("ACCEPTING"), term(marked)) if marked else ""
    parts = tag("VariableRange", term(extent)), tag("VariableInitial", term(initially)), marking
    return tag("VariableComponent", term(name), *parts, Deterministic="false")


def event(name, *ranges, kind="CONTROLLABLE", scope="LOCAL"):
    indices = listing("RangeList", *map(term, ranges))
    return tag("EventDecl", indices, Name=name, Kind=kind, Scope=scope)


def constant(name, value, scope="OPTIONAL_PARAMETER"):
    return tag(
        "ConstantAlias", term(name), tag("ConstantAliasExpression", term(value)), Scope=scope
    )


def event_list(*entries):
    return tag("EventListExpression", tag("EventList", *map(term, entries)))


def foreach(kind, name, extent, *body, where=""):
    inner = tag(f"{kind}List", *map(term, body))
    return tag(f"Foreach{kind}", term(extent), *terms(where, ";"), inner, Name=name)


def instance(name, module, bindings):
    bound = [tag("ParameterBinding", term(value), Name=key) for key, value in bindings.items()]
    return tag("Instance", term(name), *bound, ModuleName=module)


USUAL = (
    event("a"),
    event("b"),
    event("u", kind="UNCONTROLLABLE"),
    event(":accepting", kind="PROPOSITION"),
)


def module(*components, events=USUAL, constants=(), aliases=()):
    return '<?xml version="1.0"?>\n' + tag(
        "Module",
        listing("ConstantAliasList", *constants),
        listing("EventDeclList", *events),
        listing("EventAliasList", *aliases),
        listing("ComponentList", *components),
        Name="test",
        xmlns="http://waters.sourceforge.net/xsd/module",
    )
