"""An MkDocs hook that turns LaTeX into MathML, which browsers draw with no script or download."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathematics")

FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
CODE = re.compile(r"<(pre|code|math)\b.*?</\1>", re.DOTALL)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Convert each formula, and warn of any that would show as LaTeX."""

    def mathml(match: re.Match[str]) -> str:
        latex = " ".join(html.unescape(match[2]).split())
        result = convert(latex, display="block" if match[1] == "div" else "inline")
        result = result.replace(r"\_", "_")  # the converter leaves it escaped in text
        if "\\" in result:
            log.warning("%s: unknown command in %s", page.file.src_uri, latex)
        return result

    content = FORMULA.sub(mathml, content)
    for stray in re.findall(r"\$.{0,60}", CODE.sub("", content)):
        log.warning("%s: not recognised as a formula: %s", page.file.src_uri, stray)
    return content
