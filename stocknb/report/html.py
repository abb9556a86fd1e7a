"""An executed notebook as one self-contained HTML page, with no code and no script."""

import re
from html import escape
from importlib.resources import files
from typing import Any

import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

GENERATOR = '<meta name="generator" content="stocknb">'


class _SvgMath(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        formula = ziamath.Latex(body, size=16, inline=True)
        return formula.svg().replace(
            "<svg", f'<svg style="vertical-align:{formula.getyofst():.1f}px"', 1
        )

    def block_math(self, body: str) -> str:
        return f'<span class="equation">{ziamath.Latex(body, size=18).svg()}</span>'


def page(title: str, body: str) -> str:
    """A whole document around some HTML."""
    style = files("stocknb.report").joinpath("report.css").read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR}\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>\n'
        f"<style>\n{style}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def to_html(notebook: Any, title: str) -> str:
    ziamath.config.svg2 = False
    ziamath.config.precision = 2
    markdown = MarkdownWithMath(renderer=_SvgMath(escape=False, exclude_anchor_links=True))
    parts: list[str] = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown.render(cell.source))
        for output in cell.get("outputs", ()):
            html = _output(output, len(parts))
            if html.partition(">")[2].startswith('<p class="caption"><b>Figure'):
                html = f"<figure>{parts.pop()}{html}</figure>"
            if html:  # A progress bar leaves as many empty outputs as the clock allows.
                parts.append(html)
    body, contents = _number_sections("\n".join(parts))
    body = body.replace("<h2", f"<nav><b>Contents</b><ol>{contents}</ol></nav>\n<h2", 1)
    return page(title, f"<main>\n{body}\n</main>")


def inline_svg(svg: str, key: int) -> str:
    """A chart's SVG with its ids made unique in the page and its numbers shortened."""

    def tidy(tag: re.Match[str]) -> str:
        text = re.sub(r'(\bid="|url\(#)', rf"\g<1>chart{key}-", tag[0])
        text = re.sub(r' (?:aria-[a-z]+|role|class)="[^"]*"', "", text)
        return re.sub(r"(\.\d\d)\d+", r"\1", text)

    visible = re.sub(
        r'<path [^>]*\bopacity="0"/>', lambda m: m[0] if "-opacity" in m[0] else "", svg
    )
    return re.sub(r"<[^>]+>", tidy, visible)


def _output(output: Any, key: int) -> str:
    data = output.get("data", {})
    if "image/svg+xml" in data:
        label = escape(data.get("text/plain", ""))
        return (
            '<div class="chart" role="img" '
            f'aria-label="{label}">{inline_svg(data["image/svg+xml"], key)}</div>'
        )
    if "text/html" in data:
        return data["text/html"]
    if "image/png" in data:
        return f'<img alt="" src="data:image/png;base64,{data["image/png"]}">'
    text = output.get("text", "") if output.get("name") == "stdout" else data.get("text/plain", "")
    return f"<pre>{escape(text)}</pre>" if text else ""


def _number_sections(body: str) -> tuple[str, str]:
    entries: list[str] = []

    def number(heading: re.Match[str]) -> str:
        k = len(entries) + 1
        entries.append(f'<li><a href="#section-{k}">{heading[1]}</a></li>')
        return f'<h2 id="section-{k}">{k}. {heading[1]}</h2>'

    return re.sub(r"<h2[^>]*>(.*?)</h2>", number, body, flags=re.DOTALL), "".join(entries)
