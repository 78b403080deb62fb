"""Parse CSV, TSV and other text as a matrix or an event list.

Bytes become lines (`decoding`), rows (`dialect`) and a table (`headings`, `table`). The table is
then passed by `layouts` to `exports`, `trains`, `event_list` or `matrix`.
"""
