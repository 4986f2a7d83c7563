"""A Pygments lexer for `.gcl`, which installing the package registers."""

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

_DECLARATIONS = "const type action uncontrollable def var initially prop check refute import"
_KEYWORDS = (
    "for in where of skip any par hide rename forall exists refines respects equals always"
    " reaches ltl ctl fair if else while break choose or atomic await let assert with unless"
    " semantics nonblocking controllable"
)
# These are common names too, so they count only before what follows the keyword.
_LOOKING_AHEAD = (
    r'(deadlock|divergence)\s+free\b|(count|sum)(?=\s+[\w, ]+\s+in\b)|load(?=\s*")'
    r"|loop(?=\s*\{)|(?<=[\w)] )at(?=\s+\w)"
)
_TYPES = (
    r"(bool|array)\b|set(?=\s+of\b)|list(?=\[.*\]\s*of\b)|record(?=\s*\{)"
    r"|(optional|symmetric)(?=\s+-?\w)"
)


class GclLexer(RegexLexer):
    name = "kripke2ffa"
    aliases = ("gcl", "kripke2ffa")
    filenames = ("*.gcl",)

    tokens = {  # noqa: RUF012
        "root": [
            (r"\s+", Whitespace),
            (r"//[^\n]*", Comment.Single),
            (r"/\*[\s\S]*?\*/", Comment.Multiline),
            (r'"([^"\\\n]|\\.)*"', String),
            (
                r"(component|system|process)(\s+)(\w+)",
                bygroups(Keyword.Declaration, Whitespace, Name.Class),
            ),
            (words(_DECLARATIONS.split(), suffix=r"\b"), Keyword.Declaration),
            (words(_KEYWORDS.split(), suffix=r"\b"), Keyword),
            (_LOOKING_AHEAD, Keyword),
            (_TYPES, Keyword.Type),
            (r"(true|false|tau|none)\b", Keyword.Constant),
            (r"(min|max|abs|size|drop)(?=\s*\()", Name.Builtin),
            (r"[0-9]+", Number.Integer),
            (r"\w+", Name),
            (r"[-+*/%<>=!&|?]+|:=|\.\.", Operator),
            (r"[][(){}:;,.#]", Punctuation),
        ]
    }
