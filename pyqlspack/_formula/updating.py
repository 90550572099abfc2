"""R's update() for formulas: a dot stands for what was there."""

from dataclasses import replace

from .syntax import parse
from .terms import Terms, read_terms, split_formula
from .tree import Call, Chain, Group, Name, Node, Unary


def update_formula(old: Terms, change: str) -> str:
    left, right = split_formula(change)
    response = old.response if left is None else _substitute(left, old.response)
    text = f"{response} ~ {_substitute(right, Group(parse(replace(old, offsets=()).right_side)))}"
    if Name(".") in right.walk():
        text += "".join(f" + {old.variables[offset]}" for offset in old.offsets)
    new = read_terms(text, ())
    # As in R, an offset that is subtracted goes.
    removed = {str(each) for node in right.walk() if isinstance(node, Chain) for sign, each in node.rest if sign == "-"}
    offsets = tuple(offset for offset in new.offsets if str(new.variables[offset]) not in removed)
    return f"{response} ~ {replace(new, offsets=offsets).right_side}"


def _substitute(node: Node, old: Node) -> Node:
    match node:
        case Name("."):
            return old
        case Group(inner):
            return Group(_substitute(inner, old))
        case Unary(operator, operand):
            return Unary(operator, _substitute(operand, old))
        case Chain(first, rest):
            return Chain(_substitute(first, old), tuple((sign, _substitute(each, old)) for sign, each in rest))
        case Call(function, arguments):
            return Call(function, tuple((key, _substitute(each, old)) for key, each in arguments))
    return node
