"""Select templates with an expression in PyCBC's boolean syntax, without ``eval``."""

import ast
import operator
import re
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from pycbc_sgchisq.errors import InputError

DEFAULT_REGION = "mtotal >= 10"
MAX_REGION_LENGTH = 2000

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.bitwise_and,
    ast.BitOr: np.bitwise_or,
    ast.BitXor: np.bitwise_xor,
    ast.Invert: np.invert,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def select(expression: str, table: Any) -> np.ndarray:
    """Return which rows of a bank's table meet `expression`."""
    if expression.strip().lower() == "else":
        return np.ones(len(table), dtype=bool)
    # An ini file may break the line.
    expression = " ".join(re.sub("#.*", "", expression).split())
    if len(expression) > MAX_REGION_LENGTH:
        raise InputError(
            f"the region has {len(expression)} characters; the limit is "
            f"{MAX_REGION_LENGTH}"
        )
    shown = repr(expression[:200])
    try:
        with np.errstate(all="ignore"):
            mask = np.asarray(_value(ast.parse(expression, mode="eval").body, table))
    except InputError:
        raise
    except (SyntaxError, RecursionError, MemoryError, OverflowError, ValueError):
        raise InputError(f"{shown} is not an expression") from None
    except TypeError:
        raise InputError(
            f"cannot evaluate {shown}; beside & and |, each comparison needs "
            "its own parentheses, as in (mtotal > 10) & (eta > 0.1)"
        ) from None
    if mask.dtype != bool:
        raise InputError(f"{shown} is not a condition, such as 'mtotal > 10'")
    return np.broadcast_to(mask, len(table))


def _value(node: ast.expr, table: Any) -> Any:
    match node:
        case ast.Constant(bool() | str() as constant):
            return constant
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name):
            return _column(name, table)
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_value(operand, table))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, table), _value(right, table))
        case ast.BoolOp(op, terms):
            return reduce(_OPERATORS[type(op)], (_value(t, table) for t in terms))
        case ast.Compare(left, ops, rights) if all(type(o) in _OPERATORS for o in ops):
            # Two sides at a time: each is as large as the bank.
            pairs = pairwise(_value(side, table) for side in (left, *rights))
            return reduce(np.logical_and, map(_compare, ops, pairs))
        case ast.Call(ast.Name(name), arguments, []) if _is_function(name, arguments):
            return getattr(np, name)(*(_value(a, table) for a in arguments))
    raise InputError(f"{ast.unparse(node)[:200]!r} is not allowed in a region")


def _compare(op: ast.cmpop, sides: tuple[Any, Any]) -> Any:
    if len({np.asarray(side).dtype.kind == "U" for side in sides}) > 1:
        raise InputError("the region compares text with a number")
    return _OPERATORS[type(op)](*sides)


def _is_function(name: str, arguments: list[ast.expr]) -> bool:
    function = getattr(np, name, None)
    # A further argument would be taken as the place to write the result.
    return (
        isinstance(function, np.ufunc)
        and (function.nin, function.nout) == (len(arguments), 1)
        and function.signature is None  # Not a product over the whole bank.
    )


def _column(name: str, table: Any) -> Any:
    if name in ("pi", "inf"):
        return getattr(np, name)
    try:
        if name not in table.fields:
            raise AttributeError(name)
        column = np.asarray(getattr(table, name))
    except (AttributeError, ValueError):
        raise InputError(f"the bank has no parameter {name[:60]!r}") from None
    if name == "template_duration" and len(column) and not column.any():
        # A job fills this column only as it goes, long after the region is applied.
        raise InputError("the bank file stores no template_duration")
    return column.astype(str) if column.dtype.kind in "SO" else column
