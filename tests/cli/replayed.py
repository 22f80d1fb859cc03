"""A replay of a folder's desk and feeds, and what it wrote."""

import json

from tests.cli.running import daily, json_lines, run


class Replayed:
    def __init__(self, folder, *feeds, code=0, options=()):
        out = folder / "out"
        self.said = run(
            "replay",
            folder / "desk.toml",
            *(folder / feed for feed in feeds),
            "--out",
            out,
            *options,
            code=code,
        ).output
        self.summary = json.loads((out / "summary.json").read_text())
        self.books, self.notices = self.summary["books"], " ".join(self.summary["notices"])
        self.alerts, self.rows = json_lines(out / "alerts.jsonl"), daily(out)
        self.refused = self.summary["rejected_by_reason"]

    def column(self, name, book="main"):
        return [float(row[name]) for row in self.rows if row["book"] == book]

    def held(self, book="main"):
        return {one["symbol"]: one["quantity"] for one in self.books[book]["positions"] if one["quantity"]}

    def states(self, rule):
        return [alert["state"] for alert in self.alerts if alert["rule"] == rule]

    @property
    def doubted(self):
        return [name for name, book in self.books.items() if "position-doubt" in book["flags"]]
