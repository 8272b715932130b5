"""Translate the kernel's record of each proof into applications of the rules in library/Kernel.v."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

from sympy import Symbol

from pfscheck.proofs.kernel import RECORD, Assertion, Compare, Fact, Term, Vector, Whole, dot, infer_sort, inv

RELATION_CONSTRUCTORS = {"<": "Less", "<=": "LessEqual", "==": "Equal"}
_VARIABLE_CONSTRUCTORS = {Symbol: "Real", Whole: "Integer", Vector: "Vector"}
# In characters. A longer term gets a definition, which bounds the nesting depth that Coq has to parse.
MAX_INLINE_LENGTH = 600
# The constructor `App` of library/Terms.v takes this many scalar arguments, and then as many vector arguments.
ARGUMENT_COUNT_PER_SORT = 2


def render_variable(symbol: Term) -> str:
    """Return `symbol` as a `variable` of library/Terms.v. Raises `ValueError` if its name is not an ASCII word."""
    if not re.fullmatch(r"\w+", symbol.name, re.ASCII):
        raise ValueError(f"the symbol {symbol.name!r} cannot be written in Coq")
    return f'{_VARIABLE_CONSTRUCTORS[type(symbol)]} "{symbol.name}"'


def pad_arguments[Argument](sorts: Sequence[str], arguments: Sequence[Argument], padding: Argument) -> list[Argument]:
    """Return `arguments`, which have the given `sorts`, in the order of `App`, with `padding` for the unused ones."""
    scalars = [argument for sort, argument in zip(sorts, arguments, strict=True) if sort != "vector"]
    vectors = [argument for sort, argument in zip(sorts, arguments, strict=True) if sort == "vector"]
    padded = []
    for group in (scalars, vectors):
        if len(group) > ARGUMENT_COUNT_PER_SORT:
            raise ValueError(f"sorts={sorts} has more than {ARGUMENT_COUNT_PER_SORT} scalars or vectors")
        padded += group + [padding] * (ARGUMENT_COUNT_PER_SORT - len(group))
    return padded


def _make_list_template(length: int) -> str:
    return f"[{'; '.join(['{}'] * length)}]"


def _iterate_premises(fact: Fact) -> Iterator[Fact]:
    for argument in RECORD[fact]:
        items = argument if type(argument) is tuple else (argument,)
        yield from (item for item in items if isinstance(item, Fact))


class ProofGraph:
    """A hash-consed graph of terms, statements and facts. A node is identified by its index."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[str, tuple[int, ...]], int] = {}
        self._term_nodes: dict[Term, int] = {}
        self._fact_nodes: dict[Fact, int] = {}
        self._sum_names: dict[Any, str] = {}
        self._root_nodes: set[int] = set()

    def _add_node(self, template: str, *children: int) -> int:
        return self._nodes.setdefault((template, children), len(self._nodes))

    def get_function_name(self, function: Any) -> str:
        """Return the name of `function` in Coq. A sum is numbered, because its name contains a user's formula."""
        if re.fullmatch(r"\w+", function.name, re.ASCII):
            return str(function.name)
        return self._sum_names.setdefault(function, f"sum {len(self._sum_names) + 1}")

    def _fold_terms(self, operation: str, terms: Sequence[Term]) -> int:
        nodes = [self._add_term(term) for term in terms]
        return reduce(lambda rest, first: self._add_node(f"{operation} {{}} {{}}", first, rest), reversed(nodes))

    def _add_term(self, term: Term) -> int:
        if term not in self._term_nodes:
            self._term_nodes[term] = self._translate_term(term)
        return self._term_nodes[term]

    def _translate_term(self, term: Term) -> int:
        if term.is_Rational:
            return self._add_node(f"Int ({term.p})" if term.q == 1 else f"Div (Int ({term.p})) (Int {term.q})")
        if term.is_Symbol:
            return self._add_node("Var {}", self._add_node(render_variable(term)))
        if term.is_Add:
            return self._fold_terms("Add", term.args)
        if term.is_Mul:
            return self._fold_terms("Mul", sorted(term.args, key=lambda factor: infer_sort(factor) == "vector"))
        if term.is_Pow:
            return self._add_node(f"Pow {{}} {term.exp}", self._add_term(term.base))
        arguments = [self._add_term(argument) for argument in term.args]
        if term.func in (dot, inv):
            return self._add_node("Dot {} {}" if term.func == dot else "Inv {}", *arguments)
        function = self._add_node(f'App "{self.get_function_name(term.func)}"')
        padded = pad_arguments(term.sorts[0], arguments, self._add_node("Int (0)"))
        return self._add_node("{} {} {} {} {}", function, *padded)

    def _add_statement(self, statement: Assertion) -> int:
        if isinstance(statement, Compare):
            template = f"Compare {RELATION_CONSTRUCTORS[statement.op]} {{}} {{}}"
            return self._add_node(template, self._add_term(statement.small), self._add_term(statement.large))
        template, children = self._add_binders(statement.variables, statement.premises)
        return self._add_node(f"rule {template} {{}}", *children, self._add_statement(statement.conclusion))

    def _add_binders(self, variables: Sequence[Term], premises: Sequence[Assertion]) -> tuple[str, list[int]]:
        children = [self._add_node(render_variable(symbol)) for symbol in variables]
        children += map(self._add_statement, premises)
        return f"{_make_list_template(len(variables))} {_make_list_template(len(premises))}", children

    def _add_generalisation(self, fact: Fact, variables: Sequence[Term], premises: Sequence[Assertion]) -> int:
        template, children = self._add_binders(variables, premises)
        return self._add_node(f"generalise {{}} {template}", self._fact_nodes[fact], *children)

    def _translate_fact(self, fact: Fact) -> int:
        add_node = self._add_node
        add_term = self._add_term
        add_statement = self._add_statement
        get_node = self._fact_nodes.__getitem__
        match RECORD[fact]:
            case "number", value:
                return add_node(f"rational ({value.p}) {value.q}")
            case "square", base:
                return add_node("square_of_vector {}" if infer_sort(base) == "vector" else "square {}", add_term(base))
            case ("add" | "multiply") as rule, facts:
                return add_node(f"{rule} {_make_list_template(len(facts))}", *map(get_node, facts))
            case "times", equality, factor:
                return add_node("times {} {}", get_node(equality), add_term(factor))
            case ("conclude" | "cases") as rule, statement, first, second:
                return add_node(f"{rule} {{}} {{}} {{}}", add_statement(statement), get_node(first), get_node(second))
            case "antisymmetry", forward, backward:
                return add_node("antisymmetry {} {}", get_node(forward), get_node(backward))
            case ("inverse" | "larger_first" | "larger_second") as rule, premise:
                return add_node(f"{rule} {{}}", get_node(premise))
            case ("root_sign" | "root_power") as rule, premise, degree:
                return add_node(f"{rule} {{}} {degree}", get_node(premise))
            case "assume", statement:
                return add_node("assume {}", add_statement(statement))
            case "generalise", body, variables, premises:
                return self._add_generalisation(body, variables, premises)
            case "instantiate", general, values, premises:
                template = f"instantiate {{}} {_make_list_template(len(values))} {_make_list_template(len(premises))}"
                return add_node(template, get_node(general), *map(add_term, values), *map(get_node, premises))
            case "induction", n, first, last, claim, base, step:
                step_premises = [Compare(first, "<=", n), Compare(n + 1, "<=", last), claim]
                step_node = self._add_generalisation(step, [n], step_premises)
                children = [add_term(first), add_term(last), add_statement(claim), get_node(base), step_node]
                return add_node(f'induct "{n.name}" {{}} {{}} {{}} {{}} {{}}', *children)
        raise ValueError(f"library/Kernel.v does not implement the kernel's rule {RECORD[fact][0]!r}")

    def add_proof(self, fact: Fact) -> str:
        """Add `fact` and its derivation to the graph, and return its name in `render_definitions`."""
        # A proof can be thousands of steps deep, which exceeds the recursion limit.
        stack = [fact]
        while stack:
            if missing := [premise for premise in _iterate_premises(stack[-1]) if premise not in self._fact_nodes]:
                stack += reversed(missing)
                continue
            current = stack.pop()
            if current not in self._fact_nodes:
                self._fact_nodes[current] = self._translate_fact(current)
        self._root_nodes.add(self._fact_nodes[fact])
        return f"n{self._fact_nodes[fact]}"

    def render_definitions(self) -> Iterator[str]:
        """Yield a Coq definition for each proof and each long or shared node, so that Coq evaluates it once."""
        reference_counts = Counter(child for _, children in self._nodes for child in children)
        texts: list[str] = []
        for index, (template, children) in enumerate(self._nodes):
            text = template.format(*(texts[child] for child in children))
            if reference_counts[index] > 1 or index in self._root_nodes or len(text) > MAX_INLINE_LENGTH:
                yield f"Definition n{index} := {text}."
                texts.append(f"n{index}")
            else:
                texts.append(f"({text})")
