"""The directive `public-names`, which documents all that a module's `__all__` lists."""

import inspect
import re
from importlib import import_module
from textwrap import indent

from sphinx.ext.napoleon import NumpyDocstring
from sphinx.util.docutils import SphinxDirective

_OURS = ("mspe_dist", "mixtures")
_MARKUP = re.compile(r"\||(?<=\()\*(?=size)")


def _members(kind):
    """The public methods and properties that this project wrote, inherited ones too."""
    return [
        name
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_")
        and getattr(getattr(member, "fget", member), "__module__", "").startswith(_OURS)
    ]


def _class(name, kind):
    # Attributes that the class's own docstring lists need no second entry.
    listed = (kind.__doc__ or "").partition("Attributes\n")[2].partition("Examples\n")[0]
    text = f".. autoclass:: {name}\n"
    for member in _members(kind):
        if callable(getattr(kind, member)):
            text += f"\n   .. automethod:: {member}\n"
        elif not re.search(rf"\b{member}\b", listed):
            text += f"\n   .. autoproperty:: {member}\n"
    return text


def _family(name, family, config):
    """A distribution object, which is called like a class and has methods of its own."""
    text = str(NumpyDocstring(_escaped(inspect.getdoc(family).splitlines()), config))
    for method in _members(type(family)):
        member = getattr(family, method)
        if callable(member):
            doc = NumpyDocstring(_escaped(inspect.getdoc(member).splitlines()), config)
            text += f"\n\n.. py:method:: {method}{_signature(member)}\n\n{indent(str(doc), '   ')}"
    return f".. py:class:: {name}{_signature(family)}\n\n{indent(text, '   ')}"


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


class PublicNames(SphinxDirective):
    required_arguments = 1

    def run(self):
        module = import_module(self.arguments[0])
        parts = [f".. automodule:: {module.__name__}"]
        # Distributions and functions come before classes.
        for name in sorted(module.__all__, key=lambda name: name[0].isupper()):
            value = getattr(module, name)
            full_name = getattr(value, "_public_name", name)
            if inspect.isclass(value):
                parts.append(_class(name, value))
            elif inspect.isfunction(value):
                parts.append(f".. autofunction:: {name}")
            elif full_name != name:
                parts.append(f".. py:data:: {name}\n\n   A short name for `{full_name}`.")
            else:
                parts.append(_family(name, value, self.config))
        return self.parse_text_to_nodes("\n\n".join(parts))


def _escaped(lines):
    """Docstrings are written for a terminal, where |Σ| and (*size, p) are not markup."""
    return [
        line if line.lstrip()[:3] in (">>>", "...") else _MARKUP.sub(r"\\\g<0>", line)
        for line in lines
    ]


def _escape_docstring(app, what, name, value, options, lines):
    lines[:] = _escaped(lines)


def setup(app):
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-docstring", _escape_docstring)
    return {"parallel_read_safe": True}
