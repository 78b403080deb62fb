"""`cofire fit`."""

from rich.console import Console

from cofire.cli.messages import say
from cofire.cli.tables import print_paragraph, print_table
from cofire.fitting.request import FitRequest
from cofire.output import LEADERBOARD


def show_fit(request: FitRequest) -> None:
    with Console(stderr=True).status("Fitting"):
        findings, folder = request.run()
    if (top := findings.highlights).rows:
        print_table(top.title, top.header, top.rows, top.align)
    print_paragraph(findings.summary)
    say(f"The report is in {folder / LEADERBOARD}")
