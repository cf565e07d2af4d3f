"""What a planner hands over: the report, the workbook and the outage table.

A `Study` reads a result's tables. `front`, `totals`, `charts` and `explorer` turn it into the
`parts` of a page, which `html` and `workbook` write. `page/` holds what runs in the browser.
"""
