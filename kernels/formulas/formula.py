"""Formulas: parsed against a whitelist and lowered into a graph. Nothing is ever executed."""

import ast
import difflib
import functools
import keyword
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .graph import Graph, Term, constant, negate
from .tape import Op

MAX_LENGTH = 100_000
MAX_DEPTH = 500

BOLTZMANN = 8.617333262e-5  # eV/K
CONSTANTS = {"pi": math.pi, "k_B": BOLTZMANN, "inf": math.inf}
_PLAIN_FUNCTIONS = {"log": Op.LOG, "sqrt": Op.SQRT, "abs": Op.ABS, "sin": Op.SIN, "cos": Op.COS}
FUNCTIONS = ("exp", "log10", *_PLAIN_FUNCTIONS, "min", "max", "where")
_OPERATORS = {
    ast.Add: Graph.add,
    ast.Sub: Graph.subtract,
    ast.Mult: Graph.multiply,
    ast.Div: Graph.divide,
    ast.Pow: Graph.power,
}
_COMPARISONS = {ast.Lt: Op.LESS, ast.LtE: Op.LESS_EQUAL, ast.Gt: Op.LESS, ast.GtE: Op.LESS_EQUAL}
_ALLOWED = f"Use numbers, names, + - * / ** and the functions {', '.join(FUNCTIONS)}"
_TOO_DEEP = f"it nests too deeply (the limit is {MAX_DEPTH} operations). Name some of its parts"


class FormulaError(ValueError):
    """The cause and the cure; the caller adds the place."""


@dataclass(frozen=True)
class Formula:
    steps: tuple[ast.expr, ...]
    """The syntax tree's nodes, each after its operands."""

    @property
    def names(self) -> tuple[str, ...]:
        found = (step.id for step in self.steps if isinstance(step, ast.Name))
        return tuple(dict.fromkeys(name for name in found if name not in CONSTANTS))

    @property
    def canonical(self) -> str:
        """The formula in postfix: the same for any spacing, brackets or spelling of numbers."""
        return " ".join(_token(step) for step in self.steps)

    def lower(self, graph: Graph, values: Mapping[str, Term]) -> Term:
        stack: list[Term] = []
        for step in self.steps:
            split = len(stack) - len(operands_of(step))
            stack[split:] = [_lower(graph, step, stack[split:], values)]
        return stack[0]


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"it is longer than {MAX_LENGTH:,} characters. Name some of its parts")
    text = " ".join(text.split())
    if not text:
        raise FormulaError("it is empty. Give a number or a formula")
    if "#" in text:
        raise FormulaError("'#' is not allowed. Put the comment after the closing quote")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise FormulaError(_explain_syntax(text, error)) from None
    except (RecursionError, MemoryError):
        raise FormulaError(_TOO_DEEP) from None
    return from_tree(root, text)


def term_of(graph: Graph, text: str, /, **values: Term | float) -> Term:
    """A formula of our own, over terms and numbers."""
    terms = {name: x if isinstance(x, Term) else constant(x) for name, x in values.items()}
    return parse(text).lower(graph, terms)


def from_tree(root: ast.expr, text: str = "") -> Formula:
    return Formula(tuple(_checked_nodes(root, text))[::-1])


def operands_of(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp():
            return [node.left, node.right]
        case ast.UnaryOp():
            return [node.operand]
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.Call():
            return node.args
    return []


def _explain_syntax(text: str, error: Exception) -> str:
    for word in re.findall(r"\w+", text):
        if keyword.iskeyword(word):
            return f"'{word}' is a reserved word. Rename it, or choose with where(a < b, x, y)"
    reason = getattr(error, "msg", str(error)).split(". ")[0]
    if "too many nested" in reason:
        return "it has over 200 levels of brackets. Name some of its parts"
    offset = getattr(error, "offset", None) or len(text)
    near = text[max(0, offset - 15) : offset + 15]
    return f"{reason} near {near!r}. Check the brackets, and write every product with *"


def _checked_nodes(root: ast.expr, text: str) -> Iterator[ast.expr]:
    stack = [(root, 1, False)]
    while stack:
        node, depth, is_condition = stack.pop()
        if depth > MAX_DEPTH:
            raise FormulaError(_TOO_DEEP)
        if cure := _objection(node, is_condition):
            part = (ast.get_source_segment(text, node) or "")[:60]
            raise FormulaError(f"{part!r} is not allowed. {cure}")
        yield node
        chooses = isinstance(node, ast.Call) and _token(node) == "where/3"
        stack += [(x, depth + 1, chooses and i == 0) for i, x in enumerate(operands_of(node))]


def _objection(node: ast.expr, is_condition: bool) -> str | None:
    match node:
        case ast.Compare(ops=[op]) if is_condition and type(op) in _COMPARISONS:
            return None
        case _ if is_condition:
            return "The first argument of where is one comparison by <, <=, > or >="
        case ast.Compare():
            return "A comparison belongs in where(a < b, x, y)"
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return None if value < 1.797e308 else "That number is too large; infinity is inf"
        case ast.Name(id=name):
            return f"It is a function: write {name}(x)" if name in FUNCTIONS else None
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return None
        case ast.BinOp(op=ast.BitXor()):
            return "Write a power with **"
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return None
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call_objection(name, len(node.args))
        case ast.Tuple():
            return "Write decimals with a point, not a comma"
    return _ALLOWED


def _call_objection(name: str, count: int) -> str | None:
    if name not in FUNCTIONS:
        near = ["log"] if name == "ln" else difflib.get_close_matches(name.lower(), FUNCTIONS, 1)
        return (f"Did you mean {near[0]}? " if near else "") + _ALLOWED
    if name in ("min", "max"):
        return None if count >= 2 else f"{name} takes two or more arguments"
    if name == "where":
        return None if count == 3 else "Write where(a < b, x, y)"
    return None if count == 1 else f"{name} takes one argument"


def _token(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=int() | float() as value):
            return repr(float(value))
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id=name)):
            return f"{name}/{len(node.args)}"
        case ast.BinOp(op=op) | ast.UnaryOp(op=op) | ast.Compare(ops=[op]):
            return f"<{type(op).__name__}>"
    raise AssertionError(node)


def _lower(graph: Graph, node: ast.expr, operands: list[Term], values: Mapping[str, Term]) -> Term:
    match node:
        case ast.Constant(value=int() | float() as value):
            return constant(value)
        case ast.Name(id=name):
            return constant(CONSTANTS[name]) if name in CONSTANTS else values[name]
        case ast.UnaryOp(op=sign):
            return negate(operands[0]) if isinstance(sign, ast.USub) else operands[0]
        case ast.BinOp(op=operator):
            return _OPERATORS[type(operator)](graph, *operands)
        case ast.Compare(ops=[comparison]):
            flipped = isinstance(comparison, ast.Gt | ast.GtE)
            return graph.apply(_COMPARISONS[type(comparison)], *operands[:: -1 if flipped else 1])
        case ast.Call(func=ast.Name(id=name)):
            return _lower_call(graph, name, operands)
    raise AssertionError(node)


def _lower_call(graph: Graph, name: str, operands: list[Term]) -> Term:
    if name == "exp":
        return graph.exp(*operands)
    if name == "log10":
        return graph.divide(graph.apply(Op.LOG, *operands), constant(2.302585092994046))
    if name == "where":
        return graph.apply(Op.WHERE, *operands)
    if name in ("min", "max"):
        return functools.reduce(functools.partial(graph.apply, Op[name.upper()]), operands)
    return graph.apply(_PLAIN_FUNCTIONS[name], *operands)
