"""A figure as the bytes of a PNG, PDF or SVG file."""

import io

from jsvar.display.canvas import Figure

PRINT_DPI = 300
# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
FORMATS = tuple(_METADATA)


def image(figure: Figure, kind: str, dpi: int = PRINT_DPI) -> bytes:
    import matplotlib

    stream = io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "jsvar"}):
        figure.savefig(stream, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return stream.getvalue()


def close(figure: Figure) -> None:
    import matplotlib.pyplot as plt

    plt.close(figure)
