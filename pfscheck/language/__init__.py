"""The formula language: plain text, Unicode or LaTeX, parsed into one expression tree and never evaluated as Python.

`formula.read_formula` is the entry point. It runs `lexer` (tokens), `parser` (the syntax tree of `grammar.lark`) and
`builder` (the tree of `expression`). `printer` writes a tree as plain text.
"""
