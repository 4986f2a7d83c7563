"""A Pygments lexer for `.gcl`, which installing the package registers."""

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

_DECLARATIONS = "const type action uncontrollable def var initially prop check refute"
_KEYWORDS = (
    "for in where of skip any par hide rename forall exists refines respects equals always"
    " reaches ltl ctl fair"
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
                r"(component|system)(\s+)(\w+)",
                bygroups(Keyword.Declaration, Whitespace, Name.Class),
            ),
            (words(_DECLARATIONS.split(), suffix=r"\b"), Keyword.Declaration),
            (words(_KEYWORDS.split(), suffix=r"\b"), Keyword),
            (r'deadlock\s+free\b|count(?=\s+\w+\s+in\b)|load(?=\s*")', Keyword),
            (r"(bool|array)\b", Keyword.Type),
            (r"(true|false|tau)\b", Keyword.Constant),
            (r"(min|max|abs)(?=\s*\()", Name.Builtin),
            (r"[0-9]+", Number.Integer),
            (r"\w+", Name),
            (r"[-+*/%<>=!&|?]+|:=|\.\.", Operator),
            (r"[][(){}:;,.]", Punctuation),
        ]
    }
