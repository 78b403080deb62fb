"""What `cofire.fit` returns: a table that also draws the result."""

import base64
import html
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsIndex

import pandas as pd

from cofire._support.files import FIGURES, README
from cofire._support.text import listed, printable
from cofire.errors import InputError
from cofire.fitting.base import FitResult
from cofire.fitting.pynapple_export import as_pynapple
from cofire.report.figures.svg import matplotlib_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Findings(pd.DataFrame):
    """The main table of a fit. In a notebook it shows with its summary and its first figure.

    It is a DataFrame in every other way. A table derived from it is a plain DataFrame.

    Attributes
    ----------
    folder : Path
        Where the report and the other tables are.

    Examples
    --------
    >>> recording = cofire.load("planted", neurons=40, frames=2000, density=0.02, assemblies=3)
    >>> findings = cofire.fit(recording, out="fit")
    >>> len(findings), (findings.folder / "report.html").exists()
    (3, True)
    """

    _metadata = ["folder", "_result"]  # So that pandas does not take them for columns.
    folder: Path
    _result: FitResult

    def draw(self, figure: str | None = None) -> "Figure":
        """Draw one of the report's figures with pyplot, so that you can show, change or save it.

        Parameters
        ----------
        figure : str, optional
            The name of a file in ``figures/`` without its ending, such as "raster", "map" or
            "tuning-1". The default is the report's first.

        Examples
        --------
        >>> recording = cofire.load("planted", neurons=40, frames=2000, density=0.02, assemblies=3)
        >>> cofire.fit(recording).draw("raster").savefig("slide.png", dpi=300)
        """
        from matplotlib import pyplot

        drawings = self._result.drawings
        if (name := figure or next(iter(drawings), "")) not in drawings:
            known = listed(list(drawings), 12) or "none"
            raise InputError(f"This fit has no figure {name!r}. It has {known}.")
        pyplot.switch_backend(pyplot.get_backend())  # Before the settings, which are temporary.
        with matplotlib_settings():
            drawn = drawings[name].figure(pyplot.figure)
        if "inline" in pyplot.get_backend():  # A notebook would show it twice.
            pyplot.close(drawn)
        return drawn

    def to_pynapple(self) -> tuple[Any, Any]:
        """Return the assemblies' activations and their activity as pynapple objects.

        Both are on the recording's own clock, and have its stretches as their `time_support`. This
        needs ``pip install pynapple``.

        Returns
        -------
        activations : pynapple.TsGroup
            For each assembly, under its number, the times at which its activations start. The
            metadata are the columns of this table, and `significant`.
        activity : pynapple.TsdFrame or None
            A row for each frame and a column for each assembly in ``time_course.csv``, or None if
            there is no such assembly.

        Examples
        --------
        >>> planted = cofire.load("planted", neurons=40, frames=2000, density=0.02, assemblies=3)
        >>> findings = cofire.fit(planted.events, rate=10)
        >>> activations, activity = findings.to_pynapple()
        >>> int(activations.significant.sum()), activity.shape
        (3, (2000, 3))
        """
        return as_pynapple(self._result)

    def _repr_html_(self) -> str:
        blocks = [f"<p>{_text(self._result.summary)}</p>"]
        for name, drawing in list(self._result.drawings.items())[:1]:
            svg = str(self._result.files[f"{FIGURES}/{name}.svg"]).encode(errors="replace")
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            blocks.append(f'<img src="{source}" alt="{_text(drawing.title)}">')
        blocks.append(pd.DataFrame(self).to_html(max_rows=20, notebook=True))
        blocks.append(f"<p>The report is in <code>{_text(str(self.folder / README))}</code>.</p>")
        # MathJax would read the text between two dollar signs in users' names as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)


def findings_of(result: FitResult, folder: Path) -> Findings:
    findings = Findings(result.table)
    findings.folder, findings._result = folder, result
    return findings


def _text(text: str) -> str:
    return html.escape(printable(text))
