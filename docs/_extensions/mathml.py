"""Formulas as MathML, made at build time, which browsers show with no script or download."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)

# TeX's spacing: a thin space around a function's name, and none around a bar or a slash.
_SPACING = [
    (r"<m[io]>(log|exp|max|min)</m[io]>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>'),
    (r"<mo[^>]*>(&#x0007C;|&#x0002F;)</mo>", r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>'),
]


def _markup(node, display):
    markup = convert(node.astext(), display=display)
    # The converter passes unknown commands and alignment marks through as text.
    if unknown := re.search(r"\\[A-Za-z]+|&(?=<)", markup):
        logger.warning("%s cannot be rendered in a formula.", unknown[0], location=node)
    for pattern, replacement in _SPACING:
        markup = re.sub(pattern, replacement, markup)
    return markup


def _inline(writer, node):
    writer.body.append(_markup(node, "inline"))
    raise nodes.SkipNode


def _block(writer, node):
    style = "overflow-x: auto; padding: 0.6em 0; font-size: 1.1em"
    writer.body.append(f'<div style="{style}">{_markup(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
