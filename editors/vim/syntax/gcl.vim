" Highlighting for the .gcl models of kripke2ffa.
if exists("b:current_syntax")
  finish
endif

syntax keyword gclDeclaration const type action uncontrollable def var let prop initially import
syntax keyword gclDeclaration component process system check refute
syntax keyword gclStatement if else while loop for break choose or atomic await assert skip
syntax keyword gclKeyword in of where forall exists par hide rename with unless semantics
syntax keyword gclKeyword refines respects equals always reaches ltl ctl fair nonblocking controllable
syntax keyword gclType bool array record optional symmetric
syntax keyword gclConstant true false none any tau

" These words are common as names, so they count only where they cannot be one.
syntax match gclKeyword /\v<(deadlock|divergence)\s+free>|<load\ze\s*"|<at\ze\s+\w/
syntax match gclKeyword /\v<(count|sum)\ze\s+\w+(\s*,\s*\w+)*\s+in>/
syntax match gclType /\v<set\ze\s+of>|<list\ze\s*\[/

syntax match gclNumber /\v<\d+>/
syntax region gclString start=/"/ skip=/\\./ end=/"/ oneline
syntax match gclComment "//.*"
syntax region gclComment start="/\*" end="\*/"

highlight default link gclDeclaration Keyword
highlight default link gclStatement Statement
highlight default link gclKeyword Keyword
highlight default link gclType Type
highlight default link gclConstant Constant
highlight default link gclNumber Number
highlight default link gclString String
highlight default link gclComment Comment

let b:current_syntax = "gcl"
