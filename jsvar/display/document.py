"""A document is a list of blocks, and each block knows its text and its HTML."""

import base64
import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from jsvar.display.tables import printable

WIDTH = 88


class Block(Protocol):
    def text(self) -> str: ...

    def html(self) -> str: ...


@dataclass(frozen=True)
class Heading:
    words: str

    def text(self) -> str:
        return f"{printable(self.words)}\n{'-' * min(len(self.words), WIDTH)}"

    def html(self) -> str:
        return f"<h3>{html.escape(self.words)}</h3>"


@dataclass(frozen=True)
class Paragraph:
    words: str

    def text(self) -> str:
        return textwrap.fill(printable(self.words), WIDTH, break_on_hyphens=False)

    def html(self) -> str:
        return f"<p>{html.escape(self.words)}</p>"


@dataclass(frozen=True)
class Caution:
    words: str
    cause: str = ""

    def text(self) -> str:
        indents = {"initial_indent": "! ", "subsequent_indent": "  "}
        return textwrap.fill(printable(self.words), WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]

    def html(self) -> str:
        style = "border-left:4px solid #d55e00;background:#d55e0014;padding:.5em .8em"
        lead = self.cause and f"<b>{html.escape(self.cause[0].upper() + self.cause[1:])}.</b> "
        return f'<p style="{style}">{lead}{html.escape(self.words)}</p>'


@dataclass(frozen=True)
class Picture:
    png: bytes
    dpi: int
    caption: str

    def text(self) -> str:
        return f"[{self.caption}]"

    def html(self) -> str:
        source, caption = base64.b64encode(self.png).decode(), html.escape(self.caption)
        # From the header of the PNG, so that the lettering has one size in every figure.
        inches = int.from_bytes(self.png[16:20]) / self.dpi
        # On a narrow screen it scrolls, once shrinking would make the lettering too small.
        return (
            f'<figure><div class="wide"><img width="{105 * inches:.0f}" alt="{caption}" '
            f'style="min-width:{66 * inches:.0f}px" src="data:image/png;base64,{source}"></div>'
            f"<figcaption>{caption}</figcaption></figure>"
        )


@dataclass(frozen=True)
class Folded:
    """Blocks that a page shows once the reader asks for them."""

    words: str
    blocks: Sequence[Block]

    def text(self) -> str:
        return "\n\n".join(block.text() for block in self.blocks)

    def html(self) -> str:
        body = "\n".join(block.html() for block in self.blocks)
        return f"<details><summary>{html.escape(self.words)}</summary>{body}</details>"


class Summary(str):
    """Text that a notebook shows as HTML."""

    blocks: Sequence[Block]

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> Self:
        gap = lambda block: "\n" if isinstance(block, Heading) else "\n\n"
        summary = cls("".join(block.text() + gap(block) for block in blocks).rstrip())
        summary.blocks = tuple(blocks)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = "\n".join(block.html() for block in self.blocks)
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
