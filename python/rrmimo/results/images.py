"""Writing a figure to an image file."""

import io
from pathlib import Path
from typing import Any

from ..core.writing import write_file

_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_figure_name(path: Path) -> None:
    """Raises ValueError unless the file's extension is that of an image format."""
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(f"the figure's name must end in .png, .pdf, .svg or .jpg, unlike {path}")


def save_figure(figure: Any, path: Path) -> None:
    """Writes a Matplotlib figure in the format of the name's ending."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    write_file(path, image.getvalue())
