"""HTML that needs no other file. Any text that is not ``Html`` already is escaped."""

import base64
import html
import io
from collections.abc import Iterable

from ..._typing import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
img { max-width: 100%; display: block; margin: 1rem 0 }
div { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.7rem; border-bottom: 1px solid #ddd; text-align: left }
th { overflow-wrap: normal }
th bdi { display: inline-block; width: max-content; max-width: 8rem; vertical-align: top;
         white-space: normal; overflow-wrap: anywhere }
td, th span { white-space: nowrap }
pre { white-space: pre-wrap; background: #f5f5f5; padding: 0.7rem; font-size: 0.85rem }
li { color: #8a3b00 }
"""
# Even so, the browser is told to run and to fetch nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup."""


def tag(name: str, *parts: object) -> Html:
    """An element that holds these parts."""
    inner = "".join(part if isinstance(part, Html) else html.escape(str(part)) for part in parts)
    return Html(f"<{name}>{inner}</{name}>")


def table(head: Iterable[object], rows: Iterable[Iterable[object]]) -> Html:
    """The first cell of each row names it."""
    lines = [tag("tr", *(tag("th", cell) for cell in head))]
    for first, *rest in rows:
        lines.append(tag("tr", tag("th", first), *(tag("td", cell) for cell in rest)))
    return tag("div", tag("table", *lines))


def picture(figure: Figure, description: str) -> Html:
    """The figure within the page. It is closed."""
    import matplotlib.pyplot as plt

    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=120)
    width = round(80 * figure.get_figwidth())
    plt.close(figure)
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    return Html(f'<img alt="{html.escape(description)}" width="{width}" src="{source}">')


def page(title: str, parts: Iterable[Html]) -> str:
    """The whole document."""
    head = (
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}\n<style>{_STYLE}</style>"
    )
    body = "\n".join([tag("h1", title), *parts])
    whole = f"<head>\n{head}\n</head>\n<body>\n{body}\n</body>"
    return f'<!DOCTYPE html>\n<html lang="en">\n{whole}\n</html>\n'
