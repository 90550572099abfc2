"""Write reference.md from the docstrings: python tools/make_reference.py"""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import pyqlspack as q

TARGET = Path(__file__).parents[1] / "docs" / "reference.md"
RESULTS = (q.Fit, q.Estimates, q.Plan)
GROUPS = {
    "Fitting": "qls gee Dropout pool compare regression_table datasets.load",
    "Results": "Fit Estimates",
    "Planning": "plan expand_grid Plan",
    "Structures": "Structure AR1 Exchangeable Markov Tridiagonal Toeplitz Familial ExtendedFamilial Unstructured "
    "Decay Nested Kronecker Fixed Independence",
    "Families": "gaussian binomial poisson Gamma inverse_gaussian negative_binomial ordinal nominal",
    "Errors and warnings": "QLSError QLSWarning ConvergenceWarning BoundaryWarning PrenticeWarning DataWarning",
}


def signature(function):
    found = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in found.parameters.values() if each.name != "self"]
    return str(inspect.Signature(parameters)).replace("'", '"')


def entries(body):
    """Turn numpydoc's "name : type", with its indented text, into a list."""
    for entry in re.split(r"\n(?=\S)", body):
        head, *text = entry.splitlines()
        name, _, kind = head.partition(" : ")
        line = f"- `{name}`{f' ({kind})' if kind else ''}{':' if text else ''} {' '.join(map(str.strip, text))}"
        yield textwrap.fill(line, 120, subsequent_indent="  ", break_on_hyphens=False)


def describe(level, name, thing, call=""):
    intro, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing))
    yield f"{'#' * level} `{name}`"
    if call not in ("", "()"):
        yield f"```text\n{textwrap.fill(name + call, 116, subsequent_indent='    ')}\n```"
    yield intro
    for title, body in zip(sections[::2], sections[1::2]):
        yield f"**{title}**"
        yield f"```pycon\n{body}\n```" if title == "Examples" else "\n".join(entries(body))


def members(kind, name):
    for key, member in {key: member for base in kind.__mro__[::-1] for key, member in vars(base).items()}.items():
        if not key.startswith("_") and isinstance(member, property | cached_property):
            yield from describe(4, f"{name}.{key}", member)
        elif not key.startswith("_") and inspect.isfunction(member):
            call = signature(member)
            yield from describe(4, f"{name}.{key}{'()' if call == '()' else ''}", member, call)


def reference():
    parts = [
        "<!-- Made from the docstrings by make_reference.py. -->",
        "# Reference",
        "These names are the whole public interface. Modules that begin with an underscore may change in any release.",
    ]
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        for name in names.split():
            thing = q.datasets.load if name == "datasets.load" else getattr(q, name)
            takes_arguments = inspect.isfunction(thing) or (thing not in RESULTS and "__init__" in vars(thing))
            parts += describe(3, name, thing, signature(thing) if takes_arguments else "")
            if thing in (*RESULTS, q.Structure):
                parts += members(thing, name)
            if thing is q.pool:
                fit = q.qls("bp ~ 1", q.datasets.load("rat"), "id")
                pooled = type(q.pool([fit, fit]))
                parts += describe(4, "pool(...)", pooled)
                parts += describe(4, "pool(...).alpha", pooled.alpha)
                parts += describe(4, "pool(...).summary", pooled.summary, signature(pooled.summary))
            if thing is q.Fit:
                summary = q.qls("bp ~ 1", q.datasets.load("rat"), "id").summary()
                parts += [*describe(3, "fit.summary()", type(summary)), *members(type(summary), "summary")]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
