"""report.html, with its pictures inside."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from gpusar.model.radar import LIMITS
from gpusar.report.frame import document


class Content(NamedTuple):
    """A mode's part of the page, as HTML."""

    body: str
    facts: Sequence[str] = ()  # for the head


def page(content: Content, summary: Mapping[str, Any]) -> str:
    body, facts = content.body, [*content.facts, " &times; ".join(map(str, summary["shape"])) + " pixels"]
    if summary["entropy"] is not None:
        facts.append(f"entropy {summary['entropy']:.3f}")
    body = "".join(f'<p class="warning">Warning: {escape(text)}.</p>' for text in summary["warnings"]) + body
    body += f'\n<div class="pair">{_timing(summary)}{_parameters(summary["parameters"])}</div>'
    footer = "The numbers are in summary.json and ships.csv, the complex pictures in result.h5."
    return document(summary["input"], summary["mode"], facts, body, footer)


def _timing(summary: Mapping[str, Any]) -> str:
    seconds = summary["seconds"]
    rows = "".join(
        f"<tr><td>{escape(name)}</td><td>{value:.3f}</td>"
        f'<td class="bar"><i style="width:{value / max(seconds.values()):.1%}"></i></td></tr>'
        for name, value in seconds.items()
    )
    return f"""<section><h2>Seconds per stage on {escape(summary["device"])}</h2><table class="list">{rows}</table>
<p class="note">Each includes loading its kernels, and on a first run compiling them.</p></section>"""


def _parameters(parameters: Mapping[str, Any]) -> str:
    def shown(name: str, value: Any) -> str:
        return f"{value:.7g} {LIMITS[name][2]}" if name in LIMITS else escape(str(value).lower())

    rows = "".join(
        f"<tr><td>{escape(name)}</td><td>{shown(name, value)}</td></tr>" for name, value in parameters.items()
    )
    return f'<section><h2>Parameters</h2><table class="list">{rows}</table></section>'
